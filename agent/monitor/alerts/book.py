"""The alert book: the one place where a monitor opens, updates and closes its alerts."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from agent.readings import Alert, ClosedAs


class AlertBook:
    """The open alerts, at most one for each unit and subject, and the changes not yet collected.

    An alert's subject is its cause. That of a loss is its kind, since its cause may change.
    """

    def __init__(self, open_alerts: Iterable[Alert] = ()) -> None:
        self._open = {_key(alert): alert for alert in open_alerts}
        self._changes: dict[str, Alert] = {}

    @property
    def open_alerts(self) -> list[Alert]:
        return list(self._open.values())

    def get(self, unit: str, subject: str) -> Alert | None:
        return self._open.get((unit, subject))

    def report(self, alert: Alert) -> None:
        """Open an alert. If one is open on its subject, that takes the new message."""
        if _key(alert) in self._open:
            self.update(*_key(alert), message=alert.message)
        else:
            self._open[_key(alert)] = self._changes[alert.id] = alert

    def update(self, unit: str, subject: str, **fields: Any) -> None:
        """Change the alert, if one is open."""
        known = self.get(unit, subject)
        if known and (alert := replace(known, **fields)) != known:
            self._open[unit, subject] = self._changes[alert.id] = alert

    def close(
        self,
        unit: str,
        subject: str,
        end_s: float,
        closed_as: ClosedAs = "recovered",
        **fields: Any,
    ) -> None:
        """Close the alert, if one is open. It never ends before it was raised."""
        if alert := self._open.pop((unit, subject), None):
            end_s = max(end_s, alert.raised_s)
            self._changes[alert.id] = replace(alert, end_s=end_s, closed_as=closed_as, **fields)

    def collect(self) -> list[Alert]:
        """The alerts that opened, changed or closed since the last call."""
        alerts, self._changes = list(self._changes.values()), {}
        return alerts


def _key(alert: Alert) -> tuple[str, str]:
    is_loss = alert.kind in ("outage", "underperformance")
    return alert.unit, alert.kind if is_loss else alert.cause
