"""pvagent report"""

import re
import time
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from agent.cli.printing.terminal import JsonOption, OptionalSiteOption, print_json
from agent.cli.state import StateOption, find_site
from agent.errors import InputError


def command(
    config: OptionalSiteOption = None,
    state: StateOption = None,
    month: Annotated[
        str | None, typer.Option(metavar="YYYY-MM", help="Default: the last month with data.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", metavar="FILE", help="Default: report-MONTH.html.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Write a month's yield, losses and alerts as one HTML file."""
    from agent.storage.record import Record
    from agent.web.data.energy import month_forecast
    from agent.web.data.history import History
    from agent.web.pages import Pages
    from agent.web.views.period import read_month

    first_day = None if month is None else _first_day(month)
    out = out or Path()
    if out.is_file() and out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out: {out} exists and is no report. Give a name that ends in .html.")
    site = find_site(config, state)
    with Record(site.storage.directory) as record:
        history = History(site.zone)
        report = read_month(site, record, first_day, history)
        page = Pages(site, record, time.time(), history).report(report)
        forecast = month_forecast(record, site.zone, report.span.first)
    label = f"{report.span.first:%Y-%m}"
    if out.is_dir():
        out /= f"report-{label}.html"
    out.write_text(page, encoding="utf-8")
    if as_json:
        head = {"file": str(out), "site": site.name, "month": label}
        print_json({**head, **report.to_json(), "forecast": forecast or None})
    else:
        print(f"{site.name}, {report.span.title}: {report.verdict.headline}.")
        print(f"{report.verdict.detail}\nWrote {out}.")


def _first_day(month: str) -> date:
    parts = re.fullmatch(r"([1-9]\d{3})-(0?[1-9]|1[0-2])", month.strip())
    if not parts:
        raise InputError(f"--month: '{month}' is not a month. Write it like 2027-01.")
    return date(int(parts[1]), int(parts[2]), 1)
