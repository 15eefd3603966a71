"""Ten years of a place's weather from the archive: monthly irradiation, and a typical year."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from agent.drivers.weather.cache import WeatherCache, climate_months
from agent.drivers.weather.hours import WeatherHours
from agent.drivers.weather.open_meteo import CLIMATE, OpenMeteo, WeatherError
from agent.estimators.series.monthly import COMMON_YEAR, MonthlySeries, days_in, month_label
from agent.files.weather.formats import TYPICAL_YEAR, WeatherFile
from agent.files.weather.irradiation import MIN_DAYS_A_MONTH
from agent.files.weather.reader import Weather, clean_weather

_LEAST_KNOWN_SHARE = 0.95
_PVLIB_NAMES = {
    "ghi_w_m2": "ghi",
    "dni_w_m2": "dni",
    "dhi_w_m2": "dhi",
    "air_temperature_c": "temp_air",
    "wind_speed_m_s": "wind_speed",
}


class Climate(NamedTuple):
    """`history` is horizontal kWh/m2. `origin` says where it is from, with the attribution."""

    history: MonthlySeries
    typical: Weather
    origin: str


def fetch_climate(cache: WeatherCache) -> Climate:
    months = climate_months(cache.service.now())
    return _climate(cache.service, months, cache.months(CLIMATE, months))


def stored_climate(cache: WeatherCache) -> Climate | None:
    """Contacts nothing. None until all but the latest year has been downloaded."""
    months = climate_months(cache.service.now())
    stored = {m: hours for m in months if (hours := cache.stored(CLIMATE, m))}
    if not stored.keys() >= set(months[:-12]):
        return None
    return _climate(cache.service, list(stored), stored.values())


def _climate(service: OpenMeteo, months: list[int], weather: Iterable[WeatherHours]) -> Climate:
    by_month = dict(zip(months, weather, strict=True))
    typical = _typical_year(service, by_month)
    daily = [hours.ghi_w_m2.reshape(-1, 24).sum(axis=1) / 1000 for hours in by_month.values()]
    each_day = np.repeat(months, list(map(len, daily)))
    history = MonthlySeries.from_days(each_day, np.concatenate(daily), MIN_DAYS_A_MONTH)
    first, last = map(month_label, history.months[history.known][[0, -1]])
    origin = f"The sunshine is that of {first} to {last}, from a weather model's archive."
    return Climate(history, typical, f"{origin}\n{service.settings.credit()}")


def _typical_year(service: OpenMeteo, by_month: dict[int, WeatherHours]) -> Weather:
    """Each calendar month is the real one whose global and diffuse light are nearest the mean."""
    parts = []
    for month, days in enumerate(days_in(COMMON_YEAR)):
        whole = [
            hours
            for number, hours in by_month.items()
            if number % 12 == month and np.isfinite(hours.ghi_w_m2).mean() > _LEAST_KNOWN_SHARE
        ]
        if not whole:
            raise WeatherError(
                f"Open-Meteo's archive has no whole month {month + 1} for this place. Check the "
                "coordinates, or give a weather file."
            )
        light = np.array(
            [[pd.Series(h.columns[n]).mean() for n in ("ghi_w_m2", "dhi_w_m2")] for h in whole]
        )
        chosen = whole[np.nansum(np.abs(light - light.mean(axis=0)), axis=1).argmin()]
        parts.append(pd.DataFrame(chosen.columns)[: int(days) * 24])
    data = pd.concat(parts).rename(columns=_PVLIB_NAMES).dropna(axis="columns", how="all")
    ends = pd.date_range(f"{TYPICAL_YEAR}-01-01", periods=len(data), freq="h", tz="UTC")
    place = service.latitude, service.longitude
    file = WeatherFile(
        "Open-Meteo",
        "{:.2f}, {:.2f}".format(*place),
        data.set_axis(ends - pd.Timedelta(minutes=30)),
        *place,
        altitude_m=0,
        utc_offset_h=round(service.longitude / 15),
    )
    # Notes on hours that were filled in would be about a file that the user never saw.
    return replace(clean_weather(file, "Open-Meteo's archive"), notes=[])
