"""Where irradiation comes from: a table, a weather file, or the site's own sensors."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from agent.files.table.options import ReadOptions
from agent.files.weather.from_readings import daily_irradiation
from agent.files.weather.irradiation import Irradiation, monthly_from_days, read_irradiation
from agent.files.weather.reader import is_weather_file, read_weather
from agent.forecasting.typical_year import TypicalYear, typical_year, weather_history
from agent.readings import Reading
from agent.site import Site


def read_source(
    path: Path,
    site: Site,
    options: ReadOptions | None = None,
    column: str | None = None,
    unit: str | None = None,
) -> Irradiation | TypicalYear:
    """For a site's faces. A weather file keeps its hours, which transpose better than months."""
    if is_weather_file(path):
        return typical_year(read_weather(path), site)
    names = [array.name for array in site.arrays]
    return read_irradiation(path, options, array_names=names, column=column, unit=unit)


def read_horizontal(
    path: Path, options: ReadOptions, column: str | None, unit: str | None
) -> Irradiation:
    if not is_weather_file(path):
        return read_irradiation(path, options, column=column, unit=unit)
    weather = read_weather(path)
    if weather.typical:
        return Irradiation(typical_year(weather, None).on_plane(), {}, False, weather.notes)
    return Irradiation(weather_history(weather), notes=weather.notes)


def recorded_horizontal(site: Site, weather_readings: Iterable[Reading]) -> Irradiation:
    """What the site's own sensors measured."""
    days = daily_irradiation(site, weather_readings)
    notes: list[str] = []
    months = days.index.to_numpy().astype("datetime64[M]").astype(np.int64)
    return Irradiation(monthly_from_days(months, np.asarray(days, float), notes), notes=notes)
