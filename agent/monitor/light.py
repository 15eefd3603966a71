"""The light on an inverter's arrays: from a sensor, from its neighbours or from a clear sky."""

from collections.abc import Mapping, Sequence
from functools import cache
from math import isnan, nan
from statistics import median
from typing import Literal, NamedTuple

from agent.estimators.solar.irradiance import cell_temperature
from agent.estimators.solar.transposition import Plane
from agent.monitor.layout import GROUND, Face, Faces, Layout
from agent.monitor.sky import SkyTable
from agent.monitor.slots import Weather
from agent.site import Site

Source = Literal["sensor", "neighbours", "clear_sky"]

STANDARD_C = 25.0
ASSUMED_AIR_C = 20.0
CELL_OVER_MODULE_K_PER_W_M2 = 0.003  # King et al. 2004, open rack
GRAZING_W_M2 = 130.0


class Light(NamedTuple):
    """In-plane W/m2, weighted over an inverter's arrays. NaN is unknown."""

    sensor_w_m2: float
    clear_w_m2: float
    cell_c: float
    air_c: float
    sensor: str
    is_transposed: bool
    is_vague: bool
    """The sun is on an array but hardly on the sensor, which cannot tell how bright it is."""
    is_from_spare: bool
    """The usual sensor has failed, and another stands in."""

    @property
    def is_night(self) -> bool:
        return self.clear_w_m2 < 1


@cache
def _heating_k_per_w_m2(wind_speed_m_s: int) -> float:
    return float(cell_temperature(1000, 0, wind_speed_m_s)) / 1000


@cache
def _only(plane: Plane | None) -> Faces:
    return (Face(plane=plane),)


def _first_known(*values: float) -> float:
    return next((value for value in values if not isnan(value)), nan)


def _pooled(weather: Mapping[str, Weather]) -> Weather:
    """Each quantity from the first device that has it."""
    if len(weather) <= 1:
        return next(iter(weather.values()), Weather())
    return Weather(*(_first_known(*each) for each in zip(*weather.values(), strict=True)))


class Optics:
    """Carries light from where it was seen to where it is wanted."""

    def __init__(self, site: Site | None) -> None:
        self.sky = SkyTable(site.site.latitude, site.site.longitude) if site else None
        self._planes = {d.name: site.plane_of(d) for d in site.devices} if site else {}

    def light(
        self, time_s: float, layout: Layout, weather: Mapping[str, Weather], sensors: Sequence[str]
    ) -> Light:
        """`sensors` are the devices that have ever given an irradiance."""
        anywhere = own = _pooled(weather)
        total_w_m2, name = 0.0, ""
        is_transposed = is_vague = is_from_spare = False
        for face in layout.faces:
            ranked = self._by_preference(face, sensors)
            for name in ranked:
                own = weather[name]
                if not isnan(own.irradiance_w_m2):
                    is_from_spare |= name != ranked[0]
                    break
            seen_w_m2 = own.irradiance_w_m2
            plane = self._planes.get(name, layout.faces[0].plane)
            if self.sky and plane != face.plane and face.plane and seen_w_m2 > 0:
                seen, wanted = _only(plane), _only(face.plane)
                seen_w_m2 = self.sky.transpose(time_s, seen_w_m2, seen, wanted)
                is_transposed = True
                is_vague = is_vague or (
                    self.sky.clear_w_m2(time_s, seen) < GRAZING_W_M2
                    and self.sky.clear_w_m2(time_s, wanted) > 1.5 * GRAZING_W_M2
                )
            total_w_m2 += face.share * seen_w_m2
        cell_c = _cell_c(total_w_m2, own, anywhere)
        clear_w_m2 = self.sky.clear_w_m2(time_s, layout.faces) if self.sky else nan
        return Light(
            total_w_m2,
            clear_w_m2,
            cell_c,
            anywhere.air_temperature_c,
            name,
            is_transposed,
            is_vague,
            is_from_spare,
        )

    def from_neighbours(
        self, time_s: float, implied_w_m2: Mapping[str, float], layouts: Mapping[str, Layout]
    ) -> dict[str, float]:
        """For each inverter, the median of the light that the others' power implies."""
        sky = self.sky if len({layout.faces for layout in layouts.values()}) > 1 else None

        def carried(light_w_m2: float, seen: Faces, wanted: Faces) -> float:
            return sky.transpose(time_s, light_w_m2, seen, wanted) if sky else light_w_m2

        ranked = sorted(
            (carried(light_w_m2, layouts[name].faces, GROUND), name)
            for name, light_w_m2 in implied_w_m2.items()
        )
        return {
            name: carried(median(others), GROUND, layout.faces)
            for name, layout in layouts.items()
            if (others := [light_w_m2 for light_w_m2, other in ranked if other != name])
        }

    def _by_preference(self, face: Face, sensors: Sequence[str]) -> Sequence[str]:
        """The array's own sensor, then those in its plane, then the rest."""
        if len(sensors) <= 1:
            return sensors
        return sorted(
            sensors, key=lambda name: (name != face.sensor, self._planes.get(name) != face.plane)
        )


def _cell_c(light_w_m2: float, own: Weather, anywhere: Weather) -> float:
    wind_m_s, module_c = anywhere.wind_speed_m_s, own.module_temperature_c
    heating = _heating_k_per_w_m2(1 if isnan(wind_m_s) else round(wind_m_s))
    if isnan(module_c):
        module_c = anywhere.module_temperature_c
    if isnan(module_c):
        air_c = anywhere.air_temperature_c
        return (ASSUMED_AIR_C if isnan(air_c) else air_c) + heating * light_w_m2
    # The measured module is taken to lie in the sensor's plane.
    seen_w_m2 = own.irradiance_w_m2
    return module_c + CELL_OVER_MODULE_K_PER_W_M2 * seen_w_m2 + heating * (light_w_m2 - seen_w_m2)
