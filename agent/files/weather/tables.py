"""The weather files that are tables under a few lines about their place, at any time step.

pvlib's readers take only an untouched file, and for NSRDB only a whole-hour zone.
"""

import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from agent.errors import InputError
from agent.files.table.grid import grid_of
from agent.files.table.layout import HEAD_ROWS
from agent.files.table.numbers import parse_number
from agent.files.table.options import DateOrder, ReadOptions
from agent.files.table.reader import Table
from agent.files.table.rows import Row, read_rows
from agent.files.table.times import DateClues
from agent.files.table.units import key_of, split_header

# pvlib's name for a column, and these files' headers for it, without blanks and units.
_HEADERS = {
    "ghi": "ghi|globalhorizontalirradiance.*|gh",
    "dni": "dni|directnormalirradiance.*|gbn",
    "dhi": "dhi|diffusehorizontalirradiance.*|gdh",
    "poa_global": "gi",
    "poa_direct": "gbi",
    "poa_sky_diffuse": "gdi",
    "poa_ground_diffuse": "gri",
    "temp_air": "temperature|tdry|drybulb|ambienttemperature|t2m",
    "wind_speed": "windspeed(10m)?|wspd|ws10m",
}
_TIME_HEADERS = "date.*|time.*|observationtime.*|year|month|day|hour|minute"
_HOUR, _YEAR = pd.Timedelta(hours=1), pd.Timedelta(days=367)


class StationSeries(NamedTuple):
    """`data` has hourly means. `station` has latitude, longitude, altitude and TZ."""

    name: str
    station: dict[str, float]
    data: pd.DataFrame
    typical: bool


def read_nsrdb(path: Path) -> StationSeries:
    """Values are those of the stamp's instant, or of its hour where no minute is given."""
    above, table = _read(path)
    top = next(n for n, cells in enumerate(above) if "latitude" in map(key_of, cells))
    meta = dict(zip(map(key_of, above[top]), above[top + 1], strict=False))
    zone_h = _number(meta["timezone"])
    times = _times(table) + _HOUR * ((0 if table.find("minute") else 0.5) - zone_h)
    station = {
        "latitude": _number(meta["latitude"]),
        "longitude": _number(meta["longitude"]),
        "altitude": _number(meta["elevation"]),
        "TZ": _number(meta.get("localtimezone") or meta["timezone"]),
    }
    name = meta.get("city", "").strip("b'-") and meta["city"]
    return StationSeries(name, station, _hourly(table, times), _is_spliced(times))


def read_tmy3(path: Path) -> StationSeries:
    """Also SolarAnywhere's layouts. A row is stamped with its end, in local standard time."""
    above, table = _read(path)
    first = next(cells for cells in above if len(cells) > 6 and parse_number(cells[4]) is not None)
    keys = "TZ", "latitude", "longitude", "altitude"
    station = dict(zip(keys, map(_number, first[3:7]), strict=True))
    times = _times(table)
    times -= times.diff().median() / 2 + _HOUR * station["TZ"]
    is_typical = "typical" in " ".join(first[7:]).lower() or _is_spliced(times)
    return StationSeries(" ".join(first[1].split()), station, _hourly(table, times), is_typical)


def read_pvgis(path: Path) -> tuple[pd.DataFrame, dict[str, str]]:
    """Its hours in UTC, and the first word behind each label above them."""
    above, table = _read(path, "time.*")
    lines = (re.match(r"([\w ]+).*?:[\s,]*(\S+)", ",".join(filter(None, c))) for c in above)
    stated = {key_of(line[1]): line[2].replace(",", ".") for line in lines if line}
    return _hourly(table, _times(table)), stated


def decoded_rows(path: Path) -> Iterator[Row]:
    try:
        rows = read_rows(path)
        return chain([next(rows)], rows)
    except InputError:
        # Only a station's name can be in an odd encoding, and it is not worth refusing for.
        return read_rows(path, ReadOptions(encoding="latin-1"))


def _read(path: Path, time_headers: str = _TIME_HEADERS) -> tuple[list[list[str]], Table]:
    """The rows above the table, and its columns of times and weather."""
    rows = decoded_rows(path)
    above: list[list[str]] = []
    for line, cells in islice(rows, HEAD_ROWS):
        weather = [
            n for n, cell in enumerate(cells) if _is_named(cell, "|".join(_HEADERS.values()))
        ]
        times = [n for n, cell in enumerate(cells) if _is_named(cell, time_headers)]
        if weather and times:
            used = sorted(times + weather)
            # A legend may follow, and a spreadsheet may have padded it.
            body = (row for row in rows if sum(map(bool, row[1])) > len(used) / 2)
            kept = (
                (number, [row[n] if n < len(row) else "" for n in used])
                for number, row in chain([(line, cells)], body)
            )
            return above, Table(path, grid_of(path, iter([kept]), []), ReadOptions())
        above.append(cells)
    raise InputError(f"{path} has no table of times and weather. Download it again, by the hour.")


def _is_named(header: str, pattern: str) -> bool:
    return re.fullmatch(pattern, "".join(split_header(header)[0])) is not None


def _number(cell: str) -> float:
    if (value := parse_number(cell)) is None:
        raise ValueError(f"'{cell}' is no number")
    return value


def _times(table: Table) -> "pd.Series[pd.Timestamp]":
    if len(table) < 24:
        raise ValueError("it has less than a day")
    wall_s = table.stamps(None, None, DateClues(DateOrder.MDY))[0].wall_s
    return pd.Series(pd.to_datetime(np.round(wall_s), unit="s"))


def _is_spliced(times: "pd.Series[pd.Timestamp]") -> bool:
    """A typical year takes its months from different years."""
    steps = times.diff()
    return bool(len(times) * steps.median() < _YEAR and (steps.abs() > _YEAR * 0.9).any())


def _hourly(table: Table, utc_times: "pd.Series[pd.Timestamp]") -> pd.DataFrame:
    """Each hour is stamped with the mean of its rows' times."""
    columns = {}
    for name, pattern in _HEADERS.items():
        if header := next((each for each in table.columns if _is_named(each, pattern)), None):
            values = table.numbers(header, tolerant=True)
            columns[name] = np.where(values > -99, values, np.nan)
    starts = utc_times.dt.floor("h")
    offset = (utc_times - starts).groupby(starts).mean().median()
    hours = pd.DataFrame(columns).groupby(starts).mean()
    return hours.set_axis(pd.DatetimeIndex(hours.index).tz_localize("UTC") + offset)
