"""The geometry of the page's charts. Places are percentages of the plot, from its top left.

The templates draw them as SVG that stretches to any width while its text keeps its size.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta, tzinfo
from typing import Literal, NamedTuple

from agent import wording
from agent.web.data.curves import Curve
from agent.web.data.energy import Energy, add_months, local_date, midnight_s

Point = tuple[float, float]

_POINT_SPACING = 2.5
_HOUR_S, _DAY_S = 3600, 86_400


class Tick(NamedTuple):
    """A minor tick loses its label on a narrow screen."""

    at: float
    label: str
    is_minor: bool = False


class Series(NamedTuple):
    """Values by time, and the style that draws them. A band reaches down to `lows`."""

    style: str
    shape: Literal["line", "area", "band", "dots"]
    values: Mapping[int, float]
    lows: Mapping[int, float] = {}


class Column(NamedTuple):
    """One bar's energy, with its name, its page, and its label on the axis if it has one."""

    total: Energy
    title: str
    address: str
    label: str = ""
    is_minor: bool = False


class Bar(NamedTuple):
    x: float
    width: float
    top: float
    lost_top: float
    expected_at: float | None
    title: str
    address: str


@dataclass
class Chart:
    """`paths` maps a style's name to SVG path data, in painting order."""

    unit: str
    x_ticks: list[Tick]
    y_ticks: list[Tick]
    paths: dict[str, str] = field(default_factory=dict)
    bars: list[Bar] = field(default_factory=list)


class Axis:
    """From a round number at or below `lowest` to one at or above the largest value."""

    def __init__(self, values: Iterable[float], most_steps: int = 5, lowest: float = 0) -> None:
        reach = max((value - lowest for value in values if value - lowest > 1e-6), default=1.0)
        magnitude = 10.0 ** math.floor(math.log10(reach / most_steps))
        self._step = next(
            factor * magnitude
            for factor in (1, 2, 5, 10, 20)
            if factor * magnitude * most_steps >= reach
        )
        self._start = math.floor(lowest / self._step) * self._step
        self._steps = math.ceil((lowest + reach - self._start) / self._step - 1e-9)

    def x(self, value: float) -> float:
        return round(100 * max(value - self._start, 0) / (self._step * self._steps), 2)

    def y(self, value: float) -> float:
        return round(100 - self.x(value), 2)

    def ticks(self, *, vertical: bool, per: float = 1) -> list[Tick]:
        """`per` divides the labels, as 1000 does for kW on an axis of watts."""
        values = [self._start + index * self._step for index in range(self._steps + 1)]
        return [Tick(self.y(v) if vertical else self.x(v), f"{v / per:z,.10g}") for v in values]


def time_chart(
    series: Sequence[Series],
    span_s: tuple[float, float],
    step_s: float,
    zone: tzinfo,
    unit: str,
    *,
    holding: Sequence[float] = (0,),
    marked_s: tuple[float, float] | None = None,
) -> Chart:
    """The axis takes in the values of `holding` too. No line crosses a gap of over `step_s`."""
    values = [*holding, *(value for each in series for value in each.values.values())]
    per = 1
    if unit == "W" and max(values) >= 1000:
        unit, per = ("MW", 10**6) if max(values) >= 1e6 else ("kW", 1000)
    axis = Axis(values, lowest=min(values) if unit in ("°C", "V") or min(holding) else 0)

    def x(time_s: float) -> float:
        return round(100 * min(max((time_s - span_s[0]) / (span_s[1] - span_s[0]), 0), 1), 2)

    def path(each: Series) -> str:
        runs: list[list[int]] = []
        for time_s in sorted(each.values):
            if not runs or each.shape == "dots" or time_s - runs[-1][-1] > step_s:
                runs.append([])
            runs[-1].append(time_s)
        return "".join(outline(each, run) for run in runs)

    def outline(each: Series, run: Sequence[int]) -> str:
        top = [(x(time_s), axis.y(each.values[time_s])) for time_s in run]
        if each.shape == "band":
            return _line([*top, *((x(s), axis.y(each.lows[s])) for s in reversed(run))])
        return _area(top) if each.shape == "area" else _line(top)

    paths = {}
    if marked_s and (left := x(marked_s[0])) < (right := x(marked_s[1])):
        paths["marked"] = f"M{left:g},0H{right:g}V100H{left:g}"
    paths |= {each.style: path(each) for each in series}
    ticks = [
        Tick(x(time_s), label, is_minor)
        for time_s, label, is_minor in _time_labels(*span_s, zone)
        if span_s[0] <= time_s <= span_s[1]
    ]
    return Chart(unit, ticks, axis.ticks(vertical=True, per=per), paths)


def _time_labels(start_s: float, end_s: float, zone: tzinfo) -> list[tuple[float, str, bool]]:
    """Hours, days or months: about eight at most, every other one minor."""
    days = (end_s - start_s) / _DAY_S
    if days < 1.1:
        every = 2 if days < 0.7 else 3
        hours_s = range(round(start_s), round(end_s) + 1, _HOUR_S)
        hours = (datetime.fromtimestamp(hour_s, zone) for hour_s in hours_s)
        return [
            (hour.timestamp(), f"{hour:%H:%M}", hour.hour % (2 * every) != 0)
            for hour in hours
            if hour.hour % every == 0
        ]
    first = local_date(start_s, zone)
    if days < 5:
        noons = [first + timedelta(offset) for offset in range(6)]
        return [(midnight_s(day, zone) + _DAY_S / 2, wording.day(day), False) for day in noons]
    labelled: list[tuple[date, str]]
    if days < 100:
        dates = (first + timedelta(1 + index * math.ceil(days / 6)) for index in range(7))
        labelled = [(day, f"{day.day} {day:%b}") for day in dates]
    else:
        dates = (add_months(first, 1 + index * math.ceil(days / 150)) for index in range(6))
        labelled = [(day, f"{day:%b %Y}") for day in dates]
    return [(midnight_s(day, zone), label, i % 2 == 1) for i, (day, label) in enumerate(labelled)]


def energy_chart(columns: Sequence[Column]) -> Chart:
    tops_kwh = [
        max((total.measured_kwh or 0) + (total.lost_kwh or 0), total.stated_expected_kwh or 0)
        for total, *_ in columns
    ]
    axis, slot = Axis(tops_kwh), 100 / len(columns)
    unit, per = ("MWh", 1000) if max(tops_kwh) >= 5000 else ("kWh", 1)
    chart = Chart(unit, [], axis.ticks(vertical=True, per=per))
    width = min(0.72 * slot, 12)
    for index, (total, name, address, label, is_minor) in enumerate(columns):
        middle = (index + 0.5) * slot
        if label:
            chart.x_ticks.append(Tick(round(middle, 2), label, is_minor))
        if not tops_kwh[index]:
            continue
        measured_kwh, lost_kwh = total.measured_kwh or 0, total.lost_kwh or 0
        title = f"{name}: {wording.kwh(total.measured_kwh)}"
        if total.stated_expected_kwh is not None:
            title += f" of {wording.kwh(total.stated_expected_kwh)} expected"
        if lost_kwh:
            title += f", {wording.kwh(lost_kwh)} lost"
        chart.bars.append(
            Bar(
                round(middle - width / 2, 2),
                round(width, 2),
                axis.y(measured_kwh),
                axis.y(measured_kwh + lost_kwh),
                None if total.stated_expected_kwh is None else axis.y(total.stated_expected_kwh),
                title,
                address,
            )
        )
    return chart


def curve_chart(curve: Curve) -> Chart:
    volts = Axis((voltage for voltage, _ in curve.measured), most_steps=8)
    amperes = Axis(current for _, current in (*curve.measured, *curve.fitted))

    def place(points: Sequence[Point]) -> list[Point]:
        return [(volts.x(voltage), amperes.y(current)) for voltage, current in points]

    ticks = volts.ticks(vertical=False)
    ticks[-1] = ticks[-1]._replace(label=f"{ticks[-1].label} V")
    paths = {
        "points": "".join(_line([point]) for point in _spaced(place(curve.measured))),
        "fit": _line(place(curve.fitted)) if curve.fitted else "",
    }
    return Chart("A", ticks, amperes.ticks(vertical=True), paths)


def _area(points: Sequence[Point]) -> str:
    return _line([(points[0][0], 100), *points, (points[-1][0], 100)])


def _spaced(points: Iterable[Point]) -> list[Point]:
    """Leaves out the points that would run into their neighbour."""
    kept: list[Point] = []
    for point in points:
        if not kept or math.dist(point, kept[-1]) >= _POINT_SPACING:
            kept.append(point)
    return kept


def _line(points: Sequence[Point]) -> str:
    """A lone point becomes a line of no length, which a round cap shows as a dot."""
    return "M" + " ".join(f"{x:g},{y:g}" for x, y in points) + ("h0" if len(points) == 1 else "")
