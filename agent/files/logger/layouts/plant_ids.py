"""The column that says which plant or inverter each row is about."""

import hashlib
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from agent.files.logger.columns.words import says
from agent.files.table.column import Floats
from agent.files.table.numbers import parse_number
from agent.files.table.options import Question
from agent.files.table.reader import Table, quoted
from agent.files.table.units import parse_unit

Rows = NDArray[np.intp]

_FEWEST_ROWS_OF_A_PLANT = 10
# Files of one inverter differ only where an earlier export ended in the middle of a day.
_MOST_CLASHING_SHARE = 0.5


def find_id_column(table: Table, time_s: Floats, free: list[str]) -> str | None:
    """The one that tells apart rows with the same time, or else one that is named as an id."""
    named = [column for column in free if _is_named_as_id(table, column)]
    texts = [c for c in free if not table.is_numeric(c) and not table.is_time(c)]
    if not named and not texts:
        return None
    time_codes, times = pd.factorize(time_s, use_na_sentinel=False)
    if len(times) < 0.9 * len(time_s) and (column := _separator(table, time_codes, named, texts)):
        return column
    for column in named:
        codes, ids = _codes(table, column)
        is_number = len(ids) > 1 and says(table.words(column), "numbered")
        if (
            (column in texts or is_number)
            and _could_be_ids(codes, ids)
            and _comes_in_runs(codes, ids)
        ):
            return column
    return None


def _is_named_as_id(table: Table, column: str) -> bool:
    words = table.words(column)
    return (
        says(words, "identity")
        and not says(words, "about_a_plant", "power", "energy", "voltage", "current")
        and not table.unit(column)
    )


def _separator(table: Table, time_codes: Rows, named: list[str], texts: list[str]) -> str | None:
    """The column that leaves the fewest rows with the same time and id."""
    distinct: dict[str, int] = {}
    groupings: dict[str, bytes] = {}
    for column in dict.fromkeys(named + texts):
        codes, ids = _codes(table, column)
        # However short the file, names that all come at one time are those of plants.
        come_together = 1 < len(ids) <= np.bincount(time_codes).max() and all(ids)
        if _could_be_ids(codes, ids) or (come_together and not all(map(parse_unit, ids))):
            distinct[column] = len(pd.unique(time_codes * len(ids) + codes))
            groupings[column] = hashlib.sha256(codes.tobytes()).digest()
    most = max(distinct.values(), default=0)
    if most < 1.1 * (time_codes.max() + 1):
        return None
    best = [column for column, count in distinct.items() if count == most]
    best = [column for column in best if column in named] or best
    if len({groupings[column] for column in best}) > 1:
        raise Question(
            f"{table.path}: the plant's id could be {quoted(best, 'or')}. "
            f'Name one, as in --id "{best[0]}".',
            "--id",
            best,
        )
    return best[0]


def _could_be_ids(codes: Rows, ids: list[str]) -> bool:
    is_few = len(ids) <= max(1, len(codes) / _FEWEST_ROWS_OF_A_PLANT)
    is_unit = all(len(name) > 1 and parse_unit(name) for name in ids)
    return any(ids) and is_few and not is_unit


def _comes_in_runs(codes: Rows, ids: list[str]) -> bool:
    """Plants follow one another in blocks, or take turns row by row; states do neither."""
    changes = np.count_nonzero(np.diff(codes))
    return bool(changes < len(ids) or changes > len(codes) / 3)


def _codes(table: Table, column: str) -> tuple[Rows, list[str]]:
    codes, ids = pd.factorize(np.array(table.text(column), dtype=object))
    return codes, list(ids)


def rows_by_id(table: Table, column: str, rows: Rows) -> dict[str, Rows]:
    """`rows`, in their order, shared out by id. Case does not make another plant."""
    codes, ids = _codes(table, column)
    spelling: dict[str, int] = {}
    codes = np.array([spelling.setdefault(name.casefold(), i) for i, name in enumerate(ids)])[codes]
    order = rows[np.argsort(codes[rows], kind="stable")]
    groups = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
    by_id = {ids[codes[group[0]]]: group for group in groups}
    if (blank := by_id.pop("", None)) is not None:
        if not by_id or len(blank) > len(rows) / 20:
            raise table.error(
                int(blank.min()), column, "names no plant. Fill it in, or give --id none."
            )
        table.notes.append(f"Rows skipped for having no '{column}': {len(blank)}.")
    return dict(sorted(by_id.items()))


def rows_by_file(
    table: Table, time_s: Floats, by_id: dict[str, Rows], numeric: Sequence[str]
) -> dict[str, Rows]:
    """Files that give other values for the same times are other inverters, named by the file."""
    if len(table.sources) < 2:
        return by_id
    paths, file_of_row = [path for _, path in table.sources], table.file_of_row
    repeats = any((np.diff(time_s[rows]) == 0).any() for rows in by_id.values())
    measured = [c for c in numeric if table.unit(c) or says(table.words(c), "power", "energy")]
    columns = [np.array(table.text(c), object) for c in (measured or numeric)[:8] if repeats]
    parted: dict[str, Rows] = {}
    for plant_id, rows in by_id.items():
        groups = {"": rows}
        for name_of in (_undated_stem, _undated_folder, _stem, str):
            if not any(_clash(each, time_s, file_of_row, columns) for each in groups.values()):
                break
            names = np.array([name_of(path) for path in paths])[file_of_row[rows]]
            groups = {name: rows[names == name] for name in np.unique(names).tolist()}
        parted |= {f"{name} {plant_id}".strip(): each for name, each in groups.items()}
    if len(parted) > len(by_id):
        table.notes.append("Files with other values for the same times were taken as other units.")
    return parted


def _clash(rows: Rows, time_s: Floats, file_of_row: Rows, columns: Sequence[NDArray[Any]]) -> bool:
    twice = (np.diff(time_s[rows]) == 0) & (np.diff(file_of_row[rows]) != 0)
    first, second = rows[:-1][twice], rows[1:][twice]
    for cells in columns:
        one, other = (_rough_numbers(cells[each]) for each in (first, second))
        running = (one > 0) & (other > 0)
        differing = np.count_nonzero(np.abs(one - other)[running] > 1e-3 * one[running])
        is_dead = np.count_nonzero((one > 0) != (other > 0)) > len(rows) / 8 and not running.any()
        if is_dead or differing > max(2, _MOST_CLASHING_SHARE * running.sum()):
            return True
    return False


def _rough_numbers(cells: NDArray[Any]) -> Floats:
    return np.array([parse_number(cell) or 0.0 for cell in cells[:: 1 + len(cells) // 2000]])


def _stem(path: Path) -> str:
    return path.name.partition(".")[0]


def _undated_stem(path: Path) -> str:
    return _undated(_stem(path))


def _undated_folder(path: Path) -> str:
    return _undated(_stem(path.parent))


def _undated(name: str) -> str:
    return re.sub(r"(?<!\d)(19|20)\d\d([-_.]?\d\d){0,2}(?!\d)", "", name).strip("-_ ") or name
