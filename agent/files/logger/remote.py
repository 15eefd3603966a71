"""A file of weather from elsewhere than the site."""

from dataclasses import replace
from datetime import timedelta, timezone, tzinfo
from pathlib import Path

from agent.errors import InputError
from agent.files.logger.assembly import pooled, remote_of
from agent.files.logger.columns.daylight import clock_offset_s
from agent.files.logger.contents import add_weather
from agent.files.logger.layouts.log import Log, read_log
from agent.files.logger.layouts.own_export import own_measurement, read_own_export
from agent.files.logger.layouts.tables import read_grids
from agent.files.logger.model import Choice, Contents, Export, Key, Wanted
from agent.files.logger.series import Series
from agent.files.table.dates import DAY_S, day_of
from agent.files.table.options import ReadOptions
from agent.files.table.reader import Table, quoted
from agent.files.table.times import DateClues, noon_s
from agent.files.table.units import key_of
from agent.files.weather.reader import is_weather_file, read_weather

REMOTE_FIELDS = {"irradiance": "ghi_w_m2", "air_temperature": "air_temperature_c"}
# Beside the record's own names, those of Open-Meteo's CSV.
_RAIN_AND_SNOW = {
    "precipitation_mm": ("precipitation_mm", "precipitation_sum_mm"),
    "snowfall_cm": ("snowfall_cm", "snowfall_sum_cm"),
    "snow_depth_m": ("snow_depth_m",),
}


def with_remote_weather(export: Export, wanted: Wanted, options: ReadOptions) -> Export:
    """The export with the weather of the file `wanted.weather`."""
    path, (first_s, last_s) = Path(wanted.weather or ""), export.span_s
    if path.is_file() and is_weather_file(path):
        tables = [_from_weather_file(path, first_s, last_s)]
    else:
        skipped: list[InputError] = []
        grids, _ = read_grids([path], ReadOptions(options.encoding), skipped)
        if not grids:
            raise skipped[0]
        days = set(range(int(first_s // DAY_S), int(last_s // DAY_S) + 1))
        zone = wanted.zone or export.zone
        tables = [
            _from_table(Table(own, grid, options), zone, days, wanted.irradiance)
            for own, grid in grids
        ]
    remote = remote_of(pooled(tables, [])[0])
    if remote is None:
        raise InputError(
            f"{path} has no column of irradiance. {' '.join(tables[0].notes[-1:])} "
            "The plainest file has time,ghi_w_m2,air_temperature_c."
        )
    found = next(each for each in tables if each.sunlit)
    notes = [f"{path.name}: {text}" for text in found.notes if text not in export.notes]
    if found.zone and not export.zone:
        power = [Series(p.time_s, w) for p in export.plants for w in p.power_w.values()]
        offset_s = clock_offset_s(next(iter(power), None), found.sunlit, found.zone)
        remote = remote._replace(time_s=remote.time_s + offset_s)
        own_zone = timezone(timedelta(seconds=offset_s))
        notes.append(f"Took the power's clock to be {own_zone}. Name its zone with --timezone.")
    if not ((first_s <= remote.time_s) & (remote.time_s <= last_s)).any():
        days_s = (remote.time_s[0], remote.time_s[-1], first_s, last_s)
        start, end, first, last = (day_of(int(time_s // DAY_S)) for time_s in days_s)
        raise InputError(
            f"{path} runs from {start} to {end}, and the power from {first} to {last}. "
            "Give the weather of those days."
        )
    choices = list(export.choices)
    for choice in found.choices:
        # A column that was named as the irradiance is no sensor either, if it is this one.
        if choice.quantity == "remote_irradiance" and path.name in export.files:
            twin = choice._replace(quantity="irradiance")
            for plant in export.plants if twin in choices else ():
                plant.weather.pop("irradiance", None)
            choices = [each for each in choices if each != twin]
        choices += [choice] * (choice not in choices)
    return replace(export, remote=remote, choices=choices, notes=export.notes + notes)


def as_remote(series: Series, zone: tzinfo | None) -> Series:
    """Daily values, which come on their dates, are stamped at noon."""
    is_daily = not (series.time_s % DAY_S).any()
    return Series(noon_s(series.time_s, zone), series.values) if is_daily else series


def _from_weather_file(path: Path, first_s: float, last_s: float) -> Contents:
    weather = read_weather(path)
    if weather.typical and (last_s < weather.time_s[0] or weather.time_s[-1] < first_s):
        raise InputError(
            f"{path} is a typical year, not the weather of the days in the export. "
            "Give measured weather, or --weather open-meteo."
        )
    contents = Contents(str(path), weather.zone, notes=weather.notes)
    for field in REMOTE_FIELDS.values():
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
    add_weather(log, found, {}, level_first=True)
    if not found.sunlit and column and table.has(column):
        add_weather(log, found, {"irradiance": log.named(column)[0]})
    contents = Contents(log.path, log.zone, is_daily=log.pace.is_daily)
    fields = {
        REMOTE_FIELDS[k.field]: s
        for k, s in reversed(found.series.items())
        if k.field in REMOTE_FIELDS
    }
    for field, series in (fields | _rain_and_snow(log)).items():
        contents.series[Key("remote", "", field)] = as_remote(series, log.zone)
    contents.choices = [
        choice._replace(quantity=f"remote_{choice.quantity}")
        for choice in found.choices
        if choice.quantity in REMOTE_FIELDS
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
