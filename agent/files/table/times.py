"""Columns of dates and clock times as seconds since 1970."""

import re
from array import array
from collections.abc import Container, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agent.files.table.blocks import distinct_halves, larger_blocks
from agent.files.table.column import Column, Floats
from agent.files.table.dates import (
    DAY_S,
    date_readings,
    day_of,
    density,
    parse_clock,
    parse_month,
    split_stamp,
)
from agent.files.table.numbers import is_missing, parse_number
from agent.files.table.options import DateOrder, Question

Integers = NDArray[np.int64]

_LEAST_BULK = 20_000
_EXCEL_1970 = 25569
_EXCEL_SERIALS = (10_000, 80_000)
_EPOCH_S = (3e8, 4.2e9)
_ORDER_WORDS = {DateOrder.DMY: "day", DateOrder.MDY: "month", DateOrder.YMD: "year"}
_HEADER_ORDERS = {
    DateOrder.DMY: re.compile(r"(dd|tt)\W(mm)\W[yj]{2}|day\Wmonth\Wyear", re.IGNORECASE),
    DateOrder.MDY: re.compile(r"mm\Wdd\Wyy|month\Wday\Wyear", re.IGNORECASE),
    DateOrder.YMD: re.compile(r"yy\Wmm\Wdd|year\Wmonth\Wday", re.IGNORECASE),
}
_HEADER_OFFSET = re.compile(r"(?<![a-z])(?:utc|gmt)(?![a-z]) ?([-+]\d\d?(?::?\d\d)?)?", re.I)
_NOT_A_DATE = "is not a date. Write it like 2024-01-31 13:45."


class Times(NamedTuple):
    """With no zone, `time_s` is the wall clock as if it were UTC. An empty cell gives NaN."""

    time_s: Floats
    zone: tzinfo | None
    columns: tuple[str, ...]


class Stamps(NamedTuple):
    """Wall clock times, and their offsets from UTC: NaN where the file gives none."""

    wall_s: Floats
    offset_s: Floats


@dataclass
class DateClues:
    """What is known of a table's dates from outside it. Reading them adds what they prove.

    `given` is the user's order, `proven` holds those of other files, and `near_days` are days
    since 1970 that other files, or the names of the files, lie on.
    """

    given: DateOrder | None = None
    proven: set[DateOrder] = field(default_factory=set)
    near_days: set[int] = field(default_factory=set)


class _Coded(NamedTuple):
    """A column has few distinct dates and clock times, so each is parsed only once."""

    texts: list[str]
    codes: NDArray[np.int32]


def read_stamps(column: Column, clock: Column | None, clues: DateClues, notes: list[str]) -> Stamps:
    stamps = _counted_stamps(column) if column.is_numeric else None
    if stamps is None:
        days, clocks = _split(column)
        stamps = _clock_stamps(column, clocks)
        has_clock = clock is not None or any(clocks.texts)
        wall_s = _days(column, days, clues, notes, has_clock) * DAY_S + stamps.wall_s
        stamps = Stamps(wall_s, stamps.offset_s)
    if clock is not None:
        of_day = _clock_column(clock)
        stamps = Stamps(stamps.wall_s // DAY_S * DAY_S + of_day.wall_s, of_day.offset_s)
    if stated := _HEADER_OFFSET.search(f"{column.name} {clock.name if clock else ''}"):
        header_clock = parse_clock(f"00:00Z{stated[1] or ''}")
        if header_clock and np.isnan(stamps.offset_s).all():
            stamps.offset_s[:] = header_clock.utc_offset_s
    return stamps


def _counted_stamps(column: Column) -> Stamps | None:
    """Unix time in any unit, or a spreadsheet's days. None for digits such as 202401311345."""
    if all(date_readings(split_stamp(cell)[0]) for cell in column.sample):
        return None
    counts = column.numbers(None, None)
    middle = np.nanmedian(counts)
    scales = [s for s in (1, 1e3, 1e6, 1e9) if _EPOCH_S[0] < middle / s < _EPOCH_S[1]]
    if scales:
        stamps = Stamps(counts / scales[0], np.zeros(len(counts)))
    elif _EXCEL_SERIALS[0] < middle < _EXCEL_SERIALS[1]:
        stamps = Stamps(np.round((counts - _EXCEL_1970) * DAY_S), np.full(len(counts), np.nan))
    else:
        raise column.error_at(column.sample[0], _NOT_A_DATE)
    if (wild := np.abs(stamps.wall_s) > _EPOCH_S[1]).any():
        raise column.error(int(wild.argmax()), _NOT_A_DATE)
    return stamps


def _split(column: Column) -> tuple[_Coded, _Coded]:
    day_codes: dict[str, int] = {}
    clock_codes: dict[str, int] = {}
    days, clocks = array("i"), array("i")
    separator = "T" if re.search(r"\dT\d", column.blocks[0]) else " "
    for block in larger_blocks(column.blocks):
        halves = distinct_halves(block, separator) if len(block) > _LEAST_BULK else None
        if halves and _are_dates_and_clocks(halves[0][0], halves[1][0], separator, clock_codes):
            for (texts, rows), codes, coded in zip(
                halves, (day_codes, clock_codes), (days, clocks), strict=True
            ):
                own = np.array([codes.setdefault(text, len(codes)) for text in texts], np.intc)
                coded.frombytes(own[rows].tobytes())
            continue
        for cell in block.split("\n"):
            # Most cells are a date and a clock time that were both seen before.
            day, _, clock = cell.partition(separator)
            if day not in day_codes or clock not in clock_codes:
                day, clock = split_stamp(cell)
                day_codes.setdefault(day, len(day_codes))
                clock_codes.setdefault(clock, len(clock_codes))
            days.append(day_codes[day])
            clocks.append(clock_codes[clock])
    return _Coded(list(day_codes), np.asarray(days)), _Coded(list(clock_codes), np.asarray(clocks))


def _are_dates_and_clocks(
    days: list[str], clocks: list[str], separator: str, known_clocks: Container[str]
) -> bool:
    pairs = [(day, clocks[0]) for day in days]
    pairs += [(days[0], clock) for clock in clocks if clock not in known_clocks]
    return all(split_stamp(separator.join(pair)) == pair for pair in pairs)


def _clock_stamps(column: Column, clocks: _Coded) -> Stamps:
    parsed = np.zeros((len(clocks.texts), 2))
    for code, text in enumerate(clocks.texts):
        clock = parse_clock(text or "0")
        if clock is None:
            row = int(np.argmax(clocks.codes == code))
            raise column.error(row, "has no valid time of day. Write it like 13:45.")
        parsed[code] = clock.seconds, np.nan if clock.utc_offset_s is None else clock.utc_offset_s
    offsets_s = parsed[~np.isnan(parsed[:, 1]), 1]
    if len(set(offsets_s)) > 4 or (np.abs(offsets_s) > 14 * 3600).any():
        parsed[:, 1] = np.nan  # Not offsets but intervals: '13:00-13:15'.
    return Stamps(parsed[clocks.codes, 0], parsed[clocks.codes, 1])


def _clock_column(column: Column) -> Stamps:
    """Clock times, or numbers: a spreadsheet's fractions of a day, hours, or 1345 for 13:45."""
    if column.is_numeric and not all(re.fullmatch(r"\d\d?\.[0-5]\d", c) for c in column.sample):
        counts = column.numbers(None, None)
        largest = np.nanmax(counts)
        if largest <= 24:
            seconds = np.round(counts * (DAY_S if largest <= 1 else 3600))
        else:
            hhmmss = counts * (100 if largest <= 2400 else 1)
            seconds = hhmmss // 10000 * 3600 + hhmmss // 100 % 100 * 60 + hhmmss % 100
        if (wild := (seconds < 0) | (seconds > DAY_S)).any():
            raise column.error(int(wild.argmax()), "is no time of day. Write it like 13:45.")
        return Stamps(seconds, np.full(len(counts), np.nan))
    codes: dict[str, int] = {}
    coded = np.fromiter((codes.setdefault(c, len(codes)) for c in column.cells()), np.int32)
    missing = np.array([is_missing(text) for text in codes])
    texts = ["" if is_missing(text) else split_stamp(text)[1] or text for text in codes]
    stamps = _clock_stamps(column, _Coded(texts, coded))
    stamps.wall_s[missing[coded]] = np.nan
    return stamps


def _days(
    column: Column, days: _Coded, clues: DateClues, notes: list[str], has_clock: bool
) -> Floats:
    readings = {text: date_readings(text) for text in days.texts if not is_missing(text)}
    if not readings:
        raise column.error(0, _NOT_A_DATE)
    for text, reading in readings.items():
        if not reading:
            raise column.error(int(np.argmax(days.codes == days.texts.index(text))), _NOT_A_DATE)
    order = clues.given or _date_order(column, readings, clues, notes, has_clock)
    for text, reading in readings.items():
        if order not in reading:
            problem = f"is not a date with the {_ORDER_WORDS[order]} first."
            raise column.error_at(text, f"{problem} Write all dates alike, and check --date-order.")
    if any(len(set(reading.values())) > 1 or len(reading) < 3 for reading in readings.values()):
        clues.proven.add(order)
    values = [readings[text][order] if text in readings else np.nan for text in days.texts]
    return np.array(values, dtype=float)[days.codes]


def _date_order(
    column: Column,
    readings: Mapping[str, Mapping[DateOrder, int]],
    clues: DateClues,
    notes: list[str],
    timed: bool,
) -> DateOrder:
    """The only order that fits, or the one that the header, the dots or the sequence shows."""
    days = {o: [reading[o] for reading in readings.values() if o in reading] for o in DateOrder}
    most = max(map(len, days.values()))
    orders = [order for order in DateOrder if len(days[order]) == most]
    if most < len(readings) or all(days[order] == days[orders[0]] for order in orders):
        return orders[0]
    for order in orders:
        if _HEADER_ORDERS[order].search(f"{column.name} {column.stated_unit}"):
            return order
    if all("." in text for text in readings) and DateOrder.DMY in orders:
        orders = [order for order in orders if order is not DateOrder.MDY]
    plausible = [order for order in orders if _is_regular(days[order], timed)]
    if len(orders) == 1 or len(plausible) == 1:
        order = (plausible or orders)[0]
        if len(orders) > 1:
            first = _ORDER_WORDS[order]
            notes.append(f"Read dates with the {first} first, which puts them in sequence.")
        return order
    near = [order for order in orders if clues.near_days.intersection(days[order])]
    if len(fitting := near if len(near) == 1 else list(clues.proven.intersection(orders))) == 1:
        first = _ORDER_WORDS[fitting[0]]
        notes.append(f"Read dates with the {first} first, as the other files or the names show.")
        return fitting[0]
    text = next(text for text in readings if len({readings[text][o] for o in orders}) > 1)
    choices = (f"--date-order {o} for {day_of(readings[text][o]):%-d %B %Y}" for o in orders)
    firsts = " or the ".join(_ORDER_WORDS[order] for order in orders)
    error = column.error_at(
        text, f"is ambiguous: is the {firsts} first? Give {' or '.join(choices)}."
    )
    raise Question(str(error), "--date-order", orders)


def _is_regular(days: list[int], timed: bool) -> bool:
    """A log runs over neighbouring days; monthly totals fall on the first of each month.

    A dozen dates with no clock time could be either, and are.
    """
    monthly = not timed and all(day_of(day).day == 1 for day in days)
    return len(days) >= 3 and (density(days) >= 0.5 or monthly)


def read_months(
    column: Column, order: DateOrder | None, notes: list[str]
) -> tuple[Integers, Integers]:
    """Years and months. The year is 0 where none is given, and both are in an empty cell."""
    months = {cell: parse_month(cell) for cell in dict.fromkeys(column.cells())}
    bad = [cell for cell, month in months.items() if month is None and not is_missing(cell)]
    if not bad:
        pairs = np.array([months[cell] or (0, 0) for cell in column.cells()], dtype=np.int64)
        return pairs[:, 0], pairs[:, 1]
    is_date = date_readings(split_stamp(bad[0])[0]) or (parse_number(bad[0]) or 0) > 9999
    if any(months.values()) or not is_date:
        row = next(row for row, cell in enumerate(column.cells()) if cell == bad[0])
        raise column.error(row, "is not a month. Write it like 2009-01.")
    wall_s = read_stamps(column, None, DateClues(order), notes).wall_s
    count = np.nan_to_num(wall_s).astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)
    known = ~np.isnan(wall_s)
    return (count // 12 + 1970) * known, (count % 12 + 1) * known


def to_utc(stamps: Stamps, zone: tzinfo | None, notes: list[str]) -> tuple[Floats, tzinfo | None]:
    """Times with no offset are in `zone`. Without one, the file's smallest offset is the zone."""
    stated = ~np.isnan(stamps.offset_s)
    if zone is None and not stated.any():
        return stamps.wall_s, None
    zone = zone or timezone(timedelta(seconds=stamps.offset_s[stated].min()))
    offset_s = stamps.offset_s.copy()
    local = ~stated & ~np.isnan(stamps.wall_s)
    offset_s[local] = _zone_offsets(stamps.wall_s[local], zone, notes)
    return stamps.wall_s - offset_s, zone


def noon_s(dates_s: Floats, zone: tzinfo | None) -> Floats:
    """The UTC time of noon on dates that are given by their midnight as if it were UTC."""
    wall_s = dates_s + DAY_S / 2
    return wall_s - _zone_offsets(wall_s, zone, []) if zone else wall_s


def wall_clock_s(time_s: Floats, zone: tzinfo | None) -> Floats:
    """UTC times on the zone's clock. Within a day of a change of the clock, it may be either."""
    if zone is None:
        return time_s
    return time_s + _zone_offsets(time_s // DAY_S * DAY_S + DAY_S / 2, zone, [])


def _offset_s(wall_s: float, zone: tzinfo, fold: int = 0) -> float:
    moment = datetime.fromtimestamp(wall_s, UTC).replace(tzinfo=zone, fold=fold)
    return (moment.utcoffset() or timedelta()).total_seconds()


def _zone_offsets(wall_s: Floats, zone: tzinfo, notes: list[str]) -> Floats:
    if (fixed := zone.utcoffset(None)) is not None:
        return np.full(len(wall_s), fixed.total_seconds())
    days, day_of_row = np.unique(wall_s // DAY_S, return_inverse=True)
    at_start = np.array([_offset_s(day * DAY_S, zone) for day in days])
    at_end = np.array([_offset_s((day + 1) * DAY_S, zone, fold=1) for day in days])
    offset_s = at_start[day_of_row]
    repeated: dict[float, list[int]] = {}
    skipped = False
    for row in np.flatnonzero((at_start != at_end)[day_of_row]):
        offset_s[row], later_s = (_offset_s(wall_s[row], zone, fold) for fold in (0, 1))
        skipped |= bool(later_s > offset_s[row])
        if later_s < offset_s[row]:
            repeated.setdefault(wall_s[row], []).append(int(row))
    # The hour that comes twice: the later half of the rows with the same time are its second pass.
    for time_s, rows in repeated.items():
        in_order = rows if wall_s[0] <= wall_s[-1] else rows[::-1]
        offset_s[in_order[(len(rows) + 1) // 2 :]] = _offset_s(time_s, zone, fold=1)
    if skipped:
        notes.append(
            f"The file has times in an hour that {zone} skips in spring, "
            "so the logger's clock may ignore daylight saving."
        )
    return offset_s
