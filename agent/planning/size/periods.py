"""From weather, profiles and loads to the periods that a system must get through."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from agent.errors import InputError
from agent.files.loads import Hourly
from agent.files.weather.reader import HOURS_A_YEAR, Weather
from agent.planning.size.demand import aligned_load_w, shaped_load_w
from agent.planning.size.supply import PvArray, Turbine, pv_w_per_wp
from agent.planning.size.system import Floats, Period

PAPER_DAILY_KWH = 10.68
_ANEMOMETER_HEIGHT_M = 10.0


@dataclass(frozen=True)
class Demand:
    """A shape's name, a measured load, or None for the profile's own column."""

    source: str | Hourly | None
    daily_kwh: float | None


def weather_profile(
    weather: Weather, faces: Sequence[PvArray], losses: float, turbine: Turbine
) -> Hourly:
    wind_m_s = weather.hours["wind_speed_m_s"].to_numpy()
    columns = {
        "pv_w_per_wp": pv_w_per_wp(weather, faces, losses),
        "wind_w_per_w": turbine.output_w_per_w(wind_m_s, weather.wind_height_m),
    }
    return Hourly(weather.name, pd.DataFrame(columns, weather.hours.index), list(weather.notes))


def split_years(profile: Hourly) -> list[Hourly]:
    """The whole calendar years of a profile that is longer than one."""
    if len(profile.hours) <= HOURS_A_YEAR + 24:
        return [profile]
    groups = profile.hours.groupby(pd.DatetimeIndex(profile.hours.index).year)
    whole = {year: hours for year, hours in groups if len(hours) > HOURS_A_YEAR - 24}
    if not whole:
        return [profile]
    if left_out := len(profile.hours) - sum(map(len, whole.values())):
        profile.notes.append(f"Left out {left_out:,} hours of {profile.name}: no whole year.")
    return [Hourly(f"{profile.name} {year}", hours, profile.notes) for year, hours in whole.items()]


def period_of(profile: Hourly, demand: Demand, turbine: Turbine | None) -> Period:
    """`turbine` is None if wind plays no part."""
    hours = profile.hours
    nothing = np.zeros(len(hours))
    if turbine is None:
        wind = nothing
    elif "wind_w_per_w" in hours:
        wind = hours["wind_w_per_w"].to_numpy()
    elif "wind_speed_m_s" in hours:
        wind = turbine.output_w_per_w(hours["wind_speed_m_s"].to_numpy(), _ANEMOMETER_HEIGHT_M)
    else:
        raise InputError(
            f"{profile.name} says nothing of wind. Add a column wind_speed_m_s or wind_w_per_w, "
            "or leave out --wind-cost."
        )
    if "pv_w_per_wp" not in hours and turbine is None:
        raise InputError(
            f"{profile.name} has no column pv_w_per_wp. Add one, or give --wind-cost to use wind."
        )
    pv = hours["pv_w_per_wp"].to_numpy() if "pv_w_per_wp" in hours else nothing
    return Period(profile.name, pv, wind, _load_w(profile, demand))


def _load_w(profile: Hourly, demand: Demand) -> Floats:
    times = pd.DatetimeIndex(profile.hours.index)
    if isinstance(demand.source, str):
        return shaped_load_w(demand.source, demand.daily_kwh or PAPER_DAILY_KWH, times)
    measured = demand.source or profile
    if "load_w" not in measured.hours:
        raise InputError(
            f"{profile.name} has no column load_w. Give --load a file of time,load_w, the word "
            "meter, or a shape (constant, peak or sinusoidal) with --daily-kwh."
        )
    load_w = (
        profile.hours["load_w"].to_numpy() if measured is profile else _aligned(measured, times)
    )
    if demand.daily_kwh is None:
        return load_w
    if not (mean_w := measured.hours["load_w"].mean()):
        raise InputError(f"The load of {measured.name} is 0, so --daily-kwh cannot scale it.")
    return np.asarray(load_w * 1000 * demand.daily_kwh / 24 / mean_w)


def _aligned(load: Hourly, times: pd.DatetimeIndex) -> Floats:
    load_w, borrowed = aligned_load_w(load.name, load.hours["load_w"], times)
    if borrowed > 48:
        load.notes.append(
            f"The load of {load.name} covers {1 - borrowed / len(times):.0%} of the dates; "
            "its days repeat for the rest."
        )
    return load_w
