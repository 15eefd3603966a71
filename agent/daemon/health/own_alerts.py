"""Alerts about the agent itself: a monitor that fails in silence is worse than none."""

from agent.monitor.alerts.book import AlertBook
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
# Causes that begin so have a condition that clears. The others close after a quiet day.
_CONDITIONS = ("disk_full", "delivery")


class OwnAlerts:
    """Collects changes in memory, since the trouble may be that the record cannot be written."""

    def __init__(self, record: Record, now_s: float) -> None:
        self._book = AlertBook(a for a in record.alerts(open_only=True) if a.kind == "agent")
        self._reported_at_s = {alert.cause: now_s for alert in self._book.open_alerts}

    def report(
        self, cause: str, message: str, now_s: float, start_s: float | None = None, advice: str = ""
    ) -> None:
        self._reported_at_s[cause] = now_s
        advice = advice or _ADVICE[cause]
        self._book.report(
            Alert("agent", "agent", cause, start_s or now_s, now_s, message, advice=advice)
        )

    def clear(self, cause: str, now_s: float) -> None:
        self._book.close("agent", cause, now_s)

    def take_changes(self, now_s: float) -> list[Alert]:
        for alert in self._book.open_alerts:
            is_quiet = now_s - self._reported_at_s[alert.cause] > _QUIET_UNTIL_CLOSED_S
            if is_quiet and not alert.cause.startswith(_CONDITIONS):
                self.clear(alert.cause, now_s)
        return self._book.collect()
