"""Alerts about the agent itself: a monitor that fails in silence is worse than none."""

from dataclasses import replace

from agent.readings import Alert
from agent.storage.record import Record

_QUIET_UNTIL_CLOSED_S = 86_400
_ADVICE = {
    "disk_full": "Free some space on the disk that holds the state folder.",
    "delivery": "Nothing is lost: the readings are sent as soon as InfluxDB takes them.",
    "data_lost": "Check the free disk space, InfluxDB, the clock, and [storage] max_size_mb.",
    "points_rejected": "Look for a field of another type in InfluxDB, then run `pvagent resend`.",
    "record_corrupt": "Check the power supply and the SD card. Restore a backup if you have one.",
    "monitor_failed": "This is a bug in pvagent. Please report it with the log.",
}
# These have a condition that clears. The others are events, and close after a quiet day.
_CONDITIONS = ("disk_full", "delivery")


class OwnAlerts:
    """Collects changes in memory, since the trouble may be that the record cannot be written."""

    def __init__(self, record: Record, now_s: float) -> None:
        self._open = {a.cause: a for a in record.alerts(open_only=True) if a.kind == "agent"}
        self._reported_at_s = dict.fromkeys(self._open, now_s)
        self._unsaved: dict[str, Alert] = {}

    def report(self, cause: str, message: str, now_s: float, start_s: float | None = None) -> None:
        self._reported_at_s[cause] = now_s
        known = self._open.get(cause)
        if known is None:
            alert = Alert(
                "agent", "agent", cause, start_s or now_s, now_s, message, advice=_ADVICE[cause]
            )
        else:
            alert = replace(known, message=message)
        if alert != known:
            self._open[cause] = self._unsaved[alert.id] = alert

    def clear(self, cause: str, now_s: float) -> None:
        if alert := self._open.pop(cause, None):
            self._unsaved[alert.id] = replace(alert, end_s=now_s)

    def close_quiet_events(self, now_s: float) -> None:
        for cause in self._open.keys() - _CONDITIONS:
            if now_s - self._reported_at_s[cause] > _QUIET_UNTIL_CLOSED_S:
                self.clear(cause, now_s)

    def take_changes(self) -> list[Alert]:
        changes, self._unsaved = list(self._unsaved.values()), {}
        return changes
