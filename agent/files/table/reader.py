"""The one reader of tables, for every command: CSV in any dress, compressed files, workbooks."""

import re
from collections import Counter
from dataclasses import replace
from datetime import tzinfo
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import numpy as np

from agent.errors import InputError, suggestion
from agent.files.table.column import Column, Floats
from agent.files.table.grid import Grid, read_grid
from agent.files.table.numbers import is_missing, proven_marks
from agent.files.table.options import DecimalMark, ReadOptions
from agent.files.table.rows import read_rows
from agent.files.table.time_columns import clock_without_date, find_stamps
from agent.files.table.times import DateClues, Integers, Stamps, Times, read_months, to_utc
from agent.files.table.units import Unit, key_of, named_unit, parse_unit

__all__ = ["Table", "read_rows", "read_table"]

# A line above the header may give the units by symbol: 'U[V], I[mA], P[W]'.
_LEGEND = re.compile(r"(?<!\S)(\w{1,2})\[([^]]{1,6})\]")


def read_table(path: Path, options: ReadOptions | None = None) -> "Table":
    options = options or ReadOptions()
    return Table(path, read_grid(path, options), options)


class Table:
    """Cells stay text until a column is asked for, so an unused column can never be an error.

    `notes` gathers what was skipped or assumed, for the command to print.
    """

    def __init__(self, path: Path, grid: Grid, options: ReadOptions) -> None:
        self.path, self.notes, self.options = path, grid.notes, options
        self.sources = grid.sources or [(0, path)]
        self.preamble = [list(filter(None, cells)) for cells in grid.preamble]
        self.has_header = any(grid.layout.names)
        self.lines = np.asarray(grid.lines, dtype=np.int32)
        self._columns: dict[str, Column] = {}
        seen: Counter[str] = Counter()
        units = grid.layout.units or [""] * len(grid.columns)
        legend = dict(_LEGEND.findall(" ".join(map(" ".join, self.preamble))))
        for index, header in enumerate(grid.layout.names):
            if header or any(block.strip() for block in grid.columns[index]):
                name = " ".join(header.split()) or f"column {index + 1}"
                seen[name] += 1
                name = name if seen[name] == 1 else f"{name} #{seen[name]}"
                unit = units[index] or _legend_unit(header, legend)
                column = Column(path, name, unit, grid.columns[index], self.lines, self.sources)
                self._columns[name] = column
        self.columns = list(self._columns)

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def metadata(self) -> dict[str, str]:
        """The rows above the header that read 'key,value', 'key: value' or 'key=value'."""
        pairs = {}
        for first, *rest in self.preamble:
            key, *values = re.split(r"\s*[:=\uff1a]\s*", first.lstrip("# "), maxsplit=1)
            if any(values):
                pairs[key] = ",".join(values + rest)
            elif rest:
                pairs[key] = " ".join(rest)
        return pairs

    @cached_property
    def file_of_row(self) -> Integers:
        """Indexes into `sources`."""
        starts = [start for start, _ in self.sources]
        return np.repeat(np.arange(len(starts)), np.diff([*starts, len(self)]))

    # Finding columns

    def column(self, name: str) -> str:
        """The header that a user means by `name`, whatever its case and with or without unit."""
        if name in self._columns:
            return name
        matches = [c for c in self.columns if key_of(c) == key_of(name)] or self.find(name)
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise InputError(f"'{name}' could be {quoted(matches, 'or')}. Give the whole header.")
        hint = suggestion(name, self.columns) or suggestion(
            name, map(" ".join, map(self.words, self.columns))
        )
        raise InputError(
            f"{self.path} has no column '{name}'.{hint} Its columns are {quoted(self.columns)}."
        )

    def has(self, name: str) -> bool:
        """Whether `column` would find one."""
        matches = [c for c in self.columns if key_of(c) == key_of(name)] or self.find(name)
        return name in self._columns or len(matches) == 1

    def find(self, *names: str) -> list[str]:
        """The columns whose header, with or without its unit, is one of the names, in turn."""
        keys = {c: (key_of(c), "".join(self.words(c))) for c in self.columns}
        found = (c for key in map(key_of, names) for c in self.columns if key in keys[c])
        return list(dict.fromkeys(found))

    def words(self, column: str) -> list[str]:
        return self._columns[column].words

    def unit(self, column: str) -> Unit | None:
        return self._columns[column].unit

    def take_units_from_next_columns(self) -> None:
        """Source meters write 'Reading,Unit' over '0.02,Amp DC'."""
        for column, beside in pairwise(list(self._columns.values())):
            if beside.words[:1] == ["unit"] and len(set(beside.sample)) == 1:
                stated = beside.sample[0].split()[0]
                self._columns[column.name] = replace(column, stated_unit=stated)

    def is_numeric(self, column: str) -> bool:
        return self._columns[column].is_numeric

    def is_time(self, column: str) -> bool:
        return self._columns[column].is_time

    # Reading them

    def text(self, column: str) -> list[str]:
        known: dict[str, str] = {}
        for block in self._columns[column].cell_blocks():
            known |= {cell: "" if is_missing(cell) else cell for cell in set(block) - known.keys()}
        return [known[cell] for cell in self._columns[column].cells()]

    def sample(self, column: str) -> list[str]:
        """Some of the column's first cells that are not missing."""
        return self._columns[column].sample

    def looks_grouped(self, column: str) -> bool:
        return self._columns[column].looks_grouped()

    def numbers(
        self, column: str, tolerant: bool = False, mark: DecimalMark | None = None
    ) -> Floats:
        """NaN where a value is missing. `tolerant` takes stray text as missing, with a note."""
        source = self._columns[column]
        mark = mark or self.options.decimal or source.decimal_mark(lambda: self._decimal_marks)
        return source.numbers(mark, self.notes if tolerant else None)

    def quantity(self, column: str, symbol: str, tolerant: bool = False) -> Floats:
        """The numbers in the unit `symbol`. If the file names no unit, they are left alone."""
        values, unit, wanted = self.numbers(column, tolerant), self.unit(column), named_unit(symbol)
        if unit is None or unit == wanted:
            return values
        if unit.dimension == wanted.dimension:
            return (values * unit.factor + unit.offset - wanted.offset) / wanted.factor
        # A last word of one letter is as often a name as a unit: 'Roof A', 'Inverter C'.
        if re.search(r"[ _-][a-z]$", column, re.IGNORECASE):
            return values
        raise InputError(
            f"{self.path}: column '{column}' is in {unit.symbol}, which is not {wanted.dimension} "
            f"({symbol}). Choose another column, or correct its header."
        )

    def times(
        self, column: str | None = None, clock: str | None = None, zone: tzinfo | None = None
    ) -> Times:
        """Finds the date and clock columns unless named. Times with no offset are in `zone`."""
        stamps, used = self.stamps(column, clock, DateClues(self.options.date_order))
        return Times(*to_utc(stamps, zone, self.notes), used)

    def stamps(
        self, column: str | None, clock: str | None, clues: DateClues
    ) -> tuple[Stamps, tuple[str, ...]]:
        """The times as the file writes them, and the columns that gave them."""
        return find_stamps(self._columns, column, clock, clues, self.notes)

    def has_dates(self) -> bool:
        return any(self.is_time(c) and re.search(r"\d", self.sample(c)[0]) for c in self.columns)

    def clock_without_date(self) -> str | None:
        column = clock_without_date(self._columns)
        return column.name if column else None

    def months(self, column: str) -> tuple[Integers, Integers]:
        """Years and months. The year is 0 where none is given, and both are in an empty cell."""
        return read_months(self._columns[column], self.options.date_order, self.notes)

    def error(self, row: int, column: str, problem: str) -> InputError:
        """An error that names the file, line, column and cell, followed by `problem`."""
        return self._columns[column].error(row, problem)

    @cached_property
    def _decimal_marks(self) -> set[DecimalMark]:
        numeric = (column for column in self._columns.values() if column.is_numeric)
        return proven_marks("\n".join(column.sample) for column in numeric)


def _legend_unit(header: str, legend: dict[str, str]) -> str:
    unit = legend.get(header.rpartition(" ")[2], "")
    return unit if parse_unit(unit) else ""


def quoted(names: list[str], conjunction: str = "and") -> str:
    """Names for a message: 'a', 'b' and 'c'."""
    shown = [f"'{name[:60]}'" for name in names[:20]]
    last = f"{len(names) - 20} more" if len(names) > 20 else shown.pop()
    return f"{', '.join(shown)} {conjunction} {last}" if shown else last
