"""Gathers a file's rows into columns of text, leaving out those that are not data."""

import re
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from pathlib import Path

import numpy as np

from agent.errors import InputError
from agent.files.table.blocks import cut_into_columns
from agent.files.table.layout import BLANKS, HEAD_ROWS, Layout, find_layout, is_value
from agent.files.table.options import ReadOptions
from agent.files.table.rows import Lines, Part, Row, read_parts, rows_of

# So few that the rows are freed before the garbage collector looks at them.
_ROWS_AT_ONCE = 200
_BLOCK_CHARACTERS = 50_000
_NOT_A_DIGIT_FIRST = re.compile(r"\n(?!\d)([^\n]*)")
_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum|summe|gesamt|totale|totaal|average|avg|mean|mittelwert|min|max"
    r"|minimum|maximum|annual|year|合計|合计|總計|总计|小計|小计|平均值?|最[大小]值|全年)\W*",
    re.IGNORECASE,
)


class EmptyFileError(InputError):
    """The file has no rows of data."""


@dataclass
class Grid:
    """Each column is a list of blocks, and a block is its cells joined by line breaks.

    That takes about as much memory as the file, where a string for each cell would take ten times.
    A grid made of several files lists the first row and the path of each in `sources`.
    """

    layout: Layout
    preamble: list[list[str]]
    columns: list[list[str]]
    lines: "array[int]"
    notes: list[str]
    sources: list[tuple[int, Path]] = field(default_factory=list)

    def with_units(self, units: list[str]) -> "Grid":
        padded = units + [""] * (len(self.columns) - len(units))
        return replace(self, layout=replace(self.layout, units=padded))


def read_grid(path: Path, options: ReadOptions) -> Grid:
    notes: list[str] = []
    return grid_of(path, read_parts(path, options, notes), notes)


def grid_of(path: Path, parts: Iterator[Part], notes: list[str]) -> Grid:
    head: list[Row] = []
    rows: Iterator[Row] = iter(())
    while len(head) < HEAD_ROWS and (part := next(parts, None)) is not None:
        rows = rows_of(part)
        head += islice(rows, HEAD_ROWS - len(head))
    if not head:
        raise EmptyFileError(f"{path} is empty. Export it again.")
    head_cells = [cells for _, cells in head]
    layout = find_layout(head_cells)
    preamble = head_cells[: layout.first_header_row]
    grid = Grid(layout, preamble, [[] for _ in layout.names], array("i"), notes)
    sieve = _Sieve(path, layout, head_cells)
    _append_rows(grid, sieve.data_rows(chain(head[layout.first_data_row :], rows)))
    for part in parts:
        if isinstance(part, Lines) and (columns := sieve.regular_columns(part)):
            _append_rows(grid, sieve.held_row())
            lines = np.arange(part.line_count, dtype=np.intc) + part.first_line
            grid.lines.frombytes(lines.tobytes())
            for column, text in zip(grid.columns, columns, strict=True):
                _extend(column, text)
        else:
            _append_rows(grid, sieve.data_rows(rows_of(part)))
    notes.extend(sieve.verdict(len(grid.lines)))
    if not grid.lines:
        raise EmptyFileError(f"{path} has no rows of data under its header. Export it again.")
    return grid


def _append_rows(grid: Grid, data: Iterator[Row]) -> None:
    while some_rows := list(islice(data, _ROWS_AT_ONCE)):
        lines, rows = zip(*some_rows, strict=True)
        grid.lines.extend(lines)
        for column, cells in zip(grid.columns, zip(*rows, strict=True), strict=True):
            text = "\n".join(cells)
            if text.count("\n") >= len(cells):
                text = "\n".join(cell.replace("\n", " ") for cell in cells)
            _extend(column, text)


def _extend(column: list[str], text: str) -> None:
    if column and len(column[-1]) + len(text) < _BLOCK_CHARACTERS:
        column[-1] += "\n" + text
    else:
        column.append(text)


def joined(grids: Sequence[tuple[Path, Grid]]) -> Grid:
    """Grids with the same header, one under another."""
    first = grids[0][1]
    whole = Grid(first.layout, first.preamble, [[] for _ in first.columns], array("i"), [])
    for path, grid in grids:
        whole.sources.append((len(whole.lines), path))
        whole.lines.extend(grid.lines)
        for column, blocks in zip(whole.columns, grid.columns, strict=True):
            for block in blocks:
                _extend(column, block)
    return whole


class _Sieve:
    """Drops repeated headers, totals, remarks and broken rows, and says what it dropped."""

    def __init__(self, path: Path, layout: Layout, head: list[list[str]]) -> None:
        self.path, self.width = path, len(layout.names)
        self.headers = {tuple(filter(None, cells)) for cells in head[: layout.first_data_row]}
        body = head[layout.first_data_row :][:40]
        self.starts_with_value = 2 * sum(is_value(cells[0]) for cells in body) > len(body)
        self.usual_width = Counter(map(len, body)).most_common(1)[0][0] if body else self.width
        self.first_cells = {cells[0] for cells in body if not self.starts_with_value}
        self.first_cells -= {cells[0] for cells in head[: layout.first_data_row]}
        self.first_cells = {cell for cell in self.first_cells if not _SUMMARY.fullmatch(cell)}
        self.remarks: list[Row] = []
        self.broken: list[Row] = []
        self.broken_count = self.remark_count = 0
        self.cut_short: Row | None = None

    def regular_columns(self, lines: Lines) -> list[str] | None:
        """Each column's cells joined by line breaks, if every line is a whole row of data."""
        if lines.delimiter == BLANKS or self.usual_width < max(2, self.width):
            return None
        columns = cut_into_columns(lines.text, lines.delimiter, self.usual_width)
        if columns is None or any(column.strip() for column in columns[self.width :]):
            return None
        is_data = self.first_cells.issuperset(_NOT_A_DIGIT_FIRST.findall(f"\n{columns[0]}"))
        return columns[: self.width] if is_data else None

    def held_row(self) -> Iterator[Row]:
        """A short row is held back until another shows that it is not the last."""
        if self.cut_short:
            yield self.cut_short
            self.cut_short = None

    def data_rows(self, rows: Iterable[Row]) -> Iterator[Row]:
        width = self.width
        for row in rows:
            cells = row[1]
            if self.cut_short:
                yield from self.held_row()
            if not cells[0][:1].isdigit() and self._is_remark(row):
                continue
            if len(cells) == width:
                yield row
            elif any(cells[width:]):
                self.broken_count += 1
                self.broken = self.broken or [row]
            elif len(cells) < min(width, self.usual_width):
                self.cut_short = (row[0], cells + [""] * (width - len(cells)))
            else:
                yield row[0], (cells + [""] * width)[:width]

    def _is_remark(self, row: Row) -> bool:
        filled = tuple(filter(None, row[1]))
        if filled in self.headers:
            return True
        alone = len(filled) == 1 and self.width > 1 and row[1][0] and not is_value(filled[0])
        comment = self.starts_with_value and re.match(r"#(?![A-Z/0#]+[!?]?$)|//", row[1][0])
        if not (alone or comment or _SUMMARY.fullmatch(filled[0])):
            return False
        self.remark_count += 1
        self.remarks = self.remarks or [row]
        return True

    def verdict(self, good_rows: int) -> Iterator[str]:
        for line, cells in self.broken:
            if self.broken_count > good_rows / 500:
                raise InputError(
                    f"{self.path}, line {line}: {len(cells)} cells under {self.width} headers. "
                    "Mend the line; if numbers have decimal commas, separate cells by semicolons."
                )
            yield f"Rows skipped for too many cells: {self.broken_count}, from line {line}."
        for line, cells in self.remarks:
            yield (
                f"Rows skipped as totals or remarks: {self.remark_count}, "
                f"from '{next(filter(None, cells))[:40]}' on line {line}."
            )
        if self.cut_short:
            yield f"Skipped line {self.cut_short[0]}, the last, which is cut short."
