"""Tables with one whole sweep a row."""

import re

import numpy as np

from agent.files.curves.axes import CURRENT, VOLTAGE, named_columns, read_axis, unit_factor
from agent.files.curves.conditions import TableConditions
from agent.files.curves.curve import ChosenColumns, FileCurve
from agent.files.curves.point_rows import CURVE_HEADERS
from agent.files.table.column import Floats
from agent.files.table.numbers import parse_measure
from agent.files.table.reader import Table

Points = list[tuple[Floats, Floats]]

_FEWEST_VOLTAGE_COLUMNS = 6
_FEWEST_LISTED = 2


def curves_in_rows(table: Table, chosen: ChosenColumns) -> list[FileCurve]:
    """Empty for a table of another layout."""
    points = _in_two_cells(table, chosen)
    if not (chosen.voltage or chosen.current):
        points = (
            points or _under_voltages(table) or _in_numbered_columns(table) or _in_one_cell(table)
        )
    if not points:
        return []
    conditions, names = TableConditions(table), _names(table, chosen.curve)
    return [FileCurve(names[row], *each, conditions.of([row])) for row, each in enumerate(points)]


def _names(table: Table, chosen: str | None) -> list[str]:
    if chosen:
        columns = [table.column(chosen)]
    else:
        columns = table.find(*CURVE_HEADERS) or list(filter(table.is_time, table.columns))
    labels = table.text(columns[0]) if columns else [""] * len(table)
    return [label or str(row) for row, label in enumerate(labels, 1)]


def _under_voltages(table: Table) -> Points:
    """The header holds the voltages and each row the currents, as NIST publishes them."""
    measures = {column: measure for column in table.columns if (measure := parse_measure(column))}
    if len(measures) < max(_FEWEST_VOLTAGE_COLUMNS, len(table.columns) / 2):
        return []
    voltage_v = np.array(
        [value * (unit.factor if unit else 1) for value, unit in measures.values()]
    )
    currents_a = np.column_stack([table.numbers(column, tolerant=True) for column in measures])
    return [(voltage_v, current_a) for current_a in currents_a]


def _in_numbered_columns(table: Table) -> Points:
    """'V1,V2...I1,I2...' are a sweep's points if the voltage runs further along than down."""
    voltages, currents = (named_columns(table, axis) for axis in (VOLTAGE, CURRENT))
    if len(voltages) != len(currents) or len(voltages) < _FEWEST_VOLTAGE_COLUMNS:
        return []
    voltage_v, current_a = (
        np.column_stack([read_axis(table, column, axis) for column in columns])
        for columns, axis in ((voltages, VOLTAGE), (currents, CURRENT))
    )
    down_v, along_v = (
        np.median(np.nan_to_num(np.fmax.reduce(voltage_v, n) - np.fmin.reduce(voltage_v, n)))
        for n in (0, 1)
    )
    return list(zip(voltage_v, current_a, strict=True)) if along_v > down_v else []


def _in_two_cells(table: Table, chosen: ChosenColumns) -> Points:
    """A list of voltages and a list of currents in each row."""
    lists = [c for c in table.columns if any(_separator(cell) for cell in table.sample(c)[:20])]
    columns = []
    for named, axis in ((chosen.voltage, VOLTAGE), (chosen.current, CURRENT)):
        found = [table.column(named)] if named else named_columns(table, axis, lists)
        columns += [column for column in found if column in lists][:1]
    if len(columns) < 2:
        return []
    voltages, currents = (
        [each * factor for each in _lists(table, column, separator)]
        for column in columns
        for separator in [next(filter(None, map(_separator, table.sample(column))))]
        for factor in [unit_factor(column, table.unit(column), table.notes)]
    )
    for row, (voltage_v, current_a) in enumerate(zip(voltages, currents, strict=True)):
        if len(voltage_v) != len(current_a):
            raise table.error(row, columns[1], "does not match the voltages. Export it again.")
    return list(zip(voltages, currents, strict=True))


def _separator(cell: str) -> str | None:
    """What parts the numbers, if the cell is a list of them."""
    if not re.fullmatch(r"[-+\d.,;| eEnNaA]+", cell.strip("'[](){}")):
        return None
    return next((each for each in ";|, " if len(cell.split(each)) > _FEWEST_LISTED), None)


def _in_one_cell(table: Table) -> Points:
    """'V*I#v*i#v*i...', as the SDLE SunFarm and the R package SunsVoc keep them."""
    for column in table.find("ivdf"):
        sweeps = _lists(table, column, "#*")
        for row, values in enumerate(sweeps):
            if len(values) % 2:
                raise table.error(row, column, "ends in half a point. Mend or remove the row.")
        return [(values[0::2], values[1::2]) for values in sweeps]
    return []


def _lists(table: Table, column: str, separators: str) -> list[Floats]:
    lists = []
    for row, cell in enumerate(table.text(column)):
        # An apostrophe keeps a spreadsheet from taking a leading minus for a formula.
        cell = cell.removeprefix("V*I").strip("'[](){}")
        parts = re.split(f"[{separators}]", cell if "," in separators else cell.replace(",", "."))
        try:
            lists.append(
                np.array([float(part.replace("NA", "nan")) for part in parts if part.strip()])
            )
        except ValueError:
            raise table.error(row, column, "is not a list of numbers. Mend the row.") from None
    return lists
