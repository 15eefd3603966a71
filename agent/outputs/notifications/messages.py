"""What a notification says."""

from collections.abc import Sequence

from agent import wording
from agent.outputs.notifications.apprise_call import Message, Tone
from agent.readings import Alert, is_fault
from agent.site import Site
from agent.storage.record import AlertEvent

_ALERTS_IN_A_DIGEST = 15


def event_message(site: Site, event: AlertEvent) -> Message:
    alert = event.alert
    if event.event == "closed":
        body = f"{_span(site, alert, is_over=True)}\nIt was: {alert.message}"
        return Message(f"Resolved at {site.name}: {wording.alert_label(alert)}", body, "success")
    lines = [alert.message, _span(site, alert, is_over=False)]
    if alert.advice:
        lines.append(f"What to do: {alert.advice}")
    tone: Tone = "failure" if is_fault(alert) else "warning"
    return Message(f"{site.name}: {wording.alert_title(alert)}", "\n".join(lines), tone)


def digest_message(site: Site, events: Sequence[AlertEvent]) -> Message:
    """Many events in one message: each alert once, in its last state, the open ones first."""
    latest = {event.alert.id: event.alert for event in events}
    alerts = sorted(latest.values(), key=lambda a: (not a.is_open, not is_fault(a), a.start_s))
    opened = [alert for alert in alerts if alert.is_open]
    lines = [
        f"Open: {wording.alert_title(alert)}. {_span(site, alert, is_over=False)}"
        if alert.is_open
        else f"Resolved: {wording.alert_label(alert)}. {_span(site, alert, is_over=True)}"
        for alert in alerts[:_ALERTS_IN_A_DIGEST]
    ]
    if len(alerts) > _ALERTS_IN_A_DIGEST:
        lines.append(f"And {len(alerts) - _ALERTS_IN_A_DIGEST} more: see `pvagent alerts`.")
    title = (
        f"{site.name}: {wording.counted(len(opened), 'new alert')}, "
        f"{len(alerts) - len(opened)} resolved"
    )
    tone: Tone = "failure" if any(map(is_fault, opened)) else "warning" if opened else "success"
    return Message(title, "\n".join(lines), tone)


def _span(site: Site, alert: Alert, is_over: bool) -> str:
    start = wording.moment(alert.start_s, site.zone)
    lost = f", {wording.kwh(alert.lost_kwh)} lost" if alert.lost_kwh else ""
    if is_over and alert.end_s is not None:
        return f"From {start} to {wording.moment(alert.end_s, site.zone)}{lost}."
    return f"Since {start}{lost}{' so far' if lost else ''}."
