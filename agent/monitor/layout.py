"""What the site file says about one inverter: its arrays, their sensors and its ratings."""

from collections.abc import Collection
from dataclasses import dataclass
from math import nan
from typing import NamedTuple

from agent.estimators.solar.transposition import Plane
from agent.site import Site
from agent.site.array import TYPICAL_GAMMA_PER_K

FLAT: Plane = (0.0, 180.0)
TYPICAL_SYSTEM_EFFICIENCY = 0.86  # PVWatts' default losses of 14 %


class Face(NamedTuple):
    """An array's part of the inverter's DC rating. `plane` is None if nobody said."""

    share: float = 1.0
    plane: Plane | None = None
    sensor: str | None = None


Faces = tuple[Face, ...]
GROUND: Faces = (Face(plane=FLAT),)


@dataclass(frozen=True)
class Layout:
    """Ratings are NaN where they are unknown."""

    faces: Faces = (Face(),)
    rated_dc_w: float = nan
    rated_ac_w: float = nan
    design_efficiency: float = nan
    gamma_per_k: float = TYPICAL_GAMMA_PER_K

    @property
    def design_w_per_w_m2(self) -> float:
        """Area x efficiency: AC watts for each W/m2 in the plane, at 25 C."""
        return self.rated_dc_w * self.design_efficiency / 1000


def layout_of(unit: str, site: Site | None, units: Collection[str]) -> Layout:
    """Arrays that name no inverter belong to a site's only one."""
    if site is None:
        return Layout()
    ac_kw = next((device.ac_kw for device in site.devices if device.name == unit), None)
    rated_ac_w = ac_kw * 1000 if ac_kw else nan
    is_alone = {*units, *(a.inverter for a in site.arrays if a.inverter)} == {unit}
    arrays = [a for a in site.arrays if a.inverter == unit or (is_alone and not a.inverter)]
    if not arrays:
        return Layout(rated_ac_w=rated_ac_w)
    rated_dc_w = sum(array.rated_dc_w for array in arrays)
    shares = [(array.rated_dc_w / rated_dc_w, array) for array in arrays]
    return Layout(
        tuple(Face(share, (a.tilt, a.azimuth), a.sensor) for share, a in shares),
        rated_dc_w,
        rated_ac_w,
        sum(share * (a.performance_ratio or TYPICAL_SYSTEM_EFFICIENCY) for share, a in shares),
        sum(share * array.gamma_per_k for share, array in shares),
    )
