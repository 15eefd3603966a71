"""How far into the record delivery has come, and how far anyone may read."""

from dataclasses import asdict, dataclass

from agent.storage.record import Record, Tier


def delivered_id(record: Record) -> int:
    return int(record.note("delivered_id", 0))


def set_delivered_id(record: Record, reading_id: int) -> None:
    record.set_note("delivered_id", reading_id)


def rewind_delivery(record: Record, since_s: float | None = None) -> None:
    """Have everything sent again, or everything from the first reading at `since_s` or later."""
    with record.transaction():
        first_id: int | None = 1
        if since_s is not None:
            # Forecasts are dated ahead of the time they were stored, so results do not count.
            query = f"SELECT min(id) FROM reading WHERE time_ms >= ? AND tier < {Tier.RESULT}"
            first_id = record.db.execute(query, (since_s * 1000,)).fetchone()[0]
        if first_id is not None:
            set_delivered_id(record, min(first_id - 1, delivered_id(record)))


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
        f"UPDATE reading SET time_ms = time_ms + ? WHERE id > ? AND tier < {Tier.RESULT}",
        (round(shift_s * 1000), after_id),
    )


def mark_undated(record: Record, after_id: int) -> int:
    query = "UPDATE reading SET tier = ? WHERE id > ?"
    return record.db.execute(query, (int(Tier.UNDATED), after_id)).rowcount
