"""APScheduler jobs that fire on slots: whole multiples of an interval, in the agent's time."""

import logging
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from apscheduler.executors.debug import DebugExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

from agent.daemon.clock.trust import Clock

SlotAction = Callable[[float, int], None]
"""Gets the slot's time, and `shifted_s` of the clock's scale. It must return at once."""

_EARLY_WAKE_S = 0.005
_HEARTBEAT_S = 10


class _Slots(BaseTrigger):  # type: ignore[misc]
    """Always names the next slot ahead. APScheduler's own interval trigger lists every slot that
    it missed, which takes hundreds of megabytes when the clock jumps a year."""

    def __init__(self, interval_s: float, clock: Clock) -> None:
        self.interval_s, self._clock = interval_s, clock
        self.actions: list[SlotAction] = []
        self.missed = 0
        self._last = (self._slot_at(clock.now()), clock.scale.shifted_s)

    def _slot_at(self, time_s: float) -> int:
        return int((time_s + _EARLY_WAKE_S) // self.interval_s)

    def get_next_fire_time(self, _previous: datetime | None, now: datetime) -> datetime:
        now_s = self._clock.now()
        wait_s = (self._slot_at(now_s) + 1) * self.interval_s - now_s
        fire = datetime.fromtimestamp(self._clock.sources.wall_s() + wait_s, UTC)
        return max(fire, now + timedelta(milliseconds=1))

    def fire(self) -> None:
        scale = self._clock.scale
        slot = self._slot_at(self._clock.now(scale))
        last_slot, last_shifted_s = self._last
        if scale.shifted_s == last_shifted_s:
            if slot <= last_slot:
                return
            self.missed += (slot - last_slot - 1) * len(self.actions)
        self._last = (slot, scale.shifted_s)
        for action in self.actions:
            action(slot * self.interval_s, scale.shifted_s)


class Schedule:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._slots: dict[float, _Slots] = {}
        self._beat_at = time.monotonic()
        logging.getLogger("apscheduler").setLevel(logging.ERROR)
        # Jobs only hand work to the links' workers, so they run in the scheduler's own thread.
        self._scheduler = BackgroundScheduler(
            timezone=UTC,
            executors={"default": DebugExecutor()},
            job_defaults={"coalesce": True, "max_instances": 1, "misfire_grace_time": None},
        )
        self.every(_HEARTBEAT_S, self._beat)

    def every(self, interval_s: float, action: SlotAction) -> None:
        if interval_s not in self._slots:
            self._slots[interval_s] = _Slots(interval_s, self._clock)
        self._slots[interval_s].actions.append(action)

    @property
    def missed_slots(self) -> int:
        return sum(slots.missed for slots in self._slots.values())

    @property
    def is_ticking(self) -> bool:
        return time.monotonic() - self._beat_at < 6 * _HEARTBEAT_S

    def start(self) -> None:
        for slots in self._slots.values():
            self._scheduler.add_job(slots.fire, slots)
        self._scheduler.start()

    def realign(self) -> None:
        """After a clock step; without this, a step back would pause polling for its length."""
        for job in self._scheduler.get_jobs():
            job.reschedule(job.trigger)

    def stop(self) -> None:
        self._scheduler.shutdown()

    def _beat(self, *_: float) -> None:
        self._beat_at = time.monotonic()
