"""Tables with one point a row. Curves may stand side by side, or one under another."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from agent.errors import InputError
from agent.files.curves.axes import CURRENT, VOLTAGE, column_pairs, read_axis
from agent.files.curves.conditions import TableConditions
from agent.files.curves.curve import ChosenColumns, FileCurve
from agent.files.table.column import Floats
from agent.files.table.reader import Table

Groups = dict[str, NDArray[np.intp]]

CURVE_HEADERS = ("curve", "curve id", "curve no", "curve name", "sweep", "sweep id", "曲線", "曲线")
_FEWEST_SWEEP_POINTS = 6


def curves_in_columns(table: Table, chosen: ChosenColumns) -> list[FileCurve]:
    pairs = column_pairs(table, chosen)
    axes = {column for pair in pairs for column in pair}
    conditions = TableConditions(table)
    curves = []
    for voltage, current in pairs:
        voltage_v, current_a = (
            read_axis(table, voltage, VOLTAGE),
            read_axis(table, current, CURRENT),
        )
        if np.isnan(voltage_v + current_a).all() and len(pairs) == 1:
            raise InputError(
                f"{table.path} has no row with a number under both '{voltage}' and '{current}'. "
                "Check the export, or name other columns with --voltage and --current."
            )
        for label, rows in _groups(table, chosen.curve, axes, voltage_v).items():
            name = f"{label} {current if len(pairs) > 1 else ''}".strip() or table.path.stem
            curves.append(FileCurve(name, voltage_v[rows], current_a[rows], conditions.of(rows)))
    return curves


def _groups(table: Table, chosen: str | None, axes: set[str], voltage_v: Floats) -> Groups:
    """The rows of each curve, by a column that names curves and by any other that parts sweeps."""
    if chosen:
        return _by_label(_labels(table, table.column(chosen)))
    named = table.find(*CURVE_HEADERS)[:1]
    labels = _labels(table, named[0]) if named else [""] * len(table)
    groups = _by_label(labels)
    others = [column for column in table.columns if column not in {*axes, *named}]
    for column in sorted(others, key=table.is_numeric):
        finer_labels = [
            f"{a} {b}".strip() for a, b in zip(labels, _labels(table, column), strict=True)
        ]
        finer = _by_label(finer_labels)
        # A reading that flickers between two values parts nothing.
        is_name = not table.is_numeric(column) or "id" in table.words(column) or _in_runs(finer)
        if is_name and len(finer) > len(groups) and _are_sweeps(finer, voltage_v):
            labels, groups = finer_labels, finer
    return groups if named or len(groups) > 1 else _blocks(table, voltage_v)


def _labels(table: Table, column: str) -> list[str]:
    """A name may stand only on a curve's first row."""
    labels = [" ".join(label.split()) for label in table.text(column)]
    for row in range(1, len(labels)):
        labels[row] = labels[row] or labels[row - 1]
    return labels


def _by_label(labels: Iterable[str]) -> Groups:
    rows = defaultdict(list)
    for row, label in enumerate(labels):
        rows[label].append(row)
    return {label: np.array(each) for label, each in rows.items()}


def _in_runs(groups: Groups) -> bool:
    return all(rows[-1] - rows[0] < len(rows) for rows in groups.values())


def _are_sweeps(groups: Groups, voltage_v: Floats) -> bool:
    """Whether several groups, with most of the rows, each run from near 0 V to their end."""
    sizes = []
    for rows in groups.values():
        if len(rows) >= _FEWEST_SWEEP_POINTS:
            volts = np.nan_to_num(voltage_v[rows], nan=np.nanmax(voltage_v[rows], initial=0))
            if np.ptp(volts) > 0.7 * np.abs(volts).max():
                sizes.append(len(rows))
    return len(sizes) > 1 and sum(sizes) > 0.8 * len(voltage_v)


def _blocks(table: Table, voltage_v: Floats) -> Groups:
    """Sweeps parted by an empty line or a repeated header, else all the rows as one."""
    rows = np.flatnonzero(~np.isnan(voltage_v))
    if blocks := _cut(rows, np.diff(table.lines[rows]) > 1, voltage_v):
        return blocks
    leaps_v = np.abs(np.diff(voltage_v[rows]))
    if sweeps := _cut(rows, leaps_v > 0.7 * np.abs(voltage_v[rows]).max(initial=0), voltage_v):
        table.notes.append(
            f"Fitted {len(sweeps)} sweeps that follow each other as one curve. "
            "To fit each, add a column 'curve' or put an empty line between them."
        )
    return {"": np.arange(len(table))}


def _cut(rows: NDArray[np.intp], is_gap: NDArray[np.bool_], voltage_v: Floats) -> Groups:
    """The rows between the gaps, numbered, if each part is a whole sweep in order."""
    parts = np.split(rows, np.flatnonzero(is_gap) + 1)
    groups = {str(number): part for number, part in enumerate(parts, 1)}
    in_order = all(len(part) > 1 and _is_ordered(voltage_v[part]) for part in parts)
    return groups if in_order and _are_sweeps(groups, voltage_v) else {}


def _is_ordered(voltage_v: Floats) -> bool:
    return bool(abs(voltage_v[-1] - voltage_v[0]) > 0.7 * np.abs(np.diff(voltage_v)).sum())
