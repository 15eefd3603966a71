"""The pages' pictures: each a chart with its title, legend and caption."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, tzinfo
from statistics import median

from agent import wording
from agent.readings import Reading
from agent.web.charts import Chart, Column, Series, energy_chart, time_chart
from agent.web.data import energy
from agent.web.data.energy import Energy
from agent.web.data.flows import Flows
from agent.web.data.traces import COARSE_STEP_S, STEP_S, PowerDay, Trace, bridged
from agent.web.views.period import Span

Marked = tuple[float, float] | None
"""The time that an alert covers."""

TRENDS = {
    "stc_pmp_w": ("Maximum power", "W"),
    "stc_resistance_series": ("Series resistance", "Ω"),
    "stc_resistance_shunt": ("Shunt resistance", "Ω"),
    "stc_photocurrent": ("Photocurrent", "A"),
    "stc_voc_v": ("Open-circuit voltage", "V"),
}
_FEWEST_DAYS = 14
_INPUT_COLOURS = 6
# So that a night's few watts of noise do not fill a chart.
_POWER_AXIS_W = (0, 100)


@dataclass(frozen=True)
class Figure:
    """`legend` maps styles to their labels. With no chart, the caption says why."""

    name: str
    title: str
    chart: Chart | None
    legend: dict[str, str] = field(default_factory=dict)
    caption: str = ""


def power_figure(
    title: str,
    day: PowerDay,
    zone: tzinfo,
    has_loss: bool,
    marked_s: Marked = None,
    good_day: PowerDay | None = None,
) -> Figure:
    """`good_day` is drawn in place of an expectation that is not known."""
    if not day.measured_w and not (good_day and good_day.measured_w):
        return Figure("power", title, None, caption="No power was recorded on this day.")
    expected_w, label = day.expected_w, "Expected"
    if good_day and not expected_w:
        shift_s = (day.date - good_day.date).days * 86_400
        expected_w = {time_s + shift_s: power_w for time_s, power_w in good_day.measured_w.items()}
        label, has_loss = f"A good day, {wording.day(good_day.date)}", False
    # The measured area covers all of the expected one but the shortfall.
    series = [
        Series("shortfall", "area", expected_w if has_loss else {}),
        Series("area", "area", day.measured_w),
        Series("measured", "line", day.measured_w),
        Series("expected", "line", expected_w),
    ]
    span_s = day.start_s, day.end_s
    chart = time_chart(series, span_s, STEP_S, zone, "W", holding=_POWER_AXIS_W, marked_s=marked_s)
    labels = {"measured": "Made", "shortfall": "Shortfall", "expected": label}
    return Figure("power", title, chart, _legend(chart, labels))


def days_figure(title: str, days: Mapping[date, Energy], address: str = "day/") -> Figure:
    """`address` is what comes before the date in the address of a day's page."""
    columns = [
        Column(
            total,
            wording.day(day),
            f"{address}{day}",
            f"{day.day} {day:%b}" if day.weekday() == 0 else "",
            is_minor=len(days) > 35 and day.toordinal() % 14 >= 7,
        )
        for day, total in days.items()
    ]
    return _energy_figure(title, columns)


def since_first_data(days: Mapping[date, Energy]) -> dict[date, Energy]:
    """A young site's bars should not huddle at the right of an empty chart."""
    items = list(days.items())
    first = next((i for i, (_, day) in enumerate(items) if day.measured_kwh is not None), 0)
    return dict(items[max(min(first, len(items) - _FEWEST_DAYS), 0) :])


def parts_figure(span: Span, parts: Mapping[Span, Energy]) -> Figure:
    if span.length == "month":
        return days_figure("Day by day", {day.first: total for day, total in parts.items()})
    title, pattern = ("Month by month", "%b") if span.length == "year" else ("Year by year", "%Y")
    every = 1 + len(parts) // 13
    columns = [
        Column(
            total,
            part.title,
            part.address,
            "" if index % every else part.first.strftime(pattern),
            is_minor=len(parts) > 6 and index // every % 2 == 1,
        )
        for index, (part, total) in enumerate(parts.items())
    ]
    return _energy_figure(title, columns)


def _energy_figure(title: str, columns: Sequence[Column]) -> Figure:
    totals = [column.total for column in columns]
    if all(total.measured_kwh is None for total in totals):
        return Figure("days", title, None, caption="There are no daily results yet.")
    legend = {"made": "Made"}
    if any(total.lost_kwh for total in totals):
        legend["lost"] = "Lost"
    if any(total.stated_expected_kwh for total in totals):
        legend["mark"] = "Expected"
    return Figure("days", title, energy_chart(columns), legend)


def flow_figures(flows: Mapping[int, Flows], day: date, zone: tzinfo) -> list[Figure]:
    """The building's use against the panels and the grid, and the battery's charge."""
    span_s, step_s = energy.span_s(day, day, zone), COARSE_STEP_S

    def trace(name: str, sign: int = 1) -> Trace:
        values = ((time_s, getattr(each, name)) for time_s, each in flows.items())
        return bridged({s: max(sign * v, 0) for s, v in values if v is not None}, step_s)

    figures = []
    if trace("load_power_w") or trace("grid_power_w"):
        series = [
            Series("area", "area", trace("pv_power_w")),
            Series("bought", "area", trace("grid_power_w")),
            Series("sold", "line", trace("grid_power_w", -1)),
            Series("house", "line", trace("load_power_w")),
        ]
        chart = time_chart(series, span_s, step_s, zone, "W", holding=_POWER_AXIS_W)
        labels = {"area": "Solar", "house": "House", "bought": "From grid", "sold": "To grid"}
        figures.append(Figure("house", "House and grid", chart, _legend(chart, labels)))
    if charge := trace("battery_soc_percent"):
        series = [Series("charge", "area", charge), Series("battery", "line", charge)]
        chart = time_chart(series, span_s, step_s, zone, "%", holding=(0, 100))
        figures.append(Figure("battery", "Battery charge", chart))
    return figures


def inputs_figure(
    title: str, inputs: Mapping[str, Trace], span_s: tuple[int, int], zone: tzinfo
) -> Figure:
    series, labels = _input_series(inputs)
    chart = time_chart(series, span_s, COARSE_STEP_S, zone, "W", holding=_POWER_AXIS_W)
    return Figure("inputs", title, chart, _legend(chart, labels))


def shares_figure(
    shares: Mapping[str, Trace], zone: tzinfo, marked_s: Marked = None
) -> Figure | None:
    """None without two inputs and two days to compare."""
    times_s = {time_s for trace in shares.values() for time_s in trace}
    if len(shares) < 2 or len(times_s) < 2:
        return None
    series, labels = _input_series(shares)
    span_s = min(times_s) - 43_200, max(times_s) + 43_200
    chart = time_chart(series, span_s, 3 * 86_400, zone, "%", marked_s=marked_s)
    caption = "Weather hardly moves these shares. A lasting step down points to a fault."
    return Figure(
        "shares", "Each input's share of the power", chart, _legend(chart, labels), caption
    )


def _input_series(inputs: Mapping[str, Trace]) -> tuple[list[Series], dict[str, str]]:
    """A colour for each of a few inputs; of many, only the weakest stands out."""
    if len(inputs) <= _INPUT_COLOURS:
        styles = {name: f"input colour-{index}" for index, name in enumerate(inputs)}
        labels = {style: f"Input {name}" for name, style in styles.items()}
    else:
        weakest = min(inputs, key=lambda name: sum(inputs[name].values()))
        styles = {name: f"input other n{i}" for i, name in enumerate(inputs) if name != weakest}
        labels = {next(iter(styles.values())): "The others"}
        styles[weakest], labels["input weakest"] = "input weakest", f"The lowest, {weakest}"
    return [Series(style, "line", inputs[name]) for name, style in styles.items()], labels


def reading_figures(
    traces: Mapping[str, Trace],
    span_s: tuple[float, float],
    step_s: int,
    zone: tzinfo,
    marked_s: Marked = None,
) -> list[Figure]:
    """A sensor's readings, or a meter's."""
    figures = []
    for name, title, unit in (
        ("irradiance_w_m2", "Irradiance", "W/m²"),
        ("poa_irradiance_w_m2", "Irradiance in the panels' plane", "W/m²"),
        ("ghi_w_m2", "Irradiance on the level", "W/m²"),
        ("module_temperature_c", "Module temperature", "°C"),
        ("air_temperature_c", "Air temperature", "°C"),
        ("ac_power_w", "Power from the grid", "W"),
    ):
        if name not in traces:
            continue
        values, labels = bridged(traces[name], step_s), {}
        series = [Series("measured", "line", values)]
        if name == "ac_power_w":
            title, labels = "Grid power", {"house": "From grid", "sold": "To grid"}
            series = [
                Series(style, "line", {s: max(sign * v, 0) for s, v in values.items()})
                for style, sign in (("house", 1), ("sold", -1))
            ]
        chart = time_chart(series, span_s, step_s, zone, unit, marked_s=marked_s)
        figures.append(Figure(name, title, chart, _legend(chart, labels)))
    return figures


def trend_figure(
    fits: Sequence[Reading], name: str, zone: tzinfo, marked_s: Marked = None
) -> Figure | None:
    """One of TRENDS over the tracer's life. None until there are two fits."""
    values = {round(fit.time_s): value for fit in fits if (value := fit.number(name)) is not None}
    if len(values) < 2:
        return None
    usual = median(values.values())
    # A shunt that is all but unbounded would flatten the rest.
    values = {time_s: value for time_s, value in values.items() if value <= 10 * usual} or values
    title, unit = TRENDS[name]
    chart = time_chart(
        [Series("points", "dots", values)],
        (min(values) - 86_400, max(values) + 86_400),
        0,
        zone,
        unit,
        holding=(0.9 * usual, 1.05 * usual),
        marked_s=marked_s,
    )
    caption = "Each point is a sweep, corrected to 1,000 W/m² and 25 °C."
    return Figure(name, title, chart, _legend(chart, {}), caption)


def _legend(chart: Chart, labels: Mapping[str, str]) -> dict[str, str]:
    """Of the styles that are drawn."""
    labels = {**labels, "marked": "The alert"}
    return {style: label for style, label in labels.items() if chart.paths.get(style)}
