"""Tells the layouts of curve files apart."""

from pathlib import Path

from agent.files.curves.curve import ChosenColumns, FileCurve
from agent.files.curves.point_rows import curves_in_columns
from agent.files.curves.sandia import read_sandia
from agent.files.curves.sweep_rows import curves_in_rows
from agent.files.table.options import ReadOptions
from agent.files.table.reader import read_table


def read_curves(
    path: Path, options: ReadOptions, chosen: ChosenColumns
) -> tuple[list[FileCurve], list[str]]:
    """The file's curves, and notes on what was skipped or assumed. Raises InputError."""
    # A pipe can be read only once, and is taken for a table.
    if path.is_file() and (curves := read_sandia(path, options)):
        return curves, []
    table = read_table(path, options)
    return curves_in_rows(table, chosen) or curves_in_columns(table, chosen), table.notes
