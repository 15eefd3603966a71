"""Any file of rows, decoded and cut into cells."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import IO, NamedTuple

from agent.errors import InputError
from agent.files.table.formats.encoding import find_encoding
from agent.files.table.formats.markup import is_markup, markup_rows
from agent.files.table.formats.solar_log import is_solar_log, solar_log_rows
from agent.files.table.layout import HEAD_ROWS, LONGEST_CELL_LINES, find_delimiter, split_lines
from agent.files.table.options import ReadOptions
from agent.files.table.source import chunks, is_workbook, open_bytes

Row = tuple[int, list[str]]

_CODE_PAGES = {"cp950": "Big5", "gb18030": "GBK", "cp1252": "Windows-1252"}
# A power cut leaves NULs in a log, and joining files leaves their byte-order marks.
_LITTER = "\0\x1a\ufeff\u200b\u200e\u200f"
_FIRST_BLOCK_CHARACTERS, _BLOCK_CHARACTERS = 20_000, 200_000


class Lines(NamedTuple):
    """Whole lines of a text file, not yet cut into cells."""

    path: Path
    first_line: int
    line_count: int
    text: str
    delimiter: str

    def rows(self) -> Iterator[Row]:
        line = 0
        try:
            for line, cells in split_lines(io.StringIO(self.text), self.delimiter):
                yield self.first_line + line - 1, cells
        except csv.Error:
            raise InputError(
                f"{self.path}, line {self.first_line + line}: a quotation mark is never closed. "
                "Remove or close it."
            ) from None


Part = Lines | Iterable[Row]


def read_rows(
    path: Path, options: ReadOptions | None = None, notes: list[str] | None = None
) -> Iterator[Row]:
    """The line and the trimmed cells of each row that is not empty."""
    for part in read_parts(path, options or ReadOptions(), [] if notes is None else notes):
        yield from rows_of(part)


def read_sheet_names(path: Path) -> list[str]:
    """The visible sheets of a workbook; none for any other file."""
    with open_bytes(path) as stream:
        if not is_workbook(stream):
            return []
        from agent.files.table.formats.workbook import sheet_names

        return sheet_names(path, stream)


def rows_of(part: Part) -> Iterator[Row]:
    for line, cells in part.rows() if isinstance(part, Lines) else part:
        trimmed = list(map(str.strip, cells))
        if any(trimmed):
            yield line, trimmed


def read_parts(path: Path, options: ReadOptions, notes: list[str]) -> Iterator[Part]:
    """The file in order, as blocks of text where it is text, which can be cut up faster whole."""
    with open_bytes(path) as stream:
        if is_workbook(stream):
            from agent.files.table.formats.workbook import workbook_rows

            yield workbook_rows(path, stream, options.sheet, notes)
        else:
            yield from _text_parts(path, _text_blocks(path, stream, options, notes))


def text_lines(
    path: Path,
    stream: IO[bytes],
    named_encoding: str | None,
    notes: list[str],
    longest_line: int = 1_000_000,
) -> Iterator[str]:
    for block in _text_blocks(path, stream, ReadOptions(named_encoding), notes, longest_line):
        yield from io.StringIO(block)


def _text_blocks(
    path: Path,
    stream: IO[bytes],
    options: ReadOptions,
    notes: list[str],
    longest_line: int = 1_000_000,
) -> Iterator[str]:
    encoding = find_encoding(path, chunks(path, stream), options.encoding)
    if encoding in _CODE_PAGES and not options.encoding:
        notes.append(f"Read as {_CODE_PAGES[encoding]}. If names look wrong, give --encoding.")
    stream.seek(0)
    size = _FIRST_BLOCK_CHARACTERS
    try:
        with io.TextIOWrapper(
            stream, encoding, "strict" if options.encoding else "replace"
        ) as text:
            while block := text.read(size):
                # On to the end of the line, and of a quoted cell that spans lines.
                for _ in range(2 * LONGEST_CELL_LINES):
                    rest = text.readline(longest_line)
                    if len(rest) == longest_line:
                        raise InputError(f"{path} has an endless line, so is no table. Export CSV.")
                    block += rest
                    if '"' not in block or block.count('"') % 2 == 0:
                        break
                for character in _LITTER:
                    if character in block:
                        block = block.replace(character, "")
                yield block
                size = _BLOCK_CHARACTERS
    except UnicodeError:
        raise InputError(f"{path} is not in {encoding}. Correct or drop --encoding.") from None


def _text_parts(path: Path, blocks: Iterator[str]) -> Iterator[Part]:
    first: list[str] = []
    head: list[str] = []
    while len(head) < HEAD_ROWS and (block := next(blocks, None)) is not None:
        first.append(block)
        head += islice(io.StringIO(block), HEAD_ROWS - len(head))
    if re.match(r'\s*\[?\s*\{\s*"', "".join(head[:3])):
        raise InputError(f"{path} holds JSON, not a table. Save it as CSV or xlsx.")
    if is_markup("".join(head[:9])):
        yield markup_rows(path, chain(first, blocks))
        return
    if is_solar_log(head):
        yield solar_log_rows(path, "".join(chain(first, blocks)))
        return
    line, delimiter = 1, find_delimiter(head)
    for block in chain(first, blocks):
        count = block.count("\n")
        yield Lines(path, line, count, block, delimiter)
        line += count
