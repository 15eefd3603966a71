"""Whole blocks of regular text at once, which is many times as fast as cell by cell.

Each function gives None for a block that needs a closer look.
"""

import csv
import io
import re
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

_LINE_BREAK = ord("\n")
_MAY_BE_BLANK = np.array([byte != _LINE_BREAK and not 32 < byte < 128 for byte in range(256)])
_LONGEST_CELL = 100
_BLOCKS_AT_ONCE = 20


def larger_blocks(blocks: Sequence[str]) -> Iterator[str]:
    for start in range(0, len(blocks), _BLOCKS_AT_ONCE):
        yield "\n".join(blocks[start : start + _BLOCKS_AT_ONCE])


def cut_into_columns(text: str, delimiter: str, width: int) -> list[str] | None:
    """Each column's trimmed cells, joined by line breaks, if every line has `width` of them."""
    if '"' in text:
        if text.count('"') != 2 * len(re.findall(f'"[^"\n{re.escape(delimiter)}]*"', text)):
            return None
        text = text.replace('"', "")
    if not text.endswith("\n") or not delimiter.isascii():
        return None
    data = np.frombuffer(text.encode() + bytes(_LONGEST_CELL), np.uint8).copy()
    ends = np.flatnonzero((data == ord(delimiter)) | (data == _LINE_BREAK))
    is_last = data.take(ends) == _LINE_BREAK
    sizes = np.diff(ends, prepend=-1)
    is_regular = is_last[width - 1 :: width].all() and is_last.sum() * width == len(ends)
    if not is_regular or sizes.max() > _LONGEST_CELL:
        return None
    starts = ends + 1 - sizes
    data[ends] = _LINE_BREAK
    needs_trimming = _MAY_BE_BLANK.take(data.take(starts)) | _MAY_BE_BLANK.take(data.take(ends - 1))
    columns = []
    for number in range(width):
        own = sizes[number::width]
        cells = sliding_window_view(data, int(own.max()))[starts[number::width]]
        if own.min() < own.max():
            cells = cells[np.tri(own.max() + 1, own.max(), -1, bool).take(own, axis=0)]
        column = cells.tobytes()[:-1].decode()
        if needs_trimming[number::width].any():
            column = "\n".join(map(str.strip, column.split("\n")))
        columns.append(column)
    return columns


def plain_numbers(block: str, decimal: str) -> NDArray[np.float64] | None:
    """If every cell is a bare number or empty."""
    import pandas as pd

    try:
        table = pd.read_csv(
            io.BytesIO(f"0\n{block}\n".encode()),
            sep="\x1f",
            header=None,
            dtype=np.float64,
            decimal=decimal,
            quoting=csv.QUOTE_NONE,
            skip_blank_lines=False,
        )
    except ValueError:
        return None
    return np.asarray(table[0].to_numpy()[1:], np.float64)


def distinct_halves(block: str, separator: str) -> list[tuple[list[str], NDArray[np.intp]]] | None:
    """Of cells of one length with the separator at one place: the distinct texts before it with
    each cell's index into them, and the same for those after it."""
    import pandas as pd

    size, cut = block.find("\n") + 1, block.find(separator)
    if not 0 < cut < size - 2 or (len(block) + 1) % size or not block.isascii():
        return None
    cells = np.frombuffer(f"{block}\n".encode(), np.uint8).reshape(-1, size)
    if (cells[:, cut] != ord(separator)).any() or (cells[:, -1] != _LINE_BREAK).any():
        return None
    halves = []
    for part in (cells[:, :cut], cells[:, cut + 1 : -1]):
        words = np.zeros((len(part), -(-part.shape[1] // 8) * 8), np.uint8)
        words[:, : part.shape[1]] = part
        first, *others = (pd.factorize(word)[0] for word in words.view(np.uint64).T)
        for other in others:
            first = pd.factorize(first * len(part) + other)[0]
        rows = np.zeros(first.max() + 1, np.intp)
        rows[first] = np.arange(len(part))
        halves.append(([row.tobytes().decode() for row in part[rows]], first))
    return halves
