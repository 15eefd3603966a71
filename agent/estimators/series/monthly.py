"""Months as whole numbers, and a series of monthly totals with gaps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Months = NDArray[np.int64]
"""Months since January 1970, as numpy counts them; `month % 12` is 0 in January."""

COMMON_YEAR = np.arange(12)
"""The months of a year with no leap day."""


def month_number(year: int, month: int) -> int:
    return (year - 1970) * 12 + month - 1


def month_label(month: int) -> str:
    """Such as 2009-01."""
    return f"{1970 + month // 12:04d}-{month % 12 + 1:02d}"


def days_in(months: ArrayLike) -> Floats:
    starts = np.asarray(months, dtype=np.int64).astype("datetime64[M]")
    return np.asarray((starts + 1).astype("datetime64[D]") - starts.astype("datetime64[D]"), float)


def ratio(numerator: ArrayLike, denominator: ArrayLike, otherwise: ArrayLike = np.nan) -> Floats:
    """A quotient that allows for the polar night, in which irradiation is rightly zero."""
    top, bottom = np.broadcast_arrays(np.asarray(numerator, float), np.asarray(denominator, float))
    quotient: Floats = np.divide(
        top, bottom, out=np.full(top.shape, otherwise, float), where=bottom > 0
    )
    return quotient


def calendar_sums(months: Months, values: Floats) -> Floats:
    """Twelve sums from January to December, leaving out NaN."""
    return np.bincount(months % 12, np.nan_to_num(values), 12).astype(float)


def calendar_means(months: Months, values: Floats) -> Floats:
    """Twelve means from January to December; NaN for a month that never has a value."""
    return ratio(calendar_sums(months, values), calendar_sums(months, np.isfinite(values) * 1.0))


@dataclass(frozen=True)
class MonthlySeries:
    """The totals of consecutive months from `first`; NaN is a gap."""

    first: int
    totals: Floats

    @classmethod
    def from_months(cls, months: Months, totals: Floats) -> MonthlySeries:
        """From months in any order, each given once."""
        filled = np.full(np.ptp(months) + 1, np.nan)
        filled[months - months.min()] = totals
        return cls(int(months.min()), filled)

    @classmethod
    def from_days(cls, months: Months, totals: Floats, min_days: int) -> MonthlySeries:
        """A month is the mean of its known days times its length (Kao 2009, section 4.1.2).

        `months` holds each day's month. One with fewer than `min_days` known days is a gap.
        """
        first = int(months.min())
        known_days = np.bincount(months - first, np.isfinite(totals))
        means = ratio(np.bincount(months - first, np.nan_to_num(totals)), known_days)
        lengths = days_in(first + np.arange(len(means)))
        return cls(first, np.where(known_days >= min_days, means * lengths, np.nan))

    @property
    def end(self) -> int:
        """The month after the last."""
        return self.first + len(self.totals)

    @property
    def months(self) -> Months:
        return np.arange(self.first, self.end)

    @property
    def daily_means(self) -> Floats:
        """The methods work on these, so that leap days count."""
        return self.totals / days_in(self.months)

    @property
    def known(self) -> NDArray[np.bool_]:
        return np.isfinite(self.totals)

    @property
    def covers_calendar(self) -> bool:
        return len(set(self.months[self.known] % 12)) == 12

    def before(self, month: int) -> MonthlySeries:
        return MonthlySeries(self.first, self.totals[: max(0, month - self.first)])

    def at(self, months: Months) -> Floats:
        """NaN outside the series."""
        padded = np.append(self.totals, np.nan)
        return padded[
            np.where((months >= self.first) & (months < self.end), months - self.first, -1)
        ]
