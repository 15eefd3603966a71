"""The CSV files of NSRDB (PSM3, PSM4 and SAM's layout) and SolarAnywhere, at any time step.

pvlib's readers take only whole-hour zones for the one, and only an untouched file for the other.
"""

import csv
import re
from typing import NamedTuple, TextIO

import pandas as pd

# pvlib's name for a column, and how these files' headers for it begin.
_HEADERS = {
    "ghi": r"ghi($| \()|global horizontal irradiance",
    "dni": r"dni($| \()|direct normal irradiance",
    "dhi": r"dhi($| \()|diffuse horizontal irradiance",
    "temp_air": r"temperature$|tdry$|dry-bulb \(|ambienttemperature \(",
    "wind_speed": r"wind speed$|wspd($| \()|windspeed( 10m)? \(",
}
_HOUR, _YEAR = pd.Timedelta(hours=1), pd.Timedelta(days=367)


class SatelliteSeries(NamedTuple):
    """`data` has hourly means. `station` has latitude, longitude, altitude and TZ."""

    name: str
    station: dict[str, float]
    data: pd.DataFrame
    typical: bool


def read_nsrdb(text: TextIO) -> SatelliteSeries:
    """Values are those of the stamp's instant, or of its hour where no minute is given."""
    keys, values = (next(csv.reader([text.readline()])) for _ in range(2))
    meta = {key.strip().lower(): value.strip() for key, value in zip(keys, values, strict=False)}
    table = _table(text)
    parts = table[["year", "month", "day", "hour"]].assign(minute=table.get("minute", 30))
    times = pd.to_datetime(parts) - _HOUR * float(meta["time zone"])
    station = {
        "latitude": float(meta["latitude"]),
        "longitude": float(meta["longitude"]),
        "altitude": float(meta["elevation"]),
        "TZ": float(meta.get("local time zone") or meta["time zone"]),
    }
    name = meta.get("city", "").strip("b'-")
    return SatelliteSeries(
        name and meta["city"], station, _hourly(table, times), _is_spliced(times)
    )


def read_solaranywhere(text: TextIO) -> SatelliteSeries:
    """Its own layout and its TMY3 one. A row is stamped with its end, in local standard time."""
    first = next(csv.reader([text.readline()]))
    keys = "TZ", "latitude", "longitude", "altitude"
    station = dict(zip(keys, map(float, first[3:7]), strict=True))
    table = _table(text)
    if "observationtime(lst)" in table:
        dates, _, clocks = (table["observationtime(lst)"].str.partition(" ")[i] for i in range(3))
    else:
        dates, clocks = table["date (mm/dd/yyyy)"], table["time (hh:mm)"]
    # Midnight may be written as 24:00.
    hours, minutes = (clocks.str.split(":").str[i].astype(float) for i in range(2))
    times = pd.to_datetime(dates, format="%m/%d/%Y") + pd.to_timedelta(60 * hours + minutes, "min")
    times -= times.diff().median() / 2 + _HOUR * station["TZ"]
    is_typical = "typical" in " ".join(first[7:]).lower() or _is_spliced(times)
    return SatelliteSeries(" ".join(first[1].split()), station, _hourly(table, times), is_typical)


def _table(text: TextIO) -> pd.DataFrame:
    table = pd.read_csv(text, index_col=False, low_memory=False).dropna(how="all")
    return table.rename(columns=lambda name: name.strip().lower())


def _is_spliced(times: "pd.Series[pd.Timestamp]") -> bool:
    """A typical year takes its months from different years."""
    steps = times.diff()
    return bool(len(times) * steps.median() < _YEAR and (steps.abs() > _YEAR * 0.9).any())


def _hourly(table: pd.DataFrame, utc_times: "pd.Series[pd.Timestamp]") -> pd.DataFrame:
    """Each hour is stamped with the mean of its rows' times."""
    columns = {}
    for name, pattern in _HEADERS.items():
        if header := next((each for each in table if re.match(pattern, str(each))), None):
            values = pd.to_numeric(table[header], errors="coerce")
            columns[name] = values.where(values > -99)
    starts = utc_times.dt.floor("h")
    offset = (utc_times - starts).groupby(starts).mean().median()
    hours = pd.DataFrame(columns, table.index).groupby(starts).mean()
    return hours.set_axis(pd.DatetimeIndex(hours.index).tz_localize("UTC") + offset)
