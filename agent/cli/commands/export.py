import sys
from pathlib import Path
from typing import Annotated

import typer

from agent.cli.printing.terminal import JsonOption, OptionalSiteOption, note, print_json
from agent.cli.state import StateOption, find_site, parse_time
from agent.errors import InputError, suggestion
from agent.quantities import QUANTITIES, TAGS


def command(
    measurement: Annotated[
        str, typer.Argument(help=f"`all`, or one of: {', '.join(QUANTITIES)}.")
    ] = "inverter",
    config: OptionalSiteOption = None,
    state: StateOption = None,
    device: Annotated[str | None, typer.Option(help="Only this device.")] = None,
    since: Annotated[str | None, typer.Option(metavar="DATE", help="The first day.")] = None,
    until: Annotated[str | None, typer.Option(metavar="DATE", help="The last day.")] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.csv", help="Default: standard output. For `all`, a folder or a ZIP file."
        ),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Write readings or results from the record as CSV."""
    from agent.readings import iso_time
    from agent.storage.export import write_all, write_csv
    from agent.storage.record import Record

    if measurement == "all" and not out:
        raise InputError(
            "`all` writes one file for each measurement. Add --out FOLDER or FILE.zip."
        )
    if measurement not in (*QUANTITIES, "all"):
        hint = suggestion(measurement, QUANTITIES) or f" Known: {', '.join(QUANTITIES)}."
        raise InputError(f"There is no measurement '{measurement}'.{hint}")
    site = find_site(config, state)
    span = parse_time(since, site.zone), parse_time(until, site.zone, end_of_day=True)
    with Record(site.storage.directory) as record:
        chosen = QUANTITIES if measurement == "all" else [measurement]
        known = sorted({name for each in chosen for name in record.devices(each)})
        if device is not None and device not in known:
            hint = suggestion(device, known) or f" It has: {', '.join(known) or 'none'}."
            what = "readings" if measurement == "all" else f"{measurement} readings"
            raise InputError(f"The record has no {what} of '{device}'.{hint}")
        if out and measurement == "all":
            _tell(out, write_all(record, device, span, site.zone, out), as_json)
            return
        readings = record.readings(measurement, device, *span)
        columns = TAGS.get(measurement, ()), list(QUANTITIES[measurement])
        if out:
            if out.resolve().parent == record.directory.resolve() and out.suffix != ".csv":
                raise InputError(f"{out} is in the state folder. Name a .csv file.")
            # With the mark, Excel reads names in any script as they are.
            with out.open("w", encoding="utf-8-sig", newline="") as file:
                rows = write_csv(readings, *columns, site.zone, file)
            _tell(out, rows, as_json)
        elif as_json:
            for each in readings:
                time = iso_time(each.time_s, site.zone)
                print_json({"time": time, "device": each.device, **each.tags, **each.fields})
        else:
            write_csv(readings, *columns, site.zone, sys.stdout)


def _tell(out: Path, rows: int, as_json: bool) -> None:
    if as_json:
        print_json({"file": str(out), "rows": rows})
    else:
        note(f"Wrote {rows:,} rows to {out}.")
