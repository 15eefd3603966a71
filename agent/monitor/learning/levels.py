"""What a healthy day does to a detector: its score, the days it learns, and the level's gain."""

import numpy as np

from agent.estimators.solar.geometry import declination_deg
from agent.monitor.detection.comparison import Comparison
from agent.monitor.detection.cusum import Cusum, HeldDay
from agent.monitor.evaluation.plant import Plant
from agent.monitor.expected.baseline import BaselineThresholds
from agent.monitor.intervals.samples import DAY_S

_REMEMBERED_DAYS = 30
_SUDDEN_DAYS = 4.5
_BEYOND_SEASONS = 0.25
"""A gain this large counts as a sudden one, however it came."""
_SUN_DRIFT_PER_DEG = 0.012
"""Of the level, for each degree of declination, where the planes are only estimated."""


def cusum_after(
    day: Comparison, is_cleared: bool, drift_per_day: float, thresholds: BaselineThresholds
) -> Cusum:
    """The detector for tomorrow. `is_cleared` has the day and those held learned at once."""
    cusum, most_held = day.cusum, day.thresholds.held_days
    scores = np.zeros(1) if is_cleared else day.scores_after(day.odds)
    held = [*cusum.held, HeldDay(day.noon_s, day.today, day.odds, day.trace)]
    # Against the clear sky every dull day leaves some size of loss a little likelier.
    is_suspect = scores.max() > (1 if day.reference.is_upper_bound else 0)
    while len(held) > (most_held if is_suspect else 0):
        cusum = _with_learned(
            cusum, _against(cusum, held.pop(0), day), day, drift_per_day, thresholds
        )
    if len(held) == most_held and not day.reference.is_late:
        # A day that has been learned no longer counts against the plant.
        latest_first = np.cumsum([each.odds for each in reversed(held)], axis=0)
        scores = np.minimum(scores, latest_first.max(axis=0, initial=0))
    losses = cusum.daily_losses
    if day.today.clarity > 0.7:
        losses = (*losses[1 - _REMEMBERED_DAYS :], day.loss_with_creep)
    kept = tuple(_against(cusum, each, day) for each in held)
    return cusum._replace(scores=scores, held=kept, daily_losses=losses)


def _against(cusum: Cusum, held: HeldDay, day: Comparison) -> HeldDay:
    """With its ratio to a level that has moved since this morning."""
    if cusum is day.cusum:
        return held
    ratio = held.agreement.ratio * day.cusum.baseline.level / cusum.baseline.level
    return held._replace(agreement=held.agreement._replace(ratio=ratio))


def _with_learned(
    cusum: Cusum, held: HeldDay, day: Comparison, drift: float, thresholds: BaselineThresholds
) -> Cusum:
    """The level follows the day. Its move counts as a gain, less the `drift` of a day's season."""
    baseline = cusum.baseline.with_day(held.noon_s, held.agreement, day.precision, thresholds)
    gain = (1 + cusum.gain) * baseline.level / cusum.baseline.level - 1
    days, is_sudden = 0, held.noon_s - cusum.steady_s < _SUDDEN_DAYS * DAY_S
    if gain > day.step and cusum.gain_days:
        days = cusum.gain_days - (drift > 0)
    elif gain > day.step and (is_sudden or not drift or gain > _BEYOND_SEASONS):
        days = day.thresholds.sudden_gain_days
    if baseline.days <= thresholds.learning_days or (cusum.gain_days == 1 and not days):
        gain = 0.0
    elif not (days and day.is_in_plane):
        gain -= min(max(gain, -drift), drift)
    steady_s = held.noon_s if abs(gain) <= baseline.noise.good_day else cusum.steady_s
    return cusum._replace(baseline=baseline, gain=gain, gain_days=days, steady_s=steady_s)


def drift_per_day(plant: Plant, comparison: Comparison) -> float:
    """How fast the seasons may move a level."""
    drift = plant.thresholds.cusum.seasonal_drift_per_day
    issue = plant.model.issues.get((next(iter(comparison.reference.sources), ""), "drift"))
    if issue and not issue.is_over:
        return 0.0
    if comparison.is_in_plane:
        return drift
    moved_deg = declination_deg(comparison.noon_s) - declination_deg(comparison.noon_s - DAY_S)
    drift += _SUN_DRIFT_PER_DEG * abs(float(moved_deg))
    return max(drift, abs(comparison.cusum.gain) / 10 * (comparison.cusum.gain > 0))
