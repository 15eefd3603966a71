"""What the site file tells the monitor: the place, and each inverter's arrays and ratings."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from math import inf, nan
from typing import NamedTuple

from agent.estimators.solar.geometry import Location
from agent.site import Array, Site
from agent.site.sections.array import TYPICAL_GAMMA_PER_K

TYPICAL_SYSTEM_EFFICIENCY = 0.86  # PVWatts' default losses of 14 %


class Plane(NamedTuple):
    """Angles in degrees, and the plane's share of its roof."""

    tilt: float
    azimuth: float
    share: float = 1.0


Planes = tuple[Plane, ...]
LEVEL: Planes = (Plane(0.0, 180.0),)


class InverterLayout(NamedTuple):
    """Ratings are NaN where they are unknown, and `planes` is empty."""

    planes: Planes = ()
    sensors: tuple[str | None, ...] = ()
    """The one named for each array."""
    rated_dc_w: float = nan
    rated_ac_w: float = nan
    design_efficiency: float = nan
    gamma_per_k: float = TYPICAL_GAMMA_PER_K
    input_arrays: Mapping[str, str] = {}
    input_planes: Mapping[str, Planes] = {}

    @property
    def design_w_per_w_m2(self) -> float:
        """Area x efficiency: AC watts for each W/m2 in the plane, at 25 C."""
        return self.rated_dc_w * self.design_efficiency / 1000


@dataclass(frozen=True)
class Layout:
    location: Location | None = None
    export_limit_w: float = inf
    devices: frozenset[str] = frozenset()
    named: Mapping[str, InverterLayout] = field(default_factory=dict)
    only: InverterLayout | None = None
    """With the arrays that name no inverter, for a site that proves to have just one."""
    sensor_planes: Mapping[str, Planes] = field(default_factory=dict)
    """As stated for the sensor itself."""
    assumed_sensor_planes: Mapping[str, Planes] = field(default_factory=dict)
    """Those of its array; under '' for any other sensor."""

    def inverter(
        self, name: str, inverters: Collection[str], others: Collection[str]
    ) -> InverterLayout:
        """`others` are the devices known to be no inverter. One that has not answered may be."""
        own = self.named.get(name, _UNKNOWN)
        if self.only is None or len(inverters) > 1 or self.devices - {name, *others}:
            return own
        return self.only._replace(rated_ac_w=own.rated_ac_w)


_UNKNOWN = InverterLayout()


def layout_of(site: Site | None, level_sensors: Collection[str] = ()) -> Layout:
    planes = dict.fromkeys(level_sensors, LEVEL)
    if site is None:
        return Layout(sensor_planes=planes)
    ratings_w = {device.name: (device.ac_kw or nan) * 1000 for device in site.devices}
    fed = {array.inverter for array in site.arrays if array.inverter}
    named = {
        name: _inverter([a for a in site.arrays if a.inverter == name], ratings_w.get(name, nan))
        for name in sorted(fed | ratings_w.keys())
    }
    has_unnamed = any(array.inverter is None for array in site.arrays)
    stated = {d.name: (Plane(*site.plane_of(d)),) for d in site.devices if d.tilt is not None}
    assumed = {a.sensor or "": _planes([a]) for a in reversed(site.arrays)}
    limit_kw = site.site.export_limit_kw
    return Layout(
        Location(site.site.latitude, site.site.longitude),
        inf if limit_kw is None else 1000 * limit_kw,
        frozenset(ratings_w.keys() - stated.keys() - assumed.keys() | fed),
        named,
        _inverter(site.arrays, nan) if has_unnamed and len(fed) <= 1 else None,
        stated | planes,
        assumed | {"": _planes(site.arrays[:1])},
    )


def _inverter(arrays: Sequence[Array], rated_ac_w: float) -> InverterLayout:
    if not arrays:
        return InverterLayout(rated_ac_w=rated_ac_w)
    rated_dc_w = sum(array.rated_dc_w for array in arrays)
    shares = [(array.rated_dc_w / rated_dc_w, array) for array in arrays]
    return InverterLayout(
        _planes(arrays),
        tuple(array.sensor for array in arrays),
        rated_dc_w,
        rated_ac_w,
        sum(share * (a.performance_ratio or TYPICAL_SYSTEM_EFFICIENCY) for share, a in shares),
        sum(share * array.gamma_per_k for share, array in shares),
        {str(number): array.name for array in arrays for number in array.inputs},
        {str(number): _planes([array]) for array in arrays for number in array.inputs},
    )


def _planes(arrays: Sequence[Array]) -> Planes:
    if not all(array.plane for array in arrays):
        return ()
    total_w = sum(array.rated_dc_w for array in arrays)
    return tuple(Plane(a.tilt, a.azimuth, a.rated_dc_w / total_w) for a in arrays)


@lru_cache(maxsize=4096)
def same_planes(one: Planes, other: Planes) -> bool:
    directions = {(tilt, azimuth if tilt else 0) for tilt, azimuth, _ in (*one, *other)}
    return one == other or len(directions) == 1
