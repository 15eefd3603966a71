"""The agent's time, on a machine whose clock may start in the past or step at any moment."""

import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path
from typing import NamedTuple

log = logging.getLogger(__name__)

EARLIEST_POSSIBLE_S = 1_735_689_600  # 2025-01-01, before the first release
SETTLE_S = 900
"""An unconfirmed time is believed once it has stood this long."""
_LONGEST_BEHIND_RECORD_S = 86_400
_SMALLEST_STEP_S = 2
_TIMESYNC_FOLDER = Path("/run/systemd/timesync")


def _uptime_s() -> float:
    return time.clock_gettime(time.CLOCK_BOOTTIME)


def _sync_age_s() -> float | None:
    try:
        return time.time() - (_TIMESYNC_FOLDER / "synchronized").stat().st_mtime
    except OSError:
        return math.inf if _TIMESYNC_FOLDER.is_dir() else None


def _boot_id() -> str:
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return ""


@dataclass(frozen=True)
class TimeSources:
    wall_s: Callable[[], float] = time.time
    uptime_s: Callable[[], float] = _uptime_s
    sync_age_s: Callable[[], float | None] = _sync_age_s
    """Since NTP last confirmed the clock: infinite if it has not, None if nothing tells."""
    boot_id: Callable[[], str] = _boot_id


class Trust(Enum):
    CONFIRMED = auto()
    ASSUMED = auto()
    DOUBTED = auto()
    WRONG = auto()


class Scale(NamedTuple):
    """The agent's time is the uptime plus `offset_s`. `shifted_s` sums the steps followed."""

    offset_s: float
    shifted_s: int


class Clock:
    """Its time jumps only inside `check`, so that stored readings can be moved along with it."""

    def __init__(self, sources: TimeSources, recorded_s: float | None = None) -> None:
        """`recorded_s` is the time of the last reading stored: the clock cannot be before it."""
        self.sources = sources
        self.steps = 0
        self._system_offset_s = sources.wall_s() - sources.uptime_s()
        self.scale = Scale(self._system_offset_s, 0)
        self._not_before_s = max(EARLIEST_POSSIBLE_S, (recorded_s or 0) - 60)
        self._doubted_at_s = sources.uptime_s()
        self._believed_offset_s = math.nan
        sync_age_s = sources.sync_age_s()
        self.awaits_first_sync = sync_age_s == math.inf
        self.trust = Trust.ASSUMED
        if sync_age_s is not None and -_SMALLEST_STEP_S < sync_age_s < 86_400:
            self._set_trust(Trust.CONFIRMED)
        elif self.now() < self._not_before_s:
            self._set_trust(Trust.WRONG)
        else:
            self._set_trust(Trust.ASSUMED if sync_age_s is None else Trust.DOUBTED)

    @property
    def is_trusted(self) -> bool:
        return self.trust in (Trust.CONFIRMED, Trust.ASSUMED)

    def now(self, scale: Scale | None = None) -> float:
        return self.sources.uptime_s() + (scale or self.scale).offset_s

    def check(self) -> bool:
        """Follow the system clock where it deserves it. Returns whether either one jumped."""
        system_offset_s = self.sources.wall_s() - self.sources.uptime_s()
        jump_s, self._system_offset_s = system_offset_s - self._system_offset_s, system_offset_s
        if jumped := abs(jump_s) >= _SMALLEST_STEP_S:
            self.steps += 1
            log.warning("The system clock stepped by %+.0f s.", jump_s)
        sync_age_s = self.sources.sync_age_s()
        just_synced = sync_age_s is not None and -_SMALLEST_STEP_S < sync_age_s < 30

        step_s = system_offset_s - self.scale.offset_s
        if abs(step_s) < _SMALLEST_STEP_S:
            self.scale = self.scale._replace(offset_s=system_offset_s)
        # Against a time that NTP confirmed, an unconfirmed step is wrong: keep our own count.
        elif just_synced or self.trust is not Trust.CONFIRMED:
            self._follow(system_offset_s, step_s, has_sync_service=sync_age_s is not None)
            jumped = True
        self._set_trust(Trust.CONFIRMED if just_synced else self._trust_after_waiting())
        return jumped

    def _follow(self, offset_s: float, step_s: float, has_sync_service: bool) -> None:
        self.scale = Scale(offset_s, self.scale.shifted_s + round(step_s))
        self._doubted_at_s = self.sources.uptime_s()
        has_returned = abs(offset_s - self._believed_offset_s) < _SMALLEST_STEP_S
        if self.now() < self._not_before_s:
            self._set_trust(Trust.WRONG)
        elif has_returned or (self.trust is Trust.WRONG and not has_sync_service):
            self._set_trust(Trust.ASSUMED)
        else:
            self._set_trust(Trust.DOUBTED)

    def _trust_after_waiting(self) -> Trust:
        waited_s = self.sources.uptime_s() - self._doubted_at_s
        if self.trust is Trust.DOUBTED and waited_s > SETTLE_S:
            return Trust.ASSUMED
        if self.trust is not Trust.WRONG or waited_s <= SETTLE_S:
            return self.trust
        if waited_s > _LONGEST_BEHIND_RECORD_S:
            # By now it is the record's last time that must have been wrong.
            self._not_before_s = EARLIEST_POSSIBLE_S
        return Trust.ASSUMED if self.now() > self._not_before_s else Trust.WRONG

    def _set_trust(self, trust: Trust) -> None:
        was_trusted, self.trust = self.is_trusted, trust
        if self.is_trusted:
            self._believed_offset_s = self.scale.offset_s
        if trust is Trust.CONFIRMED:
            self.awaits_first_sync = False
            self._not_before_s = EARLIEST_POSSIBLE_S
        if was_trusted and not self.is_trusted:
            log.warning("The clock is in doubt. Readings are stored, and held until it is settled.")
        elif self.is_trusted and not was_trusted:
            log.info("The clock is settled. Held readings are released under the settled time.")
