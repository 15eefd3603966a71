"""Which alerts tell of one event: a trip that the inverter reports is part of its outage."""

from collections.abc import Iterable

from agent.readings import Alert

REPORTED_FAULT = "reported_fault"
STOPPED_WORDS = "has stopped and reports"

# An outage is dated by its intervals, and a trip in the dark shows as one only the next morning.
_SLACK_S, _LONGEST_LEAD_S = 900, 86_400
# A fault still reported this long after the inverter is back is a matter of its own.
_LONGEST_TAIL_S = 3600


def is_trip(alert: Alert) -> bool:
    """Whether a device reports a fault and has stopped."""
    return alert.cause == REPORTED_FAULT and f" {STOPPED_WORDS}: " in alert.message


def outage_of(fault: Alert, alerts: Iterable[Alert], now_s: float) -> Alert | None:
    """The outage that a reported fault is part of, if any."""
    if not is_trip(fault):
        return None
    end_s = now_s if fault.end_s is None else fault.end_s
    for alert in alerts:
        if (alert.kind, alert.unit) != ("outage", fault.unit) or alert.closed_as == "withdrawn":
            continue
        if alert.start_s > min(fault.start_s + _LONGEST_LEAD_S, end_s + _SLACK_S):
            continue
        if alert.end_s is None:
            return alert
        is_outlasted = alert.closed_as == "recovered" and end_s > alert.end_s + _LONGEST_TAIL_S
        if fault.start_s <= alert.end_s and not is_outlasted:
            return alert
    return None
