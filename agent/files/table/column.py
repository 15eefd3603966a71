"""One column of a table, and its reading as numbers."""

import math
import re
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from agent.errors import InputError
from agent.files.table.blocks import larger_blocks, plain_numbers
from agent.files.table.dates import looks_like_time
from agent.files.table.numbers import EITHER_MARK, is_missing, parse_measure, proven_marks
from agent.files.table.options import DecimalMark, Question
from agent.files.table.units import Unit, parse_unit, split_header

Floats = NDArray[np.float64]

_SAMPLE_CELLS = 60
# Characters. Below this, loading a faster parser costs more than it saves.
_LEAST_BULK = 100_000
# Instruments write 9.9e37, or the largest float, for a value that they could not measure.
_OVERFLOW = 1e37
# A logger may write 'Offline' all night, but many garbled numbers mean that the column is misread.
_MOST_GARBLED_SHARE = 0.01


@dataclass
class Column:
    path: Path
    name: str
    stated_unit: str
    blocks: list[str]
    lines: NDArray[np.int32]
    sources: Sequence[tuple[int, Path]] = ()

    def cell_blocks(self) -> Iterator[list[str]]:
        return (block.split("\n") for block in self.blocks)

    def cells(self) -> Iterator[str]:
        return chain.from_iterable(self.cell_blocks())

    def error(self, row: int, problem: str) -> InputError:
        cell = next(cell for index, cell in enumerate(self.cells()) if index == row)
        later = bisect_right(self.sources, row, key=lambda source: source[0])
        path = self.sources[later - 1][1] if later else self.path
        return InputError(
            f"{path}, line {self.lines[row]}, column '{self.name}': '{cell[:60]}' {problem}"
        )

    def error_at(self, part: str, problem: str) -> InputError:
        """The error for the first cell that holds this text."""
        rows = (row for row, cell in enumerate(self.cells()) if part in cell)
        return self.error(next(rows, 0), problem)

    @cached_property
    def sample(self) -> list[str]:
        """Some distinct cells that are not missing, from the start of the column on."""
        found: list[str] = []
        for block in self.blocks:
            distinct = list(dict.fromkeys(block.split("\n"))) if block.strip() else []
            some = distinct[:: 1 + len(distinct) // _SAMPLE_CELLS]
            some = distinct if len(distinct) < 3 * _SAMPLE_CELLS else some
            found += [cell for cell in some if not is_missing(cell)]
            if len(found) >= _SAMPLE_CELLS / 2:
                break
        return found

    @cached_property
    def is_numeric(self) -> bool:
        some = self.sample[:: 1 + len(self.sample) // 24]
        return 2 * sum(parse_measure(cell) is not None for cell in some) > len(some)

    @cached_property
    def is_time(self) -> bool:
        some = self.sample[:: 1 + len(self.sample) // 12]
        return 2 * sum(not parse_measure(c) and looks_like_time(c) for c in some) > len(some)

    @cached_property
    def words(self) -> list[str]:
        return split_header(self.name)[0]

    @cached_property
    def unit(self) -> Unit | None:
        in_cells = (measure[1] for cell in self.sample[:9] if (measure := parse_measure(cell)))
        return (
            next(filter(None, in_cells), None)
            or parse_unit(self.stated_unit)
            or split_header(self.name)[1]
        )

    def decimal_mark(self, file_marks: Callable[[], set[DecimalMark]]) -> DecimalMark | None:
        """From the column's own cells, else from the other columns'. None where it has both."""
        if not any("." in block or "," in block for block in self.blocks):
            return DecimalMark.POINT
        marks = proven_marks(self.blocks)
        doubtful = None if len(marks) == 1 else next(self._search(EITHER_MARK), None)
        if doubtful is None:
            return next(iter(marks), DecimalMark.POINT) if len(marks) < 2 else None
        marks = marks or file_marks()
        if len(marks) == 1:
            return next(iter(marks))
        if not any("," in block for block in self.blocks) and not self.looks_grouped():
            return DecimalMark.POINT
        error = self.error_at(
            doubtful,
            "may have a decimal mark or a thousands separator. "
            "Give --decimal point or --decimal comma.",
        )
        raise Question(str(error), "--decimal", list(DecimalMark)[:: -1 if "," in doubtful else 1])

    def looks_grouped(self) -> bool:
        """Grouping gives '987' beside '1.012', where decimals would give '0.987' or '987.000'."""
        return next(self._search(re.compile(r"^-?[1-9]\d\d$", re.MULTILINE)), None) is not None

    def _search(self, pattern: re.Pattern[str]) -> Iterator[str]:
        return (match[0] for block in self.blocks if (match := pattern.search(block)))

    def numbers(self, mark: DecimalMark | None, notes: list[str] | None) -> Floats:
        """With `notes`, words and a few garbled numbers count as missing, and are noted there."""
        values = np.concatenate([self._block_numbers(b, mark) for b in larger_blocks(self.blocks)])
        bad = np.isinf(values)
        if not bad.any():
            return values
        first, good_count = int(bad.argmax()), np.isfinite(values).sum()
        garbled = [
            row
            for row, (cell, is_bad) in enumerate(zip(self.cells(), bad.tolist(), strict=True))
            if is_bad and re.match(r"\W*\d", cell)
        ]
        if notes is None or not good_count or len(garbled) > _MOST_GARBLED_SHARE * good_count:
            row = garbled[0] if garbled and notes is not None else first
            raise self.error(row, "is not a number. Correct it, or leave the cell empty.")
        notes.append(
            f"Cells of '{self.name}' taken as missing for not being numbers: {bad.sum()}, "
            f"from line {self.lines[first]}."
        )
        return np.where(bad, np.nan, values)

    def _block_numbers(self, block: str, mark: DecimalMark | None) -> Floats:
        """Infinity marks a cell that is not a number."""
        # Python would read 1_000, and 1.234 where the point separates thousands.
        if "_" in block or (mark is DecimalMark.COMMA and "." in block):
            return self._each_distinct(block.split("\n"), mark)
        is_comma = mark is DecimalMark.COMMA
        values = plain_numbers(block, ".,"[is_comma]) if len(block) > _LEAST_BULK else None
        if values is None:
            plain = block.replace(",", ".") if is_comma else block
            try:
                values = np.array([float(cell or "nan") for cell in plain.split("\n")])
            except ValueError:
                return self._each_distinct(block.split("\n"), mark)
        return np.where(np.abs(values) < _OVERFLOW, values, np.nan)

    def _each_distinct(self, cells: Sequence[str], mark: DecimalMark | None) -> Floats:
        known = {cell: self._number(cell, mark) for cell in set(cells)}
        return np.array([known[cell] for cell in cells])

    def _number(self, cell: str, mark: DecimalMark | None) -> float:
        if mark is DecimalMark.POINT and len(cell) < 30 and cell.replace(".", "", 1).isdecimal():
            return float(cell)
        measure = parse_measure(cell, mark)
        if measure is None:
            return math.nan if is_missing(cell) else math.inf
        value, unit = measure
        if abs(value) >= _OVERFLOW:
            return math.nan
        if unit is None or unit == self.unit:
            return value
        if self.unit is None or unit.dimension != self.unit.dimension:
            return math.inf
        return (value * unit.factor + unit.offset - self.unit.offset) / self.unit.factor
