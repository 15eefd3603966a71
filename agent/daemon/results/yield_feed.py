"""Keeps a yield monitor running on the record, and rebuilds its results when they are outdated."""

import logging
import sqlite3
import time
from collections.abc import Sequence
from dataclasses import asdict, replace
from math import inf

from agent.daemon.results import checkpoints
from agent.daemon.results.alerts import AlertStore
from agent.daemon.results.checkpoints import Provenance, acceptances_before, resume_s_of
from agent.daemon.results.replay import Replay
from agent.monitor.observer import Findings
from agent.monitor.yields import YieldMonitor
from agent.quantities import RESULTS
from agent.readings import Decision, Reading
from agent.site import Site
from agent.storage.history.facts import polled_span_s, set_aside_repeated
from agent.storage.notes import monitor_state
from agent.storage.notes.monitor_state import Position, RebuildStatus
from agent.storage.record import AlertEvent, Record

log = logging.getLogger(__name__)

_RETRY_AFTER_S = 3600
# The running day changes every minute, and its rows are as large as a poll's. An owner who commits
# only once a minute has chosen less wear over fresh totals.
_SPARING_COMMIT_S, _SPARING_DAYS_EVERY_S = 60, 900
_COMPUTED = RESULTS | {"performance"}


class YieldFeed:
    """While a rebuild is under way, the monitor that it will replace goes on, if there is one."""

    def __init__(self, site: Site, record: Record, alerts: AlertStore) -> None:
        self._site, self._record, self._alerts = site, record, alerts
        self._fingerprint = checkpoints.site_fingerprint(site)
        self._provenance = Provenance.load(record)
        self._monitor: YieldMonitor | None = None
        self._replay: Replay | None = None
        self._decisions: list[Decision] = []
        self._latest_s = -inf
        self._was_clock_ahead = False
        self._status, self._status_at = RebuildStatus(self._fingerprint), -inf
        self._retry_at = -inf
        self._unstored_days: dict[tuple[str, float], Reading] = {}
        self._days_stored_s = -inf
        is_sparing = site.storage.commit_interval_s >= _SPARING_COMMIT_S
        self._days_every_s = _SPARING_DAYS_EVERY_S if is_sparing else 0

    @property
    def is_replaying(self) -> bool:
        return self._replay is not None

    @property
    def has_new_request(self) -> bool:
        return monitor_state.rebuild_request(self._record).token != self._status.request

    def observe(
        self, readings: Sequence[Reading], after_id: int, position: Position, final: bool
    ) -> Findings:
        """`readings` are the rows after `after_id`, up to the position's."""
        self._guard_finished_days(readings, (after_id, position.seen_id), position.seen_s)
        if self._monitor is None:
            return Findings()
        position.yield_id = position.seen_id
        is_due = abs(position.seen_s - self._days_stored_s) >= self._days_every_s
        # Running days share the write of a poll, or of the agent's own point.
        is_writing = any(each.measurement not in _COMPUTED for each in readings)
        may_wait = not (final or (is_due and is_writing))
        findings = self._for_storage(self._monitor.observe(readings, position.seen_s), may_wait)
        if any(each.measurement == "daily" for each in findings.readings):
            self._days_stored_s = position.seen_s
        position.performance_s = _last_performance_s(findings.readings, position)
        return findings

    def missed_wh(self, inverter: str, back_s: float) -> float | None:
        return self._monitor.missed_wh(inverter, back_s) if self._monitor else None

    def decide(self, decisions: list[Decision]) -> Findings:
        """Take the standing decisions. What an undone one did takes a replay to undo."""
        was_undone = any(d not in decisions for d in self._decisions if d.action == "accept")
        self._decisions = decisions
        self._stop_replay()
        if was_undone:
            self._monitor = None
        if self._monitor is None:
            return Findings()
        self._monitor.decide(decisions)
        return self._for_storage(self._monitor.flush())

    @property
    def has_new_checkpoint(self) -> bool:
        return self._monitor is not None and resume_s_of(self._monitor) != self._provenance.resume_s

    def save_checkpoint(self) -> None:
        """Within the transaction that stores the finished day."""
        assert self._monitor
        resume_s = resume_s_of(self._monitor)
        checkpoints.save_latest(self._record, self._monitor.state(), resume_s)
        # An acceptance that came too late for its day is left out, which brings on a rebuild.
        missed = set(acceptances_before(self._decisions, self._provenance.resume_s))
        missed -= set(self._provenance.acceptances)
        taken = [
            each for each in acceptances_before(self._decisions, resume_s) if each not in missed
        ]
        self._provenance = replace(self._provenance, resume_s=resume_s, acceptances=taken)
        self._provenance.save(self._record)

    def work(self, position: Position, now_s: float) -> list[AlertEvent]:
        """One short step of a replay, if one is due."""
        request = monitor_state.rebuild_request(self._record)
        if self._replay and self._replay.request != request.token:
            self._stop_replay()
        if request.token != self._status.request or self._status_at == -inf:
            self._retry_at = -inf
            self._note_status(RebuildStatus(self._fingerprint, request.token))
        if time.monotonic() < self._retry_at:
            return []
        try:
            self._replay = self._replay or self._due_replay(request, position, now_s)
            if self._replay is None:
                return []
            if not self._replay.step(position.seen_id):
                return self._finish(self._replay, position, now_s)
        except Exception as error:
            self._stop_replay()
            if not isinstance(error, sqlite3.Error):
                self._retry_at = time.monotonic() + _RETRY_AFTER_S
                self._note_status(replace(self._status, error=repr(error)))
            raise
        if self._replay.is_rebuild and time.monotonic() - self._status_at > 1:
            self._note_status(replace(self._status, share_done=self._replay.share_done))
        return []

    def _due_replay(
        self, request: monitor_state.RebuildRequest, position: Position, now_s: float
    ) -> Replay | None:
        site, record = self._site, self._record
        reason = self._reason_to_rebuild(request, now_s)
        if not reason:
            if self._monitor:
                return None
            try:
                is_first_day = self._provenance.resume_s is None
                monitor = (
                    YieldMonitor(site, live=False)
                    if is_first_day
                    else checkpoints.restored(site, record)
                )
            except checkpoints.UNREADABLE as error:
                log.warning("The yield monitor's checkpoint cannot be used: %s.", error)
                reason = "there is no checkpoint to go on from"
            else:
                return Replay(
                    site, record, now_s, position.seen_id, monitor, position.performance_s
                )
        if record.devices("daily"):
            log.info("Computing days and alerts again, because %s.", reason)
        return Replay(site, record, now_s, position.seen_id, None, position.performance_s)

    def _reason_to_rebuild(self, request: monitor_state.RebuildRequest, now_s: float) -> str:
        known = self._provenance
        if not known.site:
            return "pvagent was upgraded"
        if known.site != self._fingerprint:
            return "the site file has changed"
        if known.request != request.token:
            return request.reason
        if known.acceptances != acceptances_before(self._decisions, known.resume_s):
            return "a decision has changed"
        if self._was_clock_ahead or now_s >= (known.skipped_from_s or inf):
            return "the clock was wrong"
        return ""

    def _finish(self, replay: Replay, position: Position, now_s: float) -> list[AlertEvent]:
        unseen_s = polled_span_s(self._record, position.yield_id, position.seen_id)
        performance = [] if self._monitor else list(replay.performance)
        performance_s = _last_performance_s(performance, position)
        with self._record.transaction():
            outcome, events = replay.store(self._alerts, now_s, unseen_s[0] if unseen_s else inf)
            self._record.append(performance)
            replace(position, yield_id=position.seen_id, performance_s=performance_s).save(
                self._record
            )
            if replay.is_rebuild:
                self._note_status(replace(self._status, share_done=1, outcome=asdict(outcome)))
        if replay.is_rebuild and outcome.days > len(self._site.devices):
            log.info(
                "Computed %d days again: %d changed, %d alerts are new and %d withdrawn.",
                *(outcome.days, outcome.days_changed, outcome.alerts_new, outcome.alerts_withdrawn),
            )
        self._monitor, self._provenance = replay.monitor, Provenance.load(self._record)
        position.yield_id, position.performance_s = position.seen_id, performance_s
        self._latest_s, self._was_clock_ahead = now_s, False
        self._unstored_days, self._days_stored_s = {}, -inf
        self._stop_replay()
        return events

    def _stop_replay(self) -> None:
        if self._replay:
            self._replay.close()
        self._replay = None

    def _note_status(self, status: RebuildStatus) -> None:
        status.save(self._record)
        self._status, self._status_at = status, time.monotonic()

    def _guard_finished_days(
        self, readings: Sequence[Reading], ids: tuple[int, int], now_s: float
    ) -> None:
        """The monitor ignores readings of finished days, and so must a rebuild."""
        resume_s = self._provenance.resume_s or -inf
        self._latest_s = max(self._latest_s, now_s)
        polled_s = [each.time_s for each in readings if each.measurement not in RESULTS]
        is_repeated = min(polled_s, default=inf) < resume_s and set_aside_repeated(
            self._record, *ids, resume_s
        )
        # The record has never seen the present time, so it is the later times that were wrong.
        if polled_s and not is_repeated and now_s < max(resume_s, self._latest_s - 86_400):
            self._was_clock_ahead = True

    def _for_storage(self, findings: Findings, may_wait: bool = False) -> Findings:
        """Alerts under their stored ids, and of each day only the last word.

        If `may_wait`, running days are kept back, unless an alert or a finished day goes with them.
        """
        stored_ids = self._provenance.stored_ids
        alerts = [replace(a, id=stored_ids.get(a.id, a.id)) for a in findings.alerts]
        readings = [each for each in findings.readings if each.measurement != "daily"]
        days = self._unstored_days
        days |= {(r.device, r.time_s): r for r in findings.readings if r.measurement == "daily"}
        if may_wait and not alerts and not any(day.fields["complete"] for day in days.values()):
            return Findings(readings)
        self._unstored_days = {}
        return Findings([*readings, *days.values()], alerts)


def _last_performance_s(readings: Sequence[Reading], position: Position) -> float:
    times_s = (each.time_s for each in readings if each.measurement == "performance")
    return max(times_s, default=position.performance_s or position.seen_s)
