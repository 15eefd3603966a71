"""An inverter's energy: its power integrated by trapezoids, checked against its own counter."""

from math import inf, nan
from typing import NamedTuple

import numpy as np

from agent.estimators.solar.geometry import Floats, Mask
from agent.monitor.intervals.means import cadence_s, longest_step_s
from agent.monitor.intervals.samples import HOUR_S, InverterSamples

COUNTER_TOLERANCE = 0.05
_COARSEST_COUNT_WH = 1000
_LONGEST_REFRESH_H = 0.25
"""Some counters move only every few minutes."""


class LastSample(NamedTuple):
    """What joins one day's energy to the next's."""

    time_s: float = -inf
    power_w: float = 0.0
    cadence_s: float = HOUR_S
    counted_s: float = -inf
    counter_wh: float = nan
    unseen_wh: float = 0.0
    """Expected since the counter was last read."""


class MeteredDay(NamedTuple):
    weights_h: Floats
    """The hours that each sample stands for; 0 where it has no power."""
    integrated_wh: float
    measured_wh: float
    across_gaps_wh: float
    missed_wh: dict[float, float]
    """By the time at which a gap ended: how far the counter fell short of the expected energy."""
    last: LastSample


def meter(
    before: LastSample,
    inverter: InverterSamples,
    power_w: Floats,
    unseen_wh: Floats,
    day_s: tuple[float, float],
    peak_w: float,
) -> MeteredDay:
    """`power_w` is screened, and `unseen_wh` the energy expected at samples that have none.

    `day_s` is the day's start and how far it has come. No gap is bridged, except by a counter that
    agrees with the power.
    """
    weights_h, rows = np.zeros(power_w.size), np.flatnonzero(power_w == power_w)
    if not rows.size:
        last = before._replace(unseen_wh=before.unseen_wh + float(unseen_wh.sum()))
        return MeteredDay(weights_h, 0.0, 0.0, 0.0, {}, last)
    first_s, last_s, watts = inverter.first_s[rows], inverter.last_s[rows], power_w[rows]
    usual_s = cadence_s(last_s, before.cadence_s)
    steps_s = first_s - np.concatenate(([before.time_s], last_s[:-1]))
    is_joined = (steps_s > 0) & (steps_s <= longest_step_s(usual_s))
    halves_h = np.where(is_joined, steps_s, 0) / (2 * HOUR_S)
    earlier_w, within_h = (
        np.concatenate(([before.power_w], watts[:-1])),
        (last_s - first_s) / HOUR_S,
    )
    if not is_joined.all() or day_s[1] - last_s[-1] > longest_step_s(usual_s):
        spare_h = max(usual_s / HOUR_S - within_h.max(), 0) / 2
        within_h += spare_h * _open_sides(np.append(steps_s, day_s[1] - last_s[-1]), watts, usual_s)
    weights_h[rows] = within_h + halves_h + np.concatenate((halves_h[1:], [0]))
    weights_h[rows[0]] += halves_h[0]  # The half of the day before's last sample.
    energy_wh = (earlier_w + watts) * halves_h + watts * within_h
    total_wh = float(energy_wh.sum())
    last = LastSample(float(last_s[-1]), float(watts[-1]), usual_s, *before[3:5])
    counts_wh = None if inverter.counter_wh is None else inverter.counter_wh[rows]
    if counts_wh is None or not (is_read := counts_wh > 0).any():
        return MeteredDay(weights_h, total_wh, total_wh, 0.0, {}, last)

    def between_counts(values: Floats | Mask) -> Floats:
        return np.diff(values.cumsum()[is_read], prepend=0).astype(np.float64)

    counts_wh, counted_s = counts_wh[is_read], last_s[is_read]
    integrated_wh, has_gap = between_counts(energy_wh), between_counts(~is_joined) > 0
    gains_wh = np.diff(counts_wh, prepend=before.counter_wh)
    elapsed_h = np.diff(counted_s, prepend=before.counted_s) / HOUR_S + _LONGEST_REFRESH_H
    # A counter that is misread, wraps or is replaced jumps; the power then stands in for it.
    most_wh = 1.25 * max(peak_w, watts.max()) * elapsed_h + _COARSEST_COUNT_WH
    is_sound = (gains_wh <= most_wh) & (gains_wh >= -np.where(has_gap, 0, most_wh))
    gains_wh = np.where(is_sound, gains_wh, integrated_wh)
    expected_wh = np.diff(unseen_wh.cumsum()[rows[is_read]], prepend=-before.unseen_wh)
    gaps = np.flatnonzero(has_gap & is_sound & (expected_wh > 0))
    missed_wh = {float(counted_s[i]): max(float(expected_wh[i] - gains_wh[i]), 0.0) for i in gaps}
    if has_gap[0] and before.counted_s < day_s[0] - 6 * HOUR_S:
        # The gap holds an earlier day's sunshine too, which is not today's energy.
        gains_wh[0] *= 1 - before.unseen_wh / expected_wh[0] if expected_wh[0] else 0.0
    extra_wh = gains_wh - integrated_wh
    across_gaps_wh, difference_wh = (
        max(float(extra_wh[has_gap].sum()), 0.0),
        extra_wh[~has_gap].sum(),
    )
    sampling_wh = np.sqrt((((watts - earlier_w) * halves_h) ** 2).sum())
    resolution_wh = gains_wh[gains_wh > 0].min(initial=_COARSEST_COUNT_WH)
    slack_wh = COUNTER_TOLERANCE * total_wh + resolution_wh + 3 * sampling_wh
    if abs(difference_wh) > slack_wh or (total_wh and not gains_wh[~has_gap].any()):
        across_gaps_wh = difference_wh = 0.0
    last = last._replace(
        counted_s=float(counted_s[-1]),
        counter_wh=float(counts_wh[-1]),
        unseen_wh=float(unseen_wh[rows[is_read][-1] :].sum()),
    )
    measured_wh = max(total_wh + float(difference_wh) + across_gaps_wh, 0.0)
    return MeteredDay(weights_h, total_wh, measured_wh, across_gaps_wh, missed_wh, last)


def _open_sides(steps_s: Floats, watts: Floats, usual_s: float) -> Floats:
    """For each sample, on how many sides it stands for half an interval of a gap.

    It does beside a few missing rows, and at dawn and dusk if the night has no rows.
    """
    is_gap, is_short = steps_s > longest_step_s(usual_s), steps_s < 3.5 * usual_s
    is_short[-1] = False  # It may yet grow.
    is_faint = watts < watts.max() / 2
    before, after = (is_gap[side] & (is_short[side] | is_faint) for side in np.s_[:-1, 1:])
    return np.asarray(1.0 * before + after)
