"""Values on times of their own."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from agent.files.table.column import Floats

HOUR_S = 3600


class Series(NamedTuple):
    """The times are in order, each once. NaN is a missing value, and None a missing text."""

    time_s: Floats
    values: NDArray[Any]

    def times(self, factor: float) -> "Series":
        return self if factor == 1 else Series(self.time_s, self.values * factor)

    def known(self) -> "Series":
        is_known = ~np.isnan(self.values)
        return self if is_known.all() else Series(self.time_s[is_known], self.values[is_known])

    def on(self, time_s: Floats) -> NDArray[Any]:
        """The values on times that include the series' own, and missing on the others."""
        if len(time_s) == len(self.time_s):
            return self.values
        spread = np.full(len(time_s), None if self.values.dtype == object else np.nan)
        spread[np.searchsorted(time_s, self.time_s)] = self.values
        return spread

    def hourly(self) -> "pd.Series[float]":
        """Means by the hour since 1970, for comparing series whose times differ."""
        time_s, values = self.known()
        hours = np.floor(time_s / HOUR_S).astype(np.int64)
        starts = np.flatnonzero(np.append(True, hours[1:] != hours[:-1])[: len(hours)])
        if not len(starts):
            return pd.Series(np.zeros(0))
        counts = np.diff(starts, append=len(hours))
        return pd.Series(np.add.reduceat(values, starts) / counts, hours[starts])


def series_of(time_s: Floats, values: NDArray[Any], highest: bool = False) -> Series:
    """From sorted rows. Those with the same time give their mean, or the highest."""
    if (time_s[1:] > time_s[:-1]).all():
        return Series(time_s, values)
    starts = np.flatnonzero(np.diff(time_s, prepend=-np.inf))
    if values.dtype == object:
        return Series(time_s[starts], values[starts])
    top = np.fmax.reduceat(values, starts)
    if highest:
        return Series(time_s[starts], top)
    counts = np.maximum(np.add.reduceat(~np.isnan(values) * 1.0, starts), 1)
    mean = np.add.reduceat(np.nan_to_num(values), starts) / counts
    # A sum's rounding would hide that a value never changes.
    return Series(time_s[starts], np.where(np.fmin.reduceat(values, starts) < top, mean, top))


def merged(parts: Sequence[Series]) -> Series:
    """Where exports overlap the highest value holds, as an early one has zeros for the future."""
    if len(parts) == 1:
        return parts[0]
    time_s = np.concatenate([part.time_s for part in parts])
    order = np.argsort(time_s, kind="stable")
    return series_of(time_s[order], np.concatenate([p.values for p in parts])[order], highest=True)


def filled_from(first: Series, other: Series) -> Series:
    """The other's rows only where the first has none for an hour, or only zeros for the future.

    Two tables of one inverter may be a power and an energy, whose rows must not be mixed.
    """
    time_s, values = first.known()
    end_s = time_s[values > 0].max(initial=-np.inf)
    is_kept = (time_s <= end_s) | (time_s > other.time_s.max(initial=-np.inf))
    edges_s = np.concatenate([[-np.inf], time_s[is_kept], [np.inf]])
    after = np.searchsorted(edges_s, other.time_s)
    is_new = (edges_s[after] - edges_s[after - 1] > HOUR_S) & (edges_s[after] > other.time_s)
    parts = (time_s[is_kept], values[is_kept]), (other.time_s[is_new], other.values[is_new])
    return merged([Series(*each) for each in parts])


def all_times(parts: Sequence[Series]) -> Floats:
    distinct = list({id(part.time_s): part.time_s for part in parts}.values())
    if all(np.array_equal(distinct[0], other) for other in distinct[1:]):
        return distinct[0]
    return np.unique(np.concatenate(distinct))


def summed(parts: Sequence[Series]) -> Series:
    """Missing only where every part is."""
    time_s = all_times(parts)
    values = np.array([part.on(time_s) for part in parts])
    return Series(time_s, np.where(np.isnan(values).all(axis=0), np.nan, np.nansum(values, axis=0)))


def usual_interval_s(time_s: Floats) -> float:
    """Of sorted times; infinite if they are all the same."""
    steps_s = np.diff(time_s)
    return float(np.median(steps_s[steps_s > 0])) if steps_s.any() else np.inf


def peak(values: NDArray[Any]) -> float:
    """The highest usual level, which spikes and codes such as 65535 do not move."""
    positive = values[values > 0]
    return float(np.percentile(positive, 95)) if len(positive) else 0.0


def ratio(first: "pd.Series[float]", second: "pd.Series[float]") -> float:
    """Of the sums of two hourly series, over the hours that both have. NaN if there is none."""
    first, second = (each.clip(lower=0) for each in first.align(second, join="inner"))
    return float(first.sum() / second.sum()) if second.sum() > 0 else np.nan


def correlation(first: "pd.Series[float]", second: "pd.Series[float]") -> float:
    """Of two hourly series; 0 where it is not defined."""
    first, second = first.align(second, join="inner")
    return float(first.corr(second)) if min(first.nunique(), second.nunique()) > 1 else 0.0
