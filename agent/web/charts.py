"""The geometry of the page's charts. Places are percentages of the plot, from its top left.

The templates draw them as SVG that stretches to any width while its text keeps its size.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, tzinfo
from typing import NamedTuple

from agent import wording
from agent.web.energy import Energy
from agent.web.traces import Curve, PowerDay

Point = tuple[float, float]

_POINT_SPACING = 2.5
_FEWEST_DAYS = 14


class Tick(NamedTuple):
    """A minor tick loses its label on a narrow screen."""

    at: float
    label: str
    is_minor: bool = False


class Bar(NamedTuple):
    x: float
    width: float
    top: float
    lost_top: float
    expected_at: float | None
    title: str


@dataclass
class Chart:
    """`paths` maps a style's name to SVG path data."""

    unit: str
    x_ticks: list[Tick]
    y_ticks: list[Tick]
    paths: dict[str, str] = field(default_factory=dict)
    bars: list[Bar] = field(default_factory=list)


class Axis:
    """From zero up to a round number at or above the largest value."""

    def __init__(self, values: Iterable[float], most_steps: int = 5) -> None:
        largest = max((value for value in values if value > 1e-6), default=1.0)
        magnitude = 10.0 ** math.floor(math.log10(largest / most_steps))
        self._step = next(
            factor * magnitude
            for factor in (1, 2, 5, 10, 20)
            if factor * magnitude * most_steps >= largest
        )
        self._steps = math.ceil(largest / self._step - 1e-9)

    def x(self, value: float) -> float:
        return round(100 * max(value, 0) / (self._step * self._steps), 2)

    def y(self, value: float) -> float:
        return round(100 - self.x(value), 2)

    def ticks(self, *, vertical: bool) -> list[Tick]:
        values = [index * self._step for index in range(self._steps + 1)]
        return [Tick(self.y(v) if vertical else self.x(v), f"{v:,.10g}") for v in values]


def power_chart(day: PowerDay, zone: tzinfo, shade_shortfall: bool = False) -> Chart:
    # At least 100 W, so that a night's few watts of noise do not fill the chart.
    axis = Axis([0.1, *(w / 1000 for w in (*day.measured_w.values(), *day.expected_w.values()))])

    def x(time_s: float) -> float:
        return round(100 * (time_s - day.start_s) / (day.end_s - day.start_s), 2)

    def runs(powers_w: Mapping[float, float]) -> list[list[Point]]:
        """Unbroken stretches: no line is drawn across a gap in the data."""
        stretches: list[list[Point]] = []
        previous_s = -math.inf
        for time_s, power_w in sorted(powers_w.items()):
            if time_s - previous_s > day.longest_step_s:
                stretches.append([])
            stretches[-1].append((x(time_s), axis.y(power_w / 1000)))
            previous_s = time_s
        return stretches

    hours = (datetime.fromtimestamp(s, zone) for s in range(day.start_s, day.end_s + 1, 3600))
    ticks = [
        Tick(x(hour.timestamp()), f"{hour:%H:%M}", hour.hour % 4 != 0)
        for hour in hours
        if hour.hour % 2 == 0
    ]
    measured, expected = runs(day.measured_w), runs(day.expected_w)
    # In painting order: the measured area covers all of the expected one but the shortfall.
    paths = {
        "shortfall": "".join(map(_area, expected)) if shade_shortfall else "",
        "area": "".join(map(_area, measured)),
        "measured": "".join(map(_line, measured)),
        "expected": "".join(map(_line, expected)),
    }
    return Chart("kW", ticks, axis.ticks(vertical=True), paths)


def since_first_data(days: Mapping[date, Energy]) -> dict[date, Energy]:
    """A young site's bars should not huddle at the right of an empty chart."""
    items = list(days.items())
    first = next((i for i, (_, day) in enumerate(items) if day.measured_kwh is not None), 0)
    return dict(items[min(first, len(items) - _FEWEST_DAYS) :])


def days_chart(days: Mapping[date, Energy]) -> Chart:
    axis = Axis(
        max((day.measured_kwh or 0) + (day.lost_kwh or 0), day.expected_kwh or 0)
        for day in days.values()
    )
    slot = 100 / len(days)
    chart = Chart("kWh", [], axis.ticks(vertical=True))
    for index, (day, total) in enumerate(days.items()):
        if day.weekday() == 0:
            chart.x_ticks.append(Tick(round((index + 0.5) * slot, 2), f"{day.day} {day:%b}"))
        if not total.measured_kwh and not total.expected_kwh:
            continue
        measured_kwh, lost_kwh = total.measured_kwh or 0, total.lost_kwh or 0
        title = f"{wording.day(day)}: {wording.kwh(total.measured_kwh)}"
        if total.expected_kwh is not None:
            title += f" of {wording.kwh(total.expected_kwh)} expected"
        if lost_kwh:
            title += f", {wording.kwh(lost_kwh)} lost"
        chart.bars.append(
            Bar(
                round((index + 0.14) * slot, 2),
                round(0.72 * slot, 2),
                axis.y(measured_kwh),
                axis.y(measured_kwh + lost_kwh),
                None if total.expected_kwh is None else axis.y(total.expected_kwh),
                title,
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
