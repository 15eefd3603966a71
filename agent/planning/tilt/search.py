"""Chang's search for one period's best setting: a response surface, then a swarm from there."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from agent.estimators.optimizers import swarm
from agent.estimators.optimizers.response_surface import fit_summit
from agent.estimators.solar.irradiance import Floats
from agent.module_table import Module
from agent.planning.tilt.energy import monthly_kwh_per_kwp
from agent.planning.tilt.skies import Daylight

# By the number of factors. Under the midnight sun, tilt has a summit on each side of flat, and
# only a fine screen starts on the higher.
_SCREEN_LEVELS = {1: 25, 2: 9, 3: 7}
_VOLTAGE_RANGE_OF_VOC = (0.4, 1.1)


@dataclass(frozen=True)
class Method:
    """`voltage` is a fixed one, 'best' for the best fixed one, or None for the maximum power."""

    module: Module
    exponents: swarm.Exponents
    voltage: float | Literal["best"] | None = None
    seed: int = 0


class Setting(NamedTuple):
    tilt: float
    azimuth: float
    voltage_v: float | None
    energy_kwh_per_kwp: float


class Optimum(NamedTuple):
    best: Setting
    surface: Setting
    surface_r_squared: float
    swarm_iterations: int


def best_setting(
    daylight: Daylight, months: Sequence[int], method: Method, azimuth: float | None
) -> Optimum | None:
    """The best signed tilt towards `azimuth`; without one, the best tilt and azimuth.

    None if the months have no light.
    """
    lit = daylight.during(months)
    if not len(lit.hours):
        return None
    ranges = [(-90.0, 90.0)] * (2 if azimuth is None else 1)
    if method.voltage == "best":
        low, high = np.multiply(_VOLTAGE_RANGE_OF_VOC, method.module.voc_v)
        ranges.append((low, high))
    lower, upper = np.transpose(ranges)

    def energy(points: Floats) -> Floats:
        settings = _decode(points, method, azimuth)
        return np.asarray(monthly_kwh_per_kwp(lit, method.module, *settings).sum(axis=1))

    def setting(point: Floats, value: float) -> Setting:
        tilts, azimuths, voltages = _decode(point[None], method, azimuth)
        voltage_v = None if voltages is None else float(voltages[0])
        return Setting(float(tilts[0]), float(azimuths[0]), voltage_v, value)

    summit = fit_summit(energy, lower, upper, _SCREEN_LEVELS[len(ranges)])
    rng = np.random.default_rng([method.seed, *months])
    spread = summit.reach / 2
    flight = swarm.maximise(energy, summit.point, spread, (lower, upper), rng, method.exponents)
    return Optimum(
        setting(flight.point, flight.value),
        setting(summit.point, summit.value),
        summit.r_squared,
        flight.iterations,
    )


def _decode(
    points: Floats, method: Method, azimuth: float | None
) -> tuple[Floats, Floats, Floats | None]:
    """Tilts, azimuths and voltages.

    A free orientation is searched as a lean to the north and one to the east. Unlike tilt and
    azimuth, these are smooth through flat and through north.
    """
    if azimuth is None:
        north, east = points[:, 0], points[:, 1]
        tilts = np.minimum(np.hypot(north, east), 90)
        azimuths = np.degrees(np.arctan2(east, north)) % 360
    else:
        tilts, azimuths = points[:, 0], np.full(len(points), azimuth)
    if method.voltage == "best":
        return tilts, azimuths, points[:, -1]
    return tilts, azimuths, None if method.voltage is None else np.full(len(tilts), method.voltage)
