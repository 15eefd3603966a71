"""Corrects an hourly power forecast by its own past errors, and gives it an 80 % interval.

The correction is a regression on the forecast's terms (model output statistics, Glahn and Lowry
1972). The interval comes from the errors of similar past hours (analogues, Alessandrini 2015).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agent.estimators.series.monthly import Floats, ratio

# Weather models' errors change with the season.
_HALF_LIFE_DAYS = 20
# Errors are in shares of the clear-sky peak. Larger ones than this count linearly (Huber).
_USUAL_ERROR = 0.1
# The pull towards no correction, which keeps the slopes of such similar terms small.
_RIDGE = 0.2
# How far apart in clear-sky index, and in share of the day's peak, similar hours are.
_SIMILARITY = 0.2
# Until errors are on record, an hour may fall this share short, or gain this share of a clear one.
_ASSUMED_SHORTFALL, _ASSUMED_GAIN, _ASSUMPTION_HOURS = 0.45, 0.25, 10


class PowerHours(NamedTuple):
    """Power in W under the forecast weather and under a clear sky. `day` numbers the days."""

    forecast_w: Floats
    clear_sky_w: Floats
    day: NDArray[np.int64]


class CorrectedPower(NamedTuple):
    power_w: Floats
    low_w: Floats
    high_w: Floats


def corrected_power(
    hours: PowerHours, measured_w: Floats, wanted: NDArray[np.bool_]
) -> CorrectedPower:
    """For the `wanted` hours. `measured_w` is NaN in the hours that are not to be learned from."""
    forecast, clear, day = hours
    peak = max(clear.max(initial=0), forecast.max(initial=0))
    is_lit = clear + forecast > 0
    past = np.flatnonzero(is_lit & np.isfinite(measured_w))
    weights = 0.5 ** ((day.max(initial=0) - day[past]) / _HALF_LIFE_DAYS)
    height = ratio(clear, _by_day(np.maximum, clear, day), 0)
    terms = ratio(_terms(hours, height), peak, 0)
    slopes = _huber_ridge(terms[past], ratio(measured_w - forecast, peak, 0)[past], weights)
    power = np.maximum(forecast + peak * terms @ slopes, 0)

    scale = np.maximum(clear, forecast)
    likeness = np.column_stack([ratio(power, scale, 0), height]) / _SIMILARITY
    errors = ratio(measured_w - power, scale, 0)[past]
    order = np.argsort(errors)
    low, high = (1 - _ASSUMED_SHORTFALL) * power, power + _ASSUMED_GAIN * scale
    for row in np.flatnonzero(is_lit & wanted) if len(past) else ():
        nearness = np.exp(-((likeness[past] - likeness[row]) ** 2).sum(axis=1) / 2)
        mass = np.cumsum((weights * nearness)[order]) + 1e-12
        found = (
            power[row] + scale[row] * errors[order][np.searchsorted(mass / mass[-1], [0.1, 0.9])]
        )
        trust = mass[-1] ** 2 / (mass[-1] ** 2 + _ASSUMPTION_HOURS**2)
        low[row], high[row] = trust * found + (1 - trust) * np.array([low[row], high[row]])
    low, high = np.clip(low, 0, power), np.maximum(high, power)
    return CorrectedPower(power[wanted], low[wanted], high[wanted])


def _terms(hours: PowerHours, height: Floats) -> Floats:
    """They allow for a wrong level, too much contrast, clouds at the wrong hour, and haze."""
    forecast, clear, day = hours
    day_index = ratio(_by_day(np.add, forecast, day), _by_day(np.add, clear, day), 0)
    return np.column_stack([forecast, clear, day_index * clear, height * forecast])


def _by_day(combine: np.ufunc, values: Floats, day: NDArray[np.int64]) -> Floats:
    """For each hour, its day's sum or maximum."""
    days, rows = np.unique(day, return_inverse=True)
    totals = np.zeros(len(days))
    combine.at(totals, rows, values)
    return totals[rows]


def _huber_ridge(terms: Floats, errors: Floats, weights: Floats) -> Floats:
    """By iteratively reweighted least squares."""
    slopes: Floats = np.zeros(terms.shape[1])
    for _ in range(12):
        misses = np.abs(errors - terms @ slopes)
        weighted = terms.T * weights * _USUAL_ERROR / np.maximum(misses, _USUAL_ERROR)
        pull = _RIDGE * np.eye(len(slopes))
        slopes = np.linalg.solve(weighted @ terms + pull, weighted @ errors).astype(float)
    return slopes
