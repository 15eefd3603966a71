"""The yearly rate at which a plant's efficiency changes."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

YEAR = timedelta(days=365)
SHORTEST_HISTORY = 2 * YEAR - timedelta(days=14)  # Two years, whose ends may have been dark.
FEWEST_PAIRS = 60
RESAMPLES = 1000


@dataclass(frozen=True)
class Degradation:
    """Negative is a decline. `low` and `high` bound the 95 % interval."""

    rate_percent_per_year: float
    low: float
    high: float
    pairs: int


def year_on_year(efficiency: Mapping[date, float]) -> Degradation | None:
    """The median change between days a year apart (Jordan et al. 2018), or None under two years.

    Pairing cancels the seasons. Dirt makes neighbouring pairs alike, so the interval comes from
    resampling whole months; resampling single days would make it far too narrow.
    """
    days = sorted(day for day, value in efficiency.items() if value > 0)
    paired = [day for day in days if efficiency.get(day + YEAR, 0) > 0]
    if len(paired) < FEWEST_PAIRS or days[-1] - days[0] < SHORTEST_HISTORY:
        return None
    rates = np.array([100 * (efficiency[day + YEAR] / efficiency[day] - 1) for day in paired])
    month = np.array([12 * day.year + day.month for day in paired])
    months = [rates[month == each] for each in np.unique(month)]
    draws = np.random.default_rng(0).integers(len(months), size=(RESAMPLES, len(months)))
    medians = [np.median(np.concatenate([months[i] for i in draw])) for draw in draws]
    low, high = np.percentile(medians, [2.5, 97.5])
    return Degradation(float(np.median(rates)), float(low), float(high), len(paired))
