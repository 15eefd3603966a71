"""Greensboro's typical year, which pvlib ships, written again as EPW and PVGIS write theirs."""

import csv
import json
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path
from typing import NamedTuple

import pvlib

GREENSBORO = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
LATITUDE, LONGITUDE, UTC_OFFSET_H = 36.1, -79.95, -5


class Hour(NamedTuple):
    start: datetime
    ghi: float
    dni: float
    dhi: float
    air_c: float
    wind_m_s: float


@cache
def local_hours():
    """Read by column position, without pvlib's reader."""
    rows = list(csv.reader(GREENSBORO.read_text().splitlines()))[2:]
    first = datetime.fromisoformat("2001-01-01")
    return [
        Hour(first + timedelta(hours=count), *(float(row[i]) for i in (4, 7, 10, 31, 46)))
        for count, row in enumerate(rows)
    ]


def utc_hours():
    """As PVGIS cuts a year: from midnight UTC, with February from a leap year."""
    local = local_hours()
    starts = (h.start.replace(year=2008 if h.start.month in (2, 3) else 2011) for h in local)
    return [local[i + UTC_OFFSET_H]._replace(start=start) for i, start in enumerate(starts)]


def epw(hours, station="Greensboro,NC,USA,TMY3,723170", comment="none"):
    header = [
        f"LOCATION,{station},{LATITUDE},{LONGITUDE},{UTC_OFFSET_H},273",
        "DESIGN CONDITIONS,0",
        "TYPICAL/EXTREME PERIODS,0",
        "GROUND TEMPERATURES,0",
        "HOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0",
        "COMMENTS 1,written for a test",
        f"COMMENTS 2,{comment}",
        "DATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31",
    ]
    rows = [
        f"{h.start:%Y,%-m,%-d},{h.start.hour + 1},0,?9,{h.air_c},1,50,99000,9999,9999,300,"
        f"{h.ghi},{h.dni},{h.dhi},0,0,0,0,180,{h.wind_m_s},5,5,9,99,9,999999999,9,0.1,0,88,999,0,1"
        for h in hours
    ]
    return "\r\n".join(header + rows) + "\r\n"


def pvgis_epw(comment="none"):
    return epw(utc_hours(), "unknown,-,unknown,ECMWF/ERA,unknown", comment)


def _pvgis_rows():
    return [
        {
            "time(UTC)": f"{h.start:%Y%m%d:%H%M}",
            "T2m": h.air_c,
            "G(h)": h.ghi,
            "Gb(n)": h.dni,
            "Gd(h)": h.dhi,
            "WS10m": h.wind_m_s,
        }
        for h in utc_hours()
    ]


def _pvgis_text(header, rows):
    place = [
        f"Latitude (decimal degrees):\t{LATITUDE}",
        f"Longitude (decimal degrees):\t{LONGITUDE}",
        "Elevation (m):\t273.0",
    ]
    table = [",".join(rows[0]), *(",".join(map(str, row.values())) for row in rows)]
    return "\r\n".join([*place, *header, *table, "", "T2m: air temperature", "", "PVGIS", ""])


def pvgis_csv(offset=("Irradiance Time Offset (h): 0.5",)):
    months = [f"{month},2011" for month in range(1, 13)]
    return _pvgis_text([*offset, "month,year", *months], _pvgis_rows())


def _pvgis_document(inputs, outputs):
    place = {"latitude": LATITUDE, "longitude": LONGITUDE, "elevation": 273.0}
    inputs = inputs | {"location": place | inputs.get("location", {})}
    return json.dumps({"inputs": inputs, "outputs": outputs, "meta": {"inputs": {}}})


def pvgis_json():
    inputs = {"location": {"irradiance_time_offset": 0.5}}
    return _pvgis_document(inputs, {"months_selected": [], "tmy_hourly": _pvgis_rows()})


def pvgis_series(irradiance_w_m2, slope, years, as_json=False):
    """PVGIS's hourly data for a plane facing south, from a year of it in local time."""
    rows = [
        {
            "time": f"{hour.start.replace(year=year) - timedelta(hours=UTC_OFFSET_H):%Y%m%d:%H}30",
            "G(i)": round(float(irradiance), 1),
            "T2m": hour.air_c,
            "WS10m": hour.wind_m_s,
            "Int": 0.0,
        }
        for year in years
        for hour, irradiance in zip(local_hours(), irradiance_w_m2, strict=True)
    ]
    if as_json:
        fixed = {"slope": {"value": slope}, "azimuth": {"value": 0}}
        return _pvgis_document({"mounting_system": {"fixed": fixed}}, {"hourly": rows})
    header = ["Radiation database:\tPVGIS-NSRDB", "", f"Slope: {slope} deg. ", "Azimuth: 0 deg. "]
    return _pvgis_text(header, rows)


def nsrdb(year=None, minutes=(30,), utc=False, sky=True):
    """Instants, in one real year or in a typical one. The header is that of PSM4."""
    shift = timedelta(hours=UTC_OFFSET_H * utc)
    lines = [
        "Source,Location ID,City,State,Country,Latitude,Longitude,Time Zone,Elevation,"
        "Local Time Zone,Clearsky GHI Units,Version",
        f"NSRDB,1234,-,-,-,{LATITUDE},{LONGITUDE},{0 if utc else UTC_OFFSET_H},273,"
        f"{UTC_OFFSET_H},w/m2,4.0.1",
        f"Year,Month,Day,Hour,Minute,Temperature,Clearsky GHI,{'DHI,DNI,' * sky}GHI,Wind Speed,,",
    ]
    lines += [
        f"{h.start.replace(year=year or 2005 + h.start.month) - shift:%Y,%-m,%-d,%-H},{minute},"
        f"{h.air_c},999,{f'{h.dhi},{h.dni},' * sky}{h.ghi},{h.wind_m_s},,"
        for h in local_hours()
        for minute in minutes
    ]
    return "\r\n".join(lines) + "\r\n"


def solaranywhere(kind="Typical Year", ends_min=(60,), as_tmy3=False):
    """Rows are stamped with their ends. The file is in Latin-1."""
    names = (
        "Date (MM/DD/YYYY),Time (HH:MM),ETRN (W/m^2),GHI (W/m^2),DNI (W/m^2)),Dry-bulb (C),"
        "Wspd (m/s),DHI (W/m^2)"
        if as_tmy3
        else "ObservationTime(LST),Clear Sky GHI,Global Horizontal Irradiance (GHI) W/m2,"
        "Direct Normal Irradiance (DNI) W/m2,AmbientTemperature (deg C),WindSpeed (m/s),"
        "Diffuse Horizontal Irradiance (DIF) W/m2"
    )
    lines = [
        f"0,Greensboro  United States,NA,{UTC_OFFSET_H},{LATITUDE},{LONGITUDE},273,"
        f'"Data Version: 3.6 / Type: {kind} / LatLon Resolution: 0.010 / Copyright®, L.L.C."',
        names,
    ]
    for h in local_hours():
        for end in (h.start + timedelta(minutes=minute) for minute in ends_min):
            stamp = f"{h.start:%m/%d/%Y},{h.start.hour + 1:02d}:00"
            stamp = stamp if as_tmy3 else f"{end:%m/%d/%Y %H:%M}"
            lines.append(f"{stamp},-999,{h.ghi},{h.dni},{h.air_c},{h.wind_m_s},{h.dhi}")
    return ("\r\n".join(lines) + "\r\n").encode("latin-1")
