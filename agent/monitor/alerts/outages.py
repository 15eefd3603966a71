"""The alert for an inverter that has stopped, or keeps stopping."""

from math import inf
from typing import NamedTuple

from agent import wording
from agent.monitor.alerts.book import AlertBook
from agent.monitor.detection.outage import Stop
from agent.readings import Alert

KIND = "outage"
ADVICE = {
    "outage": "Read the inverter's display, then check its AC breaker and its DC isolator.",
    "curtailment": "Ask the grid operator, or check the export limiter.",
}


class StopSeries(NamedTuple):
    """The finished stops that followed closely on one another."""

    stops: int = 0
    ended_s: float = -inf
    lost_wh: float = 0.0
    """Of those that the open alert covers."""
    is_accepted: bool = False


class StopSeen(NamedTuple):
    """The moment at which a stop became certain."""

    power_w: float
    expected_w: float
    irradiance_w_m2: float
    is_measured: bool
    report: str
    limit_percent: float

    @property
    def is_ordered(self) -> bool:
        return self.limit_percent < 5 and not self.report


def report_stop(
    unit: str, stop: Stop, seen: StopSeen | None, series: StopSeries, book: AlertBook
) -> StopSeries:
    """`seen` is None for a stop that has been reported before."""
    if seen and not series.is_accepted and not book.get(unit, KIND):
        book.report(_alert(unit, stop, seen))
    lost_wh = series.lost_wh + stop.lost_wh
    book.update(unit, KIND, lost_kwh=lost_wh / 1000)
    alert = book.get(unit, KIND)
    if alert and series.stops and (seen or stop.end_s < inf):
        now = "It is running for now." if stop.end_s < inf else "It has stopped again."
        said = (
            f"{unit} keeps dropping out: {wording.counted(series.stops + 1, 'time')} so far. {now}"
        )
        book.update(unit, KIND, message=f"{said} {_reported(seen) if seen else ''}".strip())
    if stop.end_s == inf:
        return series
    if alert and not series.stops:
        back = f"It came back after {wording.duration(stop.end_s - alert.start_s)}"
        lost = f", with {wording.kwh(lost_wh / 1000)} lost" if lost_wh else ""
        message = f"{alert.message} {back}{lost}."
        book.close(unit, KIND, stop.end_s, message=message)
        lost_wh = 0.0
    return StopSeries(series.stops + 1, stop.end_s, lost_wh, series.is_accepted)


def end_series(
    unit: str, series: StopSeries, running_until_s: float, relapse_s: float, book: AlertBook
) -> StopSeries:
    """Closes the alert once the inverter has run for long enough."""
    if not series.stops or running_until_s - series.ended_s < relapse_s:
        return series
    message = f"{unit} dropped out {wording.counted(series.stops, 'time')}, and has run since."
    book.close(unit, KIND, series.ended_s, message=message)
    return StopSeries()


def _reported(seen: StopSeen) -> str:
    if seen.report:
        return f"It reported: {seen.report}."
    if seen.is_ordered:
        return f"It has been told to limit its output to {seen.limit_percent:.0f} %."
    return ""


def _alert(unit: str, stop: Stop, seen: StopSeen) -> Alert:
    message = f"{unit} stopped: it made {wording.power(seen.power_w)}"
    if not seen.is_measured:
        message += " in broad daylight."
    elif seen.expected_w > 0:
        message += f" when the light should have given {wording.power(seen.expected_w)}."
    else:
        message += " in good light."
    cause = "curtailment" if seen.is_ordered else "outage"
    limit = "" if seen.is_measured else "The loss is an upper limit, since the clouds are unknown."
    message = " ".join(filter(None, (message, _reported(seen), limit)))
    return Alert("outage", unit, cause, stop.start_s, stop.certain_s, message, advice=ADVICE[cause])
