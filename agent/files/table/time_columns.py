"""Finds the column, or the columns, that hold a table's times."""

import re
from collections.abc import Iterable, Mapping

import numpy as np

from agent.errors import InputError
from agent.files.table.column import Column
from agent.files.table.dates import split_stamp
from agent.files.table.numbers import parse_number
from agent.files.table.times import DateClues, Stamps, read_months, read_stamps
from agent.files.table.units import key_of

_DATE_NAME = re.compile(
    r"time|date|epoch|unix|datum|zeit|fecha|[時时][間间]|日期|yymm|^(ts?|day|utc|data)$"
)
_CLOCK_NAME = re.compile(
    r"time(period)?|zeitraum|hours?|hr|hh(mm)?(ss)?|(uhr)?zeit|stunde|h?ora|heure|[時时][間间刻]?"
)
_BARE_STAMP = re.compile(r"1\d{9}(000)?|20\d\d[01]\d[0-3]\d")
_LEAST_DATE_NUMBER = 10_000
_PARTS = {
    "year": "year yr yyyy jahr 年",
    "month": "month mo monat 月",
    "day": "day dy dd tag 日",
    "hour": "hour hr hh stunde 時 时",
    "minute": "minute min 分",
}


def find_stamps(
    columns: Mapping[str, Column],
    named: str | None,
    named_clock: str | None,
    clues: DateClues,
    notes: list[str],
) -> tuple[Stamps, tuple[str, ...]]:
    """The stamps, and the names of the columns that gave them."""
    date = columns[named] if named else None
    clock = columns[named_clock] if named_clock else None
    if date and _holds_only_clock(date):
        date, clock = clock, date
    dates = [date] if date else _date_columns(columns)
    if not dates:
        return _from_parts(columns)
    date = dates[0]
    if clock is None and not _holds_clock(date):
        clock = next((c for c in columns.values() if c is not date and _is_clock(c)), None)
    used = (date.name, clock.name) if clock else (date.name,)
    return read_stamps(date, clock, clues, notes), used


def clock_without_date(columns: Mapping[str, Column]) -> Column | None:
    """The column of clock times or hours in a table that has no dates."""
    if "day" in part_columns(columns) or _date_columns(columns):
        return None
    return next((c for c in columns.values() if _is_clock(c) and (c.is_numeric or c.is_time)), None)


def part_columns(names: Iterable[str]) -> dict[str, str]:
    """The columns that are named for a part of a date or a time, by that part."""
    return {
        p: name for name in names for p, words in _PARTS.items() if key_of(name) in words.split()
    }


def _date_columns(columns: Mapping[str, Column]) -> list[Column]:
    """The best first: one that tells rows apart, unlike the date of the export."""
    found = [c for c in columns.values() if c.is_time and not _holds_only_clock(c)]
    found = [c for c in found if any(character.isdigit() for character in c.sample[0])]
    found = found or [
        column
        for column in columns.values()
        if column.is_numeric
        and _DATE_NAME.search(key_of(column.name))
        and (parse_number(column.sample[-1]) or 0) > _LEAST_DATE_NUMBER
    ]
    # With no header, a first column of rising or falling Unix times, or dates such as 20240131.
    first = next(iter(columns.values()))
    if not found and first.name == "column 1" and len(first.sample) > 2:
        counts = [int(cell) for cell in first.sample if _BARE_STAMP.fullmatch(cell)]
        is_ordered = sorted(counts) in (counts, counts[::-1])
        found = [first] if len(counts) == len(first.sample) and is_ordered else []
    return sorted(found, key=lambda c: (len(set(c.sample)) == 1, not _holds_clock(c), _is_utc(c)))


def _is_utc(column: Column) -> bool:
    return "utc" in column.words or "gmt" in column.words


def _holds_clock(column: Column) -> bool:
    if column.is_numeric:
        return any(not re.fullmatch(r"\d{5}|\d{8}", cell) for cell in column.sample)
    return any(re.search("[1-9]", split_stamp(cell)[1][:5]) for cell in column.sample)


def _holds_only_clock(column: Column) -> bool:
    # Some programs give a bare time of day the date on which their calendar begins.
    days = (split_stamp(cell)[0] for cell in column.sample)
    return column.is_time and all(not day or day.startswith("1900") for day in days)


def _is_clock(column: Column) -> bool:
    is_named = bool(_CLOCK_NAME.fullmatch(key_of(column.name)))
    return (is_named and bool(column.sample)) or _holds_only_clock(column)


def _from_parts(columns: Mapping[str, Column]) -> tuple[Stamps, tuple[str, ...]]:
    """Year, month, day and perhaps hour and minute, each in a column of its own."""
    found = {part: columns[name] for part, name in part_columns(columns).items()}
    if lacking := {"year", "month", "day"} - found.keys():
        first = next(iter(columns.values()))
        if len(lacking) == 1:
            raise InputError(f"{first.path} has no column for the dates' {lacking.pop()}. Add it.")
        likely = next((c for c in columns.values() if _DATE_NAME.search(key_of(c.name))), first)
        raise InputError(
            f"{first.path} has no column of dates: '{likely.name}' holds "
            f"'{next(iter(likely.sample), '')[:40]}'. Write times like 2024-01-31 13:45."
        )
    parts = {
        part: read_months(column, None, [])[1].astype(float)
        if part == "month" and column.is_time
        else column.numbers(None, None)
        for part, column in found.items()
    }
    limits = {"year": (1900, 2199), "month": (1, 12), "day": (1, 31), "hour": (0, 24)}
    for part, values in parts.items():
        low, high = limits.get(part, (0, 59))
        if (bad := ~((values >= low) & (values <= high))).any():
            raise found[part].error(int(bad.argmax()), f"is no {part}. Give {low} to {high}.")
    months = ((parts["year"] - 1970) * 12 + parts["month"] - 1).astype(int).astype("datetime64[M]")
    hours = (parts["day"] - 1) * 24 + parts.get("hour", 0.0) + parts.get("minute", 0.0) / 60
    wall_s = months.astype("datetime64[s]").astype(float) + np.round(hours * 3600)
    stamps = Stamps(wall_s, np.full(len(wall_s), np.nan))
    return stamps, tuple(column.name for column in found.values())
