"""Gathers a file's rows into columns of text, leaving out those that are not data."""

import re
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from agent.errors import InputError
from agent.files.table.layout import HEAD_ROWS, Layout, find_layout, is_value
from agent.files.table.options import ReadOptions
from agent.files.table.rows import Row, read_rows

# So few that the rows are freed before the garbage collector looks at them.
_ROWS_AT_ONCE = 200
_BLOCK_CHARACTERS = 50_000
_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum|summe|gesamt|totale|totaal|average|avg|mean|mittelwert|min|max"
    r"|minimum|maximum|annual|year|合計|合计|總計|总计|小計|小计|平均值?|最[大小]值|全年)\W*",
    re.IGNORECASE,
)


@dataclass
class Grid:
    """Each column is a list of blocks, and a block is its cells joined by line breaks.

    That takes about as much memory as the file, where a string for each cell would take ten times.
    """

    layout: Layout
    preamble: list[list[str]]
    columns: list[list[str]]
    lines: "array[int]"
    notes: list[str]


def read_grid(path: Path, options: ReadOptions) -> Grid:
    notes: list[str] = []
    rows = read_rows(path, options, notes)
    head = list(islice(rows, HEAD_ROWS))
    if not head:
        raise InputError(f"{path} is empty. Export it again.")
    head_cells = [cells for _, cells in head]
    layout = find_layout(head_cells)
    preamble = head_cells[: layout.first_header_row]
    grid = Grid(layout, preamble, [[] for _ in layout.names], array("i"), notes)
    sieve = _Sieve(path, layout, head_cells)
    data = sieve.data_rows(chain(head[layout.first_data_row :], rows))
    while some_rows := list(islice(data, _ROWS_AT_ONCE)):
        _append(grid, some_rows)
    notes.extend(sieve.verdict(len(grid.lines)))
    if not grid.lines:
        raise InputError(f"{path} has no rows of data under its header. Export it again.")
    return grid


def _append(grid: Grid, some_rows: list[Row]) -> None:
    lines, rows = zip(*some_rows, strict=True)
    grid.lines.extend(lines)
    for column, cells in zip(grid.columns, zip(*rows, strict=True), strict=True):
        text = "\n".join(cells)
        if text.count("\n") >= len(cells):
            text = "\n".join(cell.replace("\n", " ") for cell in cells)
        if column and len(column[-1]) < _BLOCK_CHARACTERS:
            column[-1] += "\n" + text
        else:
            column.append(text)


class _Sieve:
    """Drops repeated headers, totals, remarks and broken rows, and says what it dropped."""

    def __init__(self, path: Path, layout: Layout, head: list[list[str]]) -> None:
        self.path, self.width = path, len(layout.names)
        self.headers = {tuple(filter(None, cells)) for cells in head[: layout.first_data_row]}
        body = head[layout.first_data_row :][:40]
        self.starts_with_value = 2 * sum(is_value(cells[0]) for cells in body) > len(body)
        self.usual_width = Counter(map(len, body)).most_common(1)[0][0] if body else self.width
        self.remarks: list[Row] = []
        self.broken: list[Row] = []
        self.broken_count = self.remark_count = 0
        self.cut_short: Row | None = None

    def data_rows(self, rows: Iterable[Row]) -> Iterator[Row]:
        width, short = self.width, None
        for row in rows:
            cells = row[1]
            if short:
                yield short
                short = None
            if not cells[0][:1].isdigit() and self._is_remark(row):
                continue
            if len(cells) == width:
                yield row
            elif any(cells[width:]):
                self.broken_count += 1
                self.broken = self.broken or [row]
            elif len(cells) < min(width, self.usual_width):
                short = (row[0], cells + [""] * (width - len(cells)))
            else:
                yield row[0], (cells + [""] * width)[:width]
        self.cut_short = short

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
