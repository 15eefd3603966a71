"""The readings from which days and alerts follow, in order of time."""

from collections.abc import Iterator
from dataclasses import replace

from agent.readings import Reading
from agent.site import Site
from agent.storage.record import END_OF_TIME_MS, Record, Tier
from agent.storage.upkeep.retention import MEAN_INTERVAL_MS

FACTS = ("inverter", "dc_input", "meter", "weather", "remote_weather")
_BATCH_ROWS = 2000
_REPEATED_WITHIN_MS = 1_200_000
_IS_POLLED = f"tier IN ({Tier.RAW}, {Tier.MEAN})"


def facts_in_order(
    record: Record, site: Site, start_s: float, end_s: float, until_id: int
) -> Iterator[list[Reading]]:
    """Batches from `start_s` up to `end_s`, less what was polled after the row `until_id`.

    No query stays open between batches, so the agent can go on writing.
    """
    query = (
        "SELECT time_ms, series_id, id, layout_id, numbers, tier FROM reading_by_time "
        "WHERE time_ms >= ?1 AND (+time_ms, series_id, id) > (?1, ?, ?) AND time_ms < ? "
        f"AND series_id IN ({_series_ids(record, FACTS)}) "
        f"AND ({_IS_POLLED} AND id <= ? OR tier IN ({Tier.IMPORTED}, {Tier.RESULT})) "
        f"ORDER BY time_ms, series_id, id LIMIT {_BATCH_ROWS}"
    )
    intervals_s = {device.name: site.poll_interval_s(device) for device in site.devices}
    position = (_to_ms(start_s), 0, 0)
    while rows := record.db.execute(query, (*position, _to_ms(end_s), until_id)).fetchall():
        position, batch = rows[-1][:3], []
        for time_ms, series_id, _, layout_id, numbers, tier in rows:
            reading = record.decode(time_ms, series_id, layout_id, numbers)
            if tier == Tier.MEAN:
                interval_s = intervals_s.get(reading.device, site.site.poll_interval_s)
                reading = replace(reading, time_s=_middle_s(time_ms, interval_s))
            batch.append(reading)
        yield batch


def _middle_s(first_ms: int, poll_interval_s: float) -> float:
    """Of the polls that a mean stands for. It is stored under the time of the first."""
    last_s = (first_ms // MEAN_INTERVAL_MS + 1) * MEAN_INTERVAL_MS / 1000 - poll_interval_s
    return max((first_ms / 1000 + last_s) / 2, first_ms / 1000)


def first_fact_s(record: Record, from_s: float = float("-inf")) -> float | None:
    """The time of the first inverter reading that is left, from `from_s` on."""
    row = record.db.execute(
        "SELECT time_ms FROM reading_by_time WHERE time_ms >= ? "
        f"AND series_id IN ({_series_ids(record, ('inverter',))}) "
        f"AND tier BETWEEN {Tier.IMPORTED} AND {Tier.MEAN} ORDER BY time_ms LIMIT 1",
        (_to_ms(from_s),),
    ).fetchone()
    return row[0] / 1000 if row else None


def polled_span_s(record: Record, after_id: int, until_id: int) -> tuple[float, float] | None:
    """The times of the first and of the last poll among some rows, in the order of arrival."""
    query = f"SELECT time_ms FROM reading WHERE id > ? AND id <= ? AND {_IS_POLLED} ORDER BY id"
    first, last = (
        record.db.execute(f"{query} {order} LIMIT 1", (after_id, until_id)).fetchone()
        for order in ("ASC", "DESC")
    )
    return (first[0] / 1000, last[0] / 1000) if first else None


def set_aside_repeated(record: Record, after_id: int, until_id: int, before_s: float) -> int:
    """Mark as LATE the polls before `before_s` whose time the record had passed through already.

    Returns their number.
    """
    with record.transaction():
        return record.db.execute(
            f"UPDATE reading AS late SET tier = {Tier.LATE} "
            f"WHERE id > ?1 AND id <= ?2 AND tier = {Tier.RAW} AND +time_ms < ?3 AND EXISTS ("
            "SELECT 1 FROM reading_by_time "
            f"WHERE time_ms BETWEEN late.time_ms AND late.time_ms + {_REPEATED_WITHIN_MS} "
            f"AND time_ms > late.time_ms - (series_id = late.series_id) AND id <= ?1 "
            f"AND {_IS_POLLED})",
            (after_id, until_id, _to_ms(before_s)),
        ).rowcount


def _series_ids(record: Record, measurements: tuple[str, ...]) -> str:
    rows = record.db.execute("SELECT id, measurement FROM series")
    return ",".join(str(series_id) for series_id, name in rows if name in measurements)


def _to_ms(time_s: float) -> int:
    return round(min(max(time_s * 1000, -END_OF_TIME_MS), END_OF_TIME_MS))
