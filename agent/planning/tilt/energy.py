"""A module's energy in any orientation."""

import numpy as np
from numpy.typing import ArrayLike

from agent.estimators.iv.module_power import module_power_w
from agent.estimators.solar.irradiance import Floats, cell_temperature, plane_irradiance
from agent.module_table import Module
from agent.planning.tilt.skies import Daylight

# Orientations are taken a few at a time, so that the arrays stay in the processor's cache.
_SAMPLES_AT_ONCE = 16_000


def facing(tilt: ArrayLike, azimuth: ArrayLike) -> tuple[Floats, Floats]:
    """A signed tilt as a tilt of 0 to 90 degrees: a negative one faces the opposite azimuth."""
    turned = np.where(np.asarray(tilt) < 0, np.add(azimuth, 180), azimuth)
    return np.abs(np.asarray(tilt, dtype=float)), turned % 360


def monthly_kwh_per_kwp(
    daylight: Daylight,
    module: Module,
    tilt: ArrayLike,
    azimuth: ArrayLike,
    voltage_v: ArrayLike | None = None,
) -> Floats:
    """DC energy, with a row for each orientation and a column for each month.

    The tilts are signed. Without a voltage, the module runs at its maximum power point.
    """
    settings = np.column_stack(
        np.broadcast_arrays(*facing(tilt, azimuth), 0.0 if voltage_v is None else voltage_v)
    )
    hours = (daylight.month[:, None] == np.arange(1, 13)) * daylight.hours[:, None]
    rows = max(_SAMPLES_AT_ONCE // max(len(hours), 1), 1)
    energies_wh = []
    for first in range(0, len(settings), rows):
        tilts, azimuths, voltages = settings[first : first + rows].T[:, :, None]
        power_w = plane_power_w(
            daylight, module, tilts, azimuths, None if voltage_v is None else voltages
        )
        energies_wh.append(power_w @ hours)
    return np.vstack(energies_wh) / module.power_w


def plane_power_w(
    daylight: Daylight,
    module: Module,
    tilt: ArrayLike,
    azimuth: ArrayLike,
    voltage_v: ArrayLike | None = None,
) -> Floats:
    """One module's DC power at each sample."""
    irradiance = plane_irradiance(daylight.sun, daylight.sky, tilt, azimuth, daylight.albedo)
    if daylight.air_temperature_c is None:
        return module_power_w(module, irradiance, 25.0, voltage_v)
    cells_c = cell_temperature(irradiance, daylight.air_temperature_c, daylight.wind_speed_m_s)
    return module_power_w(module, irradiance, cells_c, voltage_v)
