"""Reports whose days are bare numbers. The month is in the header, the title or the name."""

import re
from array import array
from calendar import monthrange
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

from agent.errors import InputError
from agent.files.table.dates import months_in, parse_month
from agent.files.table.grid import Grid
from agent.files.table.layout import Layout, is_value
from agent.files.table.reader import Table
from agent.files.table.rows import Row
from agent.files.table.time_columns import part_columns

_SHORTEST_MONTH = [str(day) for day in range(1, 29)]


def with_days_down(path: Path, grid: Grid, table: Table) -> Grid | None:
    """A column of days, beside the quantities of one month or a column for each month."""
    parts = part_columns(table.columns)
    if set(parts) != {"day"} or parts["day"] not in grid.layout.names:
        return None
    cells, title = table.text(parts["day"]), _title(table.preamble)
    if not all(cell.isdecimal() for cell in cells):
        return None
    days = list(map(int, cells))
    months = {c: month for c in table.columns if not c.isdecimal() and (month := parse_month(c))}
    if not months:
        columns = list(grid.columns)
        dates = _dates(*_month(path, title, grid.notes), days)
        columns[grid.layout.names.index(parts["day"])] = ["\n".join(dates)]
        return replace(grid, columns=columns)
    entries = [
        (line, date, value)
        for column, (year, month) in months.items()
        for dates in [_dates(year or _year(path, title), month, days)]
        for line, date, value in zip(grid.lines, dates, table.text(column), strict=True)
    ]
    return _energies(["Date", "Energy"], entries, title, grid.notes)


def with_days_across(path: Path, rows: Sequence[Row]) -> Grid | None:
    """A row for each device under the days 1, 2, 3. Later tables are of other kinds of device."""
    starts = ((n, cells.index("1", 1)) for n, (_, cells) in enumerate(rows) if "1" in cells[1:])
    found = ((n, first) for n, first in starts if rows[n][1][first:][:28] == _SHORTEST_MONTH)
    top, first = next(found, (0, 0))
    if not first:
        return None
    header, notes = rows[top][1], list[str]()
    days = map(int, takewhile(str.isdecimal, header[first:]))
    title = _title(cells for _, cells in rows[top::-1])
    dates = _dates(*_month(path, title, notes), days)
    body = takewhile(
        lambda row: row[1][first:] != header[first:] and any(map(is_value, row[1][first:])),
        rows[top + 1 :],
    )
    entries = [
        (line, date, next(filter(None, cells)), value)
        for line, cells in body
        for date, value in zip(dates, cells[first:], strict=False)
    ]
    return _energies(["Date", "Device", "Energy"], entries, title, notes)


def _energies(
    names: list[str],
    entries: Sequence[tuple[int, str, *tuple[str, ...]]],
    title: str,
    notes: list[str],
) -> Grid | None:
    """Each entry is a line's number and its cells, of which the first is the date."""
    dated = [entry for entry in entries if entry[1]]
    if not dated:
        return None
    lines, *columns = zip(*dated, strict=True)
    units = [""] * (len(names) - 1) + ["".join(re.findall(r"\b[kM]?Wh\b", title)[:1])]
    blocks = [["\n".join(cells)] for cells in columns]
    return Grid(Layout(names, 0, 0, units), [], blocks, array("i", lines), notes)


def _title(rows: Iterable[list[str]]) -> str:
    return " | ".join(map(" ".join, rows))


def _month(path: Path, title: str, notes: list[str]) -> tuple[int, int]:
    months = next((m for m in map(months_in, (title, path.stem)) if len(m) == 1), None)
    if not months:
        raise _undated(path, "month", "2024-01")
    notes.append("The days have no month, so it was taken from the file's title or name.")
    return months.pop()


def _year(path: Path, title: str) -> int:
    found = (set(re.findall(r"(?<!\d)20\d\d(?![\d.,])", text)) for text in (title, path.stem))
    years = next((each for each in found if len(each) == 1), None)
    if not years:
        raise _undated(path, "year", "2024")
    return int(years.pop())


def _undated(path: Path, part: str, example: str) -> InputError:
    return InputError(
        f"{path} has days, but no single {part} in its title or its name. Put the {part} into "
        f"the name, as in {path.stem}_{example}{path.suffix}."
    )


def _dates(year: int, month: int, days: Iterable[int]) -> list[str]:
    """A day that the month does not have gets no date."""
    last = monthrange(year, month)[1]
    return [f"{year}-{month:02}-{day:02}" if 0 < day <= last else "" for day in days]
