"""Reads a set of files into tables. Files with the same header become one table."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from agent.errors import InputError
from agent.files.logger.layouts.month_days import with_days_across, with_days_down
from agent.files.logger.layouts.paths import list_files
from agent.files.logger.layouts.reshape import with_dated_rows
from agent.files.table.grid import EmptyFileError, Grid, joined, read_grid
from agent.files.table.layout import HEAD_ROWS
from agent.files.table.options import Question, ReadOptions
from agent.files.table.reader import Table, read_rows
from agent.files.table.source import TooLargeError

Grids = list[tuple[Path, Grid]]


def read_grids(
    paths: Sequence[Path], options: ReadOptions, skipped: list[InputError]
) -> tuple[Grids, list[Path]]:
    """A grid for each header, and the files. Those that hold no table go to `skipped`.

    A file that the user named and that cannot be read raises InputError, unless it is empty.
    """
    files = list_files(paths)
    by_header: dict[object, Grids] = defaultdict(list)
    for file in files:
        try:
            for path, grid in _sheets(file, options):
                names = tuple(name.casefold() for name in grid.layout.names)
                by_header[names, tuple(grid.layout.units)].append((path, grid))
        except InputError as error:
            is_needed = file in paths and not isinstance(error, EmptyFileError)
            if len(files) == 1 or is_needed or isinstance(error, TooLargeError):
                raise
            skipped.append(error)
    return [(group[0][0], _as_one(group)) for group in by_header.values()], files


def _sheets(file: Path, options: ReadOptions) -> Grids:
    """A workbook may have a sheet for each month or each inverter."""
    try:
        return [(file, _dated_grid(file, file, options))]
    except Question as question:
        sheets = {file / name: replace(options, sheet=name) for name in question.answers}
    grids = [(path, _dated_grid(file, path, own)) for path, own in sheets.items()]
    grids[0][1].notes.append(f"Read {len(sheets)} sheets. Choose one with --sheet.")
    return grids


def _dated_grid(file: Path, path: Path, options: ReadOptions) -> Grid:
    """`path` names the file or its sheet."""
    grid = read_grid(file, options)
    table = Table(path, grid, options)
    if len(table) < HEAD_ROWS and not table.has_dates():
        rows = list(read_rows(file, options)) if len(table.columns) > 28 else []
        if dated := with_days_across(path, rows) or with_days_down(path, grid, table):
            return dated
    return with_dated_rows(path, grid, table)


def _as_one(group: Grids) -> Grid:
    if len(group) == 1:
        return group[0][1]
    grid = joined(group)
    # One note of each kind: a thousand files may each have a row of totals.
    kinds: dict[str, list[tuple[Path, str]]] = defaultdict(list)
    for path, each in group:
        for text in each.notes:
            kinds[text[:20]].append((path, text))
    for (path, text), *others in kinds.values():
        grid.notes.append(f"{path.name}{f' and {len(others)} more' * bool(others)}: {text}")
    return grid
