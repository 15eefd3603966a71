"""The filters, variables and panels that several dashboards have."""

from collections.abc import Callable, Iterable

from agent import wording
from agent.outputs.influxdb.grafana.panels import (
    DATA_SOURCE,
    Json,
    override,
    series,
    stat,
    table,
    tag_variable,
)
from agent.outputs.influxdb.revisions import INTERVALS_MIN
from agent.quantities.performance import LOSS_CAUSES

# With `:regex`, Grafana also escapes a name that begins with a digit.
SITE = '"site" =~ /^${site:regex}$/'
DEVICE = SITE + ' AND "device" =~ /^${device:regex}$/'
_LOSSES = {f"lost_{cause}_kwh": wording.cause_name(cause) for cause in LOSS_CAUSES}
"""Fields of `daily`, with their names for people."""

# InfluxDB 3 lists the tags of the last day only, unless it is given a time.
_PICKER_SPAN = "time > now() - 90d"
# A site that has been silent for longer is taken to be retired.
LAST_WEEK = "time > now() - 7d"


def newest(
    measurement: str, fields: Iterable[str], where: str, by: str = '"site", "device"'
) -> str:
    """A subquery with one point for each result: its last revision.

    InfluxDB 1 runs all of it again for each sum over it, so the cost grows with the square of
    the fields. Give each sum a query of its own where the panel allows.
    """
    columns = ", ".join(f'last("{field}") AS "{field}"' for field in fields)
    return (
        f'(SELECT {columns} FROM "{measurement}_revision" WHERE {where} '
        f"GROUP BY time({INTERVALS_MIN[measurement]}m), {by} fill(none))"
    )


def site_days(*fields: str) -> str:
    """A subquery with one point for each site and day."""
    return newest("site_daily", fields, f"{SITE} AND $timeFilter", '"site"')


def losses_by_cause(days: Callable[[str], str], grouping: str = "") -> list[Json]:
    """A query for each cause. `days` gives the subquery of a field."""
    return [
        series(f'SELECT sum("{field}") AS "{name}" FROM {days(field)} {grouping}'.strip())
        for field, name in _LOSSES.items()
    ]


def site_variable(*, many: bool) -> Json:
    query = f'SHOW TAG VALUES FROM "agent" WITH KEY = "site" WHERE {_PICKER_SPAN}'
    return tag_variable("site", "Site", query, many=many)


def device_variable(name: str, label: str, measurements: str, *, many: bool = True) -> Json:
    query = f'SHOW TAG VALUES FROM {measurements} WITH KEY = "device"'
    return tag_variable(name, label, f"{query} WHERE {SITE} AND {_PICKER_SPAN}", many=many)


def _raised_alerts(*fields: str) -> str:
    alerts = newest("alert", (*fields, "shown"), f"{SITE} AND $timeFilter", '"site", "id"')
    return f'FROM {alerts} WHERE "shown" = 1'


def _open_alerts(*fields: str) -> str:
    columns = ", ".join(f'last("{field}") AS "{field}"' for field in ("open", *fields))
    return (
        f'FROM (SELECT {columns} FROM "alert_state" WHERE {SITE} AND {LAST_WEEK} '
        'GROUP BY "site", "device", "kind", "id") WHERE "open" = 1'
    )


def alert_annotation() -> Json:
    reading = {
        "query": 'SELECT "cause", "message", "device" '
        + _raised_alerts("cause", "message", "device"),
        "titleColumn": "cause",
        "textColumn": "message",
        "tagsColumn": "device",
    }
    target = {"refId": "Anno", "rawQuery": True, "fromAnnotations": True, **reading}
    common = {"name": "Alerts", "datasource": DATA_SOURCE, "enable": True, "iconColor": "red"}
    # Older versions of Grafana read the keys beside `target`, and newer ones those in it.
    return {**common, **reading, "target": target}


def open_alerts_stat() -> Json:
    query = f'SELECT sum("open") AS "Open alerts" {_open_alerts()}'
    opened = stat("Open alerts", "none", series(query), red_from=1)
    opened["fieldConfig"]["defaults"]["noValue"] = "0"
    return opened


def open_alerts_table(*first_columns: str) -> Json:
    columns = ", ".join([*first_columns, '"device"', '"kind"', '"cause"'])
    source = _open_alerts("cause", "start_ms", "lost_kwh", "message", "advice")
    return table(
        "Open alerts",
        f'SELECT {columns}, "start_ms" AS "since", "lost_kwh" AS "lost", "message", "advice" '
        + source,
        units={"since": "dateTimeAsIso", "lost": "kwatth"},
        descending_by="lost",
    )


def raised_alerts_table(span: str) -> Json:
    fields = ("device", "kind", "cause", "start_ms", "end_ms", "closed_as", "lost_kwh", "message")
    still_open = {"type": "value", "options": {"0": {"text": "still open"}}}
    return table(
        "Alerts raised",
        'SELECT "device", "kind", "cause", "start_ms" AS "since", "end_ms" AS "until", '
        f'"closed_as" AS "closed as", "lost_kwh" AS "lost", "message" {_raised_alerts(*fields)}',
        units={"since": "dateTimeAsIso", "until": "dateTimeAsIso", "lost": "kwatth"},
        descending_by="lost",
        overrides=[override("until", {"mappings": [still_open]})],
        span=span,
    )
