"""The weather of any past span: the satellite's irradiance where there is one, and the model's."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agent.drivers.weather.cache import WeatherCache, month_of
from agent.drivers.weather.hours import HOUR_S, WeatherHours, hour_ends
from agent.drivers.weather.open_meteo import (
    ARCHIVE,
    FORECAST,
    SATELLITE,
    OpenMeteo,
    Product,
    WeatherError,
)
from agent.errors import InputError
from agent.estimators.solar.geometry import Floats
from agent.site.sections.weather import WeatherSection

# Meteosat sees this far east and west of Greenwich.
_METEOSAT_LONGITUDE = 65


class Sources(NamedTuple):
    """`satellite_error` says why the satellite could not be asked."""

    model: WeatherHours
    satellite: WeatherHours
    satellite_error: WeatherError | None


@dataclass(frozen=True)
class PastWeather:
    """One row an hour, at its middle. NaN is missing. `notes` holds the attribution."""

    time_s: Floats
    is_satellite: NDArray[np.bool_]
    notes: list[str]
    ghi_w_m2: Floats
    air_temperature_c: Floats
    precipitation_mm: Floats
    snowfall_cm: Floats
    snow_depth_m: Floats


def remote_weather(
    settings: WeatherSection | None,
    latitude: float,
    longitude: float,
    first_s: float,
    last_s: float,
) -> PastWeather:
    """The hours that cover a span, through the user's cache."""
    service = OpenMeteo.at(settings, latitude, longitude)
    end_s = hour_ends(max(first_s, 0), min(last_s + HOUR_S, service.now()))
    if not len(end_s):
        raise InputError("These dates have no weather yet. Check the file's dates and this clock.")
    model, satellite, error = fetch_months(WeatherCache(service), sorted({*map(month_of, end_s)}))
    model, seen_w_m2 = model.at(end_s), satellite.at(end_s).ghi_w_m2
    is_satellite = np.isfinite(seen_w_m2)
    ghi_w_m2 = np.where(is_satellite, seen_w_m2, model.ghi_w_m2)
    if not (ghi_w_m2 > 0).any():
        raise WeatherError(
            "Open-Meteo has no irradiance for this place and time. Check the coordinates and the "
            "dates, or give a weather file."
        )
    notes = [_origin(is_satellite[ghi_w_m2 > 0].mean())]
    if error:
        notes.append(f"The satellite's irradiance could not be had: {error}")
    if missing := np.isnan(ghi_w_m2).sum():
        notes.append(f"Hours without irradiance, or with a false zero, left out: {missing}.")
    columns = model.columns | {"ghi_w_m2": ghi_w_m2}
    notes.append(service.settings.credit())
    return PastWeather(end_s - HOUR_S / 2, is_satellite, notes, **columns)


def fetch_months(cache: WeatherCache, months: list[int]) -> Sources:
    """Both sources for every hour of some months, which are in order."""
    # The forecast's models keep three months. Unlike the archive, they have no delay, and snow.
    first_recent = month_of(cache.service.now()) - 1
    model = [
        *cache.months(ARCHIVE, [month for month in months if month < first_recent]),
        *cache.months(FORECAST, [month for month in months if month >= first_recent]),
    ]
    satellite: dict[int, WeatherHours] = {}
    error = None
    try:
        for product in _satellites(cache.service.longitude):
            lacking = [m for m in months if m not in satellite or _known(satellite[m]) < 0.5]
            for month, hours in zip(lacking, cache.months(product, lacking), strict=True):
                satellite[month] = max(satellite.get(month, hours), hours, key=_known)
    except WeatherError as failure:
        error = failure
    parts = [WeatherHours.empty(SATELLITE.quantities), *satellite.values()]
    return Sources(WeatherHours.joined(model), WeatherHours.joined(parts), error)


def _satellites(longitude: float) -> list[Product]:
    """The seamless series begins in 2025 or later in most places; older years need a name."""
    if longitude < -_METEOSAT_LONGITUDE:
        return [SATELLITE]
    older = "eumetsat_sarah3" if longitude <= _METEOSAT_LONGITUDE else "jma_jaxa_himawari"
    return [SATELLITE, replace(SATELLITE, model=older)]


def _known(hours: WeatherHours) -> float:
    return float(np.isfinite(hours.ghi_w_m2).mean())


def _origin(satellite_share: float) -> str:
    if satellite_share == 0:
        return "The irradiance is a weather model's, which is coarser than a satellite's."
    if satellite_share == 1:
        return "The irradiance is a satellite's."
    return f"The irradiance is a satellite's in {satellite_share:.0%} of hours, else a model's."
