"""Moves the record's readings to InfluxDB. Each point is stored, kept for later or set aside."""

import logging
import random
import re
import time
from collections.abc import Callable
from typing import NamedTuple

from agent.errors import PvagentError
from agent.outputs.influxdb.line_protocol import to_line
from agent.outputs.influxdb.writer import Answer, InfluxWriter, Verdict
from agent.readings import Reading
from agent.site import Site
from agent.storage import cursors
from agent.storage.record import Record
from agent.storage.status import DeliveryState, DeliveryStatus

log = logging.getLogger(__name__)

BATCH_POINTS = 2000
_REJECTED_LINES_KEPT = 1000
# The first and the longest wait after a failure, in seconds.
_BACKOFF_S = {Verdict.TRY_AGAIN: (1, 30), Verdict.MISCONFIGURED: (5, 300)}


class _Point(NamedTuple):
    id: int
    line: str


class Delivery:
    def __init__(self, site: Site, record: Record) -> None:
        assert site.influxdb
        self._site_name, self._record = site.name, record
        self._max_bytes_per_s = site.influxdb.max_bytes_per_s
        self.writer = InfluxWriter(site.influxdb)
        self._batch_points = BATCH_POINTS
        self.stored_points = self._failures = 0
        self._sent_bytes = 0
        self._last_rejection = ""
        self.status = DeliveryStatus("ok", rejected_points=record.note("rejected_points", 0))

    def backlog_points(self) -> int:
        return cursors.backlog_points(self._record)

    def send_batch(self) -> float:
        """Send the oldest undelivered points. Returns the seconds to wait before the next call."""
        record = self._record
        start_id, until_id = cursors.delivered_id(record), cursors.released_id(record)
        if start_id >= until_id:
            return 0
        rows = record.rows_after(start_id, until_id, self._batch_points)
        end_id = rows[-1][0] if len(rows) == self._batch_points else until_id
        points = [_Point(row[0], to_line(record.decode(*row[1:]), self._site_name)) for row in rows]

        self._sent_bytes = 0
        rejected: list[tuple[_Point, str]] = []
        unsent, failure = self._send(points, rejected, max((row[1] for row in rows), default=0))
        self._advance(start_id, unsent.id - 1 if unsent else end_id, rejected)
        if failure:
            return self._back_off(failure)
        self._failures = 0
        self.status.last_ok_s = time.time()
        self._report("ok", "")
        return self._sent_bytes / self._max_bytes_per_s if self._max_bytes_per_s else 0

    def drain(self, on_progress: Callable[[int], None], patience_s: float = 20) -> None:
        """Deliver the whole backlog now, or say why not. `on_progress` gets what is left."""
        waited_s = 0.0
        while backlog := self.backlog_points():
            on_progress(backlog)
            wait_s = self.send_batch()
            waited_s = waited_s + wait_s if self._failures else 0
            if self.status.state == "misconfigured" or waited_s > patience_s:
                raise PvagentError(
                    f"{self.status.detail} {self.backlog_points():,} points stay in the record."
                )
            time.sleep(wait_s)

    def _send(
        self, points: list[_Point], rejected: list[tuple[_Point, str]], newest_ms: int
    ) -> tuple[_Point | None, Answer | None]:
        """Halve until the bad lines stand alone. On a failure, gives the first unsent point."""
        parts, server_takes_points = [points] if points else [], False
        while parts:
            part = parts.pop()
            answer = self._write("\n".join(point.line for point in part))
            if answer.verdict in (Verdict.BAD_LINES, Verdict.TOO_LARGE) and not server_takes_points:
                # A proxy or a wrong org refuses every line alike; that must not empty the queue.
                answer = self._probe(newest_ms) or answer
                server_takes_points = True
            if answer.verdict in _BACKOFF_S:
                return part[0], answer
            if answer.verdict is Verdict.STORED:
                self.stored_points += len(part)
                continue
            if len(part) == 1 or _all_dropped(answer, len(part)):
                rejected.extend((point, answer.detail) for point in part)
                continue
            middle = len(part) // 2
            if answer.verdict is Verdict.TOO_LARGE:
                self._batch_points = max(min(self._batch_points, middle), 50)
            parts += [part[middle:], part[:middle]]
        return None, None

    def _probe(self, fallback_ms: int) -> Answer | None:
        """Write one point that is surely well formed; the failure, if even that is refused."""
        time_s = fallback_ms / 1000 if cursors.current_hold(self._record) else int(time.time())
        probe = Reading("agent", "", time_s, {"backlog_points": self.backlog_points()})
        answer = self._write(to_line(probe, self._site_name))
        if answer.verdict in (Verdict.BAD_LINES, Verdict.TOO_LARGE):
            cure = "It refuses every point: check the url, the org and the bucket."
            return Answer(Verdict.MISCONFIGURED, f"{answer.detail} {cure}")
        return None if answer.verdict is Verdict.STORED else answer

    def _write(self, lines: str) -> Answer:
        body = lines.encode()
        self._sent_bytes += len(body)
        return self.writer.write(body)

    def _advance(self, start_id: int, end_id: int, rejected: list[tuple[_Point, str]]) -> None:
        record = self._record
        if end_id == start_id:
            return
        with record.transaction():
            # `pvagent resend` may have moved the cursor meanwhile, and then it has the last word.
            if cursors.delivered_id(record) == start_id:
                cursors.set_delivered_id(record, end_id)
            if rejected:
                self._set_aside(rejected)

    def _set_aside(self, rejected: list[tuple[_Point, str]]) -> None:
        record = self._record
        rows = [(*point, reason) for point, reason in rejected[-_REJECTED_LINES_KEPT:]]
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
        self._report("retrying" if is_passing else "misconfigured", failure.detail)
        return max(wait_s, failure.retry_after_s)

    def _report(self, state: DeliveryState, detail: str) -> None:
        if state != self.status.state:
            if state == "ok":
                log.info("InfluxDB takes points again.")
            else:
                log.warning("%s Readings wait in the record.", detail)
        self.status.state, self.status.detail = state, detail


def _all_dropped(answer: Answer, points: int) -> bool:
    """Spares thousands of requests when a whole batch is older than the retention period."""
    return re.search(rf"\bdropped={points}\b", answer.detail) is not None
