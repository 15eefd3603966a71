"""Gaps, and the half-hour means on which arrays are learned and judged.

Means make a logger's cadence, and a cloud that passes the sensor a minute early, matter little.
"""

import numpy as np

from agent.estimators.solar.geometry import Floats, Mask
from agent.monitor.intervals.samples import HOUR_S, SLOT_S

INTERVAL_S = 1800.0
SHORT_GAP_S = 960.0
LONGEST_CADENCE_S = 3 * HOUR_S


def cadence_s(time_s: Floats, otherwise_s: float = HOUR_S) -> float:
    """The usual time between samples. Above the median, since bursts add many short steps."""
    steps_s = time_s[1:] - time_s[:-1]
    steps_s.sort()
    count = int(steps_s.searchsorted(LONGEST_CADENCE_S, side="right"))
    return float(steps_s[(count - 1) * 2 // 3]) if count >= 3 else otherwise_s


def longest_step_s(cadence_s: float) -> float:
    """A longer time between two samples is a gap."""
    return max(1.5 * cadence_s, SHORT_GAP_S)


def bridged(time_s: Floats, values: Floats) -> Floats:
    """The values, interpolated where their channel is merely read less often than others."""
    is_missing = np.isnan(values)
    if not is_missing.any() or is_missing.all():
        return values
    known_s = time_s[~is_missing]
    after = known_s.searchsorted(time_s)
    steps_s = np.diff(known_s, prepend=-np.inf, append=np.inf)[after]
    is_bridged = is_missing & (steps_s <= longest_step_s(cadence_s(known_s, SLOT_S)))
    return np.where(is_bridged, np.interp(time_s, known_s, values[~is_missing]), values)


class Intervals:
    """The half hours of a day that have samples. A coarser sample is an interval by itself."""

    def __init__(self, time_s: Floats) -> None:
        self.cadence_s = cadence_s(time_s)
        steps_s = np.empty(time_s.size)
        steps_s[:1], steps_s[1:] = self.cadence_s, time_s[1:] - time_s[:-1]
        steps_s[steps_s > longest_step_s(self.cadence_s)] = self.cadence_s
        self.sample_span_h: Floats = steps_s / HOUR_S
        ends = np.ceil(time_s / INTERVAL_S)
        is_first = np.ones(time_s.size, dtype=np.bool_)
        is_first[1:] = ends[1:] > ends[:-1]
        self._firsts = np.flatnonzero(is_first)
        self.of_sample = is_first.cumsum() - 1
        self.span_h: Floats = np.add.reduceat(self.sample_span_h, self._firsts)
        self.time_s = time_s[0] + self.mean(time_s - time_s[0])
        self.end_s: Floats = ends[self._firsts] * INTERVAL_S

    def mean(self, values: Floats) -> Floats:
        """NaN where any sample is missing, since the rest would not match other channels."""
        return np.add.reduceat(values * self.sample_span_h, self._firsts) / self.span_h

    def highest(self, values: Floats) -> Floats:
        return np.fmax.reduceat(values, self._firsts)

    def any(self, mask: Mask) -> Mask:
        return np.logical_or.reduceat(mask, self._firsts)
