"""The operator's decisions. Any thread or process may make one; the agent follows by itself."""

import json
from dataclasses import asdict, replace
from typing import Literal

from agent.errors import InputError
from agent.readings import Alert, Decision
from agent.storage.fields import plain_text
from agent.storage.record import Record

LONGEST_NOTE = 1000
_LONGEST_SNOOZE_DAYS = 366


def can_be_accepted(alert: Alert) -> bool:
    """What a device or the agent reports of itself has no level that could become normal."""
    return alert.is_open and alert.kind not in ("device", "agent")


def decide(
    record: Record,
    action: Literal["accept", "snooze", "note"],
    alert_id: str,
    now_s: float,
    *,
    until_s: float | None = None,
    text: str = "",
) -> Decision:
    """Store a decision. An accepted alert is closed at once. Raises InputError with the reason."""
    with record.transaction():
        alert = record.alert(alert_id)
        if alert is None:
            raise InputError(f"There is no alert '{alert_id}'.")
        text = plain_text(text)
        decision = Decision(
            now_s, action, alert.id, alert.kind, alert.unit, alert.cause, until_s, text
        )
        _check(decision, alert)
        if action == "accept":
            end_s = max(now_s, alert.raised_s)
            record.save_alerts([replace(alert, end_s=end_s, closed_as="accepted")])
        document = {name: value for name, value in asdict(decision).items() if name != "id"}
        query = "INSERT INTO decision VALUES (NULL, NULL, ?)"
        return replace(
            decision, id=record.db.execute(query, (json.dumps(document),)).lastrowid or 0
        )


def _check(decision: Decision, alert: Alert) -> None:
    if len(decision.text) > LONGEST_NOTE:
        raise InputError(f"The note is too long. Keep it to {LONGEST_NOTE} characters.")
    if decision.action == "note":
        if not decision.text:
            raise InputError("The note is empty. Write what you found or did.")
    elif not alert.is_open:
        raise InputError(f"This alert is closed, so there is nothing to {decision.action}.")
    elif decision.action == "accept" and not can_be_accepted(alert):
        raise InputError(
            f"This {alert.kind} alert has no level to accept. It closes when its cause is gone."
        )
    elif decision.action == "snooze":
        days = ((decision.until_s or 0) - decision.time_s) / 86_400
        if not 0 < days <= _LONGEST_SNOOZE_DAYS:
            raise InputError("A snooze must end in the future, and within a year.")


def decisions(record: Record, alert_id: str | None = None) -> list[Decision]:
    """Those that have not been undone, oldest first."""
    rows = record.db.execute("SELECT id, document FROM decision WHERE undone_s IS NULL ORDER BY id")
    standing = (Decision(**json.loads(document), id=row_id) for row_id, document in rows)
    return [each for each in standing if alert_id in (None, each.alert_id)]


def undo(record: Record, decision_id: int, now_s: float) -> Decision:
    """Take a decision back. Its row stays. An accepted alert is open again at once."""
    with record.transaction():
        decision = next((each for each in decisions(record) if each.id == decision_id), None)
        if decision is None:
            raise InputError(f"There is no decision {decision_id}, or it has been undone.")
        record.db.execute("UPDATE decision SET undone_s = ? WHERE id = ?", (now_s, decision_id))
        alert = record.alert(decision.alert_id)
        if decision.action == "accept" and alert and alert.closed_as == "accepted":
            record.put_alert(replace(alert, end_s=None))
        return decision


def snoozed_until(record: Record, now_s: float) -> dict[str, float]:
    """By alert id, the end of each snooze that is in force. An alert's latest snooze counts."""
    ends_s = {d.alert_id: d.until_s or 0.0 for d in decisions(record) if d.action == "snooze"}
    return {alert_id: end_s for alert_id, end_s in ends_s.items() if end_s > now_s}
