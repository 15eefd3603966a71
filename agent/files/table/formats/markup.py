"""Tables in HTML or in Excel's XML, which many portals save under the name of a workbook."""

import re
from collections.abc import Iterable, Iterator
from html.parser import HTMLParser
from pathlib import Path

from agent.errors import InputError

_MOST_COLUMNS_SPANNED = 1000


def is_markup(head: str) -> bool:
    return re.match(r"\s*<([?!]|html|head|meta|table)", head, re.IGNORECASE) is not None


def markup_rows(path: Path, blocks: Iterable[str]) -> Iterator[tuple[int, list[str]]]:
    parser, has_rows = _Rows(), False
    for block in blocks:
        parser.feed(block)
        has_rows |= bool(parser.rows)
        yield from parser.rows
        parser.rows = []
    if not has_rows:
        raise InputError(f"{path} holds HTML or XML, but no table. Save it as CSV or xlsx.")


class _Rows(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.rows: list[tuple[int, list[str]]] = []
        self._cells: list[str] = []
        self._open: int | None = None

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag in ("td", "th", "cell"):
            given = {
                name.removeprefix("ss:"): min(int(value), _MOST_COLUMNS_SPANNED)
                for name, value in attrs
                if value and value.isdecimal()
            }
            # Excel leaves empty cells out, and gives the next one its place.
            self._cells += [""] * (given.get("index", 0) - 1 - len(self._cells))
            self._open = len(self._cells)
            self._cells += [""] * max(given.get("colspan", 1), given.get("mergeacross", 0) + 1)
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "cell", "tr", "row"):
            self._open = None
        if tag in ("tr", "row"):
            self.rows.append((self.getpos()[0], self._cells))
            self._cells = []

    def handle_data(self, data: str) -> None:
        if self._open is not None:
            self._cells[self._open] += data
