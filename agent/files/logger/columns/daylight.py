"""Whether a series runs through the day as solar power does."""

from datetime import timedelta, tzinfo
from enum import Enum, auto

import numpy as np
import pandas as pd

from agent.files.logger.series import HOUR_S, Series, peak

# The shortest night, in the summer of the far north.
_NIGHT_HOURS = 4
# Shares of the brightest hour. A house's base load is above the first; stale readings on some
# nights stay below the second.
_USUAL_AT_NIGHT, _MEAN_AT_NIGHT = 0.015, 0.1
_FEWEST_HOURS = 8
# Solar power changes by more than this within a day, and a voltage or a rating by less.
_LEAST_SWING = 0.3


class Course(Enum):
    SOLAR = auto()
    UNKNOWN = auto()
    DEAD = auto()
    OTHER = auto()


def daily_course(hourly: "pd.Series[float]") -> Course:
    """Solar power rests at zero for hours each day. The clock's zone does not matter."""
    top = peak(hourly.to_numpy())
    if not top:
        return Course.OTHER if (hourly < 0).any() and hourly.nunique() > 2 else Course.DEAD
    if -hourly.clip(-top, 0).sum() > hourly.clip(0, top).sum() / 4 and (
        hourly[hourly < -0.05 * top].nunique() > 2  # Not a code for a missing value.
    ):
        return Course.OTHER
    by_hour = hourly.clip(0, top).groupby(hourly.index.to_numpy() % 24)
    mean, usual = (
        each.reindex(range(24)).to_numpy() for each in (by_hour.mean(), by_hour.median())
    )
    brightest = np.nanmax(mean)
    if len(hourly) > 2 and hourly.nunique() == 1:
        return Course.OTHER
    if by_hour.ngroups < _FEWEST_HOURS:
        return Course.UNKNOWN
    if np.nanmin(mean) > (1 - _LEAST_SWING) * brightest:
        return Course.OTHER
    is_dark = ~(usual > _USUAL_AT_NIGHT * brightest) & ~(mean > _MEAN_AT_NIGHT * brightest)
    nights = np.all([np.roll(is_dark, hours) for hours in range(_NIGHT_HOURS)], axis=0)
    return Course.SOLAR if nights.any() else Course.OTHER


def clock_offset_s(on_clock: Series | None, in_utc: Series | None, zone: tzinfo) -> float:
    """How far a clock with no zone is ahead of UTC, from another file that is in `zone`.

    Weather often comes in UTC wherever it is from, and then the two noons show the offset.
    """
    offset_s = (zone.utcoffset(None) or timedelta()).total_seconds()
    if offset_s or on_clock is None or in_utc is None:
        return offset_s
    ahead_h = hours_after_noon(on_clock.hourly()) - hours_after_noon(in_utc.hourly())
    return (round(ahead_h + 12) % 24 - 12) * HOUR_S


def hours_after_noon(hourly: "pd.Series[float]") -> float:
    """When the series peaks, from -12 to 12, by the clock that its hours are counted in."""
    since_noon = np.exp(2j * np.pi * ((hourly.index.to_numpy() + 0.5) / 24 - 0.5))
    return float(np.angle((hourly.clip(lower=0).to_numpy() * since_noon).sum())) * 12 / np.pi
