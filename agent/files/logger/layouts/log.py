"""One table as a log: its times, the plants that its rows are about, and its signals."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from fnmatch import fnmatchcase
from functools import partial

import numpy as np

from agent.errors import InputError
from agent.files.logger.columns.header import read_headers
from agent.files.logger.columns.signals import Pace, Signal
from agent.files.logger.energy import LONGEST_INTERVAL_S
from agent.files.logger.layouts.long_table import long_signals
from agent.files.logger.layouts.plant_ids import Rows, find_id_column, rows_by_file, rows_by_id
from agent.files.logger.model import Choice, Wanted, is_none
from agent.files.logger.series import HOUR_S, Series, series_of, usual_interval_s
from agent.files.table.column import Floats
from agent.files.table.dates import DAY_S, parse_month, split_stamp
from agent.files.table.options import DecimalMark, Question
from agent.files.table.reader import Table, quoted
from agent.files.table.times import DateClues, Stamps, to_utc
from agent.files.table.units import key_of

_DAILY_S = (20 * HOUR_S, 28 * HOUR_S)


class NoDataError(InputError):
    """The table is no log of a plant or its weather. Among other files it is passed over."""


@dataclass
class Log:
    """`rows` are the table's rows for each id, in order of time; with no ids there is one, ''."""

    table: Table
    time_s: Floats
    zone: tzinfo | None
    rows: dict[str, Rows]
    pace: Pace
    signals: list[Signal]
    choices: list[Choice]

    @property
    def path(self) -> str:
        return str(self.table.path)

    def named(self, name: str) -> list[Signal]:
        """The signals that a user means by a header, or by a pattern with `*`."""
        pattern = name.casefold().replace("[", "[[]")
        found = [s for s in self.signals if fnmatchcase(s.name.casefold(), pattern)]
        found = found or [s for s in self.signals if key_of(s.name) == key_of(name)]
        if found and ("*" in name or len(found) == 1):
            return found
        own = {signal.name: signal for signal in self.signals}
        if own and not own.keys() & set(self.table.columns):
            found = [signal for signal in self.signals if key_of(name) in key_of(signal.name)]
            if len(found) == 1:
                return found
            raise NoDataError(f"{self.path} has no single '{name}'. It has {quoted(list(own))}.")
        try:
            column = self.table.column(name)
        except InputError as error:
            raise NoDataError(str(error)) from None
        return [own.get(column) or self.column_signals([column])[0]]

    def column_signals(self, columns: Sequence[str]) -> list[Signal]:
        headers = read_headers({column: self.table.unit(column) for column in columns})
        return [Signal(each, partial(self._read, each.name), self.pace) for each in headers]

    def _read(self, column: str, notes: list[str]) -> dict[str, Series]:
        values = read_numbers(self.table, column, notes)
        overlap = len(self.table.sources) > 1
        return {
            name: series_of(self.time_s, values, overlap)
            if _is_all_in_order(rows, len(values))
            else series_of(self.time_s[rows], values[rows], overlap)
            for name, rows in self.rows.items()
        }


def _is_all_in_order(rows: Rows, count: int) -> bool:
    return len(rows) == count and bool((rows[1:] > rows[:-1]).all())


def read_numbers(table: Table, column: str, notes: list[str]) -> Floats:
    """A column's numbers, with the notes on it kept apart until it is chosen."""
    count = len(table.notes)
    try:
        try:
            return table.numbers(column, tolerant=True)
        except Question:
            if (mark := _likely_mark(table, column)) is None:
                raise
            notes.append(
                f"Read '{column}' with a decimal {mark}. If that is wrong, give --decimal."
            )
            return table.numbers(column, tolerant=True, mark=mark)
    finally:
        notes += table.notes[count:]
        del table.notes[count:]


def _likely_mark(table: Table, column: str) -> DecimalMark | None:
    """For a column whose every mark has three digits behind it, such as '13,213'."""
    has_comma = any("," in cell for cell in table.sample(column))
    as_grouping = DecimalMark.POINT if has_comma else DecimalMark.COMMA
    unit = table.unit(column)
    # '987' beside '1,012' is grouping, and no logger writes thousandths of a watt-hour.
    if table.looks_grouped(column) or (unit and unit.symbol == "Wh"):
        return as_grouping
    # Where dates have dots, decimals have commas.
    dates = [table.sample(each)[0] for each in table.columns if table.is_time(each)]
    is_dotted = any(re.match(r"\d+\.\d+\.\d", date) for date in dates)
    return DecimalMark.COMMA if has_comma and is_dotted and unit and unit.factor > 1 else None


def read_log(table: Table, wanted: Wanted, zone: tzinfo | None, clues: DateClues) -> Log:
    _refuse_months(table)
    named_time = table.column(wanted.time) if wanted.time and table.has(wanted.time) else None
    stamps, time_columns = table.stamps(named_time, None, clues)
    time_s, file_zone = to_utc(stamps, zone, table.notes)
    order = _rows_in_order(table, time_s, time_columns[0])
    free = [column for column in table.columns if column not in time_columns]
    choices = [Choice("time", column) for column in time_columns]
    log = Log(table, time_s, file_zone, {"": order}, Pace(), [], choices)
    numeric = [column for column in free if table.is_numeric(column)]
    read = partial(read_numbers, table)
    long = long_signals(table, wanted, time_s, order, time_columns, read)
    if long:
        log.rows = long.rows
    else:
        id_column = _id_column(table, wanted, time_s, free)
        if id_column:
            log.rows = rows_by_id(table, id_column, order)
            log.choices.append(Choice("id", id_column))
        numeric = [column for column in numeric if column != id_column]
    log.pace = _pace(table, stamps, time_s, log.rows, time_columns)
    if log.pace.is_daily:
        log.time_s = _dates_s(stamps)
    if long:
        log.rows, log.signals = {"": order}, long.signals(log.time_s, log.pace)
        log.choices += [Choice("id", column) for column in long.name_columns]
        return log
    log.rows = rows_by_file(table, log.time_s, log.rows, numeric)
    log.signals = log.column_signals(numeric)
    return log


def _refuse_months(table: Table) -> None:
    cells = (cell for each in table.columns if table.is_time(each) for cell in table.sample(each))
    if table.has_dates() and all(map(parse_month, cells)):
        raise NoDataError(
            f"{table.path} has months, or dates without a year. The monitor needs a full date "
            "for each day or less. Export days, with their year."
        )


def _id_column(table: Table, wanted: Wanted, time_s: Floats, free: list[str]) -> str | None:
    if is_none(wanted.id):
        return None
    if wanted.id and table.has(wanted.id):
        return table.column(wanted.id)
    named = (*wanted.power, wanted.irradiance, wanted.module_temperature, wanted.air_temperature)
    taken = {table.column(name) for name in named if name and table.has(name)}
    return find_id_column(table, time_s, [column for column in free if column not in taken])


def _rows_in_order(table: Table, time_s: Floats, column: str) -> Rows:
    undated = np.isnan(time_s)
    if undated.mean() > 0.3:
        raise table.error(int(undated.argmax()), column, "is no time. Give each row one.")
    if undated.any():
        line = table.lines[undated.argmax()]
        table.notes.append(f"Rows skipped for having no time: {undated.sum()}, from line {line}.")
    return np.argsort(time_s, kind="stable")[: len(undated) - undated.sum()]


def _pace(
    table: Table, stamps: Stamps, time_s: Floats, rows: dict[str, Rows], columns: Sequence[str]
) -> Pace:
    longest = max(rows.values(), key=len)
    interval_s = usual_interval_s(time_s[longest])
    if interval_s <= LONGEST_INTERVAL_S:
        return Pace()
    has_clock = len(columns) == 2 or any(split_stamp(c)[1] for c in table.sample(columns[0]))
    if interval_s == np.inf and has_clock:
        return Pace()
    steps_s = np.diff(time_s[longest])
    is_a_day = (_DAILY_S[0] <= steps_s) & (steps_s <= _DAILY_S[1])
    if interval_s < np.inf and is_a_day.sum() < np.count_nonzero(steps_s) / 3:
        days = interval_s / DAY_S
        every = f"{days:.3g} days" if days > 2 else f"{interval_s / HOUR_S:.3g} hours"
        raise NoDataError(
            f"{table.path} has a time every {every}, and the monitor needs one every hour or so, "
            "or one a day. Export finer data, or name the column of times with --time."
        )
    of_day_s = np.median((stamps.wall_s[longest] + 2 * HOUR_S) % DAY_S) - 2 * HOUR_S
    is_utc_midnight = bool(np.nanmax(np.abs(stamps.offset_s), initial=-1) == 0)
    return Pace(True, has_clock and (bool(0 <= of_day_s < 7 * HOUR_S) or is_utc_midnight))


def _dates_s(stamps: Stamps) -> Floats:
    """The start of each row's date. Midnight east of Greenwich is the day before in UTC."""
    wall_s = stamps.wall_s
    is_late_utc = (stamps.offset_s == 0) & (wall_s % DAY_S > 12 * HOUR_S) & (wall_s % 1800 == 0)
    return np.asarray((wall_s // DAY_S + is_late_utc) * DAY_S)
