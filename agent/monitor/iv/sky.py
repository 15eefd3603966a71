"""The clear sky on a plane, and transposition between planes, at single moments."""

from functools import lru_cache

import numpy as np

from agent.estimators.solar.irradiance import Floats, Sun, sun_position
from agent.estimators.solar.transposition import (
    Plane,
    clear_sky_irradiance,
    irradiance_by_clearness,
    look_across,
)

_DAY_S, _STEP_S = 86_400, 900
_LEVEL: Plane = (0.0, 180.0)

Place = tuple[float, float]
"""Latitude and longitude in degrees."""


def clear_sky_w_m2(place: Place, plane: Plane, time_s: float) -> float:
    return float(_interpolated(_clear_sky_of_day(place, plane, time_s // _DAY_S), time_s))


def transpose(place: Place, time_s: float, read_w_m2: float, seen: Plane, wanted: Plane) -> float:
    """Irradiance on the plane `wanted` in W/m2, from a reading on the plane `seen`."""
    if read_w_m2 < 1 or clear_sky_w_m2(place, _LEVEL, time_s) < 1:
        return read_w_m2
    tables = (_by_clearness_of_day(place, plane, time_s // _DAY_S) for plane in (seen, wanted))
    return look_across(read_w_m2, *(_interpolated(table, time_s) for table in tables))


# A call to pvlib costs milliseconds, so each UTC day is tabulated once.


@lru_cache(maxsize=2)
def _sun_of_day(place: Place, day: float) -> Sun:
    return sun_position(day * _DAY_S + np.arange(0, _DAY_S + _STEP_S, _STEP_S), *place)


@lru_cache(maxsize=16)
def _clear_sky_of_day(place: Place, plane: Plane, day: float) -> Floats:
    return clear_sky_irradiance(_sun_of_day(place, day), plane)


@lru_cache(maxsize=16)
def _by_clearness_of_day(place: Place, plane: Plane, day: float) -> Floats:
    return irradiance_by_clearness(_sun_of_day(place, day), plane)


def _interpolated(table: Floats, time_s: float) -> Floats:
    node, part = divmod(time_s % _DAY_S / _STEP_S, 1)
    before, after = table[int(node) : int(node) + 2]
    return np.asarray(before + part * (after - before))
