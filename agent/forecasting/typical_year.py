"""A weather file as the months of a typical year, or as a history."""

from dataclasses import dataclass
from math import acos, cos, radians, sin

import numpy as np
import pandas as pd

from agent.errors import InputError
from agent.estimators.series.monthly import COMMON_YEAR, MonthlySeries, Months, days_in
from agent.estimators.solar.irradiance import Floats, Sky, Sun
from agent.estimators.solar.monthly_transposition import Daylight
from agent.estimators.solar.seasonal_efficiency import seasonal_factors
from agent.files.weather.reader import Weather
from agent.site import Site

_EARTH_RADIUS_KM = 6371
_FAR_KM = 150


@dataclass(frozen=True)
class TypicalYear:
    name: str
    daylight: Daylight
    air_temperature_c: Floats
    wind_speed_m_s: Floats
    notes: list[str]

    def on_plane(self, tilt: float = 0, azimuth: float = 180) -> MonthlySeries:
        return MonthlySeries(0, self.daylight.on_plane(tilt, azimuth))

    def seasons(self, plane: tuple[float, float], gamma_per_k: float) -> Floats:
        """An array's efficiency from January to December, over its yearly one."""
        air = self.air_temperature_c, self.wind_speed_m_s
        return seasonal_factors(self.daylight, *air, plane, gamma_per_k)


def typical_year(weather: Weather, site: Site | None) -> TypicalYear:
    """Several years of weather become their mean year."""
    month = _months(weather) % 12
    counts = np.bincount(month, minlength=12)
    if counts.min() < 14 * 24:
        raise InputError(f"The weather of {weather.name} lacks whole months. Give a whole year.")
    hours = (24 * days_in(COMMON_YEAR) / counts)[month]
    # One dark hour of each month stays, so that a polar night is still a month.
    kept = weather.sky.ghi > 0
    kept[np.unique(month, return_index=True)[1]] = True
    sun, sky = Sun(*(x[kept] for x in weather.sun)), Sky(*(x[kept] for x in weather.sky))
    notes = list(weather.notes)
    if site and (distance_km := _distance_km(weather, site)) > _FAR_KM:
        notes.append(
            f"The weather of {weather.name} is from {distance_km:,.0f} km away. "
            "Use a file from nearer the site."
        )
    air_c, wind_m_s = weather.hours[["air_temperature_c", "wind_speed_m_s"]].to_numpy()[kept].T
    daylight = Daylight(sun, sky, hours[kept], month[kept])
    return TypicalYear(weather.name, daylight, air_c, wind_m_s, notes)


def weather_history(weather: Weather) -> MonthlySeries:
    """Monthly horizontal totals; a month that is not nearly whole is left out."""
    months = _months(weather)
    by_day = MonthlySeries.from_days(months, weather.sky.ghi * 24 / 1000, min_days=27 * 24)
    return MonthlySeries.from_months(by_day.months[by_day.known], by_day.totals[by_day.known])


def _months(weather: Weather) -> Months:
    times = pd.DatetimeIndex(weather.hours.index)
    return np.asarray((times.year - 1970) * 12 + times.month - 1, dtype=np.int64)


def _distance_km(weather: Weather, site: Site) -> float:
    here, there = radians(site.site.latitude), radians(weather.latitude)
    apart = radians(site.site.longitude - weather.longitude)
    cosine = sin(here) * sin(there) + cos(here) * cos(there) * cos(apart)
    return _EARTH_RADIUS_KM * acos(max(min(cosine, 1), -1))
