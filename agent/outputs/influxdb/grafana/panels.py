"""Building blocks of a dashboard's JSON model (schema 39, Grafana 10.4 and later)."""

from collections.abc import Iterable, Mapping, Sequence
from string import ascii_uppercase
from typing import Any

Json = dict[str, Any]

DATA_SOURCE = {"type": "influxdb", "uid": "${datasource}"}
GRID_WIDTH = 24
_HEIGHTS = {"stat": 4}
_USUAL_HEIGHT = 9


def series(query: str, alias: str = "$col") -> Json:
    return {"query": query, "rawQuery": True, "resultFormat": "time_series", "alias": alias}


def rows(query: str) -> Json:
    return {"query": query, "rawQuery": True, "resultFormat": "table"}


def override(name: str, settings: Mapping[str, Any]) -> Json:
    """Settings for the fields whose name is `name`, or matches it if it is a /pattern/."""
    return {
        "matcher": {"id": "byRegexp" if name.startswith("/") else "byName", "options": name},
        "properties": [{"id": key, "value": value} for key, value in settings.items()],
    }


def fixed_colour(colour: str) -> Json:
    return {"mode": "fixed", "fixedColor": colour}


def panel(
    kind: str,
    title: str,
    unit: str,
    targets: Sequence[Json],
    *,
    width: int = 12,
    about: str = "",
    span: str = "",
    defaults: Json | None = None,
    overrides: Iterable[Json] = (),
    **more: Any,
) -> Json:
    """`span`, such as 30d, replaces the dashboard's range while that ends now."""
    return {
        "type": kind,
        "title": title,
        **({"description": about} if about else {}),
        **({"timeFrom": span} if span else {}),
        "gridPos": {"w": width, "h": _HEIGHTS.get(kind, _USUAL_HEIGHT)},
        "datasource": DATA_SOURCE,
        "targets": [
            {"refId": letter, "datasource": DATA_SOURCE, **target}
            for letter, target in zip(ascii_uppercase, targets, strict=False)
        ],
        "fieldConfig": {"defaults": {"unit": unit, **(defaults or {})}, "overrides": [*overrides]},
        **more,
    }


def lines(title: str, unit: str, *targets: Json, step: str = "5m", **more: Any) -> Json:
    """Queries group by at least `step`. A line is not drawn across an hour without data."""
    style = {"lineWidth": 1, "showPoints": "never", "insertNulls": 3_600_000}
    custom = {**style, "spanNulls": 1_200_000}
    return _over_time(title, unit, targets, custom, interval=step, **more)


def dots(title: str, unit: str, *targets: Json, **more: Any) -> Json:
    return _over_time(title, unit, targets, {"drawStyle": "points", "pointSize": 5}, **more)


def bars(title: str, unit: str, *targets: Json, **more: Any) -> Json:
    """Stacked, each from its own time onwards."""
    stacking = {"mode": "normal", "group": "A"}
    custom = {"drawStyle": "bars", "barAlignment": 1, "fillOpacity": 80, "stacking": stacking}
    return _over_time(title, unit, targets, {**custom, "showPoints": "never"}, **more)


def _over_time(title: str, unit: str, targets: Sequence[Json], custom: Json, **more: Any) -> Json:
    options = {
        "legend": {"showLegend": True, "displayMode": "list", "placement": "bottom", "calcs": []},
        "tooltip": {"mode": "multi", "sort": "none"},
    }
    defaults = {"color": {"mode": "palette-classic"}, "custom": custom}
    return panel("timeseries", title, unit, targets, defaults=defaults, options=options, **more)


def stat(
    title: str,
    unit: str,
    *targets: Json,
    red_from: float | None = None,
    width: int = 6,
    **more: Any,
) -> Json:
    steps: list[Json] = [{"color": "text" if red_from is None else "green", "value": None}]
    if red_from is not None:
        steps.append({"color": "red", "value": red_from})
    defaults = {"color": {"mode": "thresholds"}, "thresholds": {"mode": "absolute", "steps": steps}}
    options = {"reduceOptions": {"calcs": ["lastNotNull"]}, "graphMode": "none"}
    return panel(
        "stat", title, unit, targets, width=width, defaults=defaults, options=options, **more
    )


def table(
    title: str,
    query: str,
    *,
    units: Mapping[str, str],
    descending_by: str,
    time_as: str | None = None,
    overrides: Iterable[Json] = (),
    width: int = GRID_WIDTH,
    **more: Any,
) -> Json:
    """`units` is by column. The time column is hidden unless `time_as` names it."""
    time_settings = {"displayName": time_as} if time_as else {"custom.hidden": True}
    return panel(
        "table",
        title,
        "none",
        [rows(query)],
        width=width,
        overrides=[
            override("Time", time_settings),
            *(override(column, {"unit": unit}) for column, unit in units.items()),
            *overrides,
        ],
        options={"showHeader": True, "sortBy": [{"displayName": descending_by, "desc": True}]},
        **more,
    )


def tag_variable(name: str, label: str, query: str, *, many: bool) -> Json:
    return {
        "type": "query",
        "name": name,
        "label": label,
        "datasource": DATA_SOURCE,
        "query": query,
        "refresh": 1,
        "sort": 1,
        "multi": many,
        "includeAll": many,
        **({"allValue": ".*", "current": {"text": "All", "value": "$__all"}} if many else {}),
    }


def dashboard(
    name: str,
    title: str,
    span: str,
    variables: Sequence[Json],
    panels: Sequence[Json],
    annotations: Sequence[Json] = (),
) -> Json:
    source = {"type": "datasource", "name": "datasource", "label": "Data source"}
    current = {"text": "pvagent", "value": "pvagent"}
    return {
        "uid": f"pvagent-{name}",
        "title": f"pvagent: {title}",
        "tags": ["pvagent"],
        "schemaVersion": 39,
        "timezone": "browser",
        "graphTooltip": 1,
        "refresh": "5m",
        "time": {"from": f"now-{span}", "to": "now"},
        "links": [{"type": "dashboards", "title": "pvagent", "tags": ["pvagent"]}],
        "templating": {"list": [{**source, "query": "influxdb", "current": current}, *variables]},
        "annotations": {"list": list(annotations)},
        "panels": _laid_out(panels),
    }


def _laid_out(panels: Sequence[Json]) -> list[Json]:
    """Left to right, and then on the next row."""
    placed, x, y, row_height = [], 0, 0, 0
    for number, each in enumerate(panels, start=1):
        size = each["gridPos"]
        if x + size["w"] > GRID_WIDTH:
            x, y, row_height = 0, y + row_height, 0
        placed.append({"id": number, **each, "gridPos": {"x": x, "y": y, **size}})
        x, row_height = x + size["w"], max(row_height, size["h"])
    return placed
