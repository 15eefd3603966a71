"""The column that says which plant or inverter each row is about."""

import hashlib

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from agent.errors import InputError
from agent.files.logger.words import IDENTITY, Words
from agent.files.table.column import Floats
from agent.files.table.reader import Table, quoted
from agent.files.table.units import parse_unit

Rows = NDArray[np.intp]

_FEWEST_ROWS_OF_A_PLANT = 10
_ABOUT_A_PLANT = Words("state status mode error fault alarm type code temp 状态 狀態")
_NUMBERED = Words("serial 编号 編號", "id sn no nr number")


def find_id_column(table: Table, time_s: Floats, free: list[str]) -> str | None:
    """The one that tells apart rows with the same time, or else one that is named as an id."""
    named = [column for column in free if _is_named_as_id(table, column)]
    texts = [c for c in free if not table.is_numeric(c) and not table.is_time(c)]
    time_codes, times = pd.factorize(time_s, use_na_sentinel=False)
    if len(times) < 0.9 * len(time_s) and (column := _separator(table, time_codes, named, texts)):
        return column
    for column in named:
        codes, ids = _codes(table, column)
        is_number = len(ids) > 1 and _NUMBERED.occur_in(table.words(column))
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
        IDENTITY.occur_in(words) and not _ABOUT_A_PLANT.occur_in(words) and not table.unit(column)
    )


def _separator(table: Table, time_codes: Rows, named: list[str], texts: list[str]) -> str | None:
    """The column that leaves the fewest rows with the same time and id."""
    distinct: dict[str, int] = {}
    groupings: dict[str, bytes] = {}
    for column in dict.fromkeys(named + texts):
        codes, ids = _codes(table, column)
        if _could_be_ids(codes, ids):
            distinct[column] = len(pd.unique(time_codes * len(ids) + codes))
            groupings[column] = hashlib.sha256(codes.tobytes()).digest()
    most = max(distinct.values(), default=0)
    if most < 1.1 * (time_codes.max() + 1):
        return None
    best = [column for column, count in distinct.items() if count == most]
    best = [column for column in best if column in named] or best
    if len({groupings[column] for column in best}) > 1:
        raise InputError(
            f"{table.path}: the plant's id could be {quoted(best, 'or')}. "
            f'Name one, as in --id "{best[0]}".'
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
