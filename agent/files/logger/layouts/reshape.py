"""Brings tables that have no column of dates into the usual shape: a row for each time."""

import re
from array import array
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from agent.errors import InputError
from agent.files.table.dates import date_readings, dates_in, parse_clock, split_stamp
from agent.files.table.grid import Grid
from agent.files.table.layout import Layout, is_value
from agent.files.table.reader import Table
from agent.files.table.units import parse_unit, split_header

_WHEN_MADE = re.compile(r"export|creat|print|generated|download|erstellt|report date", re.I)
_CLOCK_HEADER = re.compile(r"\d\d?(:\d\d.*| ?[ap]m|h)?", re.IGNORECASE)
_FEWEST_CLOCK_COLUMNS = 8
_MOST_ROWS_OF_NAMES = 1000


def with_dated_rows(path: Path, grid: Grid, table: Table) -> Grid:
    names = grid.layout.names
    clocks = [n for n, name in enumerate(names) if _CLOCK_HEADER.fullmatch(name)]
    if _are_clocks(table, [names[n] for n in clocks]):
        labels = {n: names[n] for n in clocks}
        if re.fullmatch(r"0?0:00(:00)?", names[clocks[-1]]):
            labels[clocks[-1]] = "24:00"
        return _unfolded(grid, labels, "Time", "")
    if turned := _times_across(grid):
        return turned
    clock = table.clock_without_date()
    if clock is None:
        return grid
    days = {n: found[0] for n, name in enumerate(names) if (found := dates_in(name))}
    if days:
        first = next(iter(days))
        return _unfolded(grid, days, "Date", names[first].replace(days[first], ""))
    return _dated_by_title(path, grid, table, clock)


def _times_across(grid: Grid) -> Grid | None:
    """A row for each device or quantity, and a column for each date or time."""
    tops = [blocks[0].partition("\n")[0] for blocks in grid.columns]
    names = grid.layout.names if any(grid.layout.names) else tops
    if len(names) < _FEWEST_CLOCK_COLUMNS or len(grid.lines) > _MOST_ROWS_OF_NAMES:
        return None
    labels = {n: name for n, name in enumerate(names) if date_readings(split_stamp(name)[0])}
    first_cell = grid.columns[0][0].split("\n")[-1]
    if len(labels) < 0.6 * len(names) or 0 in labels or is_value(first_cell):
        return None
    if names is tops:
        columns = [[blocks[0].partition("\n")[2], *blocks[1:]] for blocks in grid.columns]
        grid = replace(grid, layout=Layout(tops, 0, 1), columns=columns, lines=grid.lines[1:])
    return _unfolded(grid, labels, "Time", "")


def _are_clocks(table: Table, names: list[str]) -> bool:
    """Days down and hours across. Bare numbers must be the whole day's, or they are inverters."""
    if len(names) < _FEWEST_CLOCK_COLUMNS or not all(map(parse_clock, names)):
        return False
    dated = [column for column in table.columns if table.is_time(column)]
    if not dated or any(re.search("[1-9]", split_stamp(c)[1]) for c in table.sample(dated[0])):
        return False
    return not all(map(str.isdigit, names)) or (len(names) == 24 and "23" in names)


def _unfolded(grid: Grid, labels: dict[int, str], label_header: str, rest: str) -> Grid:
    """The labelled columns one under another, beside their labels and the other columns."""
    units = grid.layout.units or [""] * len(grid.columns)
    others = [n for n in range(len(grid.columns)) if n not in labels]
    # A total or a mean of the row would be taken for a second quantity.
    others = [n for n in others if n < min(labels) and not split_header(grid.layout.names[n])[1]]
    title = " ".join(cell for cells in grid.preamble for cell in cells)
    in_title = re.findall(r"\b[kM]?Wh?\b", f"{title} {' '.join(grid.layout.names)}")
    unit = units[min(labels)] or ("" if split_header(f"x {rest}")[1] else "".join(in_title[:1]))
    # Tables like this hold each interval's energy, unless they say otherwise.
    word = "Value" if unit or rest.strip() or "unit" in grid.layout.names else "Energy"
    name = f"{word} {rest.strip()}".strip() if not rest or parse_unit(rest) else rest.strip()
    count = len(grid.lines)
    return Grid(
        Layout([*(grid.layout.names[n] for n in others), label_header, name], 0, 0),
        grid.preamble,
        [
            *(grid.columns[n] * len(labels) for n in others),
            ["\n".join([label] * count) for label in labels.values()],
            [block for n in labels for block in grid.columns[n]],
        ],
        array("i", list(grid.lines) * len(labels)),
        grid.notes,
    ).with_units([""] * (len(others) + 1) + [unit])


def _dated_by_title(path: Path, grid: Grid, table: Table, clock: str) -> Grid:
    lines = [" ".join(cells) for cells in table.preamble]
    in_title = dates_in(" | ".join(line for line in lines if not _WHEN_MADE.search(line)))
    in_name = dates_in(path.stem) or dates_in(path.parent.name)
    found = in_title or in_name or dates_in(" | ".join(lines))
    if not found:
        raise InputError(
            f"{path} has times of day, but no date in its rows, its title or its name. "
            f"Put the date into the name, as in {path.stem}_2024-01-31{path.suffix}."
        )
    cells = table.text(clock)
    seconds = [each.seconds for cell in cells if (each := parse_clock(split_stamp(cell)[1]))]
    falls = sum(b < a - 6 * 3600 for a, b in pairwise(seconds))
    ends_at_midnight = len(seconds) > 2 and seconds[-1] == 0 and seconds[-2] > 18 * 3600
    if falls > ends_at_midnight and len(found) > 1 and not _is_one_day(found):
        raise InputError(f"{path} has several days but no date in its rows. Export one day a file.")
    columns = list(grid.columns)
    if ends_at_midnight and clock in grid.layout.names:
        columns[grid.layout.names.index(clock)] = ["\n".join([*cells[:-1], "24:00"])]
    where = "name" if in_name and not in_title else "title"
    grid.notes.append(f"The rows have no date, so it was taken from the file's {where}.")
    layout = replace(grid.layout, names=[*grid.layout.names, f"date in the {where}"])
    dated = replace(grid, layout=layout, columns=[*columns, ["\n".join([found[0]] * len(cells))]])
    return dated.with_units(grid.layout.units)


def _is_one_day(dates: list[str]) -> bool:
    first, last = date_readings(dates[0]), date_readings(dates[-1])
    return any(0 <= last[order] - first[order] <= 1 for order in first.keys() & last.keys())
