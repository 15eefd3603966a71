"""Clocks that have moved: a logger's against the sun, or the inverter's against the sensor's."""

from dataclasses import dataclass, field
from statistics import median

import numpy as np

from agent.estimators.solar.irradiance import Floats
from agent.monitor.slots import HOUR_S
from agent.monitor.trace import Rows, energy_ratio

LAGS_H = (-2.0, -1.0, -0.5, 0.5, 1.0, 2.0)
SMALLEST_SHIFT_H = 0.66
CONFIRMING_DAYS = 3
_HALF_HOURS = np.exp(2j * np.pi * (np.arange(48) + 0.5) / 48)


def power_lag_h(rows: Rows) -> float:
    """The hours by which power runs behind the light, if that explains it better than a loss."""
    if rows.time_s.size < 3:
        return 0.0
    scaled_miss_w = np.abs(rows.power_w - energy_ratio(rows) * rows.expected_w).sum()
    if not scaled_miss_w > 0.08 * rows.expected_w.sum():
        return 0.0

    def miss_w(lag_h: float) -> float:
        earlier_s = rows.time_s - lag_h * HOUR_S
        lagged_w = np.interp(earlier_s, rows.time_s, rows.expected_w, left=0)
        return float(np.abs(rows.power_w - lagged_w).sum())

    lag_h = min(LAGS_H, key=miss_w)
    return lag_h if miss_w(lag_h) < 0.4 * scaled_miss_w else 0.0


def _wrapped_h(hours: float) -> float:
    return (hours + 12) % 24 - 12


@dataclass
class SunClock:
    """Follows the middle of the daylight by the logger's clock."""

    shift_h: float = 0.0
    """How far the clock has moved ahead of the sun since the first day."""
    middays_h: list[float] = field(default_factory=list)

    def learn(self, light_by_half_hour: Floats) -> float:
        """The hours by which the clock jumped CONFIRMING_DAYS ago, or 0."""
        # Saturated, so that clouds by day do not pull the middle about.
        daylight = np.minimum(light_by_half_hour, 100)
        lit = daylight > 50
        if lit.sum() < 12 or np.count_nonzero(lit != np.roll(lit, 1)) > 2:
            return 0.0
        midday_h = float(np.angle(daylight @ _HALF_HOURS)) * 12 / np.pi
        self.middays_h = [*self.middays_h[-12:], midday_h]
        offsets_h = [_wrapped_h(each - midday_h) for each in self.middays_h]
        before, after = offsets_h[:-CONFIRMING_DAYS], offsets_h[-CONFIRMING_DAYS:]
        if len(before) < 5 or max(after) - min(after) > 0.4:
            return 0.0
        jump_h = median(after) - median(before)
        if abs(jump_h) < SMALLEST_SHIFT_H:
            return 0.0
        self.shift_h += round(jump_h)
        self.middays_h = []
        return round(jump_h)
