"""The status page and the monthly report, each as one HTML document that loads nothing else."""

import base64
import hashlib
from functools import cache, partial
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined

from agent import wording
from agent.readings import is_fault
from agent.storage.record import Record
from agent.web import charts, traces
from agent.web.energy import midnight_s, next_month
from agent.web.month import Month
from agent.web.summary import Summary


def status_page(summary: Summary, record: Record) -> str:
    site = summary.site
    # A stopped agent's last day says more than an empty today.
    shown_s = min(summary.now_s, summary.status.time_s or summary.now_s)
    power_day = traces.latest_power_day(site, record, shown_s)
    return (
        _template_environment()
        .get_template("status.html")
        .render(
            summary=summary,
            site=site,
            verdict=summary.verdict,
            moment=partial(wording.moment, zone=site.zone, now_s=summary.now_s),
            power_day=power_day,
            curves=traces.latest_curves(record),
        )
    )


def report_page(month: Month, record: Record, now_s: float) -> str:
    site, first_day = month.site, month.first_day
    start_s, end_s = (midnight_s(day, site.zone) for day in (first_day, next_month(first_day)))
    days = month.logged_days or month.days
    # The day that tells most: the one that lost most, or else the best.
    telling_day = max(days, key=lambda day: (days[day].lost_kwh or 0, days[day].measured_kwh or 0))
    return (
        _template_environment()
        .get_template("report.html")
        .render(
            month=month,
            site=site,
            verdict=month.verdict,
            now_s=now_s,
            moment=partial(wording.moment, zone=site.zone, now_s=start_s),
            power_day=traces.power_day(site, record, telling_day),
            curves=traces.last_curves_between(record, start_s, end_s),
        )
    )


@cache
def _template_environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("agent.web"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    style, script = (
        files("agent.web").joinpath("templates", name).read_text("utf-8")
        for name in ("page.css", "refresh.js")
    )
    # Should text ever slip past the escaping, the browser still runs and loads nothing of it.
    policy = (
        f"default-src 'none'; style-src {_digest(style)}; script-src {_digest(script)}; "
        "img-src data:; connect-src 'self'; base-uri 'none'; form-action 'none'"
    )
    environment.globals.update(
        wording=wording, charts=charts, is_fault=is_fault, style=style, script=script, policy=policy
    )
    return environment


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
