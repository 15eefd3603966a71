"""From the irradiance in one plane to that in another, and under a clear sky.

One reading cannot tell beam from diffuse light, but the clearness index (global horizontal over
extraterrestrial irradiance) predicts the split. So each plane's irradiance is tabulated over
that index, and a reading is looked up backwards in its own plane's table.
"""

import numpy as np
import pvlib
from numpy.typing import ArrayLike

from agent.estimators.solar.irradiance import Floats, Sky, Sun, plane_irradiance

Plane = tuple[float, float]
"""Tilt and azimuth in degrees."""

CLEARNESS = np.linspace(0, 1.2, 25)
LOWEST_COS_ZENITH = 0.065  # pvlib's own floor in the clearness index


def irradiance_by_clearness(sun: Sun, plane: Plane) -> Floats:
    """In-plane W/m2, with a row for each sun position and a column for each of CLEARNESS.

    The split is that of Erbs et al. (1982), as made continuous by Driesse et al. (2024).
    """
    sun = Sun(*(values[:, None] for values in sun))
    cos_zenith = np.maximum(np.cos(np.radians(sun.zenith)), LOWEST_COS_ZENITH)
    ghi = CLEARNESS * sun.extraterrestrial_w_m2 * cos_zenith
    table = plane_irradiance(sun, _split(sun, ghi), *plane)
    # Perez gives no light after sunset; what is left of it then comes from the whole sky.
    twilight = ghi * (1 + np.cos(np.radians(plane[0]))) / 2
    return np.where(sun.zenith < 87, table, twilight)


def look_across(irradiance_w_m2: float, own_row: Floats, other_row: Floats) -> float:
    """The irradiance in the other plane, from two rows of `irradiance_by_clearness`.

    With the sun behind a plane, a clear and a cloudy sky can read alike: the cloudy one is taken.
    """
    return float(np.interp(irradiance_w_m2, np.maximum.accumulate(own_row), other_row))


def transpose(irradiance_w_m2: ArrayLike, sun: Sun, sensor: Plane, target: Plane) -> Floats:
    """What a sensor's readings, one for each sun position, mean in the target plane, in W/m2."""
    readings = np.atleast_1d(np.asarray(irradiance_w_m2, dtype=np.float64))
    if sensor == target:
        return readings
    tables = irradiance_by_clearness(sun, sensor), irradiance_by_clearness(sun, target)
    return np.array([look_across(*each) for each in zip(readings, *tables, strict=True)])


def clear_sky_irradiance(sun: Sun, plane: Plane) -> Floats:
    """In-plane W/m2 under a cloudless sky (Haurwitz 1945), which needs no turbidity data."""
    cos_zenith = np.maximum(np.cos(np.radians(sun.zenith)), 1e-6)
    ghi = 1098 * cos_zenith * np.exp(-0.059 / cos_zenith)
    return plane_irradiance(sun, _split(sun, ghi), *plane)


def _split(sun: Sun, ghi: Floats) -> Sky:
    parts = pvlib.irradiance.erbs_driesse(ghi, sun.zenith, dni_extra=sun.extraterrestrial_w_m2)
    return Sky(ghi, np.asarray(parts["dni"]), np.asarray(parts["dhi"]))
