"""The tables that system sizing reads: hourly profiles, loads and turbine power curves."""

from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path

import numpy as np
import pandas as pd

from agent.errors import InputError
from agent.files.table.column import Floats
from agent.files.table.options import ReadOptions
from agent.files.table.reader import Table, quoted, read_table

_HOUR_S, _DAY_S = 3600, 86_400
_MOST_MISSING_SHARE = 0.02
# Below this share of its peak, a negative value is a sensor's offset or an inverter's night draw.
_NEGLIGIBLE_SHARE = 0.05


@dataclass(frozen=True)
class _Field:
    words: str
    unit: str
    aliases: tuple[str, ...]
    highest: float = np.inf


_FIELDS = {
    "pv_w_per_wp": _Field("PV output per Wp", "W/Wp", ("pv", "pv output", "solar"), 2),
    "wind_w_per_w": _Field("turbine output per rated W", "W/Wp", ("wind output",), 2),
    "wind_speed_m_s": _Field("wind speed", "m/s", ("wind speed", "ws10m"), 90),
    "load_w": _Field("load", "W", ("load", "demand", "consumption", "負載", "负载", "负荷")),
}


@dataclass(frozen=True)
class Hourly:
    """Consecutive hours under our column names, indexed by a time within each hour."""

    name: str
    hours: pd.DataFrame
    notes: list[str]


def read_profile(path: Path, options: ReadOptions) -> Hourly:
    """time, pv_w_per_wp, and perhaps load_w and either wind_w_per_w or wind_speed_m_s."""
    table = read_table(path, options)
    columns = {name: found[0] for name in _FIELDS if (found := _find(table, name))}
    if not columns.keys() - {"load_w"}:
        raise InputError(
            f"{path} has no column pv_w_per_wp: its columns are {quoted(table.columns)}. Give "
            "time,pv_w_per_wp,load_w by the hour, or a TMY3, EPW or PVGIS weather file."
        )
    return _hourly(table, columns, None)


def read_load(path: Path, options: ReadOptions, zone: tzinfo | None) -> Hourly:
    """time and load_w. A lone column of numbers is the load, whatever its name."""
    table = read_table(path, options)
    numeric = [c for c in table.columns if table.is_numeric(c) and c not in _counters(table)]
    found = _find(table, "load_w") or table.find("power", "ac power", "energy") or numeric
    if len(found) != 1:
        raise InputError(
            f"{path} has no one column of load among {quoted(table.columns)}. Name it load_w."
        )
    return _hourly(table, {"load_w": found[0]}, zone)


def read_power_curve(path: Path, options: ReadOptions) -> tuple[Floats, Floats]:
    """A turbine's wind speeds in m/s, rising, and its power at each in W."""
    table = read_table(path, options)
    speeds, powers = table.find("wind speed", "speed", "wind"), table.find("power", "output")
    columns = [speeds[0], powers[0]] if speeds and powers else table.columns
    if len(columns) != 2:
        raise InputError(f"{path} is no power curve. Give it columns wind_speed_m_s and power_w.")
    speed_m_s, power_w = table.quantity(columns[0], "m/s"), table.quantity(columns[1], "W")
    for column, is_bad in zip(columns, (~(speed_m_s >= 0), np.isnan(power_w)), strict=True):
        if is_bad.any():
            raise table.error(int(is_bad.argmax()), column, "must be a number of 0 or more.")
    if len(np.unique(speed_m_s)) < 2 or power_w.max() <= 0 or speed_m_s.max() > 90:
        raise InputError(
            f"{path} is no power curve. Give wind_speed_m_s and power_w for two speeds or more."
        )
    order = np.argsort(speed_m_s, kind="stable")
    return speed_m_s[order], np.maximum(power_w[order], 0)


def _find(table: Table, name: str) -> list[str]:
    return table.find(name, *_FIELDS[name].aliases)


def _counters(table: Table) -> list[str]:
    return table.find("time", "hour", "hours", "timestamp", "t", "step")


def _times(table: Table, zone: tzinfo | None) -> tuple[Floats, tzinfo | None]:
    """Seconds since 1970. Rows that only count hours, or have no time, start on 1 January."""
    counted_s = np.arange(0, len(table) * _HOUR_S, _HOUR_S, dtype=np.float64)
    for column in filter(table.is_numeric, _counters(table)):
        steps = np.diff(table.numbers(column))
        if np.all(steps == 1):
            return counted_s, None
    names_time = _counters(table) or table.find("date", "day", "year", "datetime")
    if not names_time and all(map(table.is_numeric, table.columns)):
        table.notes.append(f"{table.path} has no times: took its rows as hours from 1 January.")
        return counted_s, None
    times = table.times(zone=zone)
    if (undated := np.isnan(times.time_s)).any():
        raise table.error(int(undated.argmax()), times.columns[0], "has no time. Fill it in.")
    if _is_typical_year(times.time_s):
        return times.time_s[0] + counted_s, times.zone
    return times.time_s, times.zone


def _is_typical_year(time_s: Floats) -> bool:
    """Whether the hours run on, but for leaps between months taken from different years."""
    steps_s = np.diff(time_s)
    leaps_s = steps_s[steps_s != _HOUR_S] - _HOUR_S
    days_off = (leaps_s / _DAY_S + 2) % 365.25
    return (
        len(time_s) == 8760
        and len(leaps_s) <= 12
        and bool(np.all((days_off < 4) & (leaps_s % _DAY_S == 0)))
    )


def _hourly(table: Table, columns: dict[str, str], zone: tzinfo | None) -> Hourly:
    time_s, zone = _times(table, zone)
    steps_s = np.diff(np.unique(time_s))
    step_s = float(np.median(steps_s)) if len(steps_s) else _HOUR_S
    if step_s > 1.01 * _HOUR_S:
        raise InputError(
            f"{table.path} has a row every {step_s / _HOUR_S:g} hours. A battery must be "
            "simulated through day and night: give a row for every hour."
        )
    rows = pd.DataFrame({name: _values(table, name, c, step_s) for name, c in columns.items()})
    is_finer = step_s < 0.99 * _HOUR_S
    start_s = time_s.min() // _HOUR_S * _HOUR_S if is_finer else time_s.min()
    # The slack keeps a stamp that is a few seconds early in its own hour.
    hour = ((time_s - start_s + step_s / 4) // _HOUR_S).astype(int)
    if is_finer:
        table.notes.append(f"Averaged the {step_s / 60:g}-minute rows of {table.path} by the hour.")
    elif repeats := len(hour) - len(np.unique(hour)):
        _allow_repeats(table, repeats)
    hours = _filled(table, rows.groupby(hour - hour.min()).mean())
    start = pd.Timestamp(start_s + _HOUR_S * hour.min(), unit="s", tz="UTC")
    times = pd.date_range(start, periods=len(hours), freq="h").tz_convert(zone)
    return Hourly(table.path.name, hours.set_axis(times), table.notes)


def _allow_repeats(table: Table, repeats: int) -> None:
    if repeats > max(1, _MOST_MISSING_SHARE * len(table)):
        raise InputError(f"{table.path} repeats a time in {repeats} rows. Give each hour once.")
    table.notes.append(f"{table.path} repeats a time in {repeats} rows: took the mean.")


def _values(table: Table, name: str, column: str, step_s: float) -> Floats:
    field, unit = _FIELDS[name], table.unit(column)
    if name == "load_w" and unit and unit.dimension == "energy":
        values = table.quantity(column, "Wh") * _HOUR_S / step_s
    elif name == "wind_w_per_w":
        values = table.numbers(column)
    else:
        values = table.quantity(column, field.unit)
    if np.isnan(values).all():
        raise InputError(f"{table.path}: column '{column}' is empty. Fill in the {field.words}.")
    if (large := (values > field.highest) | np.isinf(values)).any():
        cure = "Check its unit." if field.unit != "W/Wp" else "Divide the power by the rating."
        raise table.error(int(large.argmax()), column, f"is too large for {field.words}. {cure}")
    floor = 0 if name == "load_w" else -_NEGLIGIBLE_SHARE * np.nanmax(values)
    if (negative := values < floor).any():
        problem = f"is negative, which {field.words} cannot be. Correct it, or leave it empty."
        raise table.error(int(negative.argmax()), column, problem)
    return np.maximum(values, 0)


def _filled(table: Table, hours: pd.DataFrame) -> pd.DataFrame:
    """A few missing hours take the same hour's values on the days round them."""
    length = int(hours.index[-1]) + 1
    missing = length - len(hours.dropna())
    if not missing:
        return hours
    if missing > _MOST_MISSING_SHARE * length:
        raise InputError(
            f"{table.path} lacks values for {missing:,} of the {length:,} hours between its first "
            "and last time, and a gap could hide the worst days. Fill them in, nights included."
        )
    table.notes.append(f"Filled {missing} missing hours of {table.path} from the days round them.")
    hours = hours.reindex(range(length))
    by_hour = hours.groupby(np.arange(length) % 24)
    return by_hour.transform(lambda same: same.interpolate(limit_direction="both"))
