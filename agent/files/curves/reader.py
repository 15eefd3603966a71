"""Tells the layouts of curve files apart."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from agent.errors import InputError
from agent.files.curves.curve import ChosenColumns, FileCurve
from agent.files.curves.point_rows import curves_in_columns
from agent.files.curves.sandia import read_sandia
from agent.files.curves.sections import FEWEST_POINTS, curves_among_summaries
from agent.files.curves.sweep_rows import curves_in_rows
from agent.files.table.options import Question, ReadOptions
from agent.files.table.reader import read_table

Found = tuple[list[FileCurve], list[str]]


def read_curves(path: Path, options: ReadOptions, chosen: ChosenColumns) -> Found:
    """The file's curves, and notes on what was skipped or assumed. Raises InputError."""
    # A pipe can be read only once, and is taken for a table.
    if not path.is_file():
        return _as_one_table(path, options, chosen)
    try:
        if curves := read_sandia(path, options):
            return curves, []
        found = _as_one_table(path, options, chosen)
    except InputError as error:
        if found_elsewhere := _among_summaries(path, options, chosen):
            return found_elsewhere
        if isinstance(error, Question) and error.option == "--sheet":
            raise InputError(
                f"{path} has the points of a curve on none of its sheets. "
                "Export the sweep's voltages and currents, not only its summary."
            ) from None
        raise
    if any(map(_has_points, found[0])):
        return found
    return _among_summaries(path, options, chosen) or found


def _as_one_table(path: Path, options: ReadOptions, chosen: ChosenColumns) -> Found:
    table = read_table(path, options)
    return curves_in_rows(table, chosen) or curves_in_columns(table, chosen), table.notes


def _among_summaries(path: Path, options: ReadOptions, chosen: ChosenColumns) -> Found | None:
    with suppress(InputError):
        found = curves_among_summaries(path, options, chosen)
        if any(map(_has_points, found[0])):
            return found
    return None


def _has_points(curve: FileCurve) -> bool:
    return bool(np.isfinite(curve.voltage_v + curve.current_a).sum() >= FEWEST_POINTS)
