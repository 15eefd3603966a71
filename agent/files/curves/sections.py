"""Finds the points in a file that also holds summaries, on whichever sheet they are."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np

from agent.errors import InputError
from agent.files.curves.axes import CURRENT, VOLTAGE, Axis, unit_factor
from agent.files.curves.conditions import StatedConditions
from agent.files.curves.curve import ChosenColumns, FileCurve
from agent.files.curves.point_rows import curves_in_columns
from agent.files.table.grid import grid_of
from agent.files.table.numbers import parse_number
from agent.files.table.options import ReadOptions
from agent.files.table.reader import Table
from agent.files.table.rows import Row, read_rows, read_sheet_names
from agent.files.table.units import parse_unit, split_header

FEWEST_POINTS = 6
_TRANSLATED = re.compile(r"stc|nominal|model", re.IGNORECASE)


def curves_among_summaries(
    path: Path, options: ReadOptions, chosen: ChosenColumns
) -> tuple[list[FileCurve], list[str]]:
    """No curves if no sheet has a run of points."""
    names: list[str | None] = [*read_sheet_names(path)]
    wanted = [options.sheet] if options.sheet or not names else names
    notes: list[str] = []
    sheets = {name: list(read_rows(path, replace(options, sheet=name), notes)) for name in wanted}
    found: dict[str | None, list[FileCurve]] = {}
    for name, rows in sheets.items():
        curves = _in_labelled_rows(rows, notes) or _in_sections(path, rows, options, chosen, notes)
        if curves:
            found[name] = curves
    curves = []
    for name, own in found.items():
        for number, curve in enumerate(own, 1):
            repeats = sum(other.name == curve.name for other in own) > 1
            label = str(number) if repeats else curve.name if len(own) > 1 else ""
            label = f"{name if len(found) > 1 else ''} {label}".strip()
            curves.append(replace(curve, name=label or path.stem))
    for name in (name for name in names if name not in sheets):
        sheets[name] = list(read_rows(path, replace(options, sheet=name)))
    # A tracer lists the conditions of each curve in turn, perhaps on another sheet.
    for rows in sheets.values():
        stated = StatedConditions([cells for _, cells in rows])
        curves = [
            replace(curve, conditions=curve.conditions.over(stated.of(number, len(curves))))
            for number, curve in enumerate(curves)
        ]
    return curves, notes


def _in_labelled_rows(rows: Sequence[Row], notes: list[str]) -> list[FileCurve]:
    """A row of voltages beside a row of currents, each behind its name."""
    axes = [
        (axis, cells[0], values)
        for cells in (list(filter(None, cells)) for _, cells in rows)
        for axis in (VOLTAGE, CURRENT)
        if len(cells) > FEWEST_POINTS and _names(cells[0], axis)
        if (values := list(map(parse_number, cells[1:]))).count(None) < len(values) / 10
    ]
    axes = [each for each in axes if not _TRANSLATED.search(each[1])] or axes
    curves, used = [], -1
    for index, pair in enumerate(pairwise(axes)):
        if index > used and pair[0][0] != pair[1][0] and len(pair[0][2]) == len(pair[1][2]):
            used = index + 1
            points = {
                axis: np.array(values, float) * unit_factor(label, split_header(label)[1], notes)
                for axis, label, values in pair
            }
            curves.append(FileCurve("", points[VOLTAGE], points[CURRENT], StatedConditions.NONE))
    return curves


def _names(label: str, axis: Axis) -> bool:
    words, unit = split_header(label)
    if unit:
        return unit.dimension in axis.dimensions and not re.search("oc|sc|mp", "".join(words))
    name = rf"({axis.letters}|{axis.words})(opc|stc|meas\w*|raw|dc|pv)?\d*"
    return re.fullmatch(name, "".join(words)) is not None


def _in_sections(
    path: Path, rows: Sequence[Row], options: ReadOptions, chosen: ChosenColumns, notes: list[str]
) -> list[FileCurve]:
    curves = []
    for above, section in _sections(rows):
        grid = grid_of(path, iter([section]), [])
        table = Table(path, replace(grid, preamble=[cells for _, cells in above]), options)
        try:
            own = curves_in_columns(table, chosen)
        except InputError:
            continue
        curves += own
        notes += table.notes
    return curves


def _sections(rows: Sequence[Row]) -> Iterator[tuple[Sequence[Row], Sequence[Row]]]:
    """Each run of rows of numbers under its header, and the rows between it and the last."""
    start = end_of_last = 0
    for is_numbers, run in groupby(rows, key=lambda row: _is_numbers(row[1])):
        end = start + len(list(run))
        if is_numbers and end - start >= FEWEST_POINTS:
            has_units = start > 1 and all(map(parse_unit, filter(None, rows[start - 1][1])))
            header = max(end_of_last, start - 1 - has_units)
            yield rows[end_of_last:header], rows[header:end]
            end_of_last = end
        start = end


def _is_numbers(cells: Sequence[str]) -> bool:
    filled = list(filter(None, cells))
    count = sum(parse_number(cell) is not None for cell in filled)
    return count >= 2 and count > len(filled) / 2
