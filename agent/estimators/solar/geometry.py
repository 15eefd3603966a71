"""The sun's direction, a clear sky, and a plane's irradiance in closed form.

The monitor solves these backwards and forwards many times a day, on a small computer, so they
use numpy alone. The tests hold them against pvlib.

With the clear-sky index k (global horizontal irradiance over a clear sky's), a plane receives

    k x diffuse + sunshine(k) x beam

where `diffuse` and `beam` depend on the sun and the plane alone (Hay and Davies 1980).
"""

from math import acos, cos, degrees, radians, sin
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

ALBEDO = 0.2
LINKE_TURBIDITY = 2.7
OVERCAST_INDEX = 0.48
"""The clear-sky index at which beam light sets in: a straight line through Erbs et al. (1982)."""
_INDEX_NODES, _SUNSHINE_NODES = np.array([[OVERCAST_INDEX, 1, 1e6], [0, 1, 1e6]])
_GLASS_B0 = 0.05  # ASHRAE's reflection loss
_LOWEST_COS_ZENITH = 0.02
_J2000_S = 946_728_000.0
_YEAR_S = 365.24219 * 86_400


class Location(NamedTuple):
    latitude: float
    longitude: float


class Sun(NamedTuple):
    """The unit vector towards the sun, and a clear sky's irradiance in W/m2."""

    east: Floats
    north: Floats
    up: Floats
    solar_hour: Floats
    """12 at solar noon."""
    clear_ghi_w_m2: Floats
    clear_normal_w_m2: Floats
    """Beam and circumsolar light together, on a plane that faces the sun."""


class PlaneTerms(NamedTuple):
    """In W/m2. `diffuse` is the plane's irradiance if a clear sky's light were all diffuse, and
    `beam` is what sunshine adds to that: negative with the sun behind the plane."""

    diffuse: Floats
    beam: Floats


def _almanac(days: Floats) -> tuple[Floats, Floats]:
    """The Astronomical Almanac's short formulas (Michalsky 1988), for days since J2000."""
    mean_longitude = np.radians(280.460 + 0.9856474 * days)
    anomaly = np.radians(357.528 + 0.9856003 * days)
    longitude = mean_longitude + np.radians(1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    obliquity = np.radians(23.437)
    ascension = np.arctan2(np.cos(obliquity) * np.sin(longitude), np.cos(longitude))
    equation_h = ((mean_longitude - ascension + np.pi) % (2 * np.pi) - np.pi) * 12 / np.pi
    return np.degrees(np.arcsin(np.sin(obliquity) * np.sin(longitude))), equation_h


def _clear_sky(cos_zenith: Floats) -> tuple[Floats, Floats]:
    """Global horizontal, and beam with circumsolar, as shares of the extraterrestrial irradiance.

    Ineichen and Perez (2002), at sea level.
    """
    air_mass = 1 / (cos_zenith + 0.025 * np.exp(-11 * cos_zenith))  # Rozenberg 1966
    ghi = 0.868 * cos_zenith * np.exp(-0.0387 * LINKE_TURBIDITY * air_mass)
    transmitted = 0.827 * np.exp(-0.09 * (LINKE_TURBIDITY - 1) * air_mass)
    dni = np.minimum(transmitted, 0.9 * ghi / cos_zenith)
    # Their term for a low sun's diffuse light runs away at the horizon. At three quarters of it,
    # TMY3 data have the same share of beam at each index, whatever the sun's height.
    low_sun = np.exp(0.0075 * np.minimum(air_mass, 8) ** 1.8)
    return ghi * low_sun, dni + (ghi / cos_zenith - dni) * transmitted


# Each of these has one argument, and a table is ten times quicker than its formula.
_IN_YEAR_S = np.arange(0, _YEAR_S + 3600, 3600)
_DECLINATION, _EQUATION_H = _almanac((_IN_YEAR_S + 30 * _YEAR_S) / 86_400)
_EXTRATERRESTRIAL_W_M2 = 1366 * (1 + 0.033 * np.cos(_IN_YEAR_S * (2 * np.pi / _YEAR_S)))
_COS_ZENITH = np.geomspace(_LOWEST_COS_ZENITH, 1, 200)
_CLEAR_GHI, _CLEAR_NORMAL = _clear_sky(_COS_ZENITH)


def _on_date(time_s: Floats | float, table: Floats) -> Floats:
    """At the nearest hour."""
    hour = (time_s - _J2000_S) % _YEAR_S / 3600 + 0.5
    return table[int(hour) if isinstance(hour, float) else hour.astype(int)]  # type: ignore[no-any-return]


def declination_deg(time_s: Floats | float) -> Floats:
    return _on_date(time_s, _DECLINATION)


def equation_of_time_h(time_s: Floats | float) -> Floats:
    return _on_date(time_s, _EQUATION_H)


def half_day_h(latitude: float, noon_s: float, sun_up: float = 0.0) -> float:
    """From noon until the sun has sunk to this sine of its elevation."""
    latitude, declination = radians(latitude), radians(float(declination_deg(noon_s)))
    cosine = (sun_up - sin(latitude) * sin(declination)) / (cos(latitude) * cos(declination))
    return degrees(acos(min(max(cosine, -1), 1))) / 15


def solar_hour_at(time_s: Floats, longitude: float, day_s: Floats | float) -> Floats:
    return (time_s / 3600 + (longitude / 15 + equation_of_time_h(day_s))) % 24


def sun_at(time_s: Floats, location: Location, noon_s: Floats | float | None = None) -> Sun:
    """`noon_s` saves time: the declination is then taken as constant through that day."""
    day_s = time_s if noon_s is None else noon_s
    solar_hour = solar_hour_at(time_s, location.longitude, day_s)
    hour_angle = (solar_hour - 12) * (np.pi / 12)
    latitude, declination = radians(location.latitude), declination_deg(day_s) * (np.pi / 180)
    cos_declination, sin_declination = np.cos(declination), np.sin(declination)
    towards_equator = cos_declination * np.cos(hour_angle)
    up = sin(latitude) * sin_declination + cos(latitude) * towards_equator
    north = cos(latitude) * sin_declination - sin(latitude) * towards_equator
    east = -cos_declination * np.sin(hour_angle)
    extraterrestrial = _on_date(day_s, _EXTRATERRESTRIAL_W_M2)
    ghi = extraterrestrial * np.interp(up, _COS_ZENITH, _CLEAR_GHI)
    normal = extraterrestrial * np.interp(up, _COS_ZENITH, _CLEAR_NORMAL, left=0)
    return Sun(east, north, up, solar_hour, ghi, normal)


def plane_terms(
    sun: Sun, tilt: Floats | float, azimuth: Floats | float, *, glass: bool
) -> PlaneTerms:
    """Angles are in degrees, and broadcast against the sun's arrays. `glass` reflects low sun."""
    tilt, azimuth = tilt * (np.pi / 180), azimuth * (np.pi / 180)
    cos_tilt, sin_tilt = np.cos(tilt), np.sin(tilt)
    incidence = (
        sin_tilt * np.sin(azimuth) * sun.east
        + sin_tilt * np.cos(azimuth) * sun.north
        + cos_tilt * sun.up
    )
    if glass:
        incidence = (1 + _GLASS_B0) * incidence - _GLASS_B0
    sky_view = (1 + cos_tilt) / 2
    return PlaneTerms(
        (sky_view + ALBEDO * (1 - sky_view)) * sun.clear_ghi_w_m2,
        (np.maximum(incidence, 0) - sky_view * sun.up) * sun.clear_normal_w_m2,
    )


def sunshine(index: Floats) -> Floats:
    """The beam as a share of a clear sky's."""
    share: Floats = np.interp(index, _INDEX_NODES, _SUNSHINE_NODES)
    return share


def irradiance(terms: PlaneTerms, index: Floats) -> Floats:
    """In-plane W/m2."""
    return index * terms.diffuse + sunshine(index) * terms.beam


def sees_sunshine(terms: PlaneTerms) -> Mask:
    """With the sun behind or beside a plane, a clear and a cloudy sky read alike on it."""
    return terms.beam > -0.3 * terms.diffuse


def clear_sky_index(terms: PlaneTerms, irradiance_w_m2: Floats) -> Floats:
    """The inverse of `irradiance`. Where the plane cannot see sunshine, cloud is assumed."""
    overcast = irradiance_w_m2 / terms.diffuse
    beam = terms.beam * sees_sunshine(terms)
    slope = terms.diffuse + beam / (1 - OVERCAST_INDEX)
    broken = OVERCAST_INDEX + (overcast - OVERCAST_INDEX) * terms.diffuse / slope
    beyond_clear = irradiance_w_m2 / (terms.diffuse + beam)
    return np.where(overcast < OVERCAST_INDEX, overcast, np.where(broken < 1, broken, beyond_clear))
