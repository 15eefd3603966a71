"""The local SQLite record: readings, alerts and small notes. It is also the delivery queue."""

from __future__ import annotations

import json
import sqlite3
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from enum import IntEnum
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

from agent.errors import InputError
from agent.quantities import RESULTS
from agent.readings import Alert, Reading
from agent.storage import schema
from agent.storage.alert_points import alert_points
from agent.storage.fields import compact_json, pack_values, plain_text, typed_fields, unpack_values

FILE_NAME = "record.sqlite"
END_OF_TIME_MS = 2**62
LOG_BYTES = 4_000_000
WRITE_LOCK = threading.RLock()
"""Held for every write of this process. Up to SQLite 3.51.2, a commit that races another
connection's checkpoint can lose pages (sqlite.org/wal.html, "The WAL-Reset Bug")."""

_COLUMNS = "id, time_ms, series_id, layout_id, numbers"


class Tier(IntEnum):
    LATE = -2
    """Polled into a day that was finished, after the clock went back: shown, but never judged."""
    IMPORTED = -1
    RAW = 0
    MEAN = 1
    RESULT = 2
    UNDATED = 3
    """Taken under a wrong clock that was never put right: kept, but shown to nobody."""


class DamagedRow(sqlite3.DatabaseError):
    """Damage inside a row, which SQLite itself does not notice."""


class Series(NamedTuple):
    measurement: str
    device: str
    tags: dict[str, str]


class AlertEvent(NamedTuple):
    id: int
    event: Literal["opened", "closed"]
    alert: Alert


class Record:
    """One connection, for one thread at a time. Other threads and processes open their own.

    Row ids only grow, which lets delivery and the monitors keep cursors: whatever deletes
    readings must spare the newest row. Select by time from the view `reading_by_time`.
    """

    def __init__(self, directory: Path, *, create: bool = False, durable: bool = False) -> None:
        """`durable` syncs every commit to the disk, so that it outlives a power cut."""
        self.directory, self.path = directory, directory / FILE_NAME
        if create:
            directory.mkdir(parents=True, exist_ok=True)
        elif not self.path.exists():
            raise InputError(
                f"There is no record in {directory}. Start `pvagent run` first, "
                "or name another site file or state folder."
            )
        self.db = sqlite3.connect(self.path, 30, isolation_level=None, check_same_thread=False)
        try:
            self.db.execute("PRAGMA secure_delete = OFF")  # Else freed pages are written too.
            schema.migrate(self.db, schema.check_format(self.db, self.path))
            self.db.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
            # Seldom: a checkpoint dirties a whole disk block for each scattered page.
            self.db.execute("PRAGMA wal_autocheckpoint = 6000")
            self.db.execute(f"PRAGMA journal_size_limit = {LOG_BYTES}")
        except BaseException:
            self.db.close()
            raise
        self.forget_lookups()

    def close(self) -> None:
        self.db.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All or nothing. An inner transaction joins the outer one."""
        if self.db.in_transaction:
            yield
            return
        with WRITE_LOCK:
            self.db.execute("BEGIN IMMEDIATE")
            try:
                yield
                self.db.execute("COMMIT")
            except BaseException:
                self.forget_lookups()
                self.db.rollback()
                raise

    # Readings

    def append(self, readings: Iterable[Reading]) -> None:
        with self.transaction():
            rows = [row for reading in readings if (row := self.encode(reading))]
            self.db.executemany("INSERT INTO reading VALUES (NULL, ?, ?, ?, ?, ?)", rows)
            same = f"FROM reading WHERE tier = {Tier.RESULT} AND time_ms = ?1 AND series_id = ?2"
            self.db.executemany(
                f"DELETE {same} AND id < (SELECT max(id) {same})",
                [row[:2] for row in rows if row[3] == Tier.RESULT],
            )

    def delete(self, condition: str, *values: object) -> int:
        """Delete readings, and return their number. The newest row is hidden instead."""
        with self.transaction():
            hidden = self.db.execute(
                f"UPDATE reading SET tier = {Tier.UNDATED} WHERE id = ? AND {condition}",
                (last_id := self.last_id(), *values),
            ).rowcount
            query = f"DELETE FROM reading WHERE +id < ? AND {condition}"
            return hidden + self.db.execute(query, (last_id, *values)).rowcount

    def remove_result(self, result: Reading) -> None:
        key = round(result.time_s * 1000), self._series_id(result)
        self.delete(f"tier = {Tier.RESULT} AND time_ms = ? AND series_id = ?", *key)

    def readings(
        self,
        measurement: str,
        device: str | None = None,
        start_s: float | None = None,
        end_s: float | None = None,
    ) -> Iterator[Reading]:
        """In order of time, from `start_s` up to but not including `end_s`."""
        source, span = self._selection(measurement, device, start_s, end_s)
        query = f"SELECT {_COLUMNS} FROM {source} ORDER BY time_ms, series_id, id"
        return (self.decode(*row[1:]) for row in self.db.execute(query, span))

    def times_s(
        self, measurement: str, device: str, start_s: float, end_s: float
    ) -> Iterator[float]:
        """Those of `readings`, in no order."""
        source, span = self._selection(measurement, device, start_s, end_s)
        return (row[0] / 1000 for row in self.db.execute(f"SELECT time_ms FROM {source}", span))

    def latest(self, measurement: str, since_s: float | None = None) -> list[Reading]:
        """The newest reading of each series. For raw readings, `since_s` keeps it quick."""
        source, span = self._selection(measurement, None, since_s, None)
        newest = f"SELECT id, max(time_ms) FROM {source} GROUP BY series_id"
        query = f"SELECT {_COLUMNS} FROM reading WHERE id IN (SELECT id FROM ({newest}))"
        return [self.decode(*row[1:]) for row in self.db.execute(query, span).fetchall()]

    def rows_after(self, after_id: int, until_id: int, limit: int) -> list[tuple[Any, ...]]:
        """Stored rows in the order of arrival: id, time_ms, series_id, layout_id, numbers."""
        where = f"WHERE id > ? AND id <= ? AND tier < {Tier.UNDATED}"
        query = f"SELECT {_COLUMNS} FROM reading {where} ORDER BY id LIMIT ?"
        return self.db.execute(query, (after_id, until_id, limit)).fetchall()

    def arrivals(self, after_id: int, until_id: int, limit: int) -> tuple[list[Reading], int]:
        """Polled readings and results in the order of arrival, and the id that was reached."""
        where = f"WHERE id > ? AND id <= ? AND tier BETWEEN {Tier.RAW} AND {Tier.RESULT}"
        query = f"SELECT {_COLUMNS} FROM reading {where} ORDER BY id LIMIT ?"
        rows = self.db.execute(query, (after_id, until_id, limit)).fetchall()
        reached_id = rows[-1][0] if len(rows) == limit else max(until_id, after_id)
        return [self.decode(*row[1:]) for row in rows], reached_id

    def last_id(self) -> int:
        return int(self.db.execute("SELECT coalesce(max(id), 0) FROM reading").fetchone()[0])

    def devices(self, measurement: str) -> list[str]:
        query = "SELECT DISTINCT device FROM series WHERE measurement = ? ORDER BY device"
        return [device for (device,) in self.db.execute(query, (measurement,))]

    def size_bytes(self) -> int:
        """On disk, with the write-ahead log."""
        files = (self.path, self.path.with_name(f"{FILE_NAME}-wal"))
        return sum(file.stat().st_size for file in files if file.exists())

    def count(self, measurement: str) -> int:
        source, span = self._selection(measurement, None, None, None)
        return int(self.db.execute(f"SELECT count(*) FROM {source}", span).fetchone()[0])

    def _selection(
        self, measurement: str, device: str | None, start_s: float | None, end_s: float | None
    ) -> tuple[str, tuple[int, int]]:
        query = "SELECT id FROM series WHERE measurement = ?1 AND device = coalesce(?2, device)"
        ids = ",".join(str(row[0]) for row in self.db.execute(query, (measurement, device)))
        source = (
            f"reading INDEXED BY result_by_series WHERE tier = {Tier.RESULT} AND"
            if measurement in RESULTS and ids
            else f"reading_by_time WHERE tier < {Tier.UNDATED} AND"
        )
        return f"{source} series_id IN ({ids}) AND time_ms >= ? AND time_ms < ?", (
            -END_OF_TIME_MS if start_s is None else round(start_s * 1000),
            END_OF_TIME_MS if end_s is None else round(end_s * 1000),
        )

    def encode(self, reading: Reading) -> tuple[int, int, int, int, bytes] | None:
        """time_ms, series_id, layout_id, tier and numbers; None if no field is valid."""
        fields = typed_fields(reading.measurement, reading.fields)
        if not fields:
            return None
        return (
            round(reading.time_s * 1000),
            self._series_id(reading),
            self.layout_id(tuple(fields)),
            int(Tier.RESULT if reading.measurement in RESULTS else Tier.RAW),
            pack_values(fields.values()),
        )

    def decode(self, time_ms: int, series_id: int, layout_id: int, numbers: bytes | str) -> Reading:
        try:
            measurement, device, tags = self._series_of(series_id)
            fields = dict(zip(self.names_of(layout_id), unpack_values(numbers), strict=True))
            return Reading(measurement, device, time_ms / 1000, fields, tags)
        except (ValueError, TypeError) as error:
            raise DamagedRow(f"a reading cannot be decoded: {error}") from None

    # A row names its series and its list of fields by number, which keeps it small.

    def _series_of(self, series_id: int) -> Series:
        if series_id not in self._series:
            query = "SELECT measurement, device, tags FROM series WHERE id = ?"
            measurement, device, tags = self.db.execute(query, (series_id,)).fetchone()
            self._series[series_id] = Series(measurement, device, json.loads(tags))
        return self._series[series_id]

    def names_of(self, layout_id: int) -> Sequence[str]:
        if layout_id not in self._layouts:
            row = self.db.execute("SELECT names FROM layout WHERE id = ?", (layout_id,)).fetchone()
            self._layouts[layout_id] = row[0].split(",")
        return self._layouts[layout_id]

    def _series_id(self, reading: Reading) -> int:
        key = (reading.measurement, reading.device, *reading.tags.items())
        if key not in self._ids:
            tags = compact_json(
                {name: plain_text(text) for name, text in sorted(reading.tags.items())}
            )
            row = (reading.measurement, plain_text(reading.device), tags)
            self.db.execute("INSERT OR IGNORE INTO series VALUES (NULL, ?, ?, ?)", row)
            query = "SELECT id FROM series WHERE measurement = ? AND device = ? AND tags = ?"
            self._ids[key] = self.db.execute(query, row).fetchone()[0]
        return self._ids[key]

    def layout_id(self, names: tuple[str, ...]) -> int:
        if names not in self._ids:
            row = (",".join(names),)
            self.db.execute("INSERT OR IGNORE INTO layout VALUES (NULL, ?)", row)
            query = "SELECT id FROM layout WHERE names = ?"
            self._ids[names] = self.db.execute(query, row).fetchone()[0]
        return self._ids[names]

    def forget_lookups(self) -> None:
        """Call after the table of series has changed."""
        self._ids: dict[tuple[object, ...], int] = {}
        self._series: dict[int, Series] = {}
        self._layouts: dict[int, Sequence[str]] = {}

    # Alerts

    def save_alerts(self, alerts: Iterable[Alert]) -> list[AlertEvent]:
        """Store new or changed alerts. Each gets one event when it opens and one when it closes."""
        events = []
        with self.transaction():
            for alert in alerts:
                known = self.alert(alert.id)
                if known and not known.is_open and alert.is_open:
                    continue
                self.put_alert(alert)
                if not known:
                    events.append(self.announce("opened", alert))
                if not alert.is_open and (not known or known.is_open):
                    events.append(self.announce("closed", alert))
        return events

    def put_alert(self, alert: Alert) -> None:
        """Store an alert as it is, and announce nothing."""
        with self.transaction():
            query = "SELECT point_ms FROM alert WHERE id = ?"
            known = self.db.execute(query, (alert.id,)).fetchone()
            point_ms = known[0] if known else self._free_point_ms(alert)
            row = (alert.id, alert.start_s, alert.end_s, point_ms, json.dumps(asdict(alert)))
            self.db.execute("REPLACE INTO alert VALUES (?, ?, ?, ?, ?)", row)
            self.append(alert_points(alert, point_ms))

    def _free_point_ms(self, alert: Alert) -> int:
        """Alerts raised together are set a millisecond apart, or InfluxDB would merge them."""
        point_ms = round(alert.raised_s * 1000)
        while self.db.execute("SELECT 1 FROM alert WHERE point_ms = ?", (point_ms,)).fetchone():
            point_ms += 1
        return point_ms

    def announce(self, event: Literal["opened", "closed"], alert: Alert) -> AlertEvent:
        """Add to the queue from which notifications are sent."""
        document = json.dumps(asdict(alert))
        added = self.db.execute("INSERT INTO alert_event VALUES (NULL, ?, ?)", (event, document))
        return AlertEvent(added.lastrowid or 0, event, alert)

    def alerts(
        self, *, open_only: bool = False, since_s: float | None = None, with_parts: bool = False
    ) -> list[Alert]:
        """One for each event, in order of their start.

        With `since_s`, those that had not ended by then. `with_parts` adds the alerts that are
        part of another.
        """
        rows = self.db.execute(
            "SELECT document FROM alert WHERE end_s IS NULL "
            "OR (NOT ?1 AND end_s >= coalesce(?2, end_s)) ORDER BY start_s, id",
            (open_only, since_s),
        )
        alerts = (Alert(**json.loads(document)) for (document,) in rows)
        return [alert for alert in alerts if with_parts or alert.part_of is None]

    def alert(self, alert_id: str) -> Alert | None:
        row = self.db.execute("SELECT document FROM alert WHERE id = ?", (alert_id,)).fetchone()
        return Alert(**json.loads(row[0])) if row else None

    def alert_events(self, after_id: int) -> list[AlertEvent]:
        query = "SELECT id, event, document FROM alert_event WHERE id > ? ORDER BY id"
        return [
            AlertEvent(event_id, event, Alert(**json.loads(document)))
            for event_id, event, document in self.db.execute(query, (after_id,))
        ]

    # Notes: cursors and other small JSON documents

    def note(self, key: str, default: Any = None) -> Any:
        row = self.db.execute("SELECT document FROM note WHERE key = ?", (key,)).fetchone()
        return json.loads(row[0]) if row else default

    def set_note(self, key: str, document: Any) -> None:
        with self.transaction():
            self.db.execute(
                "INSERT INTO note VALUES (?1, ?2) "
                "ON CONFLICT (key) DO UPDATE SET document = ?2 WHERE document != ?2",
                (key, compact_json(document)),
            )
