"""Grafana's alert rules. Their queries can use no dashboard variable, so they cover all sites."""

from agent.outputs.influxdb.grafana.panels import Json, series

DATA_SOURCE_UID = "pvagent"
_WEEK_S = 7 * 86_400

OPEN_ALERTS = (
    'SELECT sum("firing") FROM (SELECT last("firing") AS "firing" FROM "alert_state" '
    'WHERE $timeFilter GROUP BY "site", "device", "kind", "id") GROUP BY "site", "device", "kind"'
)
# The newest half hour has only just begun, so it is averaged with the one before. A site is
# known by what it sent in the last week.
SIGNS_OF_LIFE = (
    'SELECT moving_average(count("open_alerts"), 2) FROM "agent" WHERE $timeFilter '
    'GROUP BY time(30m), "site" fill(0)'
)


def rule_groups() -> Json:
    open_alert = {
        "uid": "pvagent-open-alert",
        "title": "Open alert",
        **_condition(OPEN_ALERTS, "gt", 0),
        "for": "0s",
        "noDataState": "OK",
        "annotations": {
            "summary": "{{ $labels.site }}: {{ $labels.device }} has an open alert "
            "({{ $labels.kind }}). The Site dashboard says what to check."
        },
    }
    silent_site = {
        "uid": "pvagent-silent-site",
        "title": "Silent site",
        **_condition(SIGNS_OF_LIFE, "lt", 0.1),
        "for": "10m",
        "noDataState": "NoData",
        "annotations": {
            "summary": "{{ $labels.site }} has sent nothing for over half an hour. "
            "Check its power and its internet link."
        },
    }
    group = {"orgId": 1, "name": "pvagent", "folder": "pvagent", "interval": "5m"}
    return {"apiVersion": 1, "groups": [{**group, "rules": [open_alert, silent_site]}]}


def _condition(query: str, comparison: str, limit: float) -> Json:
    """Compares the last value of each series with a limit."""
    last = {"type": "reduce", "expression": "A", "reducer": "last", "settings": {"mode": "dropNN"}}
    evaluator = {"type": comparison, "params": [limit]}
    threshold = {"type": "threshold", "expression": "B", "conditions": [{"evaluator": evaluator}]}
    steps = {
        "A": (DATA_SOURCE_UID, series(query)),
        "B": ("__expr__", last),
        "C": ("__expr__", threshold),
    }
    return {
        "condition": "C",
        "data": [
            {
                "refId": name,
                "datasourceUid": source,
                "relativeTimeRange": {"from": _WEEK_S, "to": 0},
                "model": {"refId": name, **model},
            }
            for name, (source, model) in steps.items()
        ],
        "execErrState": "Error",
    }
