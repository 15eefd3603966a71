"""Tables with one value a row, and a column that says what it is the value of."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from agent.errors import InputError
from agent.files.logger.columns.header import Header, Measure, Place, read_headers
from agent.files.logger.columns.signals import Pace, Signal
from agent.files.logger.columns.words import says
from agent.files.logger.energy import LONGEST_INTERVAL_S, is_counter
from agent.files.logger.layouts.plant_ids import Rows
from agent.files.logger.model import Wanted
from agent.files.logger.series import HOUR_S, Series, series_of
from agent.files.table.column import Floats
from agent.files.table.numbers import parse_number
from agent.files.table.options import Question
from agent.files.table.reader import Table
from agent.files.table.units import parse_unit, words_of

_HELD_STEP_S = 300
# A value that has not changed for longer than a night is the end of an export.
_LONGEST_REST_S = 20 * HOUR_S
_MOST_NAMES = 2000


@dataclass
class LongTable:
    """`rows` are those of each name, in order of time."""

    name_columns: list[str]
    rows: dict[str, Rows]
    headers: list[Header]
    read_values: Callable[[list[str]], Floats]
    is_on_change: bool

    @cached_property
    def _values(self) -> Floats:
        return self.read_values([])

    def signals(self, time_s: Floats, pace: Pace) -> list[Signal]:
        found = []
        for header in self.headers:
            rows = self.rows[header.name]
            series = series_of(time_s[rows], self._values[rows])
            if np.isnan(series.values).all():
                continue
            header = _as_it_behaves(header, series, pace)
            is_held = self.is_on_change and header.measure is not Measure.ENERGY
            found.append(
                Signal(header, partial(_read, series, is_held and not pace.is_daily), pace)
            )
        return found


def _as_it_behaves(header: Header, series: Series, pace: Pace) -> Header:
    """A name such as 'solar production' may be a counter's."""
    if header.may_be_energy and not pace.is_daily and is_counter(series):
        return Header(header.name, (*header.words, "energy"), None)
    return header


def _read(series: Series, is_held: bool, _notes: list[str]) -> dict[str, Series]:
    return {"": _held(series) if is_held and len(series.time_s) > 1 else series}


def _held(series: Series) -> Series:
    """Means over regular steps of a value that stands until the next row."""
    time_s, values = series
    longest_s = np.where(values[:-1] == 0, _LONGEST_REST_S, LONGEST_INTERVAL_S)
    lasts_s = np.where(np.isnan(values[:-1]), 0, np.minimum(np.diff(time_s), longest_s))
    knots_s = np.column_stack([time_s[:-1], time_s[:-1] + lasts_s]).ravel()
    steps = np.arange(time_s[0] // _HELD_STEP_S, time_s[-1] // _HELD_STEP_S + 2)

    def within_steps(amounts: Floats) -> Floats:
        after = amounts.cumsum()
        totals = np.column_stack([after - amounts, after]).ravel()
        return np.diff(np.interp(steps * _HELD_STEP_S, knots_s, totals))

    covered_s = within_steps(lasts_s)
    is_known = covered_s > 1
    means = within_steps(np.nan_to_num(values[:-1]) * lasts_s)[is_known] / covered_s[is_known]
    return Series((steps[:-1][is_known] + 0.5) * _HELD_STEP_S, means.round(6))


def long_signals(
    table: Table,
    wanted: Wanted,
    time_s: Floats,
    order: Rows,
    time_columns: Sequence[str],
    read_numbers: Callable[[str, list[str]], Floats],
) -> LongTable | None:
    """None for a table whose columns are its quantities."""
    free = [c for c in table.columns if c not in time_columns and not table.is_time(c)]
    numeric = [c for c in free if table.is_numeric(c) and not _is_index(table.words(c))]
    generic = [c for c in free if says(table.words(c), "any_value") and len(table.words(c)) == 1]
    values = [c for c in generic if c in numeric or not numeric] or numeric
    if len(values) != 1 or len(numeric) > 2 or any(map(table.has, wanted.power)):
        return None
    texts = {c: table.text(c) for c in free if c not in values and not table.is_numeric(c)}
    distinct = {column: set(cells) - {""} for column, cells in texts.items()}
    units = [c for c, cells in distinct.items() if cells and _are_units(table.words(c), cells)]
    is_on_change = says(words_of(time_columns[0]), "on_change")
    names = _name_columns(texts, units, time_s) or list(texts)[: int(bool(generic))]
    if not names or names[0] in units:
        return None
    cells = zip(*(texts[column] for column in names), strict=True)
    labels = np.array(list(map(" ".join, cells)), object)
    codes, found = pd.factorize(labels[order])
    if len(found) > _MOST_NAMES:
        return None
    by_code = order[np.argsort(codes, kind="stable")]
    rows = dict(zip(found, np.split(by_code, np.bincount(codes).cumsum()[:-1]), strict=True))
    rows.pop("", None)
    unit = table.unit(values[0])
    own_units = {
        name: (parse_unit(texts[units[0]][each[0]]) if units else None) or unit
        for name, each in rows.items()
    }
    headers = read_headers(own_units)
    is_mixed = len({(each.measure, each.place) for each in headers}) > 1
    says_what = any(each.measure is not Measure.UNKNOWN for each in headers)
    if not ((generic and says_what) or (is_mixed and _has_other_flows(headers))):
        return None
    return LongTable(
        names, rows, headers, partial(_numbers, table, values[0], read_numbers), is_on_change
    )


def _numbers(
    table: Table, column: str, read: Callable[[str, list[str]], Floats], notes: list[str]
) -> Floats:
    """The values of some names may be texts, such as dates, which spoil no other's."""
    try:
        return read(column, notes)
    except Question:
        raise
    except InputError:
        cells = table.text(column)
        known = {cell: parse_number(cell) for cell in set(cells)}
        return np.array([known[cell] for cell in cells], float)


def _is_index(words: Sequence[str]) -> bool:
    return says(words, "numbered") or words in (["table"], ["index"], ["column", "1"])


def _are_units(words: Sequence[str], cells: set[str]) -> bool:
    return (
        all(map(parse_unit, cells))
        or bool({"uom", "einheit", "eenheid"} & set(words))
        or ("unit" in words and any(map(parse_unit, cells)))
    )


def _has_other_flows(headers: Sequence[Header]) -> bool:
    return any(header.place is not Place.PLANT for header in headers)


def _name_columns(texts: dict[str, list[str]], units: list[str], time_s: Floats) -> list[str]:
    """Those that tell apart rows with the same time; or, where times never repeat, the first."""
    codes = {c: pd.factorize(np.array(texts[c], object))[0] for c in texts if c not in units}
    codes = {column: each for column, each in codes.items() if each.any()}
    rows, chosen = pd.factorize(time_s, use_na_sentinel=False)[0], []
    for column, each in codes.items():
        finer = pd.factorize(rows * (each.max() + 1) + each)[0]
        if finer.max() > 1.05 * rows.max():
            rows = finer
            chosen.append(column)
    return chosen or list(codes)[:1]
