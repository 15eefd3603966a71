"""`pvagent devices`: the drivers, and what each was checked against."""

from typing import Annotated

import typer

from agent.cli.printing.terminal import JsonOption, print_json, print_table


def command(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Print this profile, to copy and adapt.")
    ] = None,
    markdown: Annotated[bool, typer.Option("--markdown", help="As in docs/devices.md.")] = False,
    as_json: JsonOption = False,
) -> None:
    """List the devices that have a driver."""
    from agent.drivers.listing import COLUMNS, markdown_table, summaries, table_row
    from agent.drivers.modbus.catalog import load_profile, profile_path
    from agent.drivers.tracers import TRACERS

    if name is not None:
        profile = load_profile(name)
        if as_json:
            print_json(profile.model_dump(exclude_unset=True))
        else:
            print(profile_path(name).read_text(encoding="utf-8-sig", errors="replace"), end="")
    elif as_json:
        print_json({"profiles": summaries(), "tracers": sorted(TRACERS)})
    elif markdown:
        print(markdown_table(), end="")
    else:
        print_table(COLUMNS, map(table_row, summaries()))
        print(f"I-V tracers: {', '.join(sorted(TRACERS))}. No driver has been tried on hardware.")
