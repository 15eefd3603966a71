"""The Site dashboard: is this plant making what it should?"""

from agent.outputs.influxdb.grafana import common, panels
from agent.outputs.influxdb.grafana.common import DEVICE, LOSSES, SITE
from agent.outputs.influxdb.grafana.panels import (
    Json,
    bars,
    dots,
    lines,
    override,
    rows,
    series,
    stat,
)

_DAILY = f'FROM "daily" WHERE {DEVICE} AND $timeFilter'
_PERFORMANCE = f'FROM "performance" WHERE {DEVICE} AND $timeFilter'
_DAILY_SPAN = "30d"


def dashboard() -> Json:
    variables = [
        common.site_variable(many=False),
        common.device_variable("device", "Inverter", '"daily"'),
    ]
    return panels.dashboard(
        "site",
        "Site",
        "3d",
        variables,
        [
            *_totals(),
            *_power(),
            *_days(),
            *_forecast(),
            common.alerts_table("Open alerts", '"open" = 1'),
            {**common.alerts_table("Alerts raised", "$timeFilter"), "timeFrom": _DAILY_SPAN},
        ],
        [common.alert_annotation()],
    )


def _totals() -> list[Json]:
    made = f'SELECT sum("measured_kwh") AS "Made" {_DAILY}'
    lost = f'SELECT sum("lost_kwh") AS "Lost" {_DAILY}'
    share = (
        f'SELECT sum("measured_kwh") / sum("expected_kwh") AS "Share" {_DAILY} '
        'AND "expected_kwh" > 0'
    )
    return [
        common.open_alerts_stat(),
        stat("Energy made", "kwatth", series(made), span=_DAILY_SPAN),
        stat("Share of expected", "percentunit", series(share), span=_DAILY_SPAN),
        stat("Energy lost", "kwatth", series(lost), red_from=0.05, span=_DAILY_SPAN),
    ]


def _power() -> list[Json]:
    by_inverter = 'GROUP BY time($__interval), "device"'
    power = (
        'SELECT sum("measured") AS "Measured", sum("expected") AS "Expected" FROM '
        '(SELECT mean("measured_w") AS "measured", mean("expected_w") AS "expected" '
        f"{_PERFORMANCE} {by_inverter}) WHERE $timeFilter GROUP BY time($__interval) fill(null)"
    )
    ratio = (
        f'SELECT sum("measured_w") / sum("expected_w") AS "ratio" {_PERFORMANCE} '
        f'AND "ratio" >= 0 {by_inverter} fill(null)'
    )
    styles = [
        override("Measured", {"color": panels.fixed_colour("orange"), "custom.fillOpacity": 30}),
        override("Expected", {"color": panels.fixed_colour("blue")}),
    ]
    return [
        lines("Measured and expected power", "watt", series(power), width=16, overrides=styles),
        lines(
            "Measured over expected power",
            "percentunit",
            series(ratio, "$tag_device"),
            step="15m",
            width=8,
        ),
    ]


def _days() -> list[Json]:
    # `daily` is stamped at the site's midnight, so it needs no grouping in any time zone.
    def by_inverter(field: str) -> Json:
        return series(f'SELECT "{field}" {_DAILY} GROUP BY "device"', "$tag_device")

    losses = ", ".join(f"sum({field}) AS {name}" for field, name in LOSSES.items())
    return [
        bars("Daily yield", "kwatth", by_inverter("measured_kwh"), span=_DAILY_SPAN, width=8),
        dots(
            "Performance ratio",
            "percentunit",
            by_inverter("performance_ratio"),
            about="Final yield over reference yield (IEC 61724-1), for each day.",
            span=_DAILY_SPAN,
            width=8,
        ),
        panels.panel(
            "bargauge",
            "Losses by cause",
            "kwatth",
            [series(f"SELECT {losses} {_DAILY}")],
            span=_DAILY_SPAN,
            width=8,
            defaults={"min": 0, "color": panels.fixed_colour("red")},
            options={
                "orientation": "horizontal",
                "displayMode": "basic",
                "reduceOptions": {"calcs": ["lastNotNull"]},
            },
        ),
    ]


def _forecast() -> list[Json]:
    gap = f'FROM "forecast_gap" WHERE {SITE} AND $timeFilter'
    so_far = f'SELECT "measured_kwh" AS "Made", "forecast_kwh" AS "Forecast" {gap}'
    parts = f'SELECT "weather_kwh" AS "Weather", "plant_kwh" AS "Plant" {gap}'
    months = (
        'SELECT "month", "low_kwh" AS "Low", "energy_kwh" AS "Forecast", "high_kwh" AS "High" '
        f'FROM "forecast" WHERE {SITE} AND time > now() - 31d AND time < now() + 366d'
    )
    whole_site = "For the whole site; it needs [forecast] in the site file."
    return [
        dots(
            "The month against its forecast",
            "kwatth",
            series(so_far),
            about=f"Sums from the first of the month. {whole_site}",
            span=_DAILY_SPAN,
            width=8,
        ),
        bars(
            "The gap to the forecast, by origin",
            "kwatth",
            series(parts),
            about=f"Made less forecast energy since the first of the month. {whole_site}",
            span=_DAILY_SPAN,
            width=8,
        ),
        panels.panel(
            "barchart",
            "The coming months",
            "kwatth",
            [rows(months)],
            about=f"With the 80 % interval. {whole_site}",
            width=8,
            options={"xField": "month", "showValue": "never", "xTickLabelRotation": -45},
            transformations=[{"id": "organize", "options": {"excludeByName": {"Time": True}}}],
        ),
    ]
