"""What a notification about alerts says."""

from collections.abc import Sequence

from agent import wording
from agent.outputs.notifications.apprise_call import Message, Tone
from agent.readings import Alert, is_fault
from agent.site import Site
from agent.site.sections.tariff import PRICING_SPAN_S, monthly_loss_kwh
from agent.storage.record import AlertEvent, Record

_ALERTS_IN_A_DIGEST, _ALERTS_TOLD_IN_FULL = 15, 3
# Only a recovery says that all is well.
_ENDINGS = {
    "accepted": "It was accepted as it is, and has not been repaired.",
    "withdrawn": "On a second look, the readings do not bear this alert out.",
    "unwatched": "The agent can no longer tell whether the fault is there.",
}


def event_message(site: Site, record: Record, event: AlertEvent, now_s: float) -> Message:
    alert = event.alert
    if event.event == "closed":
        meaning = _ENDINGS.get(alert.closed_as or "", "")
        body = _lines(meaning, _span(site, alert, is_over=True), f"It was: {alert.message}")
        title = f"{wording.alert_state(alert)} at {site.name}: {wording.alert_label(alert)}"
        return Message(title, body, "info" if meaning else "success")
    body = _lines(
        alert.message,
        _span(site, alert, is_over=False),
        *_outlook(site, record, alert, now_s),
    )
    tone: Tone = "failure" if is_fault(alert) else "warning"
    return Message(f"{site.name}: {wording.alert_title(alert)}", body, tone)


def digest_message(
    site: Site, record: Record, events: Sequence[AlertEvent], now_s: float
) -> Message:
    """Many events in one message: each alert once, in its last state, the open ones first."""
    latest = {event.alert.id: event.alert for event in events}
    # An alert that became part of another is told under the other's id.
    alerts = [a for a in latest.values() if (record.alert(a.id) or a).part_of not in latest]
    opened = [alert for alert in alerts if alert.is_open]
    resolved = sum(alert.closed_as == "recovered" for alert in alerts)
    title = f"{site.name}: {wording.counted(len(opened), 'new alert')}, {resolved} resolved"
    if otherwise := len(alerts) - len(opened) - resolved:
        title += f", {otherwise} closed for other reasons"
    tone: Tone = "info" if otherwise else "success"
    if opened:
        tone = "failure" if any(map(is_fault, opened)) else "warning"
    return Message(title, _lines(*alert_lines(site, record, alerts, now_s)), tone)


def alert_lines(site: Site, record: Record, alerts: Sequence[Alert], now_s: float) -> list[str]:
    """A line for each alert, the worst first. A few open ones are told in full."""
    alerts = sorted(alerts, key=lambda a: (not a.is_open, not is_fault(a), a.start_s))
    is_in_full = sum(alert.is_open for alert in alerts) <= _ALERTS_TOLD_IN_FULL
    lines = []
    for alert in alerts[:_ALERTS_IN_A_DIGEST]:
        span = _span(site, alert, is_over=not alert.is_open)
        if alert.closed_as:
            lines.append(f"{wording.alert_state(alert)}: {wording.alert_label(alert)}. {span}")
        else:
            more = [alert.message, *_outlook(site, record, alert, now_s)] if is_in_full else []
            lines.append(" ".join([f"Open: {wording.alert_title(alert)}.", span, *more]))
    if len(alerts) > _ALERTS_IN_A_DIGEST:
        lines.append(f"And {len(alerts) - _ALERTS_IN_A_DIGEST} more: see `pvagent alerts`.")
    return lines


def _span(site: Site, alert: Alert, is_over: bool) -> str:
    start, currency = wording.moment(alert.start_s, site.zone), _currency(site)
    lost = f", {wording.loss(alert.lost_kwh, alert.lost_money, currency)} lost"
    lost = lost if alert.lost_kwh else ""
    if is_over and alert.end_s is not None:
        return f"From {start} to {wording.moment(alert.end_s, site.zone)}{lost}."
    return f"Since {start}{lost}{' so far' if lost else ''}."


def _outlook(site: Site, record: Record, alert: Alert, now_s: float) -> list[str]:
    """What a month of the fault would cost, and what to do."""
    cost = ""
    if alert.lost_kwh and (record.alert(alert.id) or alert).is_open:
        dailies = list(record.readings("daily", start_s=alert.start_s - PRICING_SPAN_S))
        monthly_kwh = monthly_loss_kwh(alert, dailies, now_s)
        monthly_money = site.tariff.lost_money(monthly_kwh, dailies) if site.tariff else None
        cost = wording.if_left(monthly_kwh, monthly_money, _currency(site))
    return [line for line in (cost, alert.advice and f"What to do: {alert.advice}") if line]


def _currency(site: Site) -> str | None:
    return site.tariff.currency if site.tariff else None


def _lines(*lines: str) -> str:
    return "\n".join(line for line in lines if line)
