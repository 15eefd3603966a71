"""Cell count, temperature and irradiance, from a table's columns or the lines above it."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from agent.errors import InputError
from agent.estimators.iv.summary import Conditions
from agent.files.table.column import Floats
from agent.files.table.numbers import parse_measure
from agent.files.table.reader import Table
from agent.files.table.units import named_unit, split_header


class _Wanted(NamedTuple):
    label: re.Pattern[str]
    symbol: str | None
    low: float
    high: float


_CELLS = _Wanted(re.compile(r"(n|numberof|noof|num)?cells(inseries)?|cellcount|ns"), None, 1, 1e4)
_TEMPERATURE = _Wanted(
    re.compile(r"(module?|cell|panel|pv|back)?temp(erature?)?|modt|t(mod(ule)?|cell)|[溫温]度"),
    "C",
    -60,
    120,
)
_IRRADIANCE = _Wanted(
    re.compile(r"(poa|effective)?irr(adiance)?|poa(global)?|g|einstrahlung|[輻辐]照度"),
    "W/m2",
    -50,
    2000,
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
    return [x for x in labels if wanted.label.fullmatch("".join(split_header(x)[0]))]


def _values(table: Table, wanted: _Wanted) -> Floats:
    for column in filter(table.is_numeric, _matching(table.columns, wanted)):
        try:
            if wanted.symbol is None:
                return table.numbers(column, tolerant=True)
            return table.quantity(column, wanted.symbol, tolerant=True)
        except InputError as error:
            table.notes.append(f"Left out '{column}', which the fit does not need. {error}")
    stated = (
        _stated(key, table.metadata[key], wanted) for key in _matching(table.metadata, wanted)
    )
    return np.full(len(table), next(stated, math.nan))


def _stated(key: str, text: str, wanted: _Wanted) -> float:
    if (measure := parse_measure(text)) is None:
        return math.nan
    value, unit = measure[0], measure[1] or split_header(key)[1]
    if unit is None or wanted.symbol is None:
        return value
    is_same_kind = unit.dimension == named_unit(wanted.symbol).dimension
    return value * unit.factor + unit.offset if is_same_kind else math.nan
