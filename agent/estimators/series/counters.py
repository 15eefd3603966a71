"""A check of a lifetime energy counter's scale."""

from dataclasses import dataclass

_LONGEST_REFRESH_S = 900
"""Some counters move only every few minutes."""
_LONGEST_POWER_GAP_S = 1800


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
