"""How far into the record each output has come, and how far anyone may read."""

import time
from dataclasses import asdict, dataclass

from agent.storage.record import Record, Tier

INFLUXDB = "delivered_id"
"""The note that holds InfluxDB's cursor. That of another output is `delivered_id/NAME`."""

# Each save dirties a block of the SD card. A crash only repeats what was sent since the last.
_SAVE_EVERY_S, _SAVE_EVERY_ROWS = 300, 100_000


class Cursor:
    """The id of the last reading that an output has sent. It is saved only now and then."""

    def __init__(self, record: Record, note: str = INFLUXDB) -> None:
        self._record, self._note = record, note
        self._id = self._saved_id = self._rewinds = 0
        self._saved_at = 0.0
        self._load()

    def position(self) -> int:
        """`pvagent resend` may have moved it from another process, and has the last word."""
        if self._is_rewound():
            self._load()
        return self._id

    def advance(self, reading_id: int) -> None:
        """Has no effect if the cursor was rewound since `position` was last asked."""
        self._id = reading_id
        is_old = time.monotonic() - self._saved_at >= _SAVE_EVERY_S
        if is_old or reading_id - self._saved_id >= _SAVE_EVERY_ROWS:
            self.save()

    def save(self) -> None:
        if self._id != self._saved_id:
            with self._record.transaction():
                if not self._is_rewound():
                    self._record.set_note(self._note, self._id)
            self._saved_id, self._saved_at = self._id, time.monotonic()

    def _load(self) -> None:
        self._rewinds = self._record.note(f"rewinds/{self._note}", 0)
        self._id = self._saved_id = int(self._record.note(self._note, 0))
        self._saved_at = time.monotonic()

    def _is_rewound(self) -> bool:
        return bool(self._record.note(f"rewinds/{self._note}", 0) != self._rewinds)


def delivered_id(record: Record) -> int:
    """The last reading that every output with a cursor is known to have sent."""
    query = f"SELECT min(CAST(document AS INTEGER)) FROM note WHERE key GLOB '{INFLUXDB}*'"
    return int(record.db.execute(query).fetchone()[0] or 0)


def set_delivered_id(record: Record, reading_id: int) -> None:
    """Move InfluxDB's cursor, also under a running agent."""
    with record.transaction():
        record.set_note(INFLUXDB, reading_id)
        record.set_note(f"rewinds/{INFLUXDB}", record.note(f"rewinds/{INFLUXDB}", 0) + 1)


def rewind_delivery(record: Record, since_s: float | None = None) -> None:
    """Have everything sent again, or everything from the first reading at `since_s` or later."""
    with record.transaction():
        first_id: int | None = 1
        if since_s is not None:
            # Forecasts are dated ahead of the time they were stored, so results do not count.
            query = (
                f"SELECT min(id) FROM reading_by_time WHERE time_ms >= ? AND tier < {Tier.RESULT}"
            )
            first_id = record.db.execute(query, (since_s * 1000,)).fetchone()[0]
        if first_id is not None:
            set_delivered_id(record, min(first_id - 1, record.note(INFLUXDB, 0)))


@dataclass(frozen=True)
class Hold:
    """The readings after `after_id` wait, since their times may yet be corrected.

    Their times are the uptime of boot `boot_id` plus `offset_s`.
    """

    after_id: int
    boot_id: str
    offset_s: float
    known_wrong: bool


def current_hold(record: Record) -> Hold | None:
    noted = record.note("hold")
    return Hold(**noted) if noted else None


def set_hold(record: Record, hold: Hold | None) -> None:
    record.set_note("hold", asdict(hold) if hold else None)


def released_id(record: Record) -> int:
    """The last reading that delivery and the monitors may see."""
    # In this order, so that a hold which begins between the two reads is not missed.
    last_id, hold = record.last_id(), current_hold(record)
    return hold.after_id if hold else last_id


def backlog_points(record: Record) -> int:
    """An upper bound: ageing and replaced results leave gaps among the ids."""
    return max(released_id(record) - delivered_id(record), 0)


def shift_times(record: Record, after_id: int, shift_s: float) -> None:
    record.db.execute(
        f"UPDATE reading SET time_ms = time_ms + ? WHERE id > ? AND tier = {Tier.RAW}",
        (round(shift_s * 1000), after_id),
    )


def mark_undated(record: Record, after_id: int) -> int:
    query = f"UPDATE reading SET tier = ? WHERE id > ? AND tier = {Tier.RAW}"
    return record.db.execute(query, (int(Tier.UNDATED), after_id)).rowcount
