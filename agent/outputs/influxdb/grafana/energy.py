"""The Energy dashboard: the battery, the building and the grid, and tomorrow's power."""

from agent.outputs.influxdb.grafana import common, panels
from agent.outputs.influxdb.grafana.common import SITE, newest
from agent.outputs.influxdb.grafana.panels import Json, dots, lines, override, series

_OF_SITE = f"{SITE} AND $timeFilter"


def dashboard() -> Json:
    hybrid = "It needs an inverter that reports this."
    energy = panels.dashboard(
        "energy",
        "Energy",
        "2d",
        [common.site_variable(many=False)],
        [
            _forecast(),
            lines(
                "Grid",
                "watt",
                _by_device("meter", "ac_power_w"),
                _by_device("inverter", "grid_power_w"),
                about="Import is positive. From a meter, or from a hybrid inverter.",
            ),
            lines("Consumption", "watt", _by_device("inverter", "load_power_w"), about=hybrid),
            lines(
                "Battery power",
                "watt",
                _by_device("inverter", "battery_power_w"),
                about=f"Discharge is positive. {hybrid}",
            ),
            lines(
                "Battery charge",
                "percent",
                _by_device("inverter", "battery_soc_percent"),
                about=hybrid,
            ),
            _daily_flows(),
        ],
    )
    return {**energy, "time": {"from": "now-1d/d", "to": "now+1d/d"}}


def _by_device(measurement: str, field: str) -> Json:
    return series(
        f'SELECT mean("{field}") FROM "{measurement}" WHERE {_OF_SITE} '
        'GROUP BY time($__interval), "device" fill(null)',
        "$tag_device",
    )


def _forecast() -> Json:
    forecast = (
        'SELECT last("power_w") AS "Forecast", last("low_w") AS "Low", last("high_w") AS "High" '
        f'FROM "power_forecast" WHERE {_OF_SITE} GROUP BY time(1h) fill(none)'
    )
    measured = newest("performance", ["measured_w"], _OF_SITE)
    made = (
        f'SELECT sum("measured_w") AS "Made" FROM {measured} '
        f"WHERE $timeFilter GROUP BY time(1m) fill(none)"
    )
    hourly = {
        "color": panels.fixed_colour("blue"),
        "custom.lineInterpolation": "stepAfter",
        "custom.insertNulls": False,
    }
    return lines(
        "Power, and its forecast for today and tomorrow",
        "watt",
        series(made),
        series(forecast),
        about="Hourly means with the 80 % interval. It needs [weather] in the site file. "
        "Weather data by Open-Meteo.com (CC BY 4.0).",
        width=24,
        overrides=[
            override("Made", {"color": panels.fixed_colour("orange"), "custom.fillOpacity": 30}),
            override("/^(Forecast|Low|High)$/", hourly),
            override("Low", {"custom.lineWidth": 0}),
            override("High", {"custom.lineWidth": 0, "custom.fillBelowTo": "Low"}),
        ],
    )


def _daily_flows() -> Json:
    names = {
        "measured_kwh": "Made",
        "consumption_kwh": "Consumed",
        "import_kwh": "From the grid",
        "export_kwh": "To the grid",
        "battery_charge_kwh": "Into the battery",
        "battery_discharge_kwh": "Out of the battery",
    }
    columns = ", ".join(f'last("{field}") AS "{name}"' for field, name in names.items())
    query = (
        f'SELECT {columns} FROM "site_daily_revision" WHERE {_OF_SITE} '
        "GROUP BY time(15m) fill(none)"
    )
    about = "What is not measured shows as 0."
    return dots("Each day", "kwatth", series(query), about=about, span="30d", width=24)
