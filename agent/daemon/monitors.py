"""The monitors that a site runs: fed the record's new rows, their findings stored exactly once."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from math import inf
from typing import TYPE_CHECKING

from agent.daemon.results.alerts import AlertStore
from agent.daemon.results.edits import bring_up_to_date
from agent.daemon.results.observers import Failures, observe_all, resume, save_all
from agent.daemon.results.yield_feed import YieldFeed
from agent.drivers.registry import measurements
from agent.monitor.detection.device_faults import DeviceFaultMonitor
from agent.monitor.detection.silence import SilenceMonitor
from agent.monitor.observer import Findings, Observer
from agent.quantities import RESULTS
from agent.readings import Alert, Decision, Reading
from agent.site import Site
from agent.storage.decisions import decisions
from agent.storage.notes import cursors
from agent.storage.notes.monitor_state import Position
from agent.storage.record import AlertEvent, Record

if TYPE_CHECKING:
    from agent.monitor.iv import CurveMonitor

SAVE_STATE_EVERY_S = 900
_REVIEW_EVERY_S = 60
_BATCH_ROWS = 2000


class SiteMonitors:
    """An SD card wears, so the live monitors' state is saved seldom, and with each of their alerts.

    After a restart, the rows since then are fed to them again.
    """

    def __init__(self, site: Site, record: Record, now_s: float) -> None:
        self._site, self._record = site, record
        bring_up_to_date(record, site, now_s)
        self.failures, self._alerts = Failures(), AlertStore(site, record)
        self.curves: CurveMonitor | None = None
        self._observers: dict[str, Observer] = {}
        if site.forecast:
            from agent.forecasting.gap import forecast_observer

            if forecast := forecast_observer(site, record.readings):
                self._observers["forecast"] = forecast
        noted = Position.load(record)
        self._acceptances = _acceptances(record)
        self._yields = YieldFeed(site, record, self._alerts)
        self._yields.decide(self._acceptances)
        self._resume_observers()
        self._unstored, self._is_state_due, self._was_batch_full = Findings(), False, False
        self._saved_at_s, self._reviewed_at_s = now_s, -inf
        self._position = replace(noted, seen_id=noted.saved_id)
        while self._position.seen_id < noted.seen_id:
            readings = self._next_batch(noted.seen_id)
            self._observe(readings, self._time_of(readings), is_repeat=True)
        if noted.seen_s:
            self._observe([], noted.seen_s, is_repeat=True)

    @property
    def is_behind(self) -> bool:
        has_work = self._was_batch_full or self._yields.is_replaying
        return has_work and cursors.current_hold(self._record) is None

    @property
    def is_replaying(self) -> bool:
        return self._yields.is_replaying

    @property
    def has_new_request(self) -> bool:
        """For a rebuild, which a command may be waiting for."""
        return self._yields.has_new_request and cursors.current_hold(self._record) is None

    def advance(
        self, now_s: float, own_alerts: Sequence[Alert] = (), *, final: bool = False
    ) -> list[AlertEvent]:
        """Feed one batch of what is new, and store the findings. Returns the alert events.

        It runs within the caller's transaction. If that fails, these monitors are ahead of the
        record, and must be replaced by new ones.
        """
        self._unstored.alerts += own_alerts
        self._is_state_due |= final or abs(now_s - self._saved_at_s) >= SAVE_STATE_EVERY_S
        if cursors.current_hold(self._record):
            return self._store(now_s)
        events = self._follow_decisions(now_s) + self._review(now_s)
        after_id = self._position.seen_id
        readings = self._next_batch(self._record.last_id())
        # Until the end of the record is reached, the time is that of the readings.
        seen_s = self._time_of(readings) if self._was_batch_full else now_s
        self._position.seen_s = seen_s
        # First, since it tells what an inverter lost while it was silent.
        with self._guarding_yields():
            self._unstored.extend(self._yields.observe(readings, after_id, self._position, final))
        self._observe(readings, seen_s)
        return events + self._store(now_s)

    def replay_step(self, now_s: float) -> list[AlertEvent]:
        """Go on with a replay, or begin one if it is due. Call it outside any transaction."""
        if self._was_batch_full or cursors.current_hold(self._record):
            return []
        with self._guarding_yields():
            return self._yields.work(self._position, now_s)
        return []

    def _resume_observers(self) -> None:
        """Their names key the stored state."""
        site, record, open_alerts = self._site, self._record, self._alerts.open_alerts
        self._observers["device"] = resume(
            record, "device", lambda: DeviceFaultMonitor(site, open_alerts("device"))
        )
        missed_wh = self._yields.missed_wh
        self._observers["silence"] = silence = resume(
            record, "silence", lambda: SilenceMonitor(site, open_alerts("communication"), missed_wh)
        )
        silence.decide(self._acceptances)
        if any("iv_sweep" in measurements(device) for device in site.devices):
            from agent.monitor.iv import CurveMonitor

            self._observers["curve"] = self.curves = resume(
                record, "curve", lambda: CurveMonitor(site, open_alerts("curve"), record.readings)
            )
            self.curves.decide(self._acceptances)

    def _follow_decisions(self, now_s: float) -> list[AlertEvent]:
        """A decision has changed the record's alerts, so the live monitors start from those."""
        if (acceptances := _acceptances(self._record)) == self._acceptances:
            return []
        self._is_state_due = True
        events = self._store(now_s)
        self._acceptances = acceptances
        self._resume_observers()
        with self._guarding_yields():
            self._unstored.extend(self._yields.decide(acceptances))
        return events

    def _review(self, now_s: float) -> list[AlertEvent]:
        if abs(now_s - self._reviewed_at_s) < _REVIEW_EVERY_S:
            return []
        events = self._alerts.follow_site_file(now_s) if self._reviewed_at_s == -inf else []
        events += self._alerts.review(now_s)
        self._reviewed_at_s = now_s
        return events

    def _next_batch(self, until_id: int) -> list[Reading]:
        position = self._position
        readings, position.seen_id = self._record.arrivals(position.seen_id, until_id, _BATCH_ROWS)
        self._was_batch_full = position.seen_id < until_id
        return readings

    def _time_of(self, readings: Sequence[Reading]) -> float:
        times_s = (each.time_s for each in reversed(readings) if each.measurement not in RESULTS)
        return next(times_s, self._position.seen_s)

    def _observe(self, readings: Sequence[Reading], now_s: float, is_repeat: bool = False) -> None:
        findings = observe_all(self._observers, readings, now_s, self.failures)
        self._is_state_due |= bool(findings.alerts)
        self._unstored.extend(Findings(alerts=findings.alerts) if is_repeat else findings)

    def _store(self, now_s: float) -> list[AlertEvent]:
        """Findings, with the position and the state that they came from."""
        record, unstored, position = self._record, self._unstored, self._position
        has_checkpoint = self._yields.has_new_checkpoint
        if not (unstored.readings or unstored.alerts or self._is_state_due or has_checkpoint):
            return []
        record.append(unstored.readings)
        events = self._alerts.save(unstored.alerts, now_s)
        if self._is_state_due:
            save_all(record, self._observers, self.failures)
            position.saved_id, self._saved_at_s = position.seen_id, now_s
        if has_checkpoint:
            with self._guarding_yields():
                self._yields.save_checkpoint()
        position.save(record)
        self._unstored, self._is_state_due = Findings(), False
        return events

    @contextmanager
    def _guarding_yields(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error:
            raise
        except Exception:
            self.failures.note("yield")


def _acceptances(record: Record) -> list[Decision]:
    return [decision for decision in decisions(record) if decision.action == "accept"]
