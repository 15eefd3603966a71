"""A step in a series' level, such as a new instrument leaves."""

from typing import NamedTuple

import numpy as np

from agent.estimators.series.methods import anomalies
from agent.estimators.series.monthly import Floats, MonthlySeries, Months

MIN_SIDE_MONTHS = 6
# Runs of sunny years move the level by less than this.
MIN_CHANGE = 0.12
# White noise passes this at some month of a few decades less than once in a thousand.
MIN_T = 4.5
# Brightening and dimming stay under this; a steeper slope is an instrument's.
MAX_YEARLY_RISE = 0.01


class LevelShift(NamedTuple):
    """From `month` on, the level is higher by the fraction `change`."""

    month: int
    change: float


def find_level_shift(series: MonthlySeries) -> LevelShift | None:
    """The likeliest single step, by the standard normal homogeneity test (Alexandersson 1986)."""
    relative = anomalies(series)
    usable = np.flatnonzero(relative > 0)
    if len(usable) < 24:
        return None
    logs = np.log(relative[usable])
    count = len(logs)
    before = np.arange(MIN_SIDE_MONTHS, count - MIN_SIDE_MONTHS + 1)
    sums = np.cumsum(logs)[before - 1]
    steps = (logs.sum() - sums) / (count - before) - sums / before
    strengths = np.abs(steps) * np.sqrt(before * (count - before) / count)
    best = strengths.argmax()
    residuals = logs - steps[best] * (np.arange(count) >= before[best])
    change = float(np.expm1(steps[best]))
    if abs(change) < MIN_CHANGE or strengths[best] < MIN_T * _long_run_deviation(residuals):
        return None
    return (
        None
        if _is_a_slow_rise(usable, logs, residuals)
        else LevelShift(series.first + int(usable[before[best]]), change)
    )


def without_shift(series: MonthlySeries, month: int) -> MonthlySeries:
    """The series with all before `month` scaled to the level since."""
    relative, is_early = anomalies(series), series.months < month
    sides = [relative[side & (relative > 0)] for side in (is_early, ~is_early)]
    factor = sides[1].mean() / sides[0].mean() if all(map(len, sides)) else 1.0
    return MonthlySeries(series.first, series.totals * np.where(is_early, factor, 1))


def _is_a_slow_rise(months: Months, logs: Floats, step_residuals: Floats) -> bool:
    """Whether a gentle slope fits as well as the step, which has one parameter more (by BIC)."""
    line = np.polyfit(months, logs, 1)
    allowance = len(logs) ** (1 / len(logs))
    fits = np.var(logs - np.polyval(line, months)) <= allowance * np.var(step_residuals)
    return bool(fits and abs(12 * line[0]) <= MAX_YEARLY_RISE)


def _long_run_deviation(residuals: Floats) -> float:
    """The deviation, less 13 fitted means, widened for one month resembling the last."""
    centred = residuals - residuals.mean()
    squares = centred @ centred
    persistence = np.clip(centred[1:] @ centred[:-1] / squares, 0, 0.8) if squares else 0
    return float(np.sqrt(squares / (len(centred) - 13) * (1 + persistence) / (1 - persistence)))
