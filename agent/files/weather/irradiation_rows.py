"""Which month or day each row of an irradiation table is about."""

from datetime import UTC, date, datetime
from typing import NamedTuple

import numpy as np

from agent.errors import InputError
from agent.estimators.series.monthly import Months
from agent.files.table.reader import Table, quoted

_DATE_NAMES = ("date", "yyyymmdd", "日期", "month", "year month", "yyyymm", "period", "time", "day")
_YEAR_NAMES = ("year", "yr", "yyyy", "年", "年份")
_MONTH_NAMES = ("month", "mo", "mon", "mm", "月", "月份", "年月")
_DAY_NAMES = ("day", "dy", "dd", "日")
_MONTH_HEADERS = "jan feb mar apr may jun jul aug sep oct nov dec"


class Periods(NamedTuple):
    """For the table's `rows` that have a date: their months, and their days if it is daily.

    Days count from 1970. Undated months, 1 to 12, are given as those of 1970.
    """

    rows: Months
    months: Months
    days: Months | None
    is_dated: bool
    columns: list[str]


def find_periods(table: Table) -> Periods:
    year, month, day = (
        next(iter(table.find(*names)), None) for names in (_YEAR_NAMES, _MONTH_NAMES, _DAY_NAMES)
    )
    if year and month and day and table.is_numeric(day):
        return _from_parts(table, year, month, day)
    column = _date_column(table, month)
    years, months = table.months(column)
    rows = np.flatnonzero(months)
    if not len(rows):
        raise InputError(f"{table.path}: column '{column}' is empty. Write months like 2009-01.")
    used = [column, *filter(None, (year, month, day))]
    if year and not years.any():
        years = _years(table, year, rows)
    if not years.any():
        return Periods(rows, months[rows] - 1, None, False, used)
    for row in rows[years[rows] == 0]:
        raise table.error(row, column, "has no year, as the others do. Write it like 2009-01.")
    numbers = (years[rows] - 1970) * 12 + months[rows] - 1
    is_daily = len(set(table.text(column)) - {""}) > len(set(numbers))
    return Periods(
        rows, numbers, _local_days(table, column, rows) if is_daily else None, True, used
    )


def month_columns(table: Table) -> list[str] | None:
    """The twelve columns of a table with a row for each year, as yearbooks print it."""
    found = [
        next((column for column in table.columns if column.casefold().startswith(name)), "")
        for name in _MONTH_HEADERS.split()
    ]
    return found if all(found) else None


def year_rows(table: Table) -> Months:
    """The year of each row of such a table."""
    columns = table.find(*_YEAR_NAMES) or table.columns
    return _years(table, columns[0], np.arange(len(table)))


def _date_column(table: Table, month: str | None) -> str:
    times = [column for column in table.columns if table.is_time(column)]
    named = [*table.find(*_DATE_NAMES), *filter(None, [month])]
    if likeliest := [c for c in named if c in times] or times or named:
        return likeliest[0]
    if len(table) == 12 and table.text(table.columns[0]) == [str(n) for n in range(1, 13)]:
        return table.columns[0]
    raise InputError(
        f"{table.path} has no column of months or dates among {quoted(table.columns)}. "
        "Give it the columns month,ghi_kwh_m2, with months like 2009-01."
    )


def _local_days(table: Table, column: str, rows: Months) -> Months:
    times = table.times(column)
    dates = [datetime.fromtimestamp(s, times.zone or UTC).date() for s in times.time_s[rows]]
    return np.array(dates, dtype="datetime64[D]").astype(np.int64)


def _years(table: Table, column: str, rows: Months) -> Months:
    years = table.numbers(column)
    for row in rows[~((years[rows] >= 1800) & (years[rows] <= 2200))]:
        raise table.error(row, column, "is not a year. Write it like 2009, in every row.")
    return np.nan_to_num(years).astype(np.int64)


def _from_parts(table: Table, year: str, month: str, day: str) -> Periods:
    months, days = table.months(month)[1], table.numbers(day)
    rows = np.flatnonzero(months)
    years = _years(table, year, rows)
    dates = []
    for row in rows.tolist():
        try:
            dates.append(date(years[row], months[row], int(days[row])))
        except (ValueError, OverflowError):
            raise table.error(row, day, "is not a day of that month. Correct it.") from None
    stamps = np.array(dates, dtype="datetime64[D]")
    numbers = stamps.astype("datetime64[M]").astype(np.int64)
    return Periods(rows, numbers, stamps.astype(np.int64), True, [year, month, day])
