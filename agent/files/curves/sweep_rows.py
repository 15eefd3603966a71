"""Tables with one whole sweep a row."""

import re

import numpy as np

from agent.files.curves.conditions import TableConditions
from agent.files.curves.curve import ChosenColumns, FileCurve
from agent.files.curves.point_rows import CURVE_HEADERS
from agent.files.table.column import Floats
from agent.files.table.numbers import parse_measure
from agent.files.table.reader import Table

Points = list[tuple[Floats, Floats]]

_FEWEST_VOLTAGE_COLUMNS = 6


def curves_in_rows(table: Table, chosen: ChosenColumns) -> list[FileCurve]:
    """Empty for a table of another layout."""
    if chosen.voltage or chosen.current:
        return []
    points = _under_voltages(table) or _in_two_cells(table) or _in_one_cell(table)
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


def _in_two_cells(table: Table) -> Points:
    """Lists of voltages and of currents, as `pvagent export` writes the agent's sweeps."""
    if not {"voltages_v", "currents_a"} <= set(table.columns):
        return []
    voltages, currents = _lists(table, "voltages_v", ","), _lists(table, "currents_a", ",")
    if max(map(len, voltages)) < 2:
        return []
    for row, (voltage_v, current_a) in enumerate(zip(voltages, currents, strict=True)):
        if len(voltage_v) != len(current_a):
            raise table.error(row, "currents_a", "does not match the voltages. Export it again.")
    return list(zip(voltages, currents, strict=True))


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
        parts = re.split(f"[{separators}]", cell.removeprefix("V*I").removeprefix("'"))
        try:
            lists.append(np.array([float(part.replace("NA", "nan")) for part in parts if part]))
        except ValueError:
            raise table.error(row, column, "is not a list of numbers. Mend the row.") from None
    return lists
