"""Moves the record's readings to InfluxDB. Each point is stored, kept for later or set aside."""

import logging
import math
import random
import re
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace

from agent.errors import PvagentError
from agent.outputs.influxdb.line_protocol import to_line
from agent.outputs.influxdb.revisions import Revisions, site_day
from agent.outputs.influxdb.sender import Outcome, Point, Sender
from agent.outputs.influxdb.sent_results import REWRITTEN, SentResults
from agent.outputs.influxdb.writer import Answer, InfluxWriter, Verdict
from agent.outputs.output import Output
from agent.readings import Reading
from agent.site import Site
from agent.storage.decisions import snoozed_until
from agent.storage.notes import cursors
from agent.storage.record import Record

log = logging.getLogger(__name__)

# Revisions, and open alerts, are sent this often at most. A running day is stored a little less
# often, so that its revision need not wait, but for an open alert, which changes it every minute.
REVISE_EVERY_S = 240
_RECENT_S = 3 * 86_400
_REJECTED_LINES_KEPT = 1000
# The first and the longest wait after a failure, in seconds.
_BACKOFF_S = {Verdict.TRY_AGAIN: (1, 30), Verdict.MISCONFIGURED: (5, 300)}


class Delivery(Output):
    title = "InfluxDB"
    may_repeat = True

    def __init__(self, site: Site, record: Record) -> None:
        assert site.influxdb
        super().__init__(site, record)
        self.cursor = cursors.Cursor(record)
        self._sent_results = SentResults(record)
        self._revisions = Revisions(site.name, record.note("influxdb_revision", 0))
        self.writer = InfluxWriter(site.influxdb)
        self._sender = Sender(
            self.writer, site.influxdb.max_bytes_per_s, self.stopping, self._probe_line
        )
        self.stored_points = self._failures = 0
        self._failure: Answer | None = None
        self._last_rejection = ""
        self._newest_s = 0.0
        self._revised_at = -math.inf
        self._must_revise_all, self._has_unrevised = True, False
        self.status.rejected_points = record.note("rejected_points", 0)
        self.status.expired_points = record.note("expired_points", 0)
        self.status.backlog_points = self.backlog_points()

    @classmethod
    def check(cls, site: Site) -> list[str]:
        settings = site.influxdb
        assert settings
        InfluxWriter(settings).close()
        if settings.username and not settings.find_password():
            return ["[influxdb] has a username, but no password was found."]
        if settings.bucket and not settings.find_token():
            return ["[influxdb] has a bucket, but no token was found."]
        return []

    def close(self) -> None:
        with closing(self.writer):
            self.cursor.save()

    def backlog_points(self) -> int:
        return max(cursors.released_id(self.record) - self.cursor.position(), 0)

    def step(self) -> float | None:
        """Send the revisions that are due, and then the oldest undelivered points."""
        self._failure = None
        has_worked = self._send_revisions()
        if not self._failure:
            has_worked = self._send_readings() or has_worked
        self.status.backlog_points = self.backlog_points()
        if self._failure:
            return self._back_off(self._failure)
        if not has_worked:
            return None
        self._failures = 0
        self.report("ok")
        return self._sender.pause_s

    def drain(self, on_progress: Callable[[int], None], patience_s: float = 20) -> None:
        """Deliver the whole backlog now, or say why not. `on_progress` gets what is left."""
        waited_s, self._must_revise_all = 0.0, True
        try:
            while (wait_s := self.step()) is not None:
                on_progress(self.status.backlog_points)
                # A server that says when to come back is not down.
                is_down = self._failure and not self._failure.retry_after_s
                waited_s = waited_s + wait_s if is_down else 0
                if self.status.state == "misconfigured" or waited_s > patience_s:
                    raise PvagentError(
                        f"{self.status.detail} {self.backlog_points():,} points stay in the "
                        "record, and the agent sends them when it runs."
                    )
                time.sleep(wait_s)
        finally:
            self.cursor.save()

    def _send_readings(self) -> bool:
        record, limit = self.record, self._sender.batch_points
        start_id, until_id = self.cursor.position(), cursors.released_id(record)
        if start_id >= until_id:
            return False
        rows = record.rows_after(start_id, until_id, limit)
        readings = [(row[0], record.decode(*row[1:])) for row in rows]
        self._newest_s = max((reading.time_s for _, reading in readings), default=0)
        outcome = self._sender.send([self._point(*each) for each in readings], "ms")
        end_id = rows[-1][0] if len(rows) == limit else until_id
        end_id = min([end_id, *(point.id - 1 for point in outcome.unsent)])
        twins = self._revisions.of_results(list(self._performance(readings)))
        if outcome.failure and twins:
            end_id = min(end_id, twins[0].id - 1)
        elif twins:
            revised = self._sender.send(twins, "ns")
            self._note_refusals(revised)
            end_id = min([end_id, *(point.id - 1 for point in revised.unsent)])
        # What lies past the cursor is sent again, and is counted then.
        self.stored_points += sum(point.id <= end_id for point in outcome.stored)
        outcome.rejected = [each for each in outcome.rejected if each[0].id <= end_id]
        self._count_expired(sum(point.id <= end_id for point in outcome.expired))
        self._note_refusals(outcome)
        self.cursor.advance(end_id)
        if outcome.rejected:
            self.cursor.save()
        return True

    def _performance(self, readings: list[tuple[int, Reading]]) -> Iterator[tuple[int, Reading]]:
        """What is sent again under a device's new name is withdrawn under its former one."""
        former_names = {device.name: device.formerly for device in self.site.devices}
        for reading_id, reading in readings:
            if reading.measurement == "performance":
                yield reading_id, reading
                former = former_names.get(reading.device)
                if former and reading.time_s < time.time() - REVISE_EVERY_S:
                    yield reading_id, replace(reading, device=former, fields={})

    def _point(self, reading_id: int, reading: Reading) -> Point:
        if reading.measurement in REWRITTEN:
            self._has_unrevised = True
            if self._sent_results.is_new(reading):
                self._revised_at = -math.inf
            if reading.measurement == "daily" and (
                reading.fields.get("complete") or reading.time_s < time.time() - _RECENT_S
            ):
                self._must_revise_all = True
            reading = self._sent_results.with_withdrawn_fields(reading)
        return Point(reading_id, reading.time_s, to_line(reading, self.site.name))

    def _send_revisions(self) -> bool:
        """The results that have changed, and the state of the alerts that are or were open."""
        record, now_s = self.record, time.time()
        if cursors.current_hold(record):
            return False
        snoozed = snoozed_until(record, now_s)
        is_snoozed = {alert.id: alert.id in snoozed for alert in record.alerts(open_only=True)}
        told = record.note("influxdb_open_alerts", {})
        is_time = time.monotonic() - self._revised_at >= REVISE_EVERY_S or self.stopping.is_set()
        is_repeat_due = is_snoozed and is_time and not self.stopping.is_set()
        must_revise_all = self._must_revise_all or is_snoozed != told
        if not (must_revise_all or is_repeat_due or (self._has_unrevised and is_time)):
            return False

        since_s, limit = 0 if must_revise_all else now_s - _RECENT_S, self._sender.batch_points
        results = self._sent_results.unrevised(since_s, limit)
        results += self._sent_results.vanished(since_s, limit - len(results))
        points = self._revisions.of_results([*results, *self._site_days(results)])
        points += [
            self._revisions.of_state(alert, alert.id in is_snoozed, alert.id in snoozed)
            for alert in map(record.alert, {**told, **is_snoozed})
            if alert
        ]
        self._note_refusals(self._sender.send(points, "ns"))
        if self._failure:
            return True
        self._must_revise_all, self._has_unrevised = len(results) == limit, False
        if results or is_snoozed != told:
            with record.transaction():
                self._sent_results.mark_revised(results)
                record.set_note("influxdb_open_alerts", is_snoozed)
                record.set_note("influxdb_revision", self._revisions.offset_ns)
        if points:
            self._revised_at = time.monotonic()
        return bool(points)

    def _site_days(self, results: list[tuple[int, Reading]]) -> Iterator[tuple[int, Reading]]:
        """The site's sums of each day that is among the results."""
        for start_s in {each.time_s for _, each in results if each.measurement == "daily"}:
            days = self.record.readings("daily", None, start_s, start_s + 0.001)
            yield 0, site_day(start_s, days)

    def _probe_line(self) -> str:
        time_s = self._newest_s if cursors.current_hold(self.record) else time.time()
        # Off the whole second, at which the agent's own `agent` points lie.
        fields = {"backlog_points": self.backlog_points()}
        time_ms = int(time_s * 1000) | 1
        return to_line(Reading("agent", "", time_ms / 1000, fields), self.site.name)

    def _count_expired(self, points: int) -> None:
        if points:
            if not self.status.expired_points:
                log.info("InfluxDB drops points older than its retention. The record keeps them.")
            self.status.expired_points += points
            self.record.set_note("expired_points", self.status.expired_points)

    def _note_refusals(self, outcome: Outcome) -> None:
        self._failure = self._failure or outcome.failure
        if not (rejected := outcome.rejected):
            return
        record = self.record
        rows = [(point.id, point.line, reason) for point, reason in rejected]
        with record.transaction():
            record.db.executemany("REPLACE INTO rejected VALUES (?, ?, ?)", rows)
            record.db.execute(
                "DELETE FROM rejected WHERE reading_id NOT IN "
                "(SELECT reading_id FROM rejected ORDER BY reading_id DESC LIMIT ?)",
                (_REJECTED_LINES_KEPT,),
            )
            self.status.rejected_points = record.note("rejected_points", 0) + len(rejected)
            record.set_note("rejected_points", self.status.rejected_points)
        reason = rejected[-1][1]
        if (kind := re.sub(r"\d+", "", reason)[:60]) != self._last_rejection:
            self._last_rejection = kind
            log.warning("Set aside %d point(s) that stay in the record. %s", len(rejected), reason)

    def _back_off(self, failure: Answer) -> float:
        first_s, longest_s = _BACKOFF_S[failure.verdict]
        wait_s = min(first_s * 2.0 ** min(self._failures, 10), longest_s) * random.uniform(0.5, 1)
        self._failures += 1
        is_passing = failure.verdict is Verdict.TRY_AGAIN
        self.report("retrying" if is_passing else "misconfigured", failure.detail)
        return max(wait_s, failure.retry_after_s)
