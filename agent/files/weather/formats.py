"""Weather files: told apart by content, read mostly by pvlib, and put on one clock."""

import io
import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from pvlib import iotools

from agent.errors import InputError
from agent.files.table.options import ReadOptions
from agent.files.table.rows import read_rows, text_lines
from agent.files.table.source import open_bytes
from agent.files.weather.satellite import SatelliteSeries, read_nsrdb, read_solaranywhere

TYPICAL_YEAR = 1990
_LEAP_YEAR, _LEAP_YEAR_HOURS = 1992, 8784
_HALF_HOUR = pd.Timedelta(minutes=30)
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
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError) as error:
        reason = str(error).partition("\n")[0][:100]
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
    if re.match(r'"?location\W', head) and "data periods" in head:
        return _epw
    if re.match(r'"?latitude \(decimal degrees\)', head):
        return _pvgis_series_csv if "radiation database" in head else _pvgis_tmy_csv
    if re.match(r'"?source\W*location id', head):
        return lambda path: _from_satellite("NSRDB", read_nsrdb(_stream(_plain_lines(path))))
    # SolarAnywhere's TMY3 layout is known by a stray bracket, or by its header's remark.
    is_its_tmy3 = "dni (w/m^2))" in head or "data version" in head.partition("\n")[0]
    if "observationtime(lst)" in head or (is_its_tmy3 and "date (mm/dd/yyyy)" in head):
        return lambda path: _from_satellite(
            "SolarAnywhere", read_solaranywhere(_stream(_plain_lines(path)))
        )
    return _tmy3 if "date (mm/dd/yyyy)" in head and "etrn (w/m" in head else None


def _plain_lines(path: Path) -> list[str]:
    """As first downloaded, even if a spreadsheet has since padded it or changed its commas."""
    try:
        return [_plain_line(cells) for _, cells in read_rows(path)]
    except InputError:
        # Only a station's name can be in an odd encoding, and it is not worth refusing for.
        return [_plain_line(cells) for _, cells in read_rows(path, ReadOptions(encoding="latin-1"))]


def _plain_line(cells: Sequence[str]) -> str:
    line = ",".join(cells)
    if line.count(",") >= len(cells):
        line = ",".join(_COMMA_DECIMAL.sub(".", cell).replace(",", " ") for cell in cells)
    return line.rstrip(",") + "\n"


def _stream(lines: list[str]) -> io.TextIOWrapper:
    """A StringIO would take four bytes for each character."""
    return io.TextIOWrapper(io.BytesIO("".join(lines).encode()), encoding="utf-8")


def _tmy3(path: Path) -> WeatherFile:
    """A row is stamped with the end of its hour, in local standard time."""
    data, meta = iotools.read_tmy3(_stream(_plain_lines(path)), coerce_year=TYPICAL_YEAR)
    data.index -= _HALF_HOUR
    return _at_station("TMY3", meta["Name"], data, meta)


def _epw(path: Path) -> WeatherFile:
    """pvlib stamps a row with the start of its hour."""
    lines = _plain_lines(path)
    is_one_year = len(lines) < 1.5 * _LEAP_YEAR_HOURS
    header, text = "".join(lines[:8]), _stream(lines)
    data, meta = iotools.read_epw(text, coerce_year=_LEAP_YEAR if is_one_year else None)
    offset = re.search(r"Irradiance Time Offset \(h\):\s*(-?[\d.]+)", header)
    from_pvgis = bool(offset) or (meta["city"], meta["data_type"]) == ("unknown", "ECMWF/ERA")
    if from_pvgis:
        # PVGIS names a zone but writes UTC, and counts its offset from the end of the hour.
        data.index = data.index.tz_localize(None).tz_localize("UTC")
    data.index += pd.Timedelta(hours=float(offset[1]) % 1) if offset else _HALF_HOUR
    name = _coordinates(meta) if meta["city"] in ("unknown", "-", "") else meta["city"]
    file = _at_station("PVGIS" if from_pvgis else "EPW", name, data, meta)
    file.typical = data.index.nunique() <= _LEAP_YEAR_HOURS
    return file


def _from_satellite(source: str, series: SatelliteSeries) -> WeatherFile:
    name = series.name or _coordinates(series.station)
    file = _at_station(source, name, series.data, series.station)
    file.typical = series.typical
    return file


def _at_station(source: str, name: str, data: pd.DataFrame, meta: dict[str, Any]) -> WeatherFile:
    place = meta["latitude"], meta["longitude"], meta["altitude"]
    return WeatherFile(source, name.title() if name.isupper() else name, data, *place, meta["TZ"])


def _pvgis_tmy_csv(path: Path) -> WeatherFile:
    content = io.BytesIO("".join(_plain_lines(path)).encode())
    data, meta = iotools.read_pvgis_tmy(content, pvgis_format="csv")
    return _from_pvgis(data, meta["inputs"], meta["inputs"].get("irradiance time offset", 0))


def _pvgis_series_csv(path: Path) -> WeatherFile:
    lines = _plain_lines(path)
    header = next((index for index, line in enumerate(lines) if line.startswith("time,")), 0)
    if not header:
        raise InputError(f"{path} is a PVGIS summary. Download its TMY or its hourly data.")
    rows = [line for line in lines[header + 1 :] if line[0].isdigit()]
    text = _stream(lines[: header + 1] + rows)
    data, meta = iotools.read_pvgis_hourly(text, pvgis_format="csv")
    inputs = meta["inputs"]
    angles = (inputs.get(key, "-").split()[0] for key in ("Slope", "Azimuth"))
    return _as_series(path, _from_pvgis(data, inputs, 0), *angles)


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
