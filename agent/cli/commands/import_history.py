import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated, Any

import typer

from agent.cli.commands.rebuild import rebuild_and_tell
from agent.cli.export_options import ExportOptions, with_export_options
from agent.cli.printing.export import print_choices
from agent.cli.printing.terminal import (
    JsonOption,
    OptionalSiteOption,
    local_time,
    note,
    print_json,
    print_table,
    progress_bar,
)
from agent.cli.state import StateOption, find_site, keeping_the_owner
from agent.errors import InputError, PvagentError
from agent.readings import iso_time

if TYPE_CHECKING:
    from agent.files.logger.export import Export
    from agent.site import Site
    from agent.storage.history.importing import Addition, Import
    from agent.storage.record import Record

_WORDS = {"inverter": "power", "dc_input": "DC inputs", "daily": "daily totals"}


@with_export_options
def command(
    files: ExportOptions,
    paths: Annotated[
        list[Path] | None,
        typer.Argument(metavar="PATH", help="CSV files, workbooks, folders or ZIPs."),
    ] = None,
    config: OptionalSiteOption = None,
    state: StateOption = None,
    device: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="The inverter whose history it is. For a file with several, repeat UNIT=NAME.",
        ),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only show what would be added.")
    ] = False,
    yes: Annotated[
        bool, typer.Option("--yes", "-y", help="Do not ask, even at a terminal.")
    ] = False,
    undo: Annotated[bool, typer.Option("--undo", help="Take the last import back.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Add a logger's history to the record, so that the monitor knows the plant from day one.

    It fills only times that the record lacks, and is safe while the agent runs.
    """
    from agent.daemon.results.imported import site_of_devices

    if undo == bool(paths) or (undo and dry_run):
        raise InputError("Name the files to import, or give --undo alone.")
    site = find_site(config, state)
    if not paths:
        _undo(site, as_json)
        return
    with progress_bar() as progress:
        progress.add_task("Reading", total=None)
        export = files.read(paths, site_of_devices(site, device or ()))
    ask = sys.stdin.isatty() and not (yes or as_json)
    document = import_export(site, export, device or (), dry_run=dry_run, ask=ask, quietly=as_json)
    if as_json:
        print_json(document)


def import_export(
    site: "Site",
    export: "Export",
    devices: Sequence[str] = (),
    *,
    dry_run: bool = False,
    ask: bool = False,
    quietly: bool = False,
) -> dict[str, Any]:
    """Show what an export adds to the record, add it, and rebuild. Returns the same for JSON."""
    from agent.daemon.results.days import facts_whole_from_s
    from agent.daemon.results.imported import devices_of
    from agent.storage.record import FILE_NAME, Record

    names, directory = devices_of(export, site, devices), site.storage.directory
    with ExitStack() as stack:
        if dry_run and not (directory / FILE_NAME).exists():
            directory = Path(stack.enter_context(TemporaryDirectory()))
        stack.enter_context(keeping_the_owner(directory))
        record = stack.enter_context(Record(directory, create=True, durable=True))
        staged = _stage(site, record, export, names)
        if not quietly:
            print_choices(export)
            _print_additions(staged.additions, site)
        for remark in export.notes:
            note(remark)
        added = sum(addition.added for addition in staged.additions)
        staged.check_room(site.storage.max_size_mb)
        is_wanted = added and not dry_run and (not ask or typer.confirm("Add them?", default=True))
        if is_wanted:
            facts_whole_from_s(record, site.zone)  # Noted before the history can hide a gap.
            staged.commit()
        if not quietly:
            print(
                f"Added {added:,} rows; `pvagent import --undo` takes them back."
                if is_wanted
                else "Nothing was added."
            )
        if is_wanted and site.weather:
            _fetch_weather(site, record)
        rebuilt = _rebuild(site, record, quietly) if is_wanted else None
    return {
        "columns": [choice._asdict() for choice in export.choices],
        "series": [_to_json(addition, site) for addition in staged.additions],
        "added": added if is_wanted else 0,
        "rebuild": rebuilt,
    }


def _stage(site: "Site", record: "Record", export: "Export", names: dict[str, str]) -> "Import":
    from agent.daemon.results.imported import days_of, series_of
    from agent.storage.history.importing import Import

    now_s = time.time()
    series = series_of(export, site, names, now_s)
    staged = Import(record, {d.name: d.formerly for d in site.devices if d.formerly})
    with progress_bar() as progress:
        task = progress.add_task("Checking", total=sum(len(each.time_s) for each in series))
        for columns in series:
            staged.stage(columns, lambda rows: progress.advance(task, rows))
    for day in days_of(export, site, names, now_s):
        staged.stage_day(day)
    if export.totals:
        export.notes.append(
            "Daily totals show neither the hour nor the cause of a loss, and today's readings "
            "are not judged by them. For that, import rows an hour apart or closer."
        )
    if export.totals and not site.weather:
        export.notes.append(
            "Without [weather] in the site file, they can be compared only with a second "
            "inverter or with earlier years."
        )
    if export.remote:
        export.notes.append("The file's remote weather is left out. [weather] fetches its own.")
    return staged


def _undo(site: "Site", as_json: bool) -> None:
    from agent.storage.history.importing import undo_last_import
    from agent.storage.record import Record

    directory = site.storage.directory
    with keeping_the_owner(directory), Record(directory, durable=True) as record:
        rows = undo_last_import(record)
        if not as_json:
            kept = " InfluxDB keeps the readings that it was sent." if site.influxdb else ""
            print(f"Removed the {rows:,} rows of the last import.{kept}")
        rebuilt = _rebuild(site, record, as_json)
    if as_json:
        print_json({"removed": rows, "rebuild": rebuilt})


def _fetch_weather(site: "Site", record: "Record") -> None:
    from agent.daemon.weather.facts import fetch_for_history

    for remark in fetch_for_history(site, record):
        note(remark)


def _rebuild(site: "Site", record: "Record", quietly: bool) -> dict[str, Any] | None:
    """The change is stored by now, with a request that the agent serves if this fails."""
    try:
        return rebuild_and_tell(site, record, quietly=quietly)
    except PvagentError as error:
        note(f"That is done, but days and alerts are not computed yet. {error}")
        return None


def _print_additions(additions: Sequence["Addition"], site: "Site") -> None:
    print_table(
        ("Device", "What", "From", "Until", "New rows", "Already there"),
        (
            (
                each.device,
                _WORDS.get(each.measurement, each.measurement),
                local_time(each.first_s, site.zone),
                local_time(each.last_s, site.zone),
                f"{each.added:,}",
                f"{each.known:,}",
            )
            for each in additions
        ),
    )


def _to_json(addition: "Addition", site: "Site") -> dict[str, Any]:
    first_s, last_s = addition.first_s, addition.last_s
    return {
        "device": addition.device,
        "measurement": addition.measurement,
        "new": addition.added,
        "known": addition.known,
        "start": None if first_s is None else iso_time(first_s, site.zone),
        "end": None if last_s is None else iso_time(last_s, site.zone),
    }
