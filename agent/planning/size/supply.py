"""Output per rated watt, hour by hour, from the weather."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from agent.estimators.iv.module_power import module_power_w
from agent.estimators.solar.irradiance import cell_temperature, plane_irradiance
from agent.files.weather.reader import Weather
from agent.module_table import Module
from agent.planning.size.system import Floats

# A generic small turbine: power rises with the cube of speed from cut-in to its rating.
_CUT_IN_M_S, _RATED_M_S, _CUT_OUT_M_S = 3.0, 11.0, 25.0


class PvArray(NamedTuple):
    """An orientation, and its share of the PV."""

    module: Module
    tilt: float
    azimuth: float
    share: float = 1.0


@dataclass(frozen=True)
class Turbine:
    """`curve` is wind speeds in m/s and the power at each; without one the turbine is generic."""

    hub_height_m: float
    shear_exponent: float
    curve: tuple[Floats, Floats] | None = None

    def output_w_per_w(self, wind_speed_m_s: Floats, measured_at_m: float) -> Floats:
        """The speed is raised to the hub by the power law, v (hub / h) ** shear."""
        hub_m_s = wind_speed_m_s * (self.hub_height_m / measured_at_m) ** self.shear_exponent
        if self.curve:
            speeds_m_s, power_w = self.curve
            return np.asarray(np.interp(hub_m_s, speeds_m_s, power_w / power_w.max(), 0, 0))
        share = (hub_m_s**3 - _CUT_IN_M_S**3) / (_RATED_M_S**3 - _CUT_IN_M_S**3)
        return np.where(hub_m_s < _CUT_OUT_M_S, np.clip(share, 0, 1), 0.0)


def pv_w_per_wp(weather: Weather, faces: Sequence[PvArray], losses: float) -> Floats:
    """At the maximum power point, less a share for soiling, wiring and conversion."""
    air_c = weather.hours["air_temperature_c"].to_numpy()
    wind_m_s = weather.hours["wind_speed_m_s"].to_numpy()
    output = np.zeros(len(air_c))
    for module, tilt, azimuth, share in faces:
        irradiance = plane_irradiance(weather.sun, weather.sky, tilt, azimuth)
        cells_c = cell_temperature(irradiance, air_c, wind_m_s)
        output += share * module_power_w(module, irradiance, cells_c) / module.power_w
    return output * (1 - losses)
