"""The rows of a spreadsheet, as the text that a CSV file would hold."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import IO

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from agent.errors import InputError, suggestion
from agent.files.table.layout import HEAD_ROWS
from agent.files.table.numbers import EITHER_MARK
from agent.files.table.options import Question
from agent.files.table.source import ZIP_MARK, first_bytes

# A sheet is held in memory as a full rectangle, at 32 bytes a cell.
MAX_CELLS = 50_000_000
_EXTENT = re.compile(rb'dimension ref="(?:[A-Z]+\d+:)?([A-Z]{1,3})(\d{1,8})"')


def workbook_rows(
    path: Path, stream: IO[bytes], sheet_name: str | None, notes: list[str]
) -> Iterator[tuple[int, list[str]]]:
    with _opened(path, stream) as book:
        sheet = _choose_sheet(path, book, sheet_name, notes)
    for line, row in enumerate(sheet.iter_rows() if sheet.start else (), 1):
        yield line, [_text(cell) for cell in row]


def sheet_names(path: Path, stream: IO[bytes]) -> list[str]:
    with _opened(path, stream) as book:
        return _shown(book)


def _shown(book: CalamineWorkbook) -> list[str]:
    return [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]


@contextmanager
def _opened(path: Path, stream: IO[bytes]) -> Iterator[CalamineWorkbook]:
    _check_extent(path, stream)
    try:
        yield CalamineWorkbook.from_filelike(stream)
    except CalamineError as error:
        raise InputError(
            f"{path} cannot be read as a workbook ({error}). Save it again as xlsx or CSV, "
            "without a password."
        ) from None


def _check_extent(path: Path, stream: IO[bytes]) -> None:
    if first_bytes(stream, 4) != ZIP_MARK:
        return
    archive = zipfile.ZipFile(stream)
    for name in archive.namelist():
        if name.startswith("xl/worksheets/") and name.endswith(".xml"):
            with archive.open(name) as part:
                extent = _EXTENT.search(part.read(4096))
            if extent and _column_number(extent[1]) * int(extent[2]) > MAX_CELLS:
                raise InputError(
                    f"{path} has a sheet that reaches cell {(extent[1] + extent[2]).decode()}: the "
                    f"limit is {MAX_CELLS:,} cells. Delete the unused ones, or save it as CSV."
                )
    stream.seek(0)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _choose_sheet(
    path: Path, book: CalamineWorkbook, wanted: str | None, notes: list[str]
) -> CalamineSheet:
    if wanted is not None:
        for name in book.sheet_names:
            if name.casefold().strip() == wanted.casefold().strip():
                return book.get_sheet_by_name(name)
        raise InputError(
            f"{path} has no sheet '{wanted}', only {', '.join(book.sheet_names)}."
            + suggestion(wanted, book.sheet_names)
        )
    shown = _shown(book)
    if len(shown) <= 1:
        return book.get_sheet_by_name((shown or book.sheet_names or [""])[0])
    sizes = {name: _table_rows(book.get_sheet_by_name(name)) for name in shown}
    largest = max(sizes, key=sizes.__getitem__)
    rivals = [name for name, size in sizes.items() if size > sizes[largest] / 5]
    if len(rivals) > 1:
        raise Question(
            f"{path} has tables on several sheets: {', '.join(rivals)}. "
            f'Choose one, as in --sheet "{rivals[0]}".',
            "--sheet",
            rivals,
        )
    notes.append(f"Read sheet '{largest}' of {len(shown)}. Choose another with --sheet.")
    return book.get_sheet_by_name(largest)


def _table_rows(sheet: CalamineSheet) -> float:
    """About how many rows hold a digit, which a cover page or a legend has few of."""
    rows = list(islice(sheet.iter_rows(), HEAD_ROWS)) if sheet.start else []
    with_digits = sum(any(re.match(r"-?\d", str(cell)) for cell in row) for row in rows)
    return sheet.height * with_digits / max(1, len(rows))


def _text(cell: object) -> str:
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        # A spare zero says that the point in 1.234 is not a thousands separator.
        return text + "0" if text[-4:-3] == "." and EITHER_MARK.match(text) else text
    if isinstance(cell, datetime):
        # Spreadsheets hold a time as a fraction of a day, so 12:00 may come back as 11:59:59.999.
        return (cell + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(cell, time):
        cell = datetime.combine(date.min, cell) - datetime.combine(date.min, time())
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(cell)
