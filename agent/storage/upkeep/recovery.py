"""Backups, and what happens to a corrupt record."""

import json
import os
import sqlite3
import zlib
from contextlib import closing, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from agent.errors import InputError, PvagentError
from agent.storage.notes import cursors
from agent.storage.record import FILE_NAME, DamagedRow, Record, Tier

# The rest stays in the damaged file: a full copy could fill the disk, and takes minutes.
_MOST_SALVAGED_ROWS = 500_000
_SMALL_TABLES = ("series", "layout", "alert", "alert_event", "decision", "monitor_state", "note")
_CURSOR_NOTES = f"SELECT key FROM note WHERE key GLOB '{cursors.INFLUXDB}*' OR key = 'aged_id'"


def is_corruption(error: BaseException) -> bool:
    code = (getattr(error, "sqlite_errorcode", None) or 0) & 0xFF
    return (
        code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
        or isinstance(error, DamagedRow)
        or (isinstance(error, sqlite3.OperationalError) and "decode to UTF-8" in str(error))
    )


def back_up(record: Record, target: Path) -> None:
    """A consistent, checked copy in one file, also while the agent writes."""
    if target.exists():
        raise InputError(f"{target} exists already. Name a new file, or remove that one.")
    partial = target.with_name(f"{target.name}.partial")
    try:
        partial.unlink(missing_ok=True)
        record.db.execute("VACUUM INTO ?", (str(partial),))
        with closing(sqlite3.connect(partial)) as copy:
            if (verdict := copy.execute("PRAGMA quick_check").fetchone()[0]) != "ok":
                raise sqlite3.DatabaseError(verdict)
        with partial.open("rb") as file:
            os.fsync(file.fileno())
        partial.replace(target)
    except sqlite3.Error as error:
        raise PvagentError(f"Cannot write the backup {target}: {error}.") from None
    finally:
        partial.unlink(missing_ok=True)


def replace_corrupt(directory: Path) -> Path:
    """Move the record aside, and start a new one from what matters most of what is readable.

    Returns where the damaged file went. Every connection must be closed.
    """
    stamp = datetime.now(UTC).strftime("%Y%m%dT%H%M%S.%f")
    aside = directory / f"record.corrupt-{stamp}.sqlite"
    for suffix in ("-wal", "-shm", ""):
        with suppress(FileNotFoundError):
            (directory / f"{FILE_NAME}{suffix}").rename(f"{aside}{suffix}")
    with (
        Record(directory, create=True) as fresh,
        closing(sqlite3.connect(f"{aside.absolute().as_uri()}?mode=ro", uri=True)) as damaged,
    ):
        with suppress(sqlite3.DatabaseError, ValueError, TypeError), fresh.transaction():
            _salvage(damaged, fresh)
        # Cursors may point past the last reading that could be saved.
        for (key,) in fresh.db.execute(_CURSOR_NOTES).fetchall():
            fresh.set_note(key, min(fresh.note(key, 0), fresh.last_id()))
        fresh.set_note("monitors", {"saved_id": fresh.last_id(), "seen_id": 0, "seen_s": 0})
        cursors.set_hold(fresh, None)
    return aside


def _salvage(damaged: sqlite3.Connection, fresh: Record) -> None:
    """Alerts, learned state, results, and the newest readings."""
    for table in _SMALL_TABLES:
        with suppress(sqlite3.DatabaseError):
            for row in damaged.execute(f"SELECT * FROM {table}"):
                if _is_sound(table, row):
                    marks = ",".join("?" * len(row))
                    fresh.db.execute(f"INSERT OR IGNORE INTO {table} VALUES ({marks})", row)
    with suppress(sqlite3.DatabaseError):
        results = f"SELECT * FROM reading INDEXED BY result_by_series WHERE tier = {Tier.RESULT}"
        _copy_readings(damaged.execute(results), fresh)
    hold = cursors.current_hold(fresh)
    # Newest first, as far back as the damage allows.
    with suppress(sqlite3.DatabaseError):
        newest = "SELECT * FROM reading WHERE id <= ? ORDER BY id DESC LIMIT ?"
        span = (hold.after_id if hold else 2**62, _MOST_SALVAGED_ROWS)
        _copy_readings(damaged.execute(newest, span), fresh)


def _is_sound(table: str, row: tuple[Any, ...]) -> bool:
    try:
        if table == "monitor_state":
            zlib.decompress(row[-1])
        elif table != "layout":
            json.loads(row[-1])
    except (zlib.error, ValueError, TypeError):
        return False
    return True


def _copy_readings(rows: sqlite3.Cursor, fresh: Record) -> None:
    for row in rows:
        with suppress(DamagedRow):
            _, time_ms, series_id, layout_id, _, numbers = row
            fresh.decode(time_ms, series_id, layout_id, numbers)
            fresh.db.execute("INSERT OR IGNORE INTO reading VALUES (?, ?, ?, ?, ?, ?)", row)
