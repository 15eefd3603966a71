"""How a plant's efficiency moves with the seasons, though its yearly mean is given."""

import numpy as np
import pvlib

from agent.estimators.series.monthly import ratio
from agent.estimators.solar.irradiance import Floats, cell_temperature, plane_irradiance
from agent.estimators.solar.monthly_transposition import Daylight

_DIFFUSE_TRANSMITTANCE = 0.95
# Datasheets of silicon modules give about 97 % of the rated efficiency at 200 W/m2.
_LOW_LIGHT_SLOPE = 0.02


def seasonal_factors(
    daylight: Daylight,
    air_temperature_c: Floats,
    wind_speed_m_s: Floats,
    plane: tuple[float, float],
    gamma_per_k: float,
) -> Floats:
    """Each month's energy per in-plane irradiation, over that of all the months.

    Power follows G (1 + 0.02 ln(G / 1000 W/m2)) (1 + gamma (T - 25 C)), with G the light that the
    glass lets through (Martin and Ruiz 2001). The inverter has PVWatts' curve (Dobos 2014).
    """
    sun, sky = daylight.sun, daylight.sky
    total_w_m2 = plane_irradiance(sun, sky, *plane)
    incidence = pvlib.irradiance.aoi(*plane, sun.zenith, sun.azimuth)
    beam_w_m2 = sky.dni * np.maximum(np.cos(np.radians(incidence)), 0)
    diffuse_w_m2 = (total_w_m2 - beam_w_m2) * _DIFFUSE_TRANSMITTANCE
    suns = np.maximum(beam_w_m2 * pvlib.iam.martin_ruiz(incidence) + diffuse_w_m2, 1e-3) / 1000
    warmth = 1 + gamma_per_k * (
        cell_temperature(total_w_m2, air_temperature_c, wind_speed_m_s) - 25
    )
    power = pvlib.inverter.pvwatts(suns * (1 + _LOW_LIGHT_SLOPE * np.log(suns)) * warmth, 1.0)
    energy, light = (np.bincount(daylight.month, x * daylight.hours) for x in (power, total_w_m2))
    return relative_to_year(energy.astype(float), light.astype(float))


def relative_to_year(energy: Floats, irradiation: Floats) -> Floats:
    """Each month's energy per irradiation, over the year's; 1 for a month with no light."""
    return ratio(energy * irradiation.sum(), irradiation * energy.sum(), 1)
