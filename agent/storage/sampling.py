"""Looks at the record that cost little however much it holds."""

import json
import math
from collections.abc import Iterable

from agent.quantities import RESULTS
from agent.readings import Alert, Reading
from agent.storage.record import Record, Tier

_COLUMNS = "time_ms, series_id, layout_id, numbers"
_RESULTS = f"reading INDEXED BY result_by_series WHERE tier = {Tier.RESULT}"
_READINGS = f"reading_by_time WHERE tier < {Tier.UNDATED}"


def samples(
    record: Record, measurement: str, device: str, starts_s: Iterable[float], step_s: float
) -> list[Reading]:
    """The first reading of each of a device's series within `step_s` of each start."""
    source = _RESULTS if measurement in RESULTS else _READINGS
    first = (
        f"SELECT id FROM {source} AND series_id = ?2 "
        "AND time_ms >= step.value AND time_ms < step.value + ?3 ORDER BY time_ms LIMIT 1"
    )
    firsts = f"SELECT ({first}) FROM json_each(?1) AS step"
    query = f"SELECT {_COLUMNS} FROM reading WHERE id IN ({firsts}) ORDER BY time_ms"
    starts_ms = json.dumps([round(start_s * 1000) for start_s in starts_s])
    return [
        record.decode(*row)
        for series_id in _series_ids(record, measurement, device)
        for row in record.db.execute(query, (starts_ms, series_id, round(step_s * 1000))).fetchall()
    ]


def last_with_field(
    record: Record, measurement: str, device: str, name: str, since_s: float
) -> Reading | None:
    """The newest reading that has a field which most of them lack."""
    ids = ",".join(map(str, _series_ids(record, measurement, device)))
    query = (
        f"SELECT {_COLUMNS} FROM {_READINGS} AND series_id IN ({ids}) AND time_ms >= ? "
        "AND layout_id IN (SELECT id FROM layout WHERE instr(',' || names || ',', ?)) "
        "ORDER BY time_ms DESC LIMIT 1"
    )
    row = record.db.execute(query, (since_s * 1000, f",{name},")).fetchone()
    return record.decode(*row) if row else None


def last_results(
    record: Record, measurement: str, start_s: float, end_s: float, device: str | None = None
) -> list[Reading]:
    """The last result of each series from `start_s` up to but not including `end_s`."""
    query = (
        f"SELECT {_COLUMNS} FROM {_RESULTS} AND series_id = ? AND time_ms >= ? AND time_ms < ? "
        "ORDER BY time_ms DESC LIMIT 1"
    )
    return [
        record.decode(*row)
        for series_id in _series_ids(record, measurement, device)
        for row in record.db.execute(query, (series_id, start_s * 1000, end_s * 1000)).fetchall()
    ]


def results_span_s(
    record: Record, measurement: str, device: str | None = None
) -> tuple[float, float] | None:
    """The times of the first and the last result; None if there is none."""
    query = f"SELECT time_ms FROM {_RESULTS} AND series_id = ? ORDER BY time_ms {{}} LIMIT 1"
    ends_ms = [
        time_ms
        for series_id in _series_ids(record, measurement, device)
        for order in ("ASC", "DESC")
        for (time_ms,) in record.db.execute(query.format(order), (series_id,)).fetchall()
    ]
    return (min(ends_ms) / 1000, max(ends_ms) / 1000) if ends_ms else None


def fingerprints(
    record: Record, measurement: str, spans_s: Iterable[tuple[float, float]]
) -> list[int]:
    """For each span, a number that changes whenever a result in it does. Reads only the index.

    A rewritten result gets a new row id, and a renamed device may keep its series.
    """
    query = "SELECT id, device FROM series WHERE measurement = ?"
    series = tuple(record.db.execute(query, (measurement,)))
    ids = ",".join(str(series_id) for series_id, _ in series) or "0"
    query = (
        f"SELECT count(*), sum(id), sum(series_id) FROM {_RESULTS} AND series_id IN ({ids}) "
        "AND time_ms >= ? AND time_ms < ?"
    )
    return [
        hash((series, record.db.execute(query, (start_s * 1000, end_s * 1000)).fetchone()))
        for start_s, end_s in spans_s
    ]


def series_count(record: Record, measurement: str, device: str) -> int:
    return len(_series_ids(record, measurement, device))


def _series_ids(record: Record, measurement: str, device: str | None) -> list[int]:
    query = "SELECT id FROM series WHERE measurement = ?1 AND device = coalesce(?2, device)"
    return [series_id for (series_id,) in record.db.execute(query, (measurement, device))]


# Alerts

_TOUCHING = "FROM alert WHERE start_s < :end_s AND coalesce(end_s, :start_s) >= :start_s"
_PART_OF = "json_extract(document, '$.part_of')"


def alerts_between(
    record: Record,
    start_s: float = -math.inf,
    end_s: float = math.inf,
    *,
    unit: str | None = None,
    limit: int = -1,
    skip: int = 0,
) -> list[Alert]:
    """One for each event that touches the span: the open ones, then the newest first."""
    query = (
        f"SELECT id {_TOUCHING} AND {_PART_OF} IS NULL "
        "AND (:unit IS NULL OR json_extract(document, '$.unit') = :unit) "
        "ORDER BY end_s IS NOT NULL, start_s DESC, id LIMIT :limit OFFSET :skip"
    )
    values = {"start_s": start_s, "end_s": end_s, "unit": unit, "limit": limit, "skip": skip}
    return _alerts(record, record.db.execute(query, values).fetchall())


def parts_of(record: Record, alert: Alert) -> list[Alert]:
    """The alerts that tell of the same event, oldest first."""
    query = f"SELECT id FROM alert WHERE instr(document, ?1) AND {_PART_OF} = ?1 ORDER BY start_s"
    return _alerts(record, record.db.execute(query, (alert.id,)).fetchall())


def alerts_price_per_kwh(record: Record, start_s: float, end_s: float) -> float | None:
    """The mean price of the energy that the span's alerts lost; None if none has a price."""
    money, energy = (f"json_extract(document, '$.lost_{what}')" for what in ("money", "kwh"))
    query = f"SELECT sum({money}) / sum({energy}) {_TOUCHING} AND {money} IS NOT NULL"
    price: float | None = record.db.execute(query, {"start_s": start_s, "end_s": end_s}).fetchone()[
        0
    ]
    return price


def _alerts(record: Record, rows: Iterable[tuple[str]]) -> list[Alert]:
    return [alert for (alert_id,) in rows if (alert := record.alert(alert_id))]
