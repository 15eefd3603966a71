"""Weather files: told apart by content, and put on one clock."""

import io
import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import dropwhile
from pathlib import Path
from typing import Any

import pandas as pd
from pvlib import iotools

from agent.errors import InputError
from agent.files.table.rows import text_lines
from agent.files.table.source import open_bytes
from agent.files.weather.tables import (
    StationSeries,
    decoded_rows,
    read_nsrdb,
    read_pvgis,
    read_tmy3,
)

TYPICAL_YEAR = 1990
_LEAP_YEAR, _LEAP_YEAR_HOURS = 1992, 8784
_HALF_HOUR = pd.Timedelta(minutes=30)
_DAMAGE = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, StopIteration)
_COMMA_DECIMAL = re.compile(r"(?<=\d),(?=\d)")


@dataclass
class WeatherFile:
    """`data` has pvlib's column names, and is indexed by the middle of each hour.

    With a `plane` (tilt and azimuth), it holds `poa_global` in place of the sky's components.
    """

    source: str
    name: str
    data: pd.DataFrame
    latitude: float
    longitude: float
    altitude_m: float
    utc_offset_h: float
    typical: bool = True
    plane: tuple[float, float] | None = None


def is_weather_file(path: Path) -> bool:
    return _reader_for(path) is not None


def parse_weather_file(path: Path) -> WeatherFile:
    reader = _reader_for(path)
    if reader is None:
        raise InputError(
            f"{path} is not a TMY3, EPW or PVGIS weather file, nor NSRDB's or SolarAnywhere's. Get "
            "a typical year from PVGIS or climate.onebuilding.org, and give it as it came."
        )
    try:
        return reader(path)
    except InputError:
        raise
    except _DAMAGE as error:
        reason = str(error).partition("\n")[0][:100] or "it does not give its place"
        raise InputError(
            f"{path} begins as a weather file, but is damaged or cut short ({reason}). "
            "Download it again."
        ) from None


def _reader_for(path: Path) -> Callable[[Path], WeatherFile] | None:
    with open_bytes(path) as stream:
        # The marks are all ASCII, which is what remains of any encoding without its other bytes.
        head = re.sub(rb"[^\n -~]", b"", stream.read(20_000)).decode().lstrip().lower()
    if head.startswith("{") and '"inputs"' in head:
        return _pvgis_json
    if re.search(r'^"?location\W', head, re.MULTILINE) and "data periods" in head:
        return _epw
    words = re.sub(r"[^a-z\d]", "", head)
    if "latitudedecimaldegrees" in words:
        return _pvgis_csv
    if "locationid" in words and "timezone" in words and "elevation" in words:
        return lambda path: _from_series("NSRDB", read_nsrdb(path))
    # SolarAnywhere's TMY3 layout is known by a stray bracket, or by its header's remark.
    is_its_tmy3 = "dni (w/m^2))" in head or "dataversion" in words
    if "observationtimelst" in words or (is_its_tmy3 and "datemmddyyyy" in words):
        return lambda path: _from_series("SolarAnywhere", read_tmy3(path))
    if "datemmddyyyy" in words and "etrnwm" in words:
        return lambda path: _from_series("TMY3", read_tmy3(path)._replace(typical=True))
    return None


def _plain_line(cells: Sequence[str]) -> str:
    """As first downloaded, even if a spreadsheet has since padded it or changed its commas."""
    line = ",".join(cells)
    if line.count(",") >= len(cells):
        line = ",".join(_COMMA_DECIMAL.sub(".", cell).replace(",", " ") for cell in cells)
    return line.rstrip(",") + "\n"


def _epw(path: Path) -> WeatherFile:
    """pvlib stamps a row with the start of its hour."""
    rows = dropwhile(lambda row: row[1][0].upper() != "LOCATION", decoded_rows(path))
    lines = [_plain_line(cells) for _, cells in rows]
    is_one_year = len(lines) < 1.5 * _LEAP_YEAR_HOURS
    # A StringIO would take four bytes for each character.
    text = io.TextIOWrapper(io.BytesIO("".join(lines).encode()), encoding="utf-8")
    data, meta = iotools.read_epw(text, coerce_year=_LEAP_YEAR if is_one_year else None)
    offset = re.search(r"Irradiance Time Offset \(h\):\s*(-?[\d.]+)", "".join(lines[:8]))
    from_pvgis = bool(offset) or (meta["city"], meta["data_type"]) == ("unknown", "ECMWF/ERA")
    if from_pvgis:
        # PVGIS names a zone but writes UTC, and counts its offset from the end of the hour.
        data.index = data.index.tz_localize(None).tz_localize("UTC")
    data.index += pd.Timedelta(hours=float(offset[1]) % 1) if offset else _HALF_HOUR
    name = _coordinates(meta) if meta["city"] in ("unknown", "-", "") else meta["city"]
    file = _at_station("PVGIS" if from_pvgis else "EPW", name, data, meta)
    file.typical = data.index.nunique() <= _LEAP_YEAR_HOURS
    return file


def _from_series(source: str, series: StationSeries) -> WeatherFile:
    name = series.name or _coordinates(series.station)
    file = _at_station(source, name, series.data, series.station)
    file.typical = series.typical
    return file


def _at_station(source: str, name: str, data: pd.DataFrame, meta: dict[str, Any]) -> WeatherFile:
    place = meta["latitude"], meta["longitude"], meta["altitude"]
    return WeatherFile(source, name.title() if name.isupper() else name, data, *place, meta["TZ"])


def _pvgis_csv(path: Path) -> WeatherFile:
    data, stated = read_pvgis(path)
    place = {key: float(stated[key]) for key in ("latitude", "longitude", "elevation")}
    file = _from_pvgis(data, place, float(stated.get("irradiancetimeoffset", 0)))
    if "radiationdatabase" not in stated:
        return file
    return _as_series(path, file, stated.get("slope", "-"), stated.get("azimuth", "-"))


def _pvgis_json(path: Path) -> WeatherFile:
    with open_bytes(path) as stream:
        text = "".join(text_lines(path, stream, None, [], longest_line=100_000_000))
    outputs = json.loads(text)["outputs"]
    if "tmy_hourly" in outputs:
        data, meta = iotools.read_pvgis_tmy(io.StringIO(text), pvgis_format="json")
        place = meta["inputs"]["location"]
        return _from_pvgis(data, place, place.get("irradiance_time_offset") or 0)
    if "hourly" not in outputs:
        raise InputError(f"{path} is a PVGIS summary. Download its TMY or its hourly data.")
    data, meta = iotools.read_pvgis_hourly(io.StringIO(text), pvgis_format="json")
    fixed = meta["inputs"]["mounting_system"].get("fixed", {})
    angles = (str(fixed.get(key, {}).get("value", "-")) for key in ("slope", "azimuth"))
    return _as_series(path, _from_pvgis(data, meta["inputs"]["location"], 0), *angles)


def _from_pvgis(data: pd.DataFrame, place: dict[str, Any], offset_h: float) -> WeatherFile:
    """PVGIS gives irradiance at one instant of each UTC hour, the middle of ours."""
    data.index += pd.Timedelta(hours=offset_h)
    where = float(place["latitude"]), float(place["longitude"]), float(place["elevation"])
    return WeatherFile("PVGIS", _coordinates(place), data, *where, round(where[1] / 15))


def _as_series(path: Path, file: WeatherFile, slope: str, azimuth_from_south: str) -> WeatherFile:
    """Real years, in the plane that was asked of PVGIS."""
    if "-" in (slope, azimuth_from_south):
        raise InputError(f"{path} is for a tracker. Download it for a fixed plane with slope 0.")
    data, file.typical = file.data, False
    if "poa_global" not in data:
        data["poa_global"] = data[["poa_direct", "poa_sky_diffuse", "poa_ground_diffuse"]].sum(
            axis="columns"
        )
    file.plane = float(slope), (float(azimuth_from_south) + 180) % 360
    return file


def _coordinates(place: dict[str, Any]) -> str:
    return f"{place['latitude']:.2f}, {place['longitude']:.2f}"
