"""The options and the printing that commands share."""

import json
import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from agent import wording
from agent.readings import Alert

# rich is imported where it is used, since the daemon prints no table and has no memory to spare.
if TYPE_CHECKING:
    from rich.progress import Progress

SiteOption = Annotated[Path, typer.Option("--config", "-c", metavar="SITE", help="The site file.")]
OptionalSiteOption = Annotated[
    Path | None, typer.Option("--config", "-c", metavar="SITE", help="The site file.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print only JSON on standard output.")]
SeedOption = Annotated[int, typer.Option("--seed", min=0, help="Seed for whatever is random.")]
PlotOption = Annotated[
    Path | None, typer.Option("--plot", metavar="FILE.png", help="Draw the result.")
]


def print_json(document: Any) -> None:
    """One line of strict JSON: NaN and infinity become null."""
    print(json.dumps(_strict(document), allow_nan=False), flush=True)


def _strict(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def note(message: str) -> None:
    """A remark or a warning, kept off standard output."""
    print(message, file=sys.stderr, flush=True)


def print_table(
    headers: Sequence[str], rows: Iterable[Sequence[object]], title: str | None = None
) -> None:
    """Cells are plain text, None is a dash, and columns of numbers are aligned right."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    cells = [["-" if cell is None else str(cell) for cell in row] for row in rows]
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for index, header in enumerate(headers):
        numeric = all(not row[index].strip("0123456789+-.,e% ") for row in cells)
        table.add_column(header, justify="right" if numeric else "left", overflow="fold")
    for row in cells:
        table.add_row(*row)
    console = Console(
        markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 120
    )
    if title:
        console.print(title, style="bold")
    console.print(table)
    console.print()


def local_time(time_s: float | None, zone: tzinfo | None) -> str | None:
    if time_s is None:
        return None
    return datetime.fromtimestamp(time_s, zone or UTC).strftime("%Y-%m-%d %H:%M")


def print_alerts(alerts: Iterable[Alert], zone: tzinfo | None, currency: str | None = None) -> None:
    for alert in alerts:
        end = "still open" if alert.is_open else f"until {local_time(alert.end_s, zone)}"
        loss = wording.loss(alert.lost_kwh, alert.lost_money, currency)
        cause = "" if alert.cause == alert.kind else f" ({alert.cause.replace('_', ' ')})"
        state = "" if alert.is_open else f" {wording.alert_state(alert)}."
        print(f"{alert.unit}: {alert.kind}{cause}  [{alert.id}]")
        span = f"From {local_time(alert.start_s, zone)}, {end}"
        print(f"  {span}{f', {loss} lost' if alert.lost_kwh else ''}.{state}")
        print(f"  {alert.message}")
        if alert.is_open and alert.advice:
            print(f"  What to do: {alert.advice}")


def progress_bar() -> "Progress":
    """A bar on standard error, which shows only on a terminal."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    return Progress(console=console, transient=True, disable=not console.is_terminal)
