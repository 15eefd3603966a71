"""Loggers' exports as the series that the monitor replays, in W, W/m2, C and m/s."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from agent.errors import InputError
from agent.files.logger.assembly import (
    Pool,
    plants_of,
    pooled,
    remote_of,
    totals_of,
    without_lesser_sides,
)
from agent.files.logger.clocks import finest, local_zone, on_one_clock, without_future
from agent.files.logger.columns.sensors import UNITS
from agent.files.logger.contents import read_contents, why_no_output
from agent.files.logger.layouts.log import Log, NoDataError, read_log
from agent.files.logger.layouts.own_export import own_measurement, read_own_export
from agent.files.logger.layouts.tables import read_grids
from agent.files.logger.model import Choice, Contents, Export, Key, Plant, Wanted, is_none
from agent.files.logger.questions import with_questions_gathered
from agent.files.logger.remote import REMOTE_FIELDS, as_remote, with_remote_weather
from agent.files.logger.site import for_units, ratings_w
from agent.files.table.dates import DAY_S, date_readings, dates_in
from agent.files.table.options import Question, ReadOptions
from agent.files.table.reader import Table, quoted
from agent.files.table.times import DateClues
from agent.files.table.units import key_of
from agent.site import Site

__all__ = ["Choice", "Export", "Plant", "Wanted", "read_export", "read_exports"]

_SKIPPED_SHOWN = 3


def read_exports(
    paths: Sequence[Path],
    wanted: Wanted | None = None,
    options: ReadOptions | None = None,
    site: Site | None = None,
) -> Export:
    """Files, folders and ZIP archives as one export. Raises InputError, with every question."""
    options = options or ReadOptions()
    skipped: list[InputError] = []
    grids, files = read_grids(paths, options, skipped)

    def read(wanted: Wanted, options: ReadOptions) -> Export:
        tables = [Table(path, replace(g, notes=list(g.notes)), options) for path, g in grids]
        export = _read_tables(tables, wanted, site, options, list(skipped))
        export.files = [file.name for file in files]
        return with_remote_weather(export, wanted, options) if wanted.weather else export

    return with_questions_gathered(read, wanted or Wanted(), options)


def read_export(table: Table, wanted: Wanted, site: Site | None = None) -> Export:
    """One table that is already read."""
    return _read_tables([table], wanted, site, table.options, [])


def _read_tables(
    tables: Sequence[Table],
    wanted: Wanted,
    site: Site | None,
    options: ReadOptions,
    skipped: list[InputError],
) -> Export:
    zone = wanted.zone or (site.zone if site else None)
    _check_named(tables, wanted.time, wanted.id)
    found, logs = _contents(tables, wanted, site, DateClues(options.date_order), skipped)
    if not any(each.outputs for each in found):
        reasons = [why_no_output(log, wanted) for log in logs] + skipped
        raise (reasons or [NoDataError(f"{tables[0].path} has no inverter's power. Add it.")])[0]
    _check_named_signals(logs, wanted)
    notes = [f"Skipped: {error}" for error in skipped[:_SKIPPED_SHOWN]]
    notes += [f"Files skipped in all: {len(skipped)}."] * (len(skipped) > _SKIPPED_SHOWN)
    found = finest(found, notes)
    file_zone = next((each.zone for each in found if each.zone), None)
    if file_zone and not zone and not all(each.zone for each in found):
        found, file_zone = on_one_clock(found, file_zone, notes)
    found = without_lesser_sides(found, notes)
    for each in found:
        prefix = f"{Path(each.name).name}: " * (len(found) > 1)
        notes += [prefix + text for text in each.notes]
    pool, ids = pooled(found, notes)
    pool = without_future(_only(pool, wanted.only), zone or file_zone)
    export = Export([], zone or file_zone, site, [], notes)
    export.choices = list(dict.fromkeys(choice for each in found for choice in each.choices))
    is_daily = any(key.kind == "total" for key in pool)
    if is_daily:
        pool = _with_weather_as_remote(pool, export)
    export.remote = remote_of(pool)
    if is_daily:
        export.totals = totals_of(pool)
        if not export.totals.dates:
            raise InputError(f"{found[0].name} is too short to give a day's energy. Export more.")
        if not any((kwh >= 0).any() for kwh in export.totals.energy_kwh.values()):
            raise InputError(f"{found[0].name} has only negative energy. Export what is generated.")
    else:
        export.plants = plants_of(pool, ids, any(each.is_horizontal for each in found))
        export.zone = local_zone(export, is_given=zone is not None)
    if site:
        units = [key.owner for key in pool if key.field in ("power_w", "energy_kwh")]
        export.site, export.zone = for_units(site, units, notes), site.zone
    export.notes = list(dict.fromkeys(notes))
    return export


def _contents(
    tables: Sequence[Table],
    wanted: Wanted,
    site: Site | None,
    clues: DateClues,
    skipped: list[InputError],
) -> tuple[list[Contents], list[Log]]:
    """Tables whose dates are in doubt come last, when the others have shown their order."""
    zone = wanted.zone or (site.zone if site else None)
    names = (path.stem for table in tables for _, path in table.sources)
    readings = (date_readings(date) for name in names for date in dates_in(name))
    clues.near_days = {
        day for each in readings for day in each.values() if len({*each.values()}) == 1
    }
    found: list[Contents] = []
    logs: list[Log] = []
    waiting = list(tables)
    for number, table in enumerate(waiting):
        try:
            measurement = own_measurement(table)
            if measurement and not wanted.power:
                found.append(read_own_export(table, measurement, zone))
                continue
            log = read_log(table, wanted, zone, clues)
        except Question:
            if number >= len(tables) or len(tables) == 1:
                raise
            waiting.append(table)
            continue
        except InputError as error:
            if len(tables) == 1 or not (isinstance(error, NoDataError) or not table.has_dates()):
                raise
            skipped.append(error)
            continue
        if len(tables) > 1:
            clues.near_days |= set(np.unique(log.time_s[np.isfinite(log.time_s)] // DAY_S).tolist())
        logs.append(log)
        contents = read_contents(log, wanted, ratings_w(site))
        if wanted.weather and _is_among(wanted.weather, table):
            found.append(_without_sensors(contents, keep_irradiance=bool(wanted.irradiance)))
        elif contents.series:
            found.append(contents)
        else:
            skipped.append(why_no_output(log, wanted))
    return found, logs


def _is_among(path: Path, table: Table) -> bool:
    own = (source.resolve() for _, source in table.sources)
    return any(source.is_relative_to(path.resolve()) for source in own)


def _without_sensors(contents: Contents, keep_irradiance: bool) -> Contents:
    """Of a file whose weather comes from elsewhere."""
    dropped = set(UNITS) - ({"irradiance"} if keep_irradiance else set())
    series = {k: s for k, s in contents.series.items() if k.field not in dropped}
    choices = [c for c in contents.choices if c.quantity not in dropped] if series else []
    notes = [
        text for text in contents.notes if not text.endswith(("--irradiance.", "-temperature."))
    ]
    return replace(contents, series=series, choices=choices, notes=notes)


def _check_named(tables: Sequence[Table], *names: str | None) -> None:
    for name in names:
        if name and tables and not is_none(name) and not any(t.has(name) for t in tables):
            tables[0].column(name)


def _check_named_signals(logs: Sequence[Log], wanted: Wanted) -> None:
    """What the user names must be in one of the files."""
    for name in (
        *wanted.power,
        wanted.irradiance,
        wanted.module_temperature,
        wanted.air_temperature,
    ):
        if name and not is_none(name):
            errors = [_error_of(log.named, name) for log in logs]
            if errors and all(errors) and errors[0]:
                raise errors[0]


def _error_of(find: Callable[[str], object], name: str) -> InputError | None:
    try:
        find(name)
    except InputError as error:
        return error
    return None


def _only(pool: Pool, names: Sequence[str]) -> Pool:
    units = list(dict.fromkeys(k.owner for k in pool if k.field in ("power_w", "energy_kwh")))
    wanted = {name: [u for u in units if key_of(u) == key_of(name)] for name in names}
    for name in (name for name, matches in wanted.items() if not matches):
        raise InputError(f"There is no unit '{name}' for --only. There are {quoted(units)}.")
    dropped = set(units) - {unit for matches in wanted.values() for unit in matches}
    is_kept = {key: not names or key.kind == "weather" or key.owner not in dropped for key in pool}
    return {key: series for key, series in pool.items() if is_kept[key]}


def _with_weather_as_remote(pool: Pool, export: Export) -> Pool:
    """Daily totals can be judged only by the day's irradiation, wherever it was measured."""
    moved = {key: each for key, each in pool.items() if key.kind != "weather"}
    for key, series in pool.items():
        if key.kind == "weather" and key.field in REMOTE_FIELDS:
            remote_key = Key("remote", "", REMOTE_FIELDS[key.field])
            moved.setdefault(remote_key, as_remote(series, export.zone))
    unused = set(UNITS) - set(REMOTE_FIELDS)
    export.choices = [choice for choice in export.choices if choice.quantity not in unused]
    return moved
