"""Sandia's two layouts, neither of which is a table."""

import json
from collections.abc import Mapping
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from scipy.constants import zero_Celsius

from agent.errors import InputError
from agent.files.curves.conditions import plausible
from agent.files.curves.curve import FileCurve
from agent.files.table.column import Floats
from agent.files.table.numbers import parse_number
from agent.files.table.options import ReadOptions
from agent.files.table.rows import Row, read_rows, text_lines
from agent.files.table.source import first_bytes, open_bytes

_PV_LIB_CONDITIONS = 7


def read_sandia(path: Path, options: ReadOptions) -> list[FileCurve]:
    """Empty for a file of another layout."""
    with open_bytes(path) as stream:
        if b'"IV Curves"' in first_bytes(stream, 4096).replace(b"\0", b""):
            return _from_json(path, "".join(text_lines(path, stream, options.encoding, [])))
    rows = ((line, list(filter(None, cells))) for line, cells in read_rows(path, options))
    head = list(islice(rows, 5))
    if len(head) < 5 or [len(cells) for _, cells in head[:3]] != [4, 2, _PV_LIB_CONDITIONS]:
        return []
    cells, points = head[0][1][0], head[1][1][1]
    if not cells.isdecimal() or points != str(len(head[3][1])):
        return []
    return _from_pv_lib(path, int(cells), [*head[2:], *rows])


def _from_pv_lib(path: Path, cells: int, rows: list[Row]) -> list[FileCurve]:
    """Three lines a curve: key points with conditions, voltages, and currents."""
    curves = []
    for number, start in enumerate(range(0, len(rows), 3), 1):
        lines = [_numbers(path, row) for row in rows[start : start + 3]]
        if len(lines) < 3 or len(lines[0]) != _PV_LIB_CONDITIONS or len(lines[1]) != len(lines[2]):
            raise InputError(
                f"{path}, line {rows[start][0]}: this curve is incomplete. It needs a line of "
                "conditions, one of voltages and one of as many currents. Mend or remove it."
            )
        temperature_c, effective_w_m2 = lines[0][-2:].tolist()
        conditions = plausible(cells, temperature_c, effective_w_m2)
        curves.append(FileCurve(str(number), lines[1], lines[2], conditions))
    return curves


def _numbers(path: Path, row: Row) -> Floats:
    line, cells = row
    try:
        return np.array(cells, dtype=float)
    except ValueError:
        values = [parse_number(cell) for cell in cells]
    if None in values:
        raise InputError(
            f"{path}, line {line}: '{cells[values.index(None)]}' is not a number. Correct it."
        )
    return np.array(values)


def _from_json(path: Path, text: str) -> list[FileCurve]:
    """The schema of Sandia's `ivcurves` test sets."""
    try:
        document = json.loads(text)
        cells = _optional(document.get("cells_in_series"))
        curves = [_json_curve(x, n, cells) for n, x in enumerate(document["IV Curves"], 1)]
    except (ValueError, TypeError, KeyError, AttributeError) as error:
        curves, problem = [], f"{error} is missing" if isinstance(error, KeyError) else str(error)
    else:
        problem = "the list is empty"
    if not curves:
        raise InputError(
            f"{path}: cannot read its 'IV Curves' ({problem}). "
            "Each needs 'Voltages' and as many 'Currents'."
        )
    return curves


def _json_curve(entry: Mapping[str, Any], number: int, cells: float | None) -> FileCurve:
    voltage_v, current_a = np.array([entry["Voltages"], entry["Currents"]], dtype=float)
    kelvin = _optional(entry.get("Temperature"))
    celsius = kelvin and round(kelvin - zero_Celsius, 9)
    conditions = plausible(cells, celsius, _optional(entry.get("Irradiance")))
    return FileCurve(str(entry.get("Index", number)), voltage_v, current_a, conditions)


def _optional(value: Any) -> float | None:
    return None if value in (None, "") else float(value)
