"""The record's tables, its format version, and the migrations between versions."""

import sqlite3
from collections.abc import Sequence
from pathlib import Path

from agent.errors import PvagentError

APPLICATION_ID = 0x50564147  # "PVAG"

# Parts of format 3, and as fixed as its entry.
_HOLDS = "time_ms = {0}.time_ms AND {0}.id BETWEEN first_id AND last_id"
_IS_OUTSIDE_RUNS = f"NOT EXISTS (SELECT 1 FROM run WHERE {_HOLDS.format('new')})"
_LEAVE_RUN = f"""DELETE FROM run WHERE {_HOLDS.format("old")} AND NOT EXISTS (
    SELECT 1 FROM reading NOT INDEXED
    WHERE id BETWEEN first_id AND last_id AND reading.time_ms = old.time_ms)"""
_JOIN_RUN = """INSERT INTO run VALUES (new.time_ms, coalesce(
    (SELECT first_id FROM run WHERE time_ms = new.time_ms AND last_id = new.id - 1), new.id),
    new.id) ON CONFLICT DO UPDATE SET last_id = new.id"""
_IS_DENSE = "max(id) - min(id) < 2 * count(*)"

# Entry n takes a record from version n to n + 1. A released entry is never edited.
MIGRATIONS: Sequence[Sequence[str]] = (
    (
        """CREATE TABLE series (
            id INTEGER PRIMARY KEY, measurement TEXT NOT NULL, device TEXT NOT NULL,
            tags TEXT NOT NULL, UNIQUE (measurement, device, tags))""",
        "CREATE TABLE layout (id INTEGER PRIMARY KEY, names TEXT NOT NULL UNIQUE)",
        """CREATE TABLE reading (
            id INTEGER PRIMARY KEY, time_ms INTEGER NOT NULL, series_id INTEGER NOT NULL,
            layout_id INTEGER NOT NULL, tier INTEGER NOT NULL, numbers TEXT NOT NULL)""",
        # Time comes first so that a commit touches one page of the index, not one per series.
        "CREATE INDEX reading_by_time ON reading (time_ms, series_id)",
        "CREATE INDEX result_by_series ON reading (series_id, time_ms) WHERE tier = 2",
        """CREATE TABLE alert (
            id TEXT PRIMARY KEY, start_s REAL NOT NULL, end_s REAL,
            point_ms INTEGER NOT NULL UNIQUE, document TEXT NOT NULL)""",
        """CREATE TABLE alert_event (
            id INTEGER PRIMARY KEY, event TEXT NOT NULL, document TEXT NOT NULL)""",
        """CREATE TABLE monitor_state (
            monitor TEXT NOT NULL, part TEXT NOT NULL, packed BLOB NOT NULL,
            PRIMARY KEY (monitor, part))""",
        """CREATE TABLE rejected (
            reading_id INTEGER PRIMARY KEY, line TEXT NOT NULL, reason TEXT NOT NULL)""",
        "CREATE TABLE note (key TEXT PRIMARY KEY, document TEXT NOT NULL) WITHOUT ROWID",
    ),
    (
        "CREATE TABLE decision (id INTEGER PRIMARY KEY, undone_s REAL, document TEXT NOT NULL)",
        # Until now an acceptance was kept only in the alert's message.
        """INSERT INTO decision SELECT NULL, NULL, json_object(
            'time_s', end_s, 'action', 'accept', 'alert_id', id,
            'kind', json_extract(document, '$.kind'), 'unit', json_extract(document, '$.unit'),
            'cause', json_extract(document, '$.cause'))
            FROM alert WHERE end_s IS NOT NULL AND document LIKE '%Accepted as it is."%'
            AND json_valid(document) ORDER BY end_s""",
    ),
    (
        # An index with an entry for each reading splits a page at every commit. A poll's readings
        # share a time and follow one another, so one entry for that run of ids finds them all.
        # The runs of one time never overlap, but may span gaps and readings of other times.
        """CREATE TABLE run (
            time_ms INTEGER NOT NULL, first_id INTEGER NOT NULL, last_id INTEGER NOT NULL,
            PRIMARY KEY (time_ms, first_id)) WITHOUT ROWID""",
        f"""INSERT INTO run
            SELECT time_ms, min(id), max(id) FROM reading GROUP BY time_ms HAVING {_IS_DENSE}""",
        f"""INSERT INTO run SELECT time_ms, id, id FROM reading WHERE time_ms IN (
            SELECT time_ms FROM reading GROUP BY time_ms HAVING NOT {_IS_DENSE})""",
        "DROP INDEX reading_by_time",
        # The plus keeps a query's own condition on `id` from replacing the bounds of the run.
        """CREATE VIEW reading_by_time AS
            SELECT +id AS id, run.time_ms, series_id, layout_id, tier, numbers
            FROM run CROSS JOIN reading NOT INDEXED
            ON reading.id BETWEEN first_id AND last_id AND +reading.time_ms = +run.time_ms""",
        f"""CREATE TRIGGER reading_added AFTER INSERT ON reading WHEN {_IS_OUTSIDE_RUNS}
            BEGIN {_JOIN_RUN}; END""",
        f"CREATE TRIGGER reading_removed AFTER DELETE ON reading BEGIN {_LEAVE_RUN}; END",
        f"CREATE TRIGGER time_left AFTER UPDATE OF time_ms ON reading BEGIN {_LEAVE_RUN}; END",
        f"""CREATE TRIGGER time_taken AFTER UPDATE OF time_ms ON reading WHEN {_IS_OUTSIDE_RUNS}
            BEGIN {_JOIN_RUN}; END""",
        # InfluxDB's output makes it anew, and sends each result's revision once more.
        "DROP TABLE IF EXISTS sent_result",
        # With row ids, a note of up to 450 bytes is rewritten within its page. Without, all past
        # 100 bytes moves to another page each time, and the list of free pages changes twice.
        "ALTER TABLE note RENAME TO former_note",
        "CREATE TABLE note (key TEXT NOT NULL PRIMARY KEY, document TEXT NOT NULL)",
        "INSERT INTO note SELECT * FROM former_note",
        "DROP TABLE former_note",
    ),
)


def check_format(db: sqlite3.Connection, path: Path) -> int:
    """The record's version. A newer record, or another program's database, is refused."""
    version: int = db.execute("PRAGMA user_version").fetchone()[0]
    is_ours = db.execute("PRAGMA application_id").fetchone()[0] == APPLICATION_ID
    if not is_ours and db.execute("SELECT 1 FROM sqlite_master").fetchone():
        raise PvagentError(f"{path} is not a pvagent record. Choose another state folder.")
    if version > len(MIGRATIONS):
        raise PvagentError(
            f"{path} has format {version}, from a newer pvagent; this one reads up to "
            f"{len(MIGRATIONS)}. Upgrade pvagent. The record was not touched."
        )
    return version


def migrate(db: sqlite3.Connection, version: int) -> None:
    """Bring the record up to date in one transaction, so that a power cut leaves it as it was."""
    if version == 0:
        # Small pages: each commit rewrites a handful of them, and an SD card wears.
        db.execute("PRAGMA page_size = 512")
        db.execute("PRAGMA auto_vacuum = INCREMENTAL")
    db.execute("PRAGMA journal_mode = WAL")
    if version == len(MIGRATIONS):
        return
    with db:
        db.execute("BEGIN IMMEDIATE")
        # Another connection may have migrated while this one waited for the lock.
        for statements in MIGRATIONS[db.execute("PRAGMA user_version").fetchone()[0] :]:
            for statement in statements:
                db.execute(statement)
        db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
        db.execute(f"PRAGMA user_version = {len(MIGRATIONS)}")
