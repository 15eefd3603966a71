"""A year of sunlight at a place: from a weather file, under a clear sky, or above the air."""

import calendar
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
import pvlib
from numpy.typing import NDArray

from agent.errors import InputError
from agent.estimators.solar.irradiance import Floats, Sky, Sun, sun_position
from agent.files.weather.reader import Weather

_DAYS_IN_MONTH = np.array([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_LEAST_DAYS_A_MONTH = 7
_SOLAR_CONSTANT_W_M2 = 1367.0
_CLEAR_SKY_AIR_C = 20.0
# Any common year serves: the sun's path repeats far more closely than a tilt can be set.
_MODEL_YEAR_START_S = 1_672_531_200
_GOLDEN_RATIO = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Daylight:
    """Samples of the lit hours. Each stands for `hours` of one year.

    Without an air temperature, the cells stay at 25 C.
    """

    name: str
    latitude: float
    ignores_clouds: bool
    albedo: float
    month: NDArray[np.int64]
    hours: Floats
    sun: Sun
    sky: Sky
    air_temperature_c: Floats | None = None
    wind_speed_m_s: Floats | float = 1.0

    @property
    def equator_azimuth(self) -> float:
        return 180.0 if self.latitude >= 0 else 0.0

    def during(self, months: Sequence[int]) -> Self:
        """The samples of these months in which there is any light."""
        keep = np.isin(self.month, months) & (self.sky.ghi + self.sky.dni > 0)
        air, wind = self.air_temperature_c, self.wind_speed_m_s
        return replace(
            self,
            month=self.month[keep],
            hours=self.hours[keep],
            sun=Sun(*(values[keep] for values in self.sun)),
            sky=Sky(*(values[keep] for values in self.sky)),
            air_temperature_c=None if air is None else air[keep],
            wind_speed_m_s=wind[keep] if isinstance(wind, np.ndarray) else wind,
        )


def from_weather(weather: Weather, albedo: float) -> Daylight:
    """Each month counts at its full length, however many years or gaps the weather has."""
    times = pd.DatetimeIndex(weather.hours.index)
    month = times.month.to_numpy().astype(np.int64)
    hours_in = np.bincount(month, minlength=13)
    short = [calendar.month_name[m] for m in range(1, 13) if hours_in[m] < 24 * _LEAST_DAYS_A_MONTH]
    if short:
        raise InputError(
            f"{weather.name} has less than a week of weather in {', '.join(short)}, and the best "
            "tilt depends on the whole year. Give --weather open-meteo, --weather with a weather "
            "file, or --sky clear."
        )
    if not weather.sky.ghi.any():
        raise InputError(f"{weather.name} has no sunlight in any hour. Check its irradiance.")
    return Daylight(
        name=f"{weather.name} ({weather.source})",
        latitude=weather.latitude,
        ignores_clouds=False,
        albedo=albedo,
        month=month,
        hours=24 * _DAYS_IN_MONTH[month] / hours_in[month],
        sun=weather.sun,
        sky=weather.sky,
        air_temperature_c=weather.hours["air_temperature_c"].to_numpy(),
        wind_speed_m_s=weather.hours["wind_speed_m_s"].to_numpy(),
    )


def clear_sky(latitude: float, longitude: float, albedo: float) -> Daylight:
    """Ineichen and Perez (2002), with the place's height and monthly turbidity, and air at 20 C."""
    time_s, times, month = _model_year(longitude)
    sun = sun_position(time_s, latitude, longitude)
    place = pvlib.location.Location(latitude, longitude)
    position = pd.DataFrame({"apparent_zenith": sun.zenith, "zenith": sun.zenith}, index=times)
    position["apparent_elevation"] = 90 - sun.zenith
    clear = place.get_clearsky(times, solar_position=position).fillna(0)
    sky = Sky(*(clear[name].to_numpy() for name in Sky._fields))
    hours = np.ones(len(times))
    air_c = np.full(len(times), _CLEAR_SKY_AIR_C)
    return Daylight("clear", latitude, True, albedo, month, hours, sun, sky, air_c)


def extraterrestrial(latitude: float, longitude: float) -> Daylight:
    """The paper's sky: a beam of 1367 (1 + 0.033 cos(2 pi day / 365)) W/m2, and nothing else."""
    _, times, month = _model_year(longitude)
    # The true zenith, since without air there is no refraction.
    position = pvlib.solarposition.spa_python(times, latitude, longitude)
    zenith = position["zenith"].to_numpy()
    day = np.arange(len(times)) // 24 + 1
    beam_w_m2 = _SOLAR_CONSTANT_W_M2 * (1 + 0.033 * np.cos(2 * np.pi * day / 365))
    dni = np.where(zenith < 90, beam_w_m2, 0.0)
    sky = Sky(dni * np.cos(np.radians(zenith)), dni, np.zeros_like(dni))
    sun = Sun(zenith, position["azimuth"].to_numpy(), beam_w_m2)
    return Daylight("extraterrestrial", latitude, True, 0.0, month, np.ones(len(times)), sun, sky)


def _model_year(longitude: float) -> tuple[Floats, pd.DatetimeIndex, NDArray[np.int64]]:
    """One sample an hour, in local mean time.

    The minute shifts from day to day, so that a month's samples cover sunrise and sunset evenly.
    """
    day, hour = np.divmod(np.arange(365 * 24), 24)
    time_s = _MODEL_YEAR_START_S + 3600 * (24 * day + hour + day * _GOLDEN_RATIO % 1)
    time_s = np.round(time_s - longitude * 240)
    month = np.repeat(np.arange(13), 24 * _DAYS_IN_MONTH)
    return time_s, pd.to_datetime(time_s, unit="s", utc=True), month
