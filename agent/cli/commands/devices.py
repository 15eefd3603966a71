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
    from agent.drivers.http.listing import WEB_COLUMNS, web_rows, web_summaries
    from agent.drivers.listing import COLUMNS, markdown_table, summaries, table_row
    from agent.drivers.tracers import TRACERS

    if name is not None:
        _print_profile(name, as_json)
    elif as_json:
        print_json({"profiles": summaries() + web_summaries(), "tracers": sorted(TRACERS)})
    elif markdown:
        print(markdown_table(), end="")
    else:
        print_table(COLUMNS, map(table_row, summaries()))
        print_table(WEB_COLUMNS, web_rows())
        print(f"I-V tracers: {', '.join(sorted(TRACERS))}. No driver has been tried on hardware.")


def _print_profile(name: str, as_json: bool) -> None:
    from agent.drivers.http.catalog import is_web_profile, load_web_profile, web_profile_path
    from agent.drivers.modbus.catalog import load_profile, profile_path

    is_web = is_web_profile(name)
    profile = load_web_profile(name) if is_web else load_profile(name)
    if as_json:
        print_json(profile.model_dump(exclude_unset=True))
    else:
        path = web_profile_path(name) if is_web else profile_path(name)
        print(path.read_text(encoding="utf-8-sig", errors="replace"), end="")
