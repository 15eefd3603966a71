"""Energy from lifetime counters, which drop to zero, step back, wrap and get replaced."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from math import isfinite
from typing import Any

_FORMAT = 1
_OVERLOAD = 1.25
_UNKNOWN_RATING_W = 5e6
_LONGEST_REFRESH_S = 900
"""Some counters move only every few minutes."""
_RESOLUTIONS_WH = (1000, 100, 10)
_WRAPS_WH = (
    *(2**16 * count_wh for count_wh in (10, 100, 1000)),
    *(2**32 * count_wh for count_wh in (0.1, 1, 10)),
    *(2**31, 1e8, 1e9, 1e10),
)
_PROOF_S = 600
_PROOF_STEPS = 2
_LONGEST_POWER_GAP_S = 1800


@dataclass
class _Track:
    """A run of counter values that follow from one another."""

    total_wh: float
    seen_s: float
    changed_s: float
    began_s: float
    steps: int = 0
    held_wh: float = 0.0


class EnergyCounter:
    """Turns a lifetime counter into energy gained.

    A value counts if it lies between the last good one and what the rated power could have added
    since. Any other starts a rival track. The rival takes over, with all that it gained meanwhile,
    once it has grown for ten minutes without the old track coming back.
    """

    def __init__(self, rated_w: float | None = None) -> None:
        self.rated_w = rated_w
        self._track: _Track | None = None
        self._rival: _Track | None = None
        self._serial: str | None = None
        self._peak_w = 0.0
        self._power: tuple[float, float] | None = None
        self._since_track_wh = 0.0

    def update(
        self,
        time_s: float,
        total_wh: float | None,
        power_w: float | None = None,
        serial: str | None = None,
    ) -> float:
        """Wh gained since the last trusted value; never negative.

        `power_w` bridges the change from one track to the next. A new `serial` makes that change
        at once.
        """
        self._integrate(time_s, power_w)
        if serial is not None:
            if self._serial not in (None, serial):
                self._track = self._rival = None
            self._serial = serial
        if total_wh is None or not isfinite(total_wh) or total_wh <= 0:
            return 0.0
        if self._track is None:
            self._track, self._since_track_wh = _Track(total_wh, time_s, time_s, time_s), 0.0
            return 0.0
        gain_wh = self._advance(self._track, time_s, total_wh)
        if gain_wh is None:
            return self._follow_rival(time_s, total_wh)
        self._rival, self._since_track_wh = None, 0.0
        return gain_wh

    def _integrate(self, time_s: float, power_w: float | None) -> None:
        if power_w is None or not isfinite(power_w):
            return
        power_w = max(power_w, 0.0)
        self._peak_w = max(self._peak_w, power_w)
        if self._power and 0 < time_s - self._power[0] <= _LONGEST_POWER_GAP_S:
            self._since_track_wh += (
                (power_w + self._power[1]) / 2 * (time_s - self._power[0]) / 3600
            )
        self._power = time_s, power_w

    def _advance(self, track: _Track, time_s: float, total_wh: float) -> float | None:
        """Move the track on to a value that can follow from it, and return the gain."""
        step_wh = total_wh - track.total_wh
        if step_wh:
            most_wh = self._most_gain_wh(track, time_s, total_wh)
            if step_wh < 0:
                wraps = (wrap for wrap in _WRAPS_WH if track.total_wh < wrap)
                step_wh += min(wraps, default=0)
            if not 0 < step_wh <= most_wh:
                return None
            track.total_wh, track.changed_s = total_wh, time_s
            track.steps += 1
        track.seen_s = time_s
        return step_wh

    def _most_gain_wh(self, track: _Track, time_s: float, total_wh: float) -> float:
        # The clock may have been stepped either way.
        unseen_s = abs(time_s - track.seen_s)
        still_s = min(abs(track.seen_s - track.changed_s), _LONGEST_REFRESH_S)
        rated_w = max(self.rated_w, self._peak_w) if self.rated_w else _UNKNOWN_RATING_W
        count_wh = _resolution_wh(track.total_wh, total_wh)
        return _OVERLOAD * rated_w * (unseen_s + still_s) / 3600 + count_wh

    def _follow_rival(self, time_s: float, total_wh: float) -> float:
        rival = self._rival
        gain_wh = None if rival is None else self._advance(rival, time_s, total_wh)
        if rival is None or gain_wh is None:
            self._rival = _Track(total_wh, time_s, time_s, time_s, held_wh=self._since_track_wh)
            return 0.0
        rival.held_wh += gain_wh
        if rival.steps < _PROOF_STEPS or abs(time_s - rival.began_s) < _PROOF_S:
            return 0.0
        self._track, self._rival, self._since_track_wh = rival, None, 0.0
        held_wh, rival.held_wh = rival.held_wh, 0.0
        return held_wh

    def state(self) -> dict[str, Any]:
        return {
            "format": _FORMAT,
            "track": self._track and asdict(self._track),
            "rival": self._rival and asdict(self._rival),
            "serial": self._serial,
            "peak_w": self._peak_w,
            "power": self._power and list(self._power),
            "since_track_wh": self._since_track_wh,
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        if state.get("format") != _FORMAT:
            return
        self._track = state["track"] and _Track(**state["track"])
        self._rival = state["rival"] and _Track(**state["rival"])
        self._serial = state["serial"]
        self._peak_w = state["peak_w"]
        self._power = state["power"] and tuple(state["power"])
        self._since_track_wh = state["since_track_wh"]


def _resolution_wh(*totals_wh: float) -> float:
    """The coarsest count that the values can be made of. A float32 has 24 bits."""
    for count_wh in _RESOLUTIONS_WH:
        if all(round(total_wh) % count_wh == 0 for total_wh in totals_wh):
            return max(count_wh, max(totals_wh) / 2**23)
    return max(1.0, max(totals_wh) / 2**23)


@dataclass
class CounterAudit:
    """Compares a counter's growth with integrated power, to expose a wrong scale in a profile.

    It takes whole days, because a hybrid's battery shifts AC power against the PV counter.
    """

    last: tuple[float, float, float] | None = None
    began_s: float | None = None
    counted_wh: float = 0.0
    integrated_wh: float = 0.0

    def update(self, time_s: float, total_wh: float, power_w: float) -> float | None:
        """Counted over integrated energy, each time that a day and 10 kWh have gone by."""
        if total_wh <= 0:
            return None
        last, self.last = self.last, (time_s, total_wh, max(power_w, 0.0))
        if last is None or self.began_s is None or time_s < self.began_s:
            self.began_s = time_s
            return None
        if 0 < time_s - last[0] <= _LONGEST_POWER_GAP_S:
            self._add(total_wh - last[1], (self.last[2] + last[2]) / 2, time_s - last[0])
        if time_s - self.began_s < 86400 or self.integrated_wh < 10_000:
            return None
        ratio = self.counted_wh / self.integrated_wh
        self.began_s, self.counted_wh, self.integrated_wh = time_s, 0.0, 0.0
        return ratio

    def _add(self, step_wh: float, power_w: float, elapsed_s: float) -> None:
        # A step of more than 20 times the power, even for a slow counter, is a glitch.
        if abs(step_wh) <= 20 * (power_w * max(elapsed_s, _LONGEST_REFRESH_S) / 3600 + 1000):
            self.counted_wh += step_wh
            self.integrated_wh += power_w * elapsed_s / 3600
