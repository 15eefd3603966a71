"""Cell count, temperature and irradiance, from a table's columns or the lines above it."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from agent.errors import InputError
from agent.estimators.iv.summary import Conditions
from agent.files.table.column import Floats
from agent.files.table.numbers import parse_measure
from agent.files.table.reader import Table
from agent.files.table.units import named_unit, parse_unit, split_header


class _Wanted(NamedTuple):
    """`labels` are matched against a header's words without blanks, the best first."""

    labels: tuple[str, ...]
    symbol: str | None
    low: float
    high: float


_MOST_CELLS = 20
_TEMP = r"(temp(erat\w*)?|[溫温]度)"
_CELLS = _Wanted((r"(n|numberof|noof|num)?cells(inseries)?|cellcount|ns",), None, 1, 1e4)
_TEMPERATURE = _Wanted(
    (
        rf"(cell|zell(en)?){_TEMP}.*|{_TEMP}(de|of)?(cell|celda|celula)\w*|tcell|tc",
        rf"(modul[eo]?|panel|pv|back|dut|device)?{_TEMP}|modt|tmod(ule?)?|tpv",
        rf".*(modul|panel|back|thermocouple|组件|模組).*{_TEMP}.*"
        rf"|{_TEMP}.*(modul|panel|back|thermocouple).*",
    ),
    "C",
    -60,
    120,
)
_IRRADIANCE = _Wanted(
    (
        r"(poa|effective)?irr(ad|adiance)?|poa(global)?|g|eeff|einstrahlung|[輻辐]照度",
        r".*(irradia|irraggia|einstrahlung).*|(light)?intensity",
    ),
    "W/m2",
    -50,
    2000,
)
# Not the conditions of the swept device.
_ANOTHER = re.compile(
    r"coef|koef|stc|noct|nominal|rated|amb|target|correct|fluctuat|change|delta|spectr|rear|trasera"
    r"|diffus|direct|horiz|(ref|monitor).*temp|temp.*ref|irrad.*(back|sensor)"
)


def plausible(cells: float | None, celsius: float | None, w_m2: float | None) -> Conditions:
    """Missing-value codes and other impossible values are left out."""
    cells, celsius, w_m2 = (
        value if value is not None and wanted.low <= value <= wanted.high else None
        for value, wanted in ((cells, _CELLS), (celsius, _TEMPERATURE), (w_m2, _IRRADIANCE))
    )
    return Conditions(None if cells is None else round(cells), celsius, w_m2)


class TableConditions:
    def __init__(self, table: Table) -> None:
        self._by_row = [_values(table, wanted) for wanted in (_CELLS, _TEMPERATURE, _IRRADIANCE)]

    def of(self, rows: ArrayLike) -> Conditions:
        return plausible(*(_typical(values[np.asarray(rows)]) for values in self._by_row))


def _typical(values: Floats) -> float | None:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if len(known) else None


def _matching(labels: Iterable[str], wanted: _Wanted) -> list[str]:
    keys = {label: "".join(split_header(label)[0]) for label in labels}
    keys = {label: key for label, key in keys.items() if not _ANOTHER.search(key)}
    found = (
        x for pattern in wanted.labels for x, key in keys.items() if re.fullmatch(pattern, key)
    )
    return list(dict.fromkeys(found))


def _values(table: Table, wanted: _Wanted) -> Floats:
    for column in filter(table.is_numeric, _matching(table.columns, wanted)):
        try:
            if wanted.symbol is None:
                return table.numbers(column, tolerant=True)
            return table.quantity(column, wanted.symbol, tolerant=True)
        except InputError as error:
            table.notes.append(f"Left out '{column}', which the fit does not need. {error}")
    stated = StatedConditions(table.preamble).values(wanted)
    return np.full(len(table), stated[0] if stated else math.nan)


class StatedConditions:
    """Values behind a label or under one, among rows that are no table."""

    NONE = Conditions(None, None, None)

    def __init__(self, rows: Sequence[list[str]]) -> None:
        self._texts: dict[str, list[str]] = {}
        for label, text in _labelled([list(filter(None, cells)) for cells in rows]):
            self._texts.setdefault(label, []).append(text)

    def values(self, wanted: _Wanted) -> list[float]:
        """Every value under the best label that has a plausible one."""
        for label in _matching(self._texts, wanted):
            values = [_stated(label, text, wanted) for text in self._texts[label]]
            if any(wanted.low <= value <= wanted.high for value in values):
                return values
        return []

    def of(self, number: int, count: int) -> Conditions:
        """Those of one of `count` curves, if there is a value for each or one for all."""
        found = map(self.values, (_CELLS, _TEMPERATURE, _IRRADIANCE))
        return plausible(*(x[number % len(x)] if len(x) in (1, count) else None for x in found))


def _labelled(rows: Sequence[list[str]]) -> Iterator[tuple[str, str]]:
    for cells, below in zip(rows, [*rows[1:], []], strict=False):
        # Columns in reverse order put a label behind its value.
        if len(cells) in (2, 3) and parse_measure(cells[-2]) and cells[-1][-1] not in ":=":
            yield cells[-1], cells[-2]
        key, *rest = re.split(r"\s*[:=\uff1a]\s*", cells[0].lstrip("# "), maxsplit=1)
        if any(rest):
            # A decimal comma may have cut the value in two.
            yield (
                key,
                ",".join(rest + cells[1:2]) if cells[1:2] and cells[1][0].isdigit() else rest[0],
            )
        elif len(cells) > 1:
            is_value = [parse_measure(cell) is not None for cell in cells[:_MOST_CELLS]]
            if not any(is_value) and len(below) == len(cells) and parse_measure(below[0]):
                yield from zip(cells, below, strict=True)
            elif len(cells) > 2 and not is_value[1] and parse_unit(cells[1]):
                yield f"{key} ({cells[1]})", cells[2]
            elif len(cells) == 3 and is_value[1] and parse_unit(cells[2]):
                yield key, " ".join(cells[1:])
            else:
                pairs = zip(pairwise([key, *cells[1:]]), is_value, strict=False)
                yield from (pair for pair, label_is_value in pairs if not label_is_value)


def _stated(key: str, text: str, wanted: _Wanted) -> float:
    if (measure := parse_measure(text)) is None:
        return math.nan
    value, unit = measure[0], measure[1] or split_header(key)[1]
    if unit is None or wanted.symbol is None:
        return value
    is_same_kind = unit.dimension == named_unit(wanted.symbol).dimension
    return value * unit.factor + unit.offset if is_same_kind else math.nan
