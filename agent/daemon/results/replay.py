"""A yield monitor fed the record's facts: from its checkpoint after a start, or all of them."""

import hashlib
import logging
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import inf

from agent.daemon.results import checkpoints
from agent.daemon.results.alerts import YIELD_KINDS, AlertStore, closed
from agent.daemon.results.checkpoints import Provenance, resume_s_of
from agent.daemon.results.days import StagedDays, facts_whole_from_s
from agent.daemon.results.totals import judge_totals
from agent.monitor.alerts.matching import match
from agent.monitor.observer import Findings
from agent.monitor.yields import YieldMonitor
from agent.readings import Alert, Reading
from agent.site import Site
from agent.storage.decisions import decisions
from agent.storage.history.facts import facts_in_order, first_fact_s, polled_span_s
from agent.storage.notes import monitor_state
from agent.storage.record import AlertEvent, Record

log = logging.getLogger(__name__)

_BATCH_ROWS = 2000
_MOST_PERFORMANCE_READINGS = 10_000
# Facts further ahead than this were stamped by a wrong clock.
_MOST_AHEAD_S = 3600


@dataclass
class Outcome:
    """What a replay found. Days are counted for each inverter."""

    days: int
    days_changed: int
    alerts: int
    alerts_new: int
    alerts_withdrawn: int
    kept_before_s: float | None
    """Stored days before this time stay as they were, since their facts have aged out."""


class Replay:
    """It works in short steps, and changes no result in the record until `store`.

    Without a `monitor` that stands at the latest checkpoint, it is a rebuild. It gives
    `performance` readings only after `performance_s`, and for the last day at most.
    """

    def __init__(
        self,
        site: Site,
        record: Record,
        now_s: float,
        until_id: int,
        monitor: YieldMonitor | None = None,
        performance_s: float | None = None,
    ) -> None:
        self._site, self._record, self._fed_id = site, record, until_id
        self.is_rebuild = monitor is None
        self.request = monitor_state.rebuild_request(record).token
        self.decisions = decisions(record)
        self.share_done = 0.0
        self.performance: deque[Reading] = deque(maxlen=_MOST_PERFORMANCE_READINGS)
        self._alerts: dict[str, Alert] = {}
        self._older: dict[float, dict[str, bytes]] = {}
        polled_s = polled_span_s(record, 0, until_id)
        self._end_s = max(now_s, polled_s[1] if polled_s else -inf) + _MOST_AHEAD_S
        self._skipped_from_s = first_fact_s(record, self._end_s)
        self._live_from_s = self._end_s
        if performance_s is not None:
            self._live_from_s = min(max(performance_s + 0.001, self._end_s - 86_400), self._end_s)
        whole_from_s = facts_whole_from_s(record, site.zone)
        self.monitor = monitor or self._starting_monitor(whole_from_s)
        self._start_s = resume_s_of(self.monitor) or -inf
        self._keep_before_s = max(self._start_s, whole_from_s or -inf)
        self._days = StagedDays(site, record, self._keep_before_s)
        self._steps = self._feed_in_order_of_time(polled_s[1] if polled_s else now_s)

    def close(self) -> None:
        self._days.close()

    def step(self, until_id: int) -> bool:
        """Feed one batch. False once all is fed, up to the row `until_id`."""
        if next(self._steps, False):
            return True
        readings, self._fed_id = self._record.arrivals(self._fed_id, until_id, _BATCH_ROWS)
        if readings:
            self._take(self.monitor.observe(readings, self._end_s - _MOST_AHEAD_S))
        if self._fed_id < until_id:
            return True
        self._take(self.monitor.flush())
        return False

    def store(
        self, alerts: AlertStore, now_s: float, news_from_s: float
    ) -> tuple[Outcome, list[AlertEvent]]:
        """Replace days, alerts and checkpoints in one transaction."""
        record, resume_s = self._record, resume_s_of(self.monitor)
        with record.transaction():
            days_changed = self._days.store(may_have_moved=self.is_rebuild)
            stored = {a.id: a for a in record.alerts(with_parts=True) if a.kind in YIELD_KINDS}
            rebuilt, stored_ids = self._under_stored_ids(stored, alerts)
            withdrawn = [
                closed(alert, now_s, "withdrawn")
                for alert in stored.values()
                if self._keep_before_s <= alert.raised_s < self._end_s
                and alert.id not in rebuilt
                and alert.closed_as not in ("withdrawn", "accepted")
                and alerts.is_watched(alert)
            ]
            events = alerts.save([*rebuilt.values(), *withdrawn], now_s, news_from_s)
            if self.is_rebuild:
                self._replace_older_checkpoints()
            checkpoints.save_latest(record, self.monitor.state(), resume_s)
            Provenance(
                checkpoints.site_fingerprint(self._site),
                self.request,
                checkpoints.acceptances_before(self.decisions, resume_s),
                resume_s,
                self._skipped_from_s,
                stored_ids,
            ).save(record)
        kept_before_s = self._keep_before_s if self._keep_before_s > -inf else None
        counts = len(rebuilt), len(rebuilt.keys() - stored.keys()), len(withdrawn)
        return Outcome(self._days.count, days_changed, *counts, kept_before_s), events

    def _starting_monitor(self, whole_from_s: float | None) -> YieldMonitor:
        """A fresh one; or, where facts have aged out, one that has what they taught."""
        site, record = self._site, self._record
        monitor = YieldMonitor(site, live=False)
        if whole_from_s is None:
            return monitor
        for name in checkpoints.best_starts(record, whole_from_s):
            try:
                return checkpoints.restored(site, record, name)
            except checkpoints.UNREADABLE as error:
                log.info("The checkpoint '%s' cannot serve as a start: %s.", name, error)
        try:
            monitor.seed(monitor_state.load_state(record, checkpoints.LATEST))
        except checkpoints.UNREADABLE:
            log.warning("No checkpoint can be read, so the monitor learns from the facts left.")
        return monitor

    def _feed_in_order_of_time(self, last_s: float) -> Iterator[bool]:
        site, record = self._site, self._record
        first_s = first_fact_s(record, -inf if self.is_rebuild else self._start_s) or last_s
        span_s = max(last_s - first_s, 1)
        live_from_s = max(self._live_from_s, self._start_s)
        stretches = [
            (self.monitor, self._start_s, live_from_s),
            (self.monitor, live_from_s, self._end_s),
        ]
        if self.is_rebuild and first_s < self._start_s:
            # History imported from before the checkpoint still gets its days.
            stretches.insert(0, (YieldMonitor(site, live=False), -inf, self._start_s))
        for monitor, start_s, end_s in stretches:
            monitor.decide(self.decisions)
            monitor.live = start_s == live_from_s
            for batch in facts_in_order(record, site, start_s, end_s, self._fed_id):
                findings = monitor.observe(batch, batch[-1].time_s)
                if monitor is self.monitor:
                    self._take(findings)
                    self._keep_older_checkpoint(span_s)
                else:
                    self._take_days(findings.readings, -inf)
                self.share_done = min(max((batch[-1].time_s - first_s) / span_s, 0), 1)
                yield True
            if monitor is not self.monitor:
                self._take_days(monitor.flush().readings, -inf)
        from_s = -inf if self.is_rebuild else self._keep_before_s - 86_400
        for findings in judge_totals(site, record, self._days, from_s):
            for day in findings.readings:
                self._days.add(day, only_if_missing=False)
            self._alerts |= {alert.id: alert for alert in findings.alerts}
            yield True

    def _take(self, findings: Findings) -> None:
        # A loss that is dated back revises days before the start, which the checkpoint holds.
        self._take_days(findings.readings, self._start_s)
        self.performance += (each for each in findings.readings if each.measurement != "daily")
        self._alerts |= {alert.id: alert for alert in findings.alerts}

    def _take_days(self, readings: Sequence[Reading], keep_from_s: float) -> None:
        for reading in readings:
            if reading.measurement == "daily":
                is_kept = keep_from_s <= reading.time_s < self._keep_before_s
                self._days.add(reading, only_if_missing=is_kept)

    def _keep_older_checkpoint(self, span_s: float) -> None:
        resume_s = resume_s_of(self.monitor)
        spacing_s = max(checkpoints.LEAST_SPACING_S, span_s / (checkpoints.MOST_OLDER - 1))
        if (
            self.is_rebuild
            and resume_s
            and resume_s >= max([self._start_s, *self._older]) + spacing_s
        ):
            self._older[resume_s] = monitor_state.pack_state(self.monitor.state())

    def _replace_older_checkpoints(self) -> None:
        for time_s in checkpoints.older_times_s(self._record):
            if time_s > self._start_s:
                monitor_state.save_state(self._record, checkpoints.older_name(time_s), {})
        for resume_s, parts in self._older.items():
            monitor_state.save_state(self._record, checkpoints.older_name(resume_s), parts)

    def _under_stored_ids(
        self, stored: dict[str, Alert], alerts: AlertStore
    ) -> tuple[dict[str, Alert], dict[str, str]]:
        """The alerts found, by the ids to store them under; and the ids that are not their own."""
        known_ids = Provenance.load(self._record).stored_ids
        found = [
            alert
            for alert in self._alerts.values()
            if alerts.is_watched(alert)
            # What a part of a day suggested and the whole did not was never an alert.
            and (alert.closed_as != "withdrawn" or known_ids.get(alert.id, alert.id) in stored)
        ]
        # What was raised before a checkpoint is known to it, and can only be itself.
        own_ids = {known_ids.get(alert.id, alert.id) for alert in found}
        candidates = [a for a in stored.values() if a.raised_s >= self._start_s or a.id in own_ids]
        matched = match(found, candidates, known_ids)
        for alert in found:
            new_id = alert.id
            while alert.id not in matched and new_id in stored:
                new_id = hashlib.sha256(new_id.encode()).hexdigest()[:10]
            matched.setdefault(alert.id, new_id)
        carried = known_ids if self._start_s > -inf else {}
        stored_ids = {own: used for own, used in (carried | matched).items() if own != used}
        return {matched[a.id]: replace(a, id=matched[a.id]) for a in found}, stored_ids
