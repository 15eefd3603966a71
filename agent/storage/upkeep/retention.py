"""Keeps the record under its size: raw readings age into means, and results stay."""

import shutil
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from agent.quantities import Value
from agent.readings import Reading
from agent.site import Site
from agent.storage.notes import cursors
from agent.storage.record import LOG_BYTES, WRITE_LOCK, Record, Tier

MEAN_INTERVAL_MS = 900_000
_ROWS_PER_DELETE = 2000
# Leaves room for what arrives between two tidies.
_FILL_SHARE = 0.95
_LOW_DISK_BYTES = 30_000_000
# With imported history, and what was stored under a wrong clock.
_IS_MEAN = f"tier NOT IN ({Tier.RAW}, {Tier.RESULT})"
_IS_SWEEP = "series_id IN (SELECT id FROM series WHERE measurement = 'iv_sweep')"


@dataclass
class _Mean:
    """One series in one interval. It takes the first reading's time and the last one's id."""

    first: Reading
    last_id: int = 0
    sums: dict[str, tuple[float, int]] = field(default_factory=dict)
    firsts: dict[str, Value] = field(default_factory=dict)

    def add(self, reading_id: int, reading: Reading) -> None:
        self.last_id = max(self.last_id, reading_id)
        for name, value in reading.fields.items():
            # Counters and states have no mean; the first value belongs to the first time.
            if isinstance(value, float) and not name.endswith("_wh"):
                total, count = self.sums.get(name, (0.0, 0))
                self.sums[name] = (total + value, count + 1)
            else:
                self.firsts.setdefault(name, value)

    def reading(self) -> Reading:
        means = {name: float(f"{total / count:.6g}") for name, (total, count) in self.sums.items()}
        return replace(self.first, fields={**means, **self.firsts})


class Retention:
    def __init__(self, site: Site, record: Record) -> None:
        self._record = record
        self._raw_ms = site.storage.raw_days * 86_400_000
        self._max_bytes = site.storage.max_size_mb * 1e6
        self._is_only_copy = site.influxdb is None
        self._lost_points = 0

    def take_lost_count(self) -> int:
        """Points given up since the last call that InfluxDB does not have."""
        lost_points, self._lost_points = self._lost_points, 0
        return lost_points

    def tidy(self, now_s: float | None) -> bool:
        """One short step of work; with no trusted time, only for size. True if more is left."""
        record = self._record
        last_id = record.last_id()
        # The newest row always stays, so that no id is used twice.
        safe_id = min(last_id if self._is_only_copy else cursors.delivered_id(record), last_id - 1)
        if self._is_over_size():
            steps: tuple[Callable[[], int], ...] = (
                lambda: self._age(safe_id),
                lambda: self._delete(_IS_MEAN, safe_id, self._is_only_copy),
                lambda: self._delete(_IS_SWEEP, safe_id, self._is_only_copy),
                lambda: self._age(last_id - 1, is_loss=not self._is_only_copy),
                lambda: self._delete(f"(tier != 2 OR {_IS_SWEEP})", last_id - 1, is_loss=True),
            )
            return any(step() for step in steps)
        if self._pragma("page_count") * self._pragma("page_size") > self._budget_bytes:
            with WRITE_LOCK:
                record.db.executescript("PRAGMA incremental_vacuum(2000); PRAGMA wal_checkpoint")
            return True
        if now_s is None:
            return False
        return bool(self._age(safe_id, lambda time_ms: abs(now_s * 1000 - time_ms) > self._raw_ms))

    @property
    def _budget_bytes(self) -> float:
        return self._max_bytes * _FILL_SHARE - LOG_BYTES

    def _is_over_size(self) -> bool:
        page_bytes = self._pragma("page_size")
        file_bytes = self._pragma("page_count") * page_bytes
        spare_bytes = self._pragma("freelist_count") * page_bytes
        # On a nearly full disk the file stops growing, and reuses its own pages instead.
        is_disk_low = shutil.disk_usage(self._record.directory).free < _LOW_DISK_BYTES
        if is_disk_low and file_bytes > _LOW_DISK_BYTES and spare_bytes < 1_000_000:
            return True
        return file_bytes - spare_bytes > self._budget_bytes

    def _pragma(self, name: str) -> int:
        return int(self._record.db.execute(f"PRAGMA {name}").fetchone()[0])

    def _age(
        self, until_id: int, is_due: Callable[[int], bool] = lambda _: True, is_loss: bool = False
    ) -> int:
        """Replace the oldest raw interval with its means. Returns the rows that it held."""
        record = self._record
        oldest = record.db.execute(
            f"SELECT id, time_ms FROM reading WHERE id > ? AND id <= ? AND tier = {Tier.RAW} "
            "ORDER BY id",
            (record.note("aged_id", 0), until_id),
        ).fetchone()
        if oldest is None:
            return 0
        start_ms = oldest[1] - oldest[1] % MEAN_INTERVAL_MS
        if not is_due(start_ms + MEAN_INTERVAL_MS):
            return 0
        source = (
            f"reading_by_time WHERE time_ms >= ? AND time_ms < ? AND tier = {Tier.RAW} AND id <= ?"
        )
        span = (start_ms, start_ms + MEAN_INTERVAL_MS, until_id)
        means: dict[int, _Mean] = {}
        with record.transaction():
            columns = "id, time_ms, series_id, layout_id, numbers"
            for row in record.db.execute(f"SELECT {columns} FROM {source} ORDER BY time_ms", span):
                reading = record.decode(*row[1:])
                # A curve's points have no mean, and its sweep is kept.
                if reading.measurement != "iv_curve":
                    if row[2] not in means:
                        means[row[2]] = _Mean(reading)
                    means[row[2]].add(row[0], reading)
            query = f"DELETE FROM reading WHERE id IN (SELECT id FROM {source})"
            rows = record.db.execute(query, span).rowcount
            for mean in means.values():
                if encoded := record.encode(mean.reading()):
                    row = (mean.last_id, *encoded[:3], int(Tier.MEAN), encoded[4])
                    record.db.execute("INSERT INTO reading VALUES (?, ?, ?, ?, ?, ?)", row)
            record.set_note("aged_id", oldest[0])
        if is_loss:
            self._lost_points += rows - len(means)
        return rows

    def _delete(self, condition: str, until_id: int, is_loss: bool) -> int:
        oldest = (
            f"SELECT id FROM reading_by_time WHERE id <= ? AND {condition} ORDER BY time_ms LIMIT ?"
        )
        with self._record.transaction():
            rows = self._record.db.execute(
                f"DELETE FROM reading WHERE id IN ({oldest})", (until_id, _ROWS_PER_DELETE)
            ).rowcount
        if is_loss:
            self._lost_points += rows
        return rows
