"""Finds the table in the first rows of a file: its delimiter, header, units and first row."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import lru_cache

from agent.files.table.dates import looks_like_time
from agent.files.table.numbers import is_missing, parse_measure
from agent.files.table.units import STATISTICS, key_of, parse_unit

HEAD_ROWS = 400
BLANKS = " "
_DELIMITERS = ("\t", ";", ",", "|", BLANKS)
_STEADY_ROWS = 5
_MOST_COLUMNS_SEEN = 60
LONGEST_CELL_LINES = 20
_LIST = re.compile(r"[-+\d.,;| eE\[\]]{60,}\s*")
_BLANK_BEFORE_CLOCK = re.compile(r"(?<=\d) (?=\d\d?:\d\d)")
_UNIT_ROW_WORD = re.compile(
    r"units?|einheit|單位|单位|ts|rn|utc|deg|[ymdhs]{4,}(tt)?|analog|counter|status|hours"
)


class _Kind(Enum):
    MISSING = auto()
    NUMBER = auto()
    TIME = auto()
    TEXT = auto()


_VALUES = (_Kind.NUMBER, _Kind.TIME)


@dataclass
class Layout:
    """Indexes count the rows that are not empty. Without a header, `names` are all empty."""

    names: list[str]
    first_header_row: int
    first_data_row: int
    units: list[str] = field(default_factory=list)


@lru_cache(maxsize=20_000)
def _kind(cell: str) -> _Kind:
    if is_missing(cell):
        return _Kind.MISSING
    if parse_measure(cell):
        return _Kind.NUMBER
    return _Kind.TIME if len(cell) < 80 and looks_like_time(cell) else _Kind.TEXT


def is_value(cell: str) -> bool:
    return _kind(cell) in _VALUES


def split_lines(lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's first line and its cells. An unclosed quotation mark raises csv.Error."""
    if delimiter == BLANKS:
        # A date and its clock time stay one cell, as they have one header.
        lines = (_BLANK_BEFORE_CLOCK.sub("\xa0", " ".join(line.split())) for line in lines)
        lines = (line.replace("# ", "#", 1) if line[:1] == "#" else line for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    for cells in reader:
        more_lines = reader.line_num - line
        if more_lines and (more_lines > LONGEST_CELL_LINES or _swallows_rows(cells[-1], delimiter)):
            raise csv.Error
        yield line, cells
        line = reader.line_num + 1


def _swallows_rows(cell: str, delimiter: str) -> bool:
    return delimiter in cell.partition("\n")[2] and re.search(r"\n\d", cell) is not None


def find_delimiter(lines: Sequence[str]) -> str:
    """The one that cuts the lines into the largest share of numbers and times."""
    filled = [line for line in lines if line.strip()]
    if filled and (declared := re.fullmatch(r'"?sep=(.)"?', filled[0].rstrip("\r\n"), re.I)):
        return declared[1]
    if around_lists := _around_lists(filled[:30]):
        return around_lists
    # In a short file, the settings above the table or the legend below may be the larger part.
    parts = [filled[len(filled) * quarter // 4 :][:8] for quarter in (1, 2, 3)]
    best = max(_DELIMITERS, key=lambda delimiter: max(_score(part, delimiter) for part in parts))
    one_header = len(filled) > 1 and re.fullmatch(r"[^\W\d][^,]*", filled[0])
    if best == "," and one_header and all(re.fullmatch(r"-?\d+(,\d+)?\s*", x) for x in filled[1:]):
        return ";"  # One column of numbers with decimal commas.
    is_one_column = all(is_value(line.strip()) for line in parts[1]) and best == BLANKS
    return ";" if is_one_column else best


def _around_lists(lines: Sequence[str]) -> str | None:
    """The delimiter of long rows whose cells hold lists: the header has it as often as they do."""
    longest = max(lines, key=len, default="")
    for delimiter in _DELIMITERS[:-1] if len(longest) > 100 else ():
        cells = _cells(longest, delimiter)
        if len(cells) > 1 and any(_LIST.fullmatch(cell) for cell in cells):
            above = (_cells(line, delimiter) for line in lines[: lines.index(longest)])
            if any(len(names) == len(cells) for names in above):
                return delimiter
    return None


def _cells(line: str, delimiter: str) -> list[str]:
    return re.sub(r'"[^"]*"', lambda cell: "0" * len(cell[0]), line).split(delimiter)


def _score(lines: Sequence[str], delimiter: str) -> float:
    rows = [cells for line in lines for _, cells in split_lines([line[:2000]], delimiter)]
    if not rows or 2 * sum(len(row) > 1 for row in rows) < len(rows):
        return -1
    kinds = [_kind(cell.strip()) for row in rows for cell in row[:30]]
    share = 1 - kinds.count(_Kind.TEXT) / len(kinds)
    # Blanks also part the words of a name, so they must do clearly better than a real delimiter.
    return share - (0.45 if delimiter == BLANKS else 0.1 if delimiter == "," else 0)


def find_layout(rows: Sequence[list[str]]) -> Layout:
    """`rows` are the first ones that are not empty, with their cells trimmed."""
    body = _body_sample(rows)
    typical = _typical_kinds(body)
    width = max(1, _usual(_filled_width(row) for row in body))
    start = _first_steady_row(rows, typical) if typical else 1
    # Rows with gaps or odd cells may come between the header and the first steady run.
    top = start
    while top > 0 and (not _is_label_row(rows[top - 1], typical) or _interrupts(rows, top - 1)):
        top -= 1
    labels = top
    while labels > 0 and _is_label_row(rows[labels - 1], typical):
        labels -= 1
    used = max(1, _usual(sum(map(bool, row)) for row in body))
    candidates = [row for row in range(labels, top) if _could_name(rows[row], width, used)]
    if candidates:
        named = [row for row in candidates if not _is_unit_row(rows[row])] or candidates[:1]
        # A comment under a header that is one too, such as '# exported by ...', names nothing.
        named = [row for row in named if _filled_width(rows[row]) > 1 or width == 1] or named
        return _headed(rows, named[-1], top, [row for row in candidates if row < named[-1]])
    above = rows[start - 1] if start else []
    is_not_a_setting = width > 2 or typical.get(0) is _Kind.TIME
    if is_not_a_setting and _filled_width(above) >= width and _kind(above[0]) is _Kind.TEXT:
        return Layout(above, start - 1, start)  # Columns named by numbers: 'time,1001,1002'.
    while start > top and _kind(rows[start - 1][0]) is typical.get(0):
        start -= 1
    return Layout([""] * max(map(_filled_width, rows[start:] or body)), start, start)


def _body_sample(rows: Sequence[list[str]]) -> list[list[str]]:
    """Some of the rows that are richest in numbers and times, which no title or legend is."""
    sample = rows[:: -1 - len(rows) // 50]
    counts = [sum(map(is_value, row[:_MOST_COLUMNS_SEEN])) for row in sample]
    rich = sorted(counts)[len(counts) * 4 // 5]
    return [row for row, count in zip(sample, counts, strict=True) if 2 * count > rich or not rich]


def _usual(counts: Iterable[int]) -> int:
    return max(Counter(counts).items(), key=lambda item: (item[1], item[0]))[0]


def _filled_width(row: Sequence[str]) -> int:
    return max((index + 1 for index, cell in enumerate(row) if cell), default=0)


def _typical_kinds(body: Sequence[list[str]]) -> dict[int, _Kind]:
    """The columns that hold mostly numbers or mostly times."""
    typical = {}
    for index in range(min(_MOST_COLUMNS_SEEN, max(map(len, body)))):
        kinds = Counter(_kind(row[index]) for row in body if index < len(row))
        commonest = max(_VALUES, key=kinds.__getitem__)
        # A lone value may be the header of an empty column, such as 'Dec'.
        is_filled = kinds[commonest] > (len(body) > _STEADY_ROWS)
        if is_filled and kinds[_Kind.NUMBER] + kinds[_Kind.TIME] >= kinds[_Kind.TEXT]:
            typical[index] = commonest
    return typical


def _kinds_in(row: Sequence[str], typical: dict[int, _Kind]) -> list[_Kind]:
    return [_kind(row[index]) if index < len(row) else _Kind.MISSING for index in typical]


def _first_steady_row(rows: Sequence[list[str]], typical: dict[int, _Kind]) -> int:
    """Where the first run of rows like the body's begins, or else the longest run."""
    run = longest = 0
    longest_start = len(rows)
    for index, row in enumerate(rows):
        kinds = _kinds_in(row, typical)
        fits = _Kind.TEXT not in kinds and any(kind in _VALUES for kind in kinds)
        run = run + 1 if fits and len(row) > max(typical) / 2 else 0
        if run >= longest and run:
            longest, longest_start = run, index + 1 - run
        if run == _STEADY_ROWS:
            break
    return longest_start


def _is_label_row(row: Sequence[str], typical: dict[int, _Kind]) -> bool:
    """Words, where the body has its values. A few headers may look like values: '2019', 'May'."""
    kinds = _kinds_in(row, typical)
    alike = sum(kind is usual for kind, usual in zip(kinds, typical.values(), strict=True))
    has_time = any(
        k is usual is _Kind.TIME for k, usual in zip(kinds, typical.values(), strict=True)
    )
    return not has_time and 2 * alike < max(1, len(kinds) - kinds.count(_Kind.MISSING))


def _interrupts(rows: Sequence[list[str]], index: int) -> bool:
    """A remark of one cell, between two rows that begin with a time."""
    beside = rows[max(0, index - 1) : index + 2 : 2]
    is_remark = index > 0 and _filled_width(rows[index]) == 1
    return is_remark and all(_kind(row[0]) is _Kind.TIME for row in beside)


def _could_name(row: Sequence[str], width: int, used: int) -> bool:
    """`used` of the body's `width` columns hold values. That of the times may have no name."""
    filled = sum(map(bool, row))
    return 2 * filled > width or (not row[0] and filled >= used - 1 and filled > 0)


def _is_unit_row(row: Sequence[str]) -> bool:
    keys = [key for cell in row if (key := key_of(cell))]
    units = sum(bool(parse_unit(k) or k in STATISTICS or _UNIT_ROW_WORD.fullmatch(k)) for k in keys)
    return 2 * units >= len(keys)


def _headed(rows: Sequence[list[str]], header: int, top: int, above: Sequence[int]) -> Layout:
    names, first = list(rows[header]), header
    names[0] = names[0].lstrip("#").strip() or names[0]
    units = [""] * len(names)
    unit_rows_above = [rows[row] for row in above[-1:] if _is_unit_row(rows[row])]
    for row in [*rows[header + 1 : top], *unit_rows_above]:
        for index, cell in enumerate(row[: len(names)]):
            units[index] = units[index] or (cell if parse_unit(cell) else "")
    # Loggers repeat 'Power' under a row of device names, often in merged cells.
    for row_index in range(header - 1, max(-1, header - 6), -1):
        if rows[row_index] in unit_rows_above and _repeats(names) == 0:
            continue
        longer = _under_groups(names, rows[row_index])
        if _repeats(longer) < _repeats(names) or (row_index in above and _fills(names, longer)):
            names, first = longer, row_index
    return Layout(names, first, top, units)


def _repeats(names: Sequence[str]) -> int:
    return sum(count - 1 for name, count in Counter(names).items() if name)


def _fills(names: Sequence[str], longer: Sequence[str]) -> bool:
    return not names[0] and bool(longer[0])


def _under_groups(names: Sequence[str], groups: Sequence[str]) -> list[str]:
    longer, group = [], ""
    for index, name in enumerate(names):
        own = groups[index] if index < len(groups) else ""
        group = (own or group) if index or names.count(name) > 1 else ""
        needs_group = names.count(name) > 1
        longer.append((f"{group} {name}".strip() if needs_group else name) if name else own)
    return longer
