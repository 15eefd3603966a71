"""Coordinates and time zone, each checked against the other."""

import os
import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from functools import cache
from importlib.resources import files
from math import acos, cos, radians, sin
from pathlib import Path
from zoneinfo import ZoneInfo, available_timezones

from agent.site.model import SiteSection

Point = tuple[float, float]
"""Degrees north and east."""

_EARTH_RADIUS_KM = 6371
# Western China is three hours off its sun, and summer time can add one elsewhere.
_MOST_HOURS_OFF_THE_SUN = 3.6
_WIDEST_ZONE_KM = 4500  # Kashgar is 4,200 km from Shanghai
# Nearer than this, a mirrored place proves nothing: Barcelona's mirror image is close to Madrid.
_NEAR_KM = 1500


def place_warnings(place: SiteSection) -> Iterator[str]:
    north, east = given = place.latitude, place.longitude
    if given == (0, 0):
        yield (
            "Latitude and longitude are both 0, which is in the Atlantic. "
            "Set the plant's own: they decide when it is day."
        )
        return
    city = _zone_cities().get(place.timezone)
    off_km = _distance_km(given, city) if city else 0
    far = f"Latitude {north:g}, longitude {east:g} is far from the time zone {place.timezone}."
    if city and off_km > _NEAR_KM:
        slips = {
            (east, north): "They may be swapped.",
            (-north, -east): "South and west are negative.",
            (-north, east): "South is negative.",
            (north, -east): "West is negative.",
        }
        meant = min((p for p in slips if abs(p[0]) <= 90), key=lambda p: _distance_km(p, city))
        if _distance_km(meant, city) < off_km / 3:
            yield f"{far} {slips[meant]} Did you mean {meant[0]:g}, {meant[1]:g}?"
            return
    summer_or_winter_h = min(
        abs((h - east / 15 + 12) % 24 - 12) for h in _offsets_h(place.timezone)
    )
    if off_km > _WIDEST_ZONE_KM or summer_or_winter_h > _MOST_HOURS_OFF_THE_SUN:
        yield f"{far} West is negative. If the place is right, try {_nearest_zones(given)[0]}."


def likely_timezone(point: Point) -> str:
    """This computer's time zone if one near the point keeps the same time, else the nearest."""
    own, nearest = system_timezone(), _nearest_zones(point)
    is_local = own in _zone_cities() and _offsets_h(own) in map(_offsets_h, nearest)
    return own if is_local else nearest[0]


def system_timezone() -> str:
    linked = str(Path("/etc/localtime").resolve()).partition("zoneinfo/")[2]
    zones = available_timezones()
    return next((name for name in (os.environ.get("TZ", ""), linked) if name in zones), "UTC")


def _offsets_h(zone: str) -> tuple[float, ...]:
    """From UTC, in January and in July."""
    year = datetime.now(UTC).year
    offsets = (datetime(year, month, 15, tzinfo=ZoneInfo(zone)).utcoffset() for month in (1, 7))
    return tuple((offset or timedelta()) / timedelta(hours=1) for offset in offsets)


def _nearest_zones(point: Point) -> list[str]:
    cities = _zone_cities()
    return sorted(cities, key=lambda zone: _distance_km(point, cities[zone]))[:3]


@cache
def _zone_cities() -> dict[str, Point]:
    """Where the city that names each time zone lies, from the tz database's zone.tab."""
    table = files("tzdata").joinpath("zoneinfo", "zone.tab").read_text(encoding="utf-8")
    rows = re.findall(r"^\w\w\t([+-])(\d\d)(\d\d)\d*([+-])(\d{3})(\d\d)\d*\t(\S+)", table, re.M)
    return {row[6]: (_degrees(*row[:3]), _degrees(*row[3:6])) for row in rows}


def _degrees(sign: str, degrees: str, minutes: str) -> float:
    return (int(degrees) + int(minutes) / 60) * (-1 if sign == "-" else 1)


def _distance_km(one: Point, other: Point) -> float:
    """Along the great circle, by the spherical law of cosines."""
    a, b, apart = radians(one[0]), radians(other[0]), radians(one[1] - other[1])
    return _EARTH_RADIUS_KM * acos(max(-1, min(1, sin(a) * sin(b) + cos(a) * cos(b) * cos(apart))))
