"""The sun's direction, a clear sky, and a plane's irradiance in closed form.

The monitor solves these backwards and forwards many times a day, on a small computer, so they
use numpy alone. The tests hold them against pvlib.

With the clear-sky index k (global horizontal irradiance over a clear sky's), a plane receives

    k x diffuse + sunshine(k) x beam

where `diffuse` and `beam` depend on the sun and the plane alone (Hay and Davies 1980).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

ALBEDO = 0.2
LINKE_TURBIDITY = 2.7
OVERCAST_INDEX = 0.48
"""The clear-sky index at which beam light sets in: a straight line through Erbs et al. (1982)."""
_GLASS_B0 = 0.05  # ASHRAE's reflection loss
_LOWEST_COS_ZENITH = 0.02
_J2000_S = 946_728_000.0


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


def declination_and_equation_of_time(time_s: ArrayLike) -> tuple[Floats, Floats]:
    """In degrees and in hours, by the Astronomical Almanac's short formulas (Michalsky 1988)."""
    days = (np.asarray(time_s, dtype=np.float64) - _J2000_S) / 86_400
    mean_longitude = np.radians(280.460 + 0.9856474 * days)
    anomaly = np.radians(357.528 + 0.9856003 * days)
    longitude = mean_longitude + np.radians(1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    obliquity = np.radians(23.437)
    ascension = np.arctan2(np.cos(obliquity) * np.sin(longitude), np.cos(longitude))
    equation_h = ((mean_longitude - ascension + np.pi) % (2 * np.pi) - np.pi) * 12 / np.pi
    return np.degrees(np.arcsin(np.sin(obliquity) * np.sin(longitude))), equation_h


def sun_at(time_s: Floats, location: Location, noon_s: ArrayLike | None = None) -> Sun:
    """The clear sky is that of Ineichen and Perez (2002) at sea level.

    `noon_s` saves time: the declination is then taken as constant through that day.
    """
    day_s = time_s if noon_s is None else np.asarray(noon_s, dtype=np.float64)
    declination, equation_h = declination_and_equation_of_time(day_s)
    solar_hour = (time_s / 3600 + (location.longitude / 15 + equation_h)) % 24
    hour_angle = (solar_hour - 12) * (np.pi / 12)
    latitude, declination = np.radians(location.latitude), np.radians(declination)
    towards_equator = np.cos(declination) * np.cos(hour_angle)
    up = np.sin(latitude) * np.sin(declination) + np.cos(latitude) * towards_equator
    north = np.cos(latitude) * np.sin(declination) - np.sin(latitude) * towards_equator
    east = -np.cos(declination) * np.sin(hour_angle)

    extraterrestrial = 1366 * (1 + 0.033 * np.cos((day_s - _J2000_S) * (2 * np.pi / 31_557_600)))
    cos_zenith = np.maximum(up, _LOWEST_COS_ZENITH)
    air_mass = 1 / (cos_zenith + 0.025 * np.exp(-11 * cos_zenith))  # Rozenberg 1966
    ghi = 0.868 * extraterrestrial * cos_zenith * np.exp(-0.0387 * LINKE_TURBIDITY * air_mass)
    transmitted = 0.827 * np.exp(-0.09 * (LINKE_TURBIDITY - 1) * air_mass)
    dni = np.minimum(extraterrestrial * transmitted, 0.9 * ghi / cos_zenith)
    normal = (dni + (ghi / cos_zenith - dni) * transmitted) * (up > _LOWEST_COS_ZENITH)
    return Sun(east, north, up, solar_hour, ghi, normal)


def plane_terms(sun: Sun, tilt: ArrayLike, azimuth: ArrayLike, *, glass: bool) -> PlaneTerms:
    """Angles are in degrees, and broadcast against the sun's arrays. `glass` reflects low sun."""
    tilt, azimuth = np.radians(tilt), np.radians(azimuth)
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
    return np.minimum(np.maximum(index - OVERCAST_INDEX, 0) / (1 - OVERCAST_INDEX), index)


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
