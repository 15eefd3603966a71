"""The Fleet dashboard: where to send the technician first. It reads no raw readings."""

from agent.outputs.influxdb.grafana import common, panels
from agent.outputs.influxdb.grafana.common import SITE, site_days
from agent.outputs.influxdb.grafana.panels import Json, bars, override, series, stat


def dashboard() -> Json:
    reporting = (
        'SELECT count("heard") AS "Sites" FROM (SELECT last("open_alerts") AS "heard" '
        f'FROM "agent" WHERE {SITE} AND time > now() - 1h GROUP BY "site")'
    )
    made = f'SELECT sum("measured_kwh") AS "Made" FROM {site_days("measured_kwh")}'
    lost = f'SELECT sum("lost_kwh") AS "Lost" FROM {site_days("lost_kwh")}'
    return panels.dashboard(
        "fleet",
        "Fleet",
        "30d",
        [common.site_variable(many=True)],
        [
            stat("Sites heard in the last hour", "none", series(reporting)),
            common.open_alerts_stat(),
            stat("Energy made", "kwatth", series(made)),
            stat("Energy lost", "kwatth", series(lost), red_from=0.05),
            _ranking(),
            _last_heard(),
            common.open_alerts_table('"site"'),
            _daily_losses(),
        ],
    )


def _link_to(name: str) -> Json:
    url = f"/d/pvagent-{name}?var-site=${{__value.raw:percentencode}}&${{datasource:queryparam}}"
    return override("site", {"links": [{"title": f"Open the {name} dashboard", "url": url}]})


def _ranking() -> Json:
    days = site_days("lost_kwh", "measured_kwh", "judged_kwh", "expected_kwh")
    return panels.table(
        "Sites by lost energy",
        'SELECT sum("lost_kwh") AS "lost", '
        'sum("lost_kwh") / (sum("lost_kwh") + sum("measured_kwh")) AS "share lost", '
        'sum("measured_kwh") AS "made", '
        'sum("judged_kwh") / sum("expected_kwh") AS "share of expected" '
        f'FROM {days} GROUP BY "site"',
        units={
            "lost": "kwatth",
            "share lost": "percentunit",
            "made": "kwatth",
            "share of expected": "percentunit",
        },
        descending_by="lost",
        overrides=[_link_to("site")],
        width=16,
    )


def _last_heard() -> Json:
    heard = panels.table(
        "Last heard",
        'SELECT last("open_alerts") AS "open alerts" '
        f'FROM "agent" WHERE {SITE} AND $timeFilter GROUP BY "site"',
        units={"Time": "dateTimeFromNow"},
        time_as="heard",
        descending_by="heard",
        overrides=[_link_to("agent")],
        width=8,
    )
    heard["options"]["sortBy"][0]["desc"] = False
    return heard


def _daily_losses() -> Json:
    return bars(
        "Daily losses by cause",
        "kwatth",
        *common.losses_by_cause(site_days, "WHERE $timeFilter GROUP BY time(1d) fill(none)"),
        about="A site's day is counted in the UTC day in which it begins.",
        width=24,
    )
