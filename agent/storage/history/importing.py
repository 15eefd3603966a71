"""Adds a logger's history to the record: only where it has none, and all or nothing."""

import json
import shutil
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agent.errors import InputError, PvagentError
from agent.readings import Reading
from agent.storage.fields import typed_fields
from agent.storage.notes import monitor_state
from agent.storage.record import Record, Tier

# Between two stored readings this close, the record has no gap. Aged means are 15 minutes apart.
_GAPLESS_S = 1200
_DAY_S = 86_400
_ROWS_AT_ONCE = 5000
_BYTES_PER_ROW = 55
"""With its index, beside its values."""

_encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


@dataclass(frozen=True)
class Columns:
    """One series as arrays over sorted times. NaN or None is a missing value."""

    measurement: str
    device: str
    time_s: NDArray[np.float64]
    fields: Mapping[str, NDArray[Any]]
    tags: Mapping[str, str] = field(default_factory=dict)


@dataclass
class Addition:
    """What one measurement of one device gains. `known` rows lie where the record has data."""

    device: str
    measurement: str
    added: int = 0
    known: int = 0
    first_s: float | None = None
    last_s: float | None = None

    def count(self, times_s: Sequence[float]) -> None:
        if times_s:
            self.added += len(times_s)
            self.first_s = min(times_s[0], self.first_s or times_s[0])
            self.last_s = max(times_s[-1], self.last_s or times_s[-1])


class Import:
    """Rows wait in a temporary table, so the agent is held up only while they are copied over."""

    def __init__(self, record: Record, former_names: Mapping[str, str]) -> None:
        """Until the agent next starts, a renamed device's readings bear its former name."""
        self._record, self._former_names = record, former_names
        self._additions: dict[tuple[str, str], Addition] = {}
        self._shapes: dict[tuple[object, ...], tuple[int, Reading]] = {}
        self._days: list[Reading] = []
        self._bytes = 0
        self._earlier_imports = record.note("imports", [])
        record.db.executescript(
            "DROP TABLE IF EXISTS temp.staged; DROP TABLE IF EXISTS temp.shape;"
            "CREATE TEMP TABLE staged (time_ms, shape, numbers);"
            "CREATE TEMP TABLE shape (id INTEGER PRIMARY KEY, series_id, layout_id)"
        )

    @property
    def additions(self) -> list[Addition]:
        return list(self._additions.values())

    def stage(self, columns: Columns, on_rows: Callable[[int], None]) -> None:
        """`on_rows` is told of each batch of rows that is done."""
        addition = self._addition(columns.device, columns.measurement)
        is_known = self._is_known(columns)
        for start in range(0, len(columns.time_s), _ROWS_AT_ONCE):
            part, rows = slice(start, start + _ROWS_AT_ONCE), []
            for (time_s, fields), known in zip(_rows(columns, part), is_known[part], strict=True):
                if fields and known:
                    addition.known += 1
                elif fields:
                    shape = self._shape(columns, fields)
                    rows.append((round(time_s * 1000), shape, _encode(list(fields.values()))))
            self._record.db.execute("BEGIN")
            with self._record.db as db:
                db.executemany("INSERT INTO temp.staged VALUES (?, ?, ?)", rows)
            addition.count([row[0] / 1000 for row in rows])
            self._bytes += sum(_BYTES_PER_ROW + len(row[2]) for row in rows)
            on_rows(len(is_known[part]))

    def stage_day(self, day: Reading) -> None:
        """A day's total, unless the record has that day. It is stamped at the day's start."""
        addition = self._addition(day.device, "daily")
        if self._stored_s("daily", day.device, day.time_s - 43_200, day.time_s + 43_200).size:
            addition.known += 1
        else:
            self._days.append(day)
            addition.count([day.time_s])

    def check_room(self, max_size_mb: float) -> None:
        """A record over its size would give up its oldest readings: those just imported."""
        needed_mb = self._bytes / 1e6
        total_mb = needed_mb + self._record.path.stat().st_size / 1e6
        if needed_mb and total_mb > 0.9 * max_size_mb:
            raise PvagentError(
                f"The history takes about {needed_mb:,.0f} MB, for which the record has no room. "
                f"Set [storage] max_size_mb to {total_mb * 1.5:.0f} or more, or import less."
            )
        # It passes through the write-ahead log.
        if 2 * needed_mb > shutil.disk_usage(self._record.directory).free / 1e6:
            raise PvagentError(
                f"The import needs {2 * needed_mb:,.0f} MB free on the disk of "
                f"{self._record.directory}. Make room, or import less."
            )

    def commit(self) -> None:
        """Store what was staged, with a request for a rebuild."""
        record = self._record
        with record.transaction():
            if record.note("imports", []) != self._earlier_imports:
                raise PvagentError("Another import ran meanwhile. Nothing was added: try again.")
            first_id = record.last_id() + 1
            for number, example in self._shapes.values():
                if encoded := record.encode(example):
                    row = (number, *encoded[1:3])
                    record.db.execute("INSERT INTO temp.shape VALUES (?, ?, ?)", row)
            record.db.execute(
                f"INSERT INTO reading SELECT NULL, time_ms, series_id, layout_id, {Tier.IMPORTED}, "
                "numbers FROM temp.staged JOIN temp.shape ON shape = shape.id ORDER BY time_ms"
            )
            record.append(self._days)
            # A rebuild writes the totals again, with their verdicts, under other ids.
            totals: dict[str, list[str]] = defaultdict(list)
            for day in self._days:
                totals[_series_of(record, day)].append(str(day.fields["date"]))
            entry = [first_id, record.last_id(), totals]
            record.set_note("imports", [*self._earlier_imports, entry])
            monitor_state.request_rebuild(record, "history was imported")

    def _addition(self, device: str, measurement: str) -> Addition:
        return self._additions.setdefault((device, measurement), Addition(device, measurement))

    def _shape(self, columns: Columns, fields: Mapping[str, Any]) -> int:
        """Numbers each pair of a series and a list of fields, which has no ids before `commit`."""
        key = (columns.measurement, columns.device, *columns.tags.values(), *fields)
        if key not in self._shapes:
            example = Reading(columns.measurement, columns.device, 0, fields, columns.tags)
            self._shapes[key] = len(self._shapes), example
        return self._shapes[key][0]

    def _is_known(self, columns: Columns) -> NDArray[np.bool_]:
        """For each row, whether the record has this device at that time, or on both sides of it."""
        time_s = columns.time_s
        if not time_s.size:
            return np.zeros(0, dtype=bool)
        gapless_s = max(_GAPLESS_S, 1.5 * np.median(np.diff(time_s)) if time_s.size > 1 else 0)
        span_s = time_s[0] - gapless_s, time_s[-1] + gapless_s
        stored_s = self._stored_s(columns.measurement, columns.device, *span_s)
        stored_s = np.concatenate([[-np.inf], stored_s, [np.inf]])
        after = np.searchsorted(stored_s, time_s)
        before_s, after_s = stored_s[after - 1], stored_s[after]
        is_on_one = np.minimum(time_s - before_s, after_s - time_s) < 1
        return np.asarray(is_on_one | (after_s - before_s <= gapless_s))

    def _stored_s(
        self, measurement: str, device: str, start_s: float, end_s: float
    ) -> NDArray[np.float64]:
        names = {device, self._former_names.get(device, device)}
        times_s = (
            t for name in names for t in self._record.times_s(measurement, name, start_s, end_s)
        )
        return np.sort(np.fromiter(times_s, np.float64))


def undo_last_import(record: Record) -> int:
    """Remove its rows, and the days that rest on them alone. Returns the rows that it had added."""
    with record.transaction():
        imports = record.note("imports", [])
        if not imports:
            raise InputError("There is no import to undo.")
        first_id, last_id, *more = imports.pop()
        totals = {(key, day) for each in more for key, dates in each.items() for day in dates}
        own = f"id BETWEEN ? AND ? AND tier IN ({Tier.IMPORTED}, {Tier.RESULT})"
        query = f"SELECT min(time_ms) / 1e3, max(time_ms) / 1e3 FROM reading WHERE {own}"
        first_s, last_s = record.db.execute(query, (first_id, last_id)).fetchone()
        days = list(record.readings("daily", None, first_s - _DAY_S, last_s + 1)) if first_s else []
        had_readings = [day for day in days if _has_readings(record, day)]
        rows = record.delete(own, first_id, last_id)
        for day in list(record.readings("daily")) if totals else ():
            if (_series_of(record, day), day.fields.get("date")) in totals:
                record.remove_result(day)
                rows += 1
        # Before this time, the stored days are older than the import and must outlast it.
        whole_from_s = record.note("facts_whole_from_s") or -np.inf
        for day in had_readings:
            if day.time_s >= whole_from_s and not _has_readings(record, day):
                record.remove_result(day)
        record.set_note("imports", imports)
        monitor_state.request_rebuild(record, "an import was undone")
    return rows


def _series_of(record: Record, day: Reading) -> str:
    """Unlike the device's name, its series keeps its number through a renaming."""
    encoded = record.encode(day)
    assert encoded
    return str(encoded[1])


def _has_readings(record: Record, day: Reading) -> bool:
    return any(record.times_s("inverter", day.device, day.time_s, day.time_s + _DAY_S))


def _rows(columns: Columns, part: slice) -> Iterator[tuple[float, dict[str, Any]]]:
    lists = [values[part].tolist() for values in columns.fields.values()]
    for time_s, *values in zip(columns.time_s[part].tolist(), *lists, strict=True):
        given = {n: v for n, v in zip(columns.fields, values, strict=True) if v is not None}
        yield time_s, typed_fields(columns.measurement, given)
