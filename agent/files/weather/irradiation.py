"""A table of monthly or daily irradiation as monthly totals in kWh/m2."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from agent.errors import InputError, suggestion
from agent.estimators.series.monthly import Floats, MonthlySeries, Months, days_in
from agent.files.table.options import ReadOptions
from agent.files.table.reader import Table, quoted, read_table
from agent.files.table.units import Unit, key_of, named_unit, parse_unit
from agent.files.weather.irradiation_rows import Periods, find_periods, month_columns, year_rows

MIN_DAYS_A_MONTH = 10

_TOTAL, _PER_DAY = "irradiation", "daily irradiation"
_HORIZONTAL_NAMES = ("ghi", "global horizontal", "H(h)_m", "allsky_sfc_sw_dwn", "GloblRad")
_HORIZONTAL_WORDS = {"ghi", "global", "horizontal"}
_IRRADIATION_WORDS = {"irradiation", "radiation", "insolation", "solar", "全天空日射量", "日射量"}
_PLANE_WORDS = {"poa", "gti", "plane", "inplane", "tilted"}
_OTHER_LIGHT_WORDS = {"dni", "dhi", "diffuse", "direct", "beam"}
# No place on Earth averages this much, and every place's best months exceed the least.
_MOST_KWH_M2_A_DAY, _LEAST_KWH_M2_A_DAY = 11.5, 0.35


@dataclass(frozen=True)
class Irradiation:
    """Horizontal irradiation, in-plane irradiation by array name, or both.

    Undated months, 1 to 12, are held as those of 1970.
    """

    horizontal: MonthlySeries | None
    in_plane: dict[str, MonthlySeries] = field(default_factory=dict)
    is_dated: bool = True
    notes: list[str] = field(default_factory=list)

    @property
    def months(self) -> Months:
        """Those of the file's rows, which all its series share."""
        return (self.horizontal or next(iter(self.in_plane.values()))).months


def read_irradiation(
    path: Path,
    options: ReadOptions | None = None,
    *,
    array_names: Sequence[str] = (),
    column: str | None = None,
    unit: str | None = None,
) -> Irradiation:
    """An array takes the column of its name, else the horizontal one, which `column` may name."""
    table = read_table(path, options)
    stated = _stated_unit(unit)
    if wide := month_columns(table):
        return Irradiation(_from_year_rows(table, wide, stated), notes=table.notes)
    periods = find_periods(table)
    candidates = [name for name in table.columns if name not in periods.columns]
    own = {name: c for name in array_names for c in table.find(name)[::-1] if c in candidates}
    lacking = [name for name in array_names if name not in own]
    horizontal = None
    if column or lacking or not array_names:
        others = [name for name in candidates if name not in own.values()]
        horizontal = table.column(column) if column else _find_column(table, others, lacking, own)
    if horizontal and _PLANE_WORDS & set(table.words(horizontal)):
        table.notes.append(f"'{horizontal}' is in-plane irradiation, and is used as it is.")
        if array_names:
            own, horizontal = own | dict.fromkeys(lacking, horizontal), None
    return Irradiation(
        _read_column(table, horizontal, periods, stated) if horizontal else None,
        {name: _read_column(table, source, periods, stated) for name, source in own.items()},
        periods.is_dated,
        list(dict.fromkeys(table.notes)),
    )


def _stated_unit(text: str | None) -> Unit | None:
    unit = (parse_unit(text) or parse_unit(f"{text}/m2")) if text else None
    if unit and unit.dimension == "energy":
        unit = parse_unit(f"{text}/m2")
    if text and not (unit and unit.dimension in (_TOTAL, _PER_DAY)):
        raise InputError(f"'{text}' is no unit of irradiation. Use kWh/m2, MJ/m2 or kWh/m2/day.")
    return unit


def _find_column(table: Table, columns: list[str], lacking: list[str], own: dict[str, str]) -> str:
    """The column for all that has none of its own."""
    numeric = [
        c for c in columns if table.is_numeric(c) and not _OTHER_LIGHT_WORDS & set(table.words(c))
    ]
    guesses = [
        [c for c in table.find(*_HORIZONTAL_NAMES) if c in columns][:1],
        *(
            [c for c in numeric if words & set(table.words(c))]
            for words in (_HORIZONTAL_WORDS, _PLANE_WORDS, _IRRADIATION_WORDS)
        ),
    ]
    if found := next((guess for guess in guesses if len(guess) == 1), None):
        return found[0]
    with_unit = [c for c in numeric if (u := table.unit(c)) and u.dimension in (_TOTAL, _PER_DAY)]
    if not own and len(unnamed := with_unit or numeric or columns) == 1:
        table.notes.append(f"Took '{unnamed[0]}' as irradiation on the horizontal.")
        return unnamed[0]
    if lacking:
        raise InputError(
            f"{table.path} has no column for the array '{lacking[0]}'."
            f"{suggestion(lacking[0], columns)} Give each array a column of in-plane kWh/m2 under "
            "its name, or call the horizontal column ghi_kwh_m2, or name it with --column."
        )
    if not numeric:
        raise InputError(f"{table.path} has no column of irradiation. Add one called ghi_kwh_m2.")
    raise InputError(f"{table.path}: choose {quoted(numeric, 'or')} with --column.")


def _read_column(table: Table, column: str, periods: Periods, stated: Unit | None) -> MonthlySeries:
    values = table.numbers(column)[periods.rows]
    kept = _without_repeats(table, column, periods, values)
    unit = stated or _header_unit(table, column)
    source = f"{table.path}: column '{column}'"
    months = periods.months[kept]
    if periods.days is None:
        totals = _in_kwh_m2(values[kept], days_in(months), unit, source, table.notes)
        series = MonthlySeries.from_months(months, totals)
        if not periods.is_dated and not series.known.all():
            month = series.months[~series.known][0] + 1
            raise InputError(f"{source} has no value for month {month}. Fill it in.")
        return series
    totals = _in_kwh_m2(values[kept], np.ones(len(kept)), unit, source, table.notes)
    return monthly_from_days(months, totals, table.notes)


def monthly_from_days(months: Months, kwh_m2: Floats, notes: list[str]) -> MonthlySeries:
    """Outside the polar night, a day with no light at all is a day with no measurement."""
    bright = MonthlySeries.from_days(months, kwh_m2, 1).at(months) > 5
    if (dark := bright & (kwh_m2 == 0)).any():
        notes.append(f"Days with no irradiation at all, taken as missing: {dark.sum()}.")
    kwh_m2 = np.where(dark, np.nan, kwh_m2)
    series = MonthlySeries.from_days(months, kwh_m2, MIN_DAYS_A_MONTH)
    if short := len(set(months[np.isfinite(kwh_m2)])) - series.known.sum():
        notes.append(f"Months left out for having under {MIN_DAYS_A_MONTH} days of data: {short}.")
    return series


def _from_year_rows(table: Table, columns: list[str], stated: Unit | None) -> MonthlySeries:
    years = year_rows(table)
    if len(set(years)) < len(years):
        raise InputError(f"{table.path} has a year twice. Keep one row of irradiation a year.")
    months = ((years[:, None] - 1970) * 12 + np.arange(12)).ravel()
    values = np.column_stack([table.numbers(column) for column in columns]).ravel()
    unit = stated or _header_unit(table, columns[0])
    totals = _in_kwh_m2(values, days_in(months), unit, str(table.path), table.notes)
    # The last year's row runs on into months that have not come yet.
    last = months[np.isfinite(totals)].max()
    return MonthlySeries.from_months(months, totals).before(last + 1)


def _without_repeats(table: Table, column: str, periods: Periods, values: Floats) -> Months:
    """Indices of one row for each period. A repeat must be empty or agree."""
    keys = periods.months if periods.days is None else periods.days
    chosen: dict[int, int] = {}
    for index, key in enumerate(keys.tolist()):
        first = chosen.setdefault(key, index)
        if np.isnan(values[first]):
            chosen[key] = index
        elif values[index] != values[first] and not np.isnan(values[index]):
            period = "month" if periods.days is None else "day"
            line = table.lines[periods.rows[first]]
            raise table.error(
                periods.rows[index],
                column,
                f"is for the same {period} as line {line}. Give one total for each {period}.",
            )
    return np.array(list(chosen.values()))


def _header_unit(table: Table, column: str) -> Unit:
    unit = table.unit(column)
    if unit and unit.dimension in (_TOTAL, _PER_DAY):
        return unit
    if unit and unit.dimension == "energy" and (per_area := parse_unit(f"{unit.symbol}/m2")):
        return per_area
    if unit and unit.dimension == "irradiance":
        raise InputError(
            f"{table.path}: column '{column}' is irradiance, in {unit.symbol}. "
            "Give totals of each month or day, in kWh/m2 or MJ/m2."
        )
    return named_unit("MJ/m2" if key_of(column).endswith("mj") else "kWh/m2")


def _in_kwh_m2(values: Floats, days: Floats, unit: Unit, source: str, notes: list[str]) -> Floats:
    """Totals over `days`, with NaN for codes such as -99. A wrong unit is refused, not guessed."""
    totals = values * unit.factor / 1000 * (days if unit.dimension == _PER_DAY else 1)
    daily = (totals / days)[totals > 0]
    if not len(daily):
        raise InputError(f"{source} has no value above zero. Fill it in, or choose another.")
    high = float(np.quantile(daily, 0.8, method="lower"))
    if high > _MOST_KWH_M2_A_DAY or (high < _LEAST_KWH_M2_A_DAY and days.sum() > 180):
        likely = "MJ/m2" if high > 1 else "kWh/m2/day"
        raise InputError(
            f"{source}, read as {unit.symbol}, gives {high:.3g} kWh/m2 a day in the sunny season, "
            f"which cannot be. Put its unit in the header or give --unit, such as {likely}."
        )
    impossible = (totals < 0) | (totals / days > 1.2 * _MOST_KWH_M2_A_DAY)
    if impossible.any():
        example = values[impossible][0]
        notes.append(
            f"Impossible values such as {example:g}, taken as missing: {impossible.sum()}."
        )
    return np.where(impossible, np.nan, totals)
