"""Sun position, and irradiance on a tilted plane. Angles are in degrees; azimuth 180 is south."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pvlib
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
ALBEDO = 0.2


class Sun(NamedTuple):
    zenith: Floats
    azimuth: Floats
    extraterrestrial_w_m2: Floats


class Sky(NamedTuple):
    """Global horizontal, direct normal and diffuse horizontal irradiance in W/m2."""

    ghi: Floats
    dni: Floats
    dhi: Floats


def sun_position(time_s: ArrayLike, latitude: float, longitude: float) -> Sun:
    """Apparent position by NREL's SPA, at seconds since 1970. A call costs milliseconds: batch."""
    times = pd.to_datetime(np.atleast_1d(np.asarray(time_s, dtype=float)), unit="s", utc=True)
    position = pvlib.solarposition.spa_python(times, latitude, longitude)
    return Sun(
        position["apparent_zenith"].to_numpy(),
        position["azimuth"].to_numpy(),
        np.asarray(pvlib.irradiance.get_extra_radiation(times.day_of_year.to_numpy())),
    )


def plane_irradiance(
    sun: Sun, sky: Sky, tilt: ArrayLike, azimuth: ArrayLike, albedo: float = ALBEDO
) -> Floats:
    """In-plane irradiance in W/m2: beam, sky diffuse (Perez 1990) and ground reflection."""
    with np.errstate(invalid="ignore", divide="ignore"):
        parts = pvlib.irradiance.get_total_irradiance(
            tilt,
            azimuth,
            sun.zenith,
            sun.azimuth,
            sky.dni,
            sky.ghi,
            sky.dhi,
            dni_extra=sun.extraterrestrial_w_m2,
            albedo=albedo,
            model="perez",
        )
    # Perez is undefined where there is no diffuse light.
    diffuse = np.nan_to_num(parts["poa_sky_diffuse"]) + parts["poa_ground_diffuse"]
    return np.asarray(parts["poa_direct"] + diffuse, dtype=np.float64)


def cell_temperature(
    irradiance_w_m2: ArrayLike, air_temperature_c: ArrayLike, wind_speed_m_s: ArrayLike = 1.0
) -> Floats:
    """Cell temperature in C, by the Sandia model for an open rack (King et al. 2004)."""
    rack = pvlib.temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"]["open_rack_glass_polymer"]
    arrays = map(np.asarray, (irradiance_w_m2, air_temperature_c, wind_speed_m_s))
    return np.asarray(pvlib.temperature.sapm_cell(*arrays, **rack), dtype=np.float64)
