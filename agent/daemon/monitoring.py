"""Feeds the record to the monitors, and stores what they find exactly once."""

import logging
from collections.abc import Mapping, Sequence

from agent.monitor.observer import Findings, Observer
from agent.quantities import RESULTS
from agent.readings import Reading
from agent.storage import cursors, monitor_state
from agent.storage.record import AlertEvent, Record

log = logging.getLogger(__name__)

SAVE_STATE_EVERY_S = 900
_BATCH_ROWS = 2000
_MOST_UNSTORED_READINGS = 10_000


class Monitoring:
    """State is large and an SD card wears, so it is saved seldom, and with each alert that opens
    or closes. After a restart the readings since then are fed again to rebuild it."""

    def __init__(self, record: Record, observers: Mapping[str, Observer]) -> None:
        self._record, self._observers = record, observers
        self.failed: set[str] = set()
        """Monitors that raised an exception since the caller last emptied this."""
        self._logged_failures: set[str] = set()
        self._unstored, self._was_batch_full = Findings(), False
        self._saved_at_s: float | None = None
        for name, observer in observers.items():
            if state := monitor_state.load_state(record, name):
                try:
                    observer.restore(state)
                except Exception:
                    self._note_failure(name)
        noted = record.note("monitors", {"saved_id": 0, "seen_id": 0, "seen_s": 0})
        self._seen_id = self._saved_id = noted["saved_id"]
        self._seen_s = noted["seen_s"]
        while self._seen_id < noted["seen_id"]:
            self._unstored.alerts += self._feed_batch(noted["seen_id"]).alerts
        if self._seen_s:
            self._unstored.alerts += self._observe([], self._seen_s).alerts

    @property
    def is_behind(self) -> bool:
        return self._was_batch_full and cursors.current_hold(self._record) is None

    def advance(self, now_s: float, *, save_state: bool = False) -> list[AlertEvent]:
        """Feed one batch of what is new. Returns the alerts that opened or closed."""
        if cursors.current_hold(self._record) is None:
            self._unstored.extend(self._feed_batch(self._record.last_id(), now_s))
        del self._unstored.readings[:-_MOST_UNSTORED_READINGS]
        if self._saved_at_s is None:
            self._saved_at_s = now_s
        is_due = abs(now_s - self._saved_at_s) >= SAVE_STATE_EVERY_S
        return self.store(Findings(), now_s, save_state=save_state or is_due)

    def store(self, findings: Findings, now_s: float, *, save_state: bool) -> list[AlertEvent]:
        """Findings, cursor and state in one transaction. What fails is tried again next time."""
        record, unstored = self._record, self._unstored
        unstored.extend(findings)
        if not (unstored.readings or unstored.alerts or save_state):
            return []
        with record.transaction():
            record.append(unstored.readings)
            events = record.save_alerts(unstored.alerts)
            saved_id = self._seen_id if save_state or events else self._saved_id
            if save_state or events:
                self._save_state()
            noted = {"saved_id": saved_id, "seen_id": self._seen_id, "seen_s": self._seen_s}
            record.set_note("monitors", noted)
        self._unstored, self._saved_id = Findings(), saved_id
        if save_state or events:
            self._saved_at_s = now_s
        return events

    def _save_state(self) -> None:
        for name, observer in self._observers.items():
            try:
                parts = monitor_state.pack_state(observer.state())
            except Exception:
                self._note_failure(name)
            else:
                monitor_state.save_state(self._record, name, parts)

    def _feed_batch(self, until_id: int, now_s: float | None = None) -> Findings:
        """Until the end of the record is reached, the time is that of the readings."""
        record = self._record
        rows = record.rows_after(self._seen_id, until_id, _BATCH_ROWS)
        readings = [record.decode(*row[1:]) for row in rows]
        is_last = len(rows) < _BATCH_ROWS
        self._was_batch_full = not is_last
        self._seen_id = until_id if is_last else rows[-1][0]
        if now_s is None or not is_last:
            times = (each.time_s for each in reversed(readings) if each.measurement not in RESULTS)
            return self._observe(readings, next(times, self._seen_s))
        self._seen_s = now_s
        return self._observe(readings, now_s)

    def _observe(self, readings: Sequence[Reading], now_s: float) -> Findings:
        findings = Findings()
        for name, observer in self._observers.items():
            try:
                findings.extend(observer.observe(readings, now_s))
            except Exception:
                # Logging goes on, and so do the other monitors.
                self._note_failure(name)
        return findings

    def _note_failure(self, name: str) -> None:
        self.failed.add(name)
        if name not in self._logged_failures:
            self._logged_failures.add(name)
            log.exception("The %s monitor failed. Readings are still stored.", name)
