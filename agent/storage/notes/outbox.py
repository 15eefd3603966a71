"""How far each notification target has come through the record's alert events."""

from dataclasses import asdict, dataclass, field

from agent.readings import Alert
from agent.storage.record import AlertEvent, Record

_NOTE = "notifications"


@dataclass
class Outbox:
    """One target's queue: the events after `sent_id`. It holds no part of the URL but its scheme.

    Of the events up to `joined_id`, which are older than the target, it gets only the openings
    of alerts that are still open. `sent_times_s` counts failed attempts too. `summary_end` is the
    day after the last one that a summary has covered. `unheard` are the alerts that were
    withdrawn before their opening was told.
    """

    service: str
    sent_id: int = 0
    joined_id: int = 0
    sent_times_s: list[float] = field(default_factory=list)
    error: str | None = None
    summary_end: str = ""
    unheard: list[str] = field(default_factory=list)

    def waiting(self, record: Record) -> list[AlertEvent]:
        events = record.alert_events(self.sent_id)
        past = {e.alert.id: e for e in events if e.id <= self.joined_id}
        openings = sorted(event for event in past.values() if event.event == "opened")
        still_open = [event for event in openings if _shown(record, event.alert).is_open]
        return still_open + [event for event in events if event.id > self.joined_id]


def present_event(record: Record, event: AlertEvent) -> AlertEvent:
    """An opening with today's figures, if its alert is still open."""
    alert = _shown(record, event.alert)
    return event._replace(alert=alert) if event.event == "opened" and alert.is_open else event


def _shown(record: Record, alert: Alert) -> Alert:
    """The alert as it is now, or the one that has taken its place."""
    alert = record.alert(alert.id) or alert
    return (record.alert(alert.part_of) if alert.part_of else None) or alert


def last_event_id(record: Record) -> int:
    return int(record.db.execute("SELECT coalesce(max(id), 0) FROM alert_event").fetchone()[0])


def load_outboxes(record: Record) -> dict[str, Outbox]:
    return {key: Outbox(**noted) for key, noted in record.note(_NOTE, {}).items()}


def save_outboxes(record: Record, outboxes: dict[str, Outbox]) -> None:
    record.set_note(_NOTE, {key: asdict(outbox) for key, outbox in outboxes.items()})
