from pathlib import Path
from typing import Annotated

import typer

from agent.cli.printing.terminal import JsonOption, OptionalSiteOption, print_json
from agent.cli.state import StateOption, find_site


def command(
    target: Annotated[Path, typer.Argument(help="A new file, or a folder for a dated one.")],
    config: OptionalSiteOption = None,
    state: StateOption = None,
    as_json: JsonOption = False,
) -> None:
    """Copy the record to one file. It is safe while the agent runs."""
    from datetime import datetime

    from agent.storage.record import Record
    from agent.storage.upkeep.recovery import back_up

    site = find_site(config, state)
    if target.is_dir():
        target /= f"record-{datetime.now(site.zone):%Y%m%d-%H%M%S}.sqlite"
    with Record(site.storage.directory) as record:
        back_up(record, target)
    size_bytes = target.stat().st_size
    if as_json:
        print_json({"file": str(target), "bytes": size_bytes})
    else:
        print(f"Wrote {target} ({size_bytes / 1e6:.1f} MB).")
