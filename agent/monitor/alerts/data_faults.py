"""Faults in a device's data, gathered into one `sensor` alert for each cause."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from agent.monitor.alerts.book import AlertBook
from agent.monitor.intervals.samples import DAY_S, slot_end_s
from agent.monitor.quality.screening import DataFault
from agent.readings import Alert

ADVICE = {
    "out_of_range": "Check the sensor, its wiring, and the scale and sign set in the logger.",
    "missing_value_code": "Check the sensor's power supply and its link to the logger.",
    "spikes": "Check the cable, its shield and its terminals.",
    "stuck": "Restart the sensor or its logger, and check the cable.",
    "implausible": "Check that the sensor is connected, uncovered, unshaded and at this plant.",
    "drift": "Clean the sensor and check its alignment. If that does not help, recalibrate it.",
    "clock_shift": "Check the logger's clock, its time zone and its daylight saving setting.",
    "ratings": "Check dc_kw, modules and ac_kw in the site file. They are in kW, not in W.",
}


@dataclass(frozen=True)
class DataAlertThresholds:
    """Chosen so that one fault is one alert."""

    strays: int = 3
    quiet_days: float = 1.5
    """Longer than a night and a day, so that a fault which needs sunshine stays one alert."""
    longest_quiet_days: float = 24.0


class DataIssue(NamedTuple):
    """One cause on one device, from its first sign until it has stayed away."""

    start_s: float
    last_s: float
    quiet_s: float
    signs: int = 0
    is_accepted: bool = False
    is_over: bool = False


Issues = Mapping[tuple[str, str], DataIssue]
"""By device and cause."""


def follow_data_faults(
    before: Issues,
    faults: Iterable[DataFault],
    until_s: float,
    accepted_s: Callable[[str, str], float | None],
    book: AlertBook,
    thresholds: DataAlertThresholds,
) -> Issues:
    issues = dict(before)
    signs = [(slot_end_s(time_s), fault) for fault in faults for time_s in fault.seen_s]
    for time_s, fault in sorted(sign for sign in signs if sign[0] <= until_s):
        device, cause = key = fault.device, fault.cause
        if cause == "stuck" and book.get(device, "implausible"):
            continue  # The owner has been told that this sensor is of no use.
        _expire(issues, key, time_s, book, thresholds)
        issue = issues.get(key)
        if issue is None or issue.is_over:
            # A fault that comes and goes must stay away for longer each time.
            quiet_s = 4 * issue.quiet_s if issue else thresholds.quiet_days * DAY_S
            quiet_s = min(quiet_s, thresholds.longest_quiet_days * DAY_S)
            issue = DataIssue(time_s if fault.is_stray else fault.start_s, time_s, quiet_s)
        count = issue.signs + (1 if fault.is_stray else thresholds.strays)
        issues[key] = issue._replace(last_s=time_s, signs=min(count, thresholds.strays))
        if count >= thresholds.strays and not (issue.is_accepted or book.get(device, cause)):
            start_s = min(issue.start_s, time_s)
            book.report(
                Alert("sensor", device, cause, start_s, time_s, fault.message, advice=ADVICE[cause])
            )
    for key in list(issues):
        if (when_s := accepted_s(*key)) is not None and not issues[key].is_over:
            issues[key] = issues[key]._replace(is_accepted=True)
            book.close(*key, when_s, "accepted")
        _expire(issues, key, until_s, book, thresholds)
    return issues


def _expire(
    issues: dict[tuple[str, str], DataIssue],
    key: tuple[str, str],
    now_s: float,
    book: AlertBook,
    thresholds: DataAlertThresholds,
) -> None:
    issue = issues.get(key)
    if issue and now_s - issue.last_s > issue.quiet_s:
        book.close(*key, issue.last_s)
        issues[key] = issue._replace(is_over=True)
        if now_s - issue.last_s > 4 * issue.quiet_s or issue.signs < thresholds.strays:
            del issues[key]
