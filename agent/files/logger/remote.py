"""A file of weather from elsewhere than the site."""

from datetime import timedelta, timezone, tzinfo
from pathlib import Path

from agent.errors import InputError
from agent.files.logger.assembly import pooled, remote_of
from agent.files.logger.contents import add_weather
from agent.files.logger.layouts.log import Log, read_log
from agent.files.logger.layouts.own_export import own_measurement, read_own_export
from agent.files.logger.layouts.tables import read_grids
from agent.files.logger.model import Choice, Contents, Key, RemoteSeries, Wanted
from agent.files.logger.series import Series
from agent.files.table.dates import DAY_S
from agent.files.table.options import ReadOptions
from agent.files.table.reader import Table, quoted
from agent.files.table.times import DateClues, noon_s
from agent.files.table.units import key_of
from agent.files.weather.reader import is_weather_file, read_weather

_FIELDS = {"irradiance": "ghi_w_m2", "air_temperature": "air_temperature_c"}
# Beside the record's own names, those of Open-Meteo's CSV.
_RAIN_AND_SNOW = {
    "precipitation_mm": ("precipitation_mm", "precipitation_sum_mm"),
    "snowfall_cm": ("snowfall_cm", "snowfall_sum_cm"),
    "snow_depth_m": ("snow_depth_m",),
}


def read_remote(
    path: Path, options: ReadOptions, zone: tzinfo | None, days: set[int], column: str | None = None
) -> tuple[RemoteSeries, Contents]:
    """The weather, and what was chosen and noted. Times with no offset are in `zone`.

    `days` since 1970 are the power's, which settle the order of the dates. `column` names the
    irradiance, if the file has it.
    """
    if path.is_file() and is_weather_file(path):
        tables = [_from_weather_file(path)]
    else:
        skipped: list[InputError] = []
        grids, _ = read_grids([path], options, skipped)
        if not grids:
            raise skipped[0]
        tables = [_from_table(Table(p, grid, options), zone, days, column) for p, grid in grids]
    remote = remote_of(pooled(tables, [])[0])
    if remote is None:
        raise InputError(
            f"{path} has no column of irradiance. {' '.join(tables[0].notes[-1:])} "
            "The plainest file has time,ghi_w_m2,air_temperature_c."
        )
    return remote, next(each for each in tables if each.series)


def _from_weather_file(path: Path) -> Contents:
    weather = read_weather(path)
    if weather.typical:
        raise InputError(
            f"{path} is a typical year, not the weather of the days in the export. "
            "Give measured weather, or --weather open-meteo."
        )
    contents = Contents(str(path), weather.zone, notes=weather.notes)
    for field in _FIELDS.values():
        series = Series(weather.time_s, weather.hours[field].to_numpy())
        contents.series[Key("remote", "", field)] = series
    contents.choose(Choice("remote_irradiance", weather.source, "W/m2"))
    return contents


def _from_table(table: Table, zone: tzinfo | None, days: set[int], column: str | None) -> Contents:
    if own_measurement(table) == "remote_weather":
        return read_own_export(table, "remote_weather", zone)
    clues = DateClues(table.options.date_order, near_days=days)
    log = read_log(table, Wanted(), _stated_zone(table) or zone, clues)
    found = Contents(log.path, log.zone)
    named = {"irradiance": log.named(column)[0]} if column and table.has(column) else {}
    add_weather(log, found, named, level_first=True)
    contents = Contents(log.path, log.zone, is_daily=log.pace.is_daily)
    fields = {_FIELDS[k.field]: s for k, s in reversed(found.series.items()) if k.field in _FIELDS}
    for field, series in (fields | _rain_and_snow(log)).items():
        time_s = noon_s(series.time_s, log.zone) if log.pace.is_daily else series.time_s
        contents.series[Key("remote", "", field)] = Series(time_s, series.values)
    contents.choices = [
        choice._replace(quantity=f"remote_{choice.quantity}")
        for choice in found.choices
        if choice.quantity in _FIELDS
    ]
    contents.notes = table.notes + found.notes
    if "ghi_w_m2" not in fields:
        contents.notes.append(f"Its columns are {quoted(table.columns)}.")
    return contents


def _rain_and_snow(log: Log) -> dict[str, Series]:
    return {
        field: next(iter(signal.series.values()))
        for field, names in _RAIN_AND_SNOW.items()
        for signal in log.signals
        if key_of(signal.name) in map(key_of, names)
    }


def _stated_zone(table: Table) -> tzinfo | None:
    """Open-Meteo gives the offset of its times in a small table above them."""
    for names, values in zip(table.preamble, table.preamble[1:], strict=False):
        seconds = dict(zip(names, values, strict=False)).get("utc_offset_seconds", "")
        if seconds.lstrip("-").isdigit() and abs(int(seconds)) < DAY_S:
            return timezone(timedelta(seconds=int(seconds)))
    return None
