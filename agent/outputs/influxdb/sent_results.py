"""What InfluxDB has been told of each result, which the record may since have replaced."""

from collections.abc import Iterable
from dataclasses import replace

from agent.quantities import QUANTITIES
from agent.readings import Reading
from agent.storage.record import Record, Tier

REWRITTEN = ("daily", "forecast", "forecast_gap", "alert")

# It is no part of the record's format: without it, each result's revision is sent once more.
_TABLE = """CREATE TABLE IF NOT EXISTS sent_result (
    measurement TEXT NOT NULL, device TEXT NOT NULL, time_ms INTEGER NOT NULL,
    layout_id INTEGER NOT NULL, revised_id INTEGER NOT NULL DEFAULT 0,
    PRIMARY KEY (time_ms, measurement, device)) WITHOUT ROWID"""
_RESULTS = f"""series s CROSS JOIN reading r INDEXED BY result_by_series
    ON r.series_id = s.id AND r.tier = {Tier.RESULT}"""
_IS_SAME = "k.time_ms = r.time_ms AND k.measurement = s.measurement AND k.device = s.device"


class SentResults:
    """For each result: the names of all fields that it has had, and its last revision's row."""

    def __init__(self, record: Record) -> None:
        self._record = record
        with record.transaction():
            record.db.execute(_TABLE)

    def is_new(self, result: Reading) -> bool:
        return not self._names(result)

    def with_withdrawn_fields(self, result: Reading) -> Reading:
        """InfluxDB cannot drop a field from a point, so one that is gone is set to 0 or ""."""
        quantities = QUANTITIES[result.measurement]
        gone = self._add_names(result) - result.fields.keys()
        blanks = {name: quantities[name].type() for name in sorted(gone) if name in quantities}
        return replace(result, fields={**result.fields, **blanks})

    def unrevised(self, since_s: float, limit: int) -> list[tuple[int, Reading]]:
        """The results whose present version has no revision yet, with their ids."""
        rows = self._record.db.execute(
            f"SELECT r.id, r.time_ms, r.series_id, r.layout_id, r.numbers FROM {_RESULTS} "
            f"LEFT JOIN sent_result k ON {_IS_SAME} WHERE s.measurement IN {REWRITTEN} "
            "AND r.time_ms >= ? AND r.id > coalesce(k.revised_id, 0) LIMIT ?",
            (since_s * 1000, limit),
        ).fetchall()
        return [(row[0], self._record.decode(*row[1:])) for row in rows]

    def vanished(self, since_s: float, limit: int) -> list[tuple[int, Reading]]:
        """The results that a rebuild or a new name took away: with id 0, and without fields."""
        rows = self._record.db.execute(
            "SELECT measurement, device, time_ms FROM sent_result k WHERE revised_id > 0 "
            "AND time_ms >= ? AND measurement != 'alert' "
            f"AND NOT EXISTS (SELECT 1 FROM {_RESULTS} WHERE {_IS_SAME}) LIMIT ?",
            (since_s * 1000, limit),
        )
        return [(0, Reading(name, device, time_ms / 1000, {})) for name, device, time_ms in rows]

    def mark_revised(self, results: Iterable[tuple[int, Reading]]) -> None:
        with self._record.transaction():
            for reading_id, result in results:
                self._add_names(result)
                self._record.db.execute(
                    "UPDATE sent_result SET revised_id = ? "
                    "WHERE measurement = ? AND device = ? AND time_ms = ?",
                    (reading_id, *_key(result)),
                )

    def forget_revisions(self, after_id: int) -> None:
        """Have the revisions of the later rows sent again."""
        with self._record.transaction():
            query = "UPDATE sent_result SET revised_id = 0 WHERE revised_id > ?"
            self._record.db.execute(query, (after_id,))

    def _names(self, result: Reading) -> set[str]:
        query = "SELECT layout_id FROM sent_result WHERE (measurement, device, time_ms) = (?, ?, ?)"
        row = self._record.db.execute(query, _key(result)).fetchone()
        return set(self._record.names_of(row[0])) if row else set()

    def _add_names(self, result: Reading) -> set[str]:
        """Returns all the names. It writes only when one is new, which is a few times a day."""
        record, known = self._record, self._names(result)
        if (names := known | result.fields.keys()) != known:
            # In the result's own order, so that the record has this layout already.
            layout = (*result.fields, *sorted(known - result.fields.keys()))
            with record.transaction():
                record.db.execute(
                    "INSERT INTO sent_result VALUES (?, ?, ?, ?4, 0) "
                    "ON CONFLICT DO UPDATE SET layout_id = ?4",
                    (*_key(result), record.layout_id(layout)),
                )
        return names


def _key(result: Reading) -> tuple[str, str, int]:
    return result.measurement, result.device, round(result.time_s * 1000)
