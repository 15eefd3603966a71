"""The Strings and I-V dashboard: which string, and what is happening to the modules?"""

from agent.outputs.influxdb.grafana import common, panels
from agent.outputs.influxdb.grafana.common import DEVICE, SITE
from agent.outputs.influxdb.grafana.panels import Json, dots, lines, override, rows, series
from agent.quantities.curves import POINTS_PER_CURVE

_INPUTS = f'FROM "dc_input" WHERE {DEVICE} AND $timeFilter'
_TRACER = f'WHERE {SITE} AND "device" =~ /^${{tracer:regex}}$/ AND $timeFilter'
_INPUT_NAME = "$tag_device, input $tag_input"
_TREND_SPAN = "90d"
_TRENDS = (
    ("stc_pmp_w", "Maximum power at STC", "watt", "It falls with every kind of fault."),
    ("stc_photocurrent", "Photocurrent at STC", "amp", "It falls with dirt."),
    ("stc_voc_v", "Open-circuit voltage at STC", "volt", "It drops if a bypass diode shorts."),
    ("stc_resistance_series", "Series resistance at STC", "ohm", "It rises with bad contacts."),
    ("stc_resistance_shunt", "Shunt resistance at STC", "ohm", "It falls with leaking cells."),
    ("fill_factor", "Fill factor", "percentunit", "It falls with either resistance, and shade."),
)


def dashboard() -> Json:
    variables = [
        common.site_variable(many=False),
        common.device_variable("device", "Inverter", '"dc_input"'),
        common.device_variable("tracer", "Tracer", '"iv_fit"', many=False),
    ]
    return panels.dashboard(
        "strings",
        "Strings and I-V",
        "3d",
        variables,
        [*_inputs(), _latest_curve(), _fits(), *(_trend(*trend) for trend in _TRENDS)],
        [common.alert_annotation()],
    )


def _inputs() -> list[Json]:
    def compared(title: str, unit: str, field: str) -> Json:
        query = (
            f'SELECT mean("{field}") {_INPUTS} '
            'GROUP BY time($__interval), "device", "input" fill(null)'
        )
        return lines(title, unit, series(query, _INPUT_NAME), width=8)

    return [
        compared("DC current by input", "amp", "dc_current_a"),
        compared("DC voltage by input", "volt", "dc_voltage_v"),
        compared("DC power by input", "watt", "dc_power_w"),
    ]


def _latest_curve() -> Json:
    query = (
        'SELECT "voltage_v" AS "Voltage", "current_a" AS "Measured", "fitted_current_a" AS "Fit" '
        f'FROM "iv_curve" {_TRACER} ORDER BY time DESC LIMIT {POINTS_PER_CURVE}'
    )
    return panels.panel(
        "trend",
        "The latest curve",
        "amp",
        [rows(query)],
        about="The last sweep in the time range. Only a good fit is drawn.",
        span=_TREND_SPAN,
        defaults={"min": 0},
        overrides=[
            override("Voltage", {"unit": "volt"}),
            override(
                "Measured", {"custom.drawStyle": "points", "color": panels.fixed_colour("orange")}
            ),
            override("Fit", {"custom.showPoints": "never", "color": panels.fixed_colour("blue")}),
        ],
        options={"xField": "Voltage"},
        transformations=[
            {"id": "organize", "options": {"excludeByName": {"Time": True}}},
            {"id": "sortBy", "options": {"sort": [{"field": "Voltage"}]}},
        ],
    )


def _fits() -> Json:
    return panels.table(
        "The latest fits",
        'SELECT "quality", "pmp_w" AS "Pmp", "isc_a" AS "Isc", "voc_v" AS "Voc", '
        f'"irradiance_w_m2" AS "irradiance", "rmse_a" AS "RMSE" FROM "iv_fit" {_TRACER} '
        "ORDER BY time DESC LIMIT 50",
        units={"Pmp": "watt", "Isc": "amp", "Voc": "volt", "irradiance": "Wm2", "RMSE": "amp"},
        time_as="swept",
        descending_by="swept",
        span=_TREND_SPAN,
        width=12,
    )


def _trend(field: str, title: str, unit: str, about: str) -> Json:
    query = (
        f'SELECT median("{field}") FROM "iv_fit" {_TRACER} '
        'GROUP BY time($__interval), "device" fill(none)'
    )
    target = series(query, "$tag_device")
    return dots(title, unit, target, about=about, span=_TREND_SPAN, width=8, interval="1h")
