"""Gets a batch of lines into InfluxDB, and tells the lines that it refuses from the rest."""

import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from agent.outputs.influxdb.writer import Answer, InfluxWriter, Precision, Verdict

MOST_BATCH_POINTS, _FEWEST_BATCH_POINTS = 2000, 50
_FAILURES = (Verdict.TRY_AGAIN, Verdict.MISCONFIGURED)
# No server finds one such line too large. Cloud answers 413 for points that are too old, too.
_SMALL_LINE_CHARACTERS, _SHORTEST_RETENTION_S = 2000, 3600


class Point(NamedTuple):
    id: int
    time_s: float
    line: str


@dataclass
class Outcome:
    """What became of a batch. `expired` points are older than the retention period."""

    stored: list[Point] = field(default_factory=list)
    expired: list[Point] = field(default_factory=list)
    rejected: list[tuple[Point, str]] = field(default_factory=list)
    unsent: list[Point] = field(default_factory=list)
    failure: Answer | None = None


class Sender:
    """`probe_line` gives a line that is surely well formed, with its time in milliseconds."""

    def __init__(
        self,
        writer: InfluxWriter,
        max_bytes_per_s: int | None,
        stopping: threading.Event,
        probe_line: Callable[[], str],
    ) -> None:
        self._writer, self._max_bytes_per_s = writer, max_bytes_per_s
        self._stopping, self._probe_line = stopping, probe_line
        self._next_request_at = 0.0
        self.batch_points = MOST_BATCH_POINTS
        """How many points to send at once. It halves after a 413, and grows back."""

    @property
    def pause_s(self) -> float:
        """Until `max_bytes_per_s` allows the next request."""
        return max(self._next_request_at - time.monotonic(), 0)

    def send(self, points: Sequence[Point], precision: Precision) -> Outcome:
        """Halves a refused batch until the bad lines stand alone."""
        outcome, parts, refusals = Outcome(), [list(points)] if points else [], 0
        while parts:
            part = parts.pop()
            answer = self._write("\n".join(point.line for point in part), precision)
            if answer.verdict is Verdict.STORED:
                outcome.stored += part
                if len(part) >= self.batch_points:
                    self.batch_points = min(self.batch_points * 5 // 4, MOST_BATCH_POINTS)
                continue
            if answer.verdict not in _FAILURES and not refusals:
                answer = self._probe() or answer
            if answer.verdict in _FAILURES:
                outcome.unsent = [point for each in (part, *parts) for point in each]
                outcome.failure = answer
                break
            if len(part) == 1 and _is_expired(answer, part[0]):
                outcome.expired += part + _take_older(parts, part[0].time_s)
            elif len(part) == 1 or (
                answer.verdict is Verdict.BAD_LINES and answer.dropped == len(part)
            ):
                outcome.rejected += [(point, answer.detail) for point in part]
            else:
                parts += self._split(part, answer.verdict, is_first=not refusals)
            refusals += 1
        return outcome

    def _split(self, part: list[Point], verdict: Verdict, is_first: bool) -> list[list[Point]]:
        """The last of the pieces is sent first."""
        middle = len(part) // 2
        if verdict is Verdict.BAD_LINES:
            return [part[middle:], part[:middle]]
        # Newest first, since one expired point settles all that are older.
        part = sorted(part, key=lambda point: point.time_s)
        if is_first:
            return [part[:-1], part[-1:]]
        if verdict is Verdict.TOO_LARGE:
            self.batch_points = max(min(self.batch_points, middle), _FEWEST_BATCH_POINTS)
        return [part[:middle], part[middle:]]

    def _probe(self) -> Answer | None:
        """A proxy or a wrong org refuses every line alike, which must not empty the queue."""
        answer = self._write(self._probe_line(), "ms")
        if answer.verdict is Verdict.STORED:
            return None
        if answer.verdict in _FAILURES:
            return answer
        cure = "It refuses every point: check the url, the org, the bucket and the clock."
        return Answer(Verdict.MISCONFIGURED, f"{answer.detail} {cure}")

    def _write(self, lines: str, precision: Precision) -> Answer:
        if self.pause_s and self._stopping.wait(self.pause_s):
            return Answer(Verdict.TRY_AGAIN, "The agent stops before its next write is due.")
        body = lines.encode()
        answer = self._writer.write(body, precision)
        if self._max_bytes_per_s:
            self._next_request_at = time.monotonic() + len(body) / self._max_bytes_per_s
        return answer


def _is_expired(answer: Answer, point: Point) -> bool:
    return answer.verdict is Verdict.TOO_OLD or (
        answer.verdict is Verdict.TOO_LARGE
        and len(point.line) < _SMALL_LINE_CHARACTERS
        and point.time_s < time.time() - _SHORTEST_RETENTION_S
    )


def _take_older(parts: list[list[Point]], time_s: float) -> list[Point]:
    """Removes from `parts` the points of `time_s` and before, and returns them."""
    older = [point for part in parts for point in part if point.time_s <= time_s]
    newer = ([point for point in part if point.time_s > time_s] for part in parts)
    parts[:] = [part for part in newer if part]
    return older
