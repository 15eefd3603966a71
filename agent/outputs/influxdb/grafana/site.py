"""The Site dashboard: is this plant making what it should?"""

from agent.outputs.influxdb.grafana import common, panels
from agent.outputs.influxdb.grafana.common import DEVICE, SITE, newest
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
from agent.outputs.influxdb.revisions import FIELDS

_OF_DEVICES, _OF_SITE = f"{DEVICE} AND $timeFilter", f"{SITE} AND $timeFilter"
_BY_DEVICE = 'GROUP BY time($__interval), "device"'
_DAILY_SPAN = "30d"


def dashboard() -> Json:
    variables = [
        common.site_variable(many=False),
        common.device_variable("device", "Inverter", '"daily_revision"'),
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
            common.open_alerts_table(),
            common.raised_alerts_table(_DAILY_SPAN),
        ],
        [common.alert_annotation()],
    )


def _daily(*fields: str) -> str:
    return newest("daily", fields, _OF_DEVICES)


def _totals() -> list[Json]:
    made = f'SELECT sum("measured_kwh") AS "Made" FROM {_daily("measured_kwh")}'
    lost = f'SELECT sum("lost_kwh") AS "Lost" FROM {_daily("lost_kwh")}'
    share = 'SELECT sum("judged_kwh") / sum("expected_kwh") AS "Share" FROM ' + _daily(
        "judged_kwh", "expected_kwh"
    )
    return [
        common.open_alerts_stat(),
        stat("Energy made", "kwatth", series(made), span=_DAILY_SPAN),
        stat("Share of expected", "percentunit", series(share), span=_DAILY_SPAN),
        stat("Energy lost", "kwatth", series(lost), red_from=0.05, span=_DAILY_SPAN),
    ]


def _power() -> list[Json]:
    def total(field: str, name: str, condition: str = "") -> Json:
        return series(
            f'SELECT sum("mean") AS "{name}" FROM (SELECT mean("{field}") '
            f"FROM {newest('performance', [field], _OF_DEVICES)} WHERE $timeFilter{condition} "
            f"{_BY_DEVICE}) WHERE $timeFilter GROUP BY time($__interval) fill(null)"
        )

    judged = newest("performance", ["measured_w", "expected_w", "ratio"], _OF_DEVICES)
    ratio = (
        f'SELECT sum("measured_w") / sum("expected_w") AS "ratio" FROM {judged} '
        f'WHERE $timeFilter AND "ratio" >= 0 {_BY_DEVICE} fill(null)'
    )
    styles = [
        override("Measured", {"color": panels.fixed_colour("orange"), "custom.fillOpacity": 30}),
        override("Expected", {"color": panels.fixed_colour("blue")}),
    ]
    return [
        lines(
            "Measured and expected power",
            "watt",
            total("measured_w", "Measured"),
            total("expected_w", "Expected", ' AND "expected_w" >= 0'),
            width=16,
            overrides=styles,
        ),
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
        query = f'SELECT "{field}" FROM {_daily(field)} WHERE "{field}" >= 0 GROUP BY "device"'
        return series(query, "$tag_device")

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
            common.losses_by_cause(_daily),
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
    fields = ("forecast_kwh", "measured_kwh", "weather_kwh", "plant_kwh")
    gap = f'FROM {newest("forecast_gap", fields, _OF_SITE)} WHERE "forecast_kwh" >= 0'
    so_far = f'SELECT "measured_kwh" AS "Made", "forecast_kwh" AS "Forecast" {gap}'
    parts = f'SELECT "weather_kwh" AS "Weather", "plant_kwh" AS "Plant" {gap}'
    ahead = f"{SITE} AND time > now() - 31d AND time < now() + 366d"
    months = (
        'SELECT "month", "low_kwh" AS "Low", "energy_kwh" AS "Forecast", "high_kwh" AS "High" '
        f"FROM {newest('forecast', FIELDS['forecast'], ahead)} "
        'WHERE time < now() + 366d AND "energy_kwh" >= 0'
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
