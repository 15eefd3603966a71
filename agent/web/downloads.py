"""A day's power, or a month's or a year's daily results, as CSV."""

import csv
import io
from dataclasses import asdict, fields

from agent.quantities import QUANTITIES
from agent.readings import iso_time
from agent.site import Site
from agent.storage.export import write_csv
from agent.storage.record import Record
from agent.web.data import energy, traces
from agent.web.data.flows import Flows
from agent.web.views.period import Span


def period_csv(site: Site, record: Record, span: Span) -> str:
    out = io.StringIO()
    # With the mark, Excel reads names in any script as they are.
    out.write("\N{BYTE ORDER MARK}")
    if span.length == "day":
        _write_day(site, record, span, out)
    else:
        dailies = record.readings("daily", None, *energy.span_s(span.first, span.last, site.zone))
        write_csv(dailies, (), list(QUANTITIES["daily"]), site.zone, out)
    return out.getvalue()


def _write_day(site: Site, record: Record, span: Span, out: io.StringIO) -> None:
    """The figures behind the day's charts."""
    power = traces.power_day(site, record, span.first)
    flows = traces.flows_through(site, record, span.first, traces.STEP_S)
    names = [field.name for field in fields(Flows)]
    writer = csv.DictWriter(out, ["time", *names, "expected_w"], lineterminator="\n")
    writer.writeheader()
    for time_s in sorted({*power.measured_w, *flows}):
        row = asdict(flows[time_s]) if time_s in flows else {}
        row["pv_power_w"] = power.measured_w.get(time_s, row.get("pv_power_w"))
        row["expected_w"] = power.expected_w.get(time_s)
        if known := {name: round(value, 1) for name, value in row.items() if value is not None}:
            writer.writerow({"time": iso_time(time_s, site.zone), **known})
