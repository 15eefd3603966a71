"""The filters, variables and panels that several dashboards have."""

from agent import wording
from agent.outputs.influxdb.grafana.panels import (
    DATA_SOURCE,
    Json,
    series,
    stat,
    table,
    tag_variable,
)
from agent.quantities.performance import LOSS_CAUSES

SITE = '"site" =~ /^$site$/'
DEVICE = f'{SITE} AND "device" =~ /^$device$/'
LOSSES = {f'"lost_{cause}_kwh"': f'"{wording.cause_name(cause)}"' for cause in LOSS_CAUSES}
"""Fields of `daily`, with their names for people."""


def site_variable(*, many: bool) -> Json:
    return tag_variable("site", "Site", 'SHOW TAG VALUES FROM "agent" WITH KEY = "site"', many=many)


def device_variable(name: str, label: str, measurements: str, *, many: bool = True) -> Json:
    query = f'SHOW TAG VALUES FROM {measurements} WITH KEY = "device" WHERE {SITE}'
    return tag_variable(name, label, query, many=many)


def alert_annotation() -> Json:
    reading = {
        "query": f'SELECT "cause", "message", "device" FROM "alert" WHERE {SITE} AND $timeFilter',
        "titleColumn": "cause",
        "textColumn": "message",
        "tagsColumn": "device",
    }
    target = {"refId": "Anno", "rawQuery": True, "fromAnnotations": True, **reading}
    common = {"name": "Alerts", "datasource": DATA_SOURCE, "enable": True, "iconColor": "red"}
    # Older versions of Grafana read the keys beside `target`, and newer ones those in it.
    return {**common, **reading, "target": target}


def open_alerts_stat() -> Json:
    query = f'SELECT sum("open") AS "Open alerts" FROM "alert" WHERE {SITE}'
    opened = stat("Open alerts", "none", series(query), red_from=1)
    opened["fieldConfig"]["defaults"]["noValue"] = "0"
    return opened


def alerts_table(title: str, condition: str, *first_columns: str) -> Json:
    columns = ", ".join([*first_columns, '"device"', '"kind"', '"cause"'])
    return table(
        title,
        f'SELECT {columns}, "start_ms" AS "since", "end_ms" AS "until", "lost_kwh" AS "lost", '
        f'"message", "advice" FROM "alert" WHERE {SITE} AND {condition}',
        units={"since": "dateTimeAsIso", "until": "dateTimeAsIso", "lost": "kwatth"},
        descending_by="lost",
    )
