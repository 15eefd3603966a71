"""Any file of rows, decoded and cut into cells."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import IO

from agent.errors import InputError
from agent.files.table.encoding import find_encoding
from agent.files.table.layout import HEAD_ROWS, find_delimiter, split_lines
from agent.files.table.options import ReadOptions
from agent.files.table.source import CHUNK_BYTES, chunks, is_workbook, open_bytes

Row = tuple[int, list[str]]

_CODE_PAGES = {"cp950": "Big5", "gb18030": "GBK", "cp1252": "Windows-1252"}
# A power cut leaves NULs in a log, and joining files leaves their byte-order marks.
_LITTER = "\0\x1a\ufeff\u200b\u200e\u200f"


def read_rows(
    path: Path, options: ReadOptions | None = None, notes: list[str] | None = None
) -> Iterator[Row]:
    """The line and the trimmed cells of each row that is not empty."""
    options, notes = options or ReadOptions(), [] if notes is None else notes
    with open_bytes(path) as stream:
        if is_workbook(stream):
            from agent.files.table.workbook import workbook_rows

            rows = workbook_rows(path, stream, options.sheet, notes)
        else:
            rows = _text_rows(path, text_lines(path, stream, options.encoding, notes))
        for line, cells in rows:
            trimmed = list(map(str.strip, cells))
            if any(trimmed):
                yield line, trimmed


def text_lines(
    path: Path,
    stream: IO[bytes],
    named_encoding: str | None,
    notes: list[str],
    longest_line: int = 1_000_000,
) -> Iterator[str]:
    encoding = find_encoding(path, chunks(path, stream), named_encoding)
    if encoding in _CODE_PAGES and not named_encoding:
        notes.append(f"Read as {_CODE_PAGES[encoding]}. If names look wrong, give --encoding.")
    stream.seek(0)
    errors = "strict" if named_encoding else "replace"
    try:
        with io.TextIOWrapper(stream, encoding, errors) as text:
            while block := text.read(CHUNK_BYTES):
                rest = text.readline(longest_line)
                if len(rest) == longest_line:
                    raise InputError(f"{path} has an endless line, so is no table. Export CSV.")
                block += rest
                for character in _LITTER:
                    block = block.replace(character, "")
                yield from io.StringIO(block)
    except UnicodeError:
        raise InputError(f"{path} is not in {encoding}. Correct or drop --encoding.") from None


def _text_rows(path: Path, lines: Iterator[str]) -> Iterator[Row]:
    head = list(islice(lines, HEAD_ROWS))
    if re.match(r'\s*(<[?!]|<html|<table|\[?\s*\{\s*")', "".join(head[:3]), re.IGNORECASE):
        raise InputError(f"{path} holds HTML, XML or JSON, not a table. Save it as CSV or xlsx.")
    line = 0
    try:
        for line, cells in split_lines(chain(head, lines), find_delimiter(head)):
            yield line, cells
    except csv.Error:
        raise InputError(
            f"{path}, line {line + 1}: a quotation mark is never closed. Remove or close it."
        ) from None
