"""The references that an array can be compared with, and the irradiance that each implies.

Whatever sees the sky tells its clear-sky index: a sensor, remote weather, another inverter, or
another DC input. The index is then carried to the array's own planes.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Literal, NamedTuple

import numpy as np

from agent.estimators.solar import geometry
from agent.estimators.solar.geometry import Floats, Location, Mask, PlaneTerms
from agent.monitor.expected.channels import sensor_channel
from agent.monitor.expected.history import Frame
from agent.monitor.layout import Plane, Planes, same_planes

Kind = Literal["sensor", "neighbours", "remote_weather", "clear_sky", "dc_inputs"]
STANDARD_C = 25.0
CELL_OVER_MODULE_K_PER_W_M2 = 0.003  # King et al. 2004, open rack


@dataclass(frozen=True)
class Precision:
    """How well a kind of reference can know a day's energy, as shares of it."""

    least_sigma: float
    dull_kwh_m2: float
    """The usual error in a day's irradiation, whatever the day."""
    broken_cloud: float
    """The usual error where sun and cloud alternate all day."""
    least_step: float
    """The smallest loss to look for."""
    level_gain: float
    """The weight of the newest day in the level."""
    shape_error: float
    """Of sunny hours, where the sun stands as it has not been seen to."""
    odd_hour: float = 0.0
    """If not 0, intervals that differ from their day by this share count half: a sensor that
    scatters widely has shade or dew of its own."""


@dataclass(frozen=True)
class Precisions:
    """Chosen on the plants and roofs of the detection benchmark."""

    in_plane: Precision = Precision(0.005, 0.02, 0.01, 0.025, 0.25, 0.02)
    sensor: Precision = Precision(0.015, 0.03, 0.04, 0.06, 0.25, 0.2)
    neighbours: Precision = Precision(0.018, 0.05, 0.04, 0.08, 0.2, 0.2)
    remote_weather: Precision = Precision(0.025, 0.15, 0.1, 0.12, 0.1, 0.2)
    clear_sky: Precision = Precision(0.03, 0.0, 0.04, 0.15, 0.15, 0.2)
    dc_inputs: Precision = Precision(0.025, 0.05, 0.04, 0.15, 0.2, 0.3)


class Reference(NamedTuple):
    """`sources` are sensors, one for each of the array's planes or one for all; a source of
    remote weather; or the other arrays that this one is compared with."""

    kind: Kind
    sources: tuple[str, ...] = ()

    @property
    def key(self) -> "Reference":
        """It stays the same reference when a neighbour comes or goes."""
        return Reference(self.kind) if self.is_relative else self

    @property
    def is_relative(self) -> bool:
        """Whether it is blind to a loss that strikes all arrays alike."""
        return self.kind in ("neighbours", "dc_inputs")

    @property
    def is_upper_bound(self) -> bool:
        """Whether it knows nothing of clouds."""
        return self.kind == "clear_sky"

    @property
    def is_late(self) -> bool:
        """Whether it is right only over a whole day."""
        return self.kind in ("remote_weather", "clear_sky")


class Roof(NamedTuple):
    """The planes of an array or a sensor, as the monitor uses them."""

    planes: Planes
    w_per_w_m2: float
    """The power for each W/m2 in those planes. It is no rating."""
    gamma_per_k: float = 0.0
    learned: Planes = ()
    """The planes that fit best, which are used only if they fit clearly better than the guess."""
    limit_w: float = np.inf
    """Where the inverter clips."""


class Conditions(NamedTuple):
    """What an array stands in, according to one reference. NaN is unknown."""

    irradiance_w_m2: Floats
    effective_w_m2: Floats
    """The irradiance, corrected for the cells' temperature."""
    sunshine: Floats
    """0 under cloud, 1 under a clear sky."""
    broken_cloud: Floats
    """About 1 where the share of beam light is uncertain, and more where the array rests on it."""
    cell_c: Floats
    solar_hour: Floats
    is_vague: Mask
    """The sun is on the array but not on the reference, which cannot tell how bright it is."""


class Sky:
    """The sky at a frame's times, as each reference sees it."""

    def __init__(self, frame: Frame, location: Location, roofs: Mapping[str, Roof]) -> None:
        """`roofs` are named as the frame's channels are."""
        self.frame, self._location, self._roofs = frame, location, roofs
        self.sun = geometry.sun_at(frame["time_s"], location, frame.get("noon_s"))
        self._terms: dict[tuple[Planes, bool], PlaneTerms] = {}
        self._indices: dict[str, tuple[Floats, Mask]] = {}
        self._conditions: dict[tuple[str, Reference], Conditions] = {}

    def terms(self, planes: Planes, glass: bool = True) -> PlaneTerms:
        if (planes, glass) not in self._terms:
            each = [geometry.plane_terms(self.sun, *plane[:2], glass=glass) for plane in planes]
            if len(planes) > 1 or planes[0].share != 1:
                shared = (np.multiply(p.share, t) for p, t in zip(planes, each, strict=True))
                each = [PlaneTerms(*reduce(np.add, shared))]
            self._terms[planes, glass] = each[0]
        return self._terms[planes, glass]

    def is_in_plane(self, array: str, reference: Reference) -> bool:
        """Whether sensors measure the array's irradiance as it is."""
        if reference.kind != "sensor":
            return False
        for sensor, planes in self._by_sensor(array, reference):
            if not same_planes(planes, self._roofs[sensor_channel(sensor)].planes):
                return False
        return True

    def conditions(self, array: str, reference: Reference) -> Conditions:
        if (array, reference) not in self._conditions:
            light_w_m2, index, is_vague = self._light(array, reference, glass=True)
            sunshine = np.minimum(1.2 * geometry.sunshine(index), 1)
            broken = np.maximum(1 - ((index - 0.65) / 0.35) ** 2, 0)
            if not self.is_in_plane(array, reference):
                beam_w_m2 = np.abs(self.terms(self._roofs[array].planes).beam)
                broken *= 0.5 + 0.4 * np.minimum(beam_w_m2 / (light_w_m2 + 1), 6)
            effective_w_m2, cell_c = self._heated(array, reference, light_w_m2)
            self._conditions[array, reference] = Conditions(
                light_w_m2, effective_w_m2, sunshine, broken, cell_c, self.sun.solar_hour, is_vague
            )
        return self._conditions[array, reference]

    def on_the_glass(self, array: str, reference: Reference) -> tuple[Floats, Floats]:
        """What a pyranometer in the planes would read, and that corrected for temperature."""
        if self.is_in_plane(array, reference):
            return self.conditions(array, reference)[:2]
        light_w_m2 = self._light(array, reference, glass=False)[0]
        return light_w_m2, self._heated(array, reference, light_w_m2)[0]

    def _light(self, array: str, reference: Reference, glass: bool) -> tuple[Floats, Floats, Mask]:
        """The irradiance, the clear-sky index, and where they are vague."""
        if reference.kind == "sensor":
            parts = [
                self._from_sensor(sensor, planes, glass)
                for sensor, planes in self._by_sensor(array, reference)
            ]
            light_w_m2, index, is_vague = parts[0]
            for other_w_m2, _, is_other_vague in parts[1:]:
                light_w_m2, is_vague = light_w_m2 + other_w_m2, is_vague | is_other_vague
            return light_w_m2, index, is_vague
        index, is_blind = self.index(reference)
        return self._transposed(index, is_blind, self._roofs[array].planes, glass)

    def _transposed(
        self, index: Floats, is_blind: Mask, planes: Planes, glass: bool
    ) -> tuple[Floats, Floats, Mask]:
        terms = self.terms(planes, glass)
        light_w_m2 = np.maximum(geometry.irradiance(terms, index), 0)
        return light_w_m2, index, is_blind & geometry.sees_sunshine(terms)

    def _heated(
        self, array: str, reference: Reference, light_w_m2: Floats
    ) -> tuple[Floats, Floats]:
        """The irradiance corrected for the cells' temperature, and that temperature."""
        cell_c, gamma_per_k = self._cell_c(light_w_m2, reference), self._roofs[array].gamma_per_k
        return light_w_m2 * (1 - gamma_per_k * STANDARD_C + gamma_per_k * cell_c), cell_c

    def index(self, reference: Reference) -> tuple[Floats, Mask]:
        """The clear-sky index, and where the reference cannot see sunshine."""
        never = np.zeros(self.sun.up.shape, dtype=np.bool_)
        if reference.kind == "clear_sky":
            return (self.sun.up > 0).astype(np.float64), never
        if reference.kind == "remote_weather":
            return self._channel(f"ghi/{reference.sources[0]}") / self.sun.clear_ghi_w_m2, never
        if reference.kind == "sensor":
            return self._index_of(f"irradiance/{reference.sources[0]}")
        indices, is_blind = map(np.array, zip(*map(self._index_of, reference.sources), strict=True))
        seeing = _median(np.where(is_blind, np.nan, indices))
        return np.where(np.isnan(seeing), _median(indices), seeing), np.isnan(seeing)

    def free_power_w(self, channel: str) -> Floats:
        """An array's power as at 25 C. NaN where it is dead or clipped, and hides the sky."""
        roof, power_w = self._roofs[channel], self._channel(channel)
        cell_c = self.air_c + self._heating_k_per_w_m2 / roof.w_per_w_m2 * power_w
        power_w = np.where((power_w > 0) & (power_w < 0.97 * roof.limit_w), power_w, np.nan)
        return power_w / np.maximum(1 + roof.gamma_per_k * (cell_c - STANDARD_C), 0.5)

    @cached_property
    def air_c(self) -> Floats:
        """As measured, or else as is usual by day at this latitude and season."""
        air_c = self._channel("air_c")
        if not (is_unknown := np.isnan(air_c)).any():
            return air_c
        day_s = self.frame.get("noon_s", self.frame["time_s"])
        return np.where(is_unknown, usual_air_c(self._location.latitude, day_s), air_c)

    @cached_property
    def _heating_k_per_w_m2(self) -> Floats | float:
        """The Sandia model for an open rack (King et al. 2004), at 1 m/s if no wind is read."""
        read_m_s = self.frame.get("wind_m_s")
        wind_m_s = 1.0 if read_m_s is None else np.where(np.isnan(read_m_s), 1.0, read_m_s)
        return np.exp(-3.56 - 0.075 * wind_m_s) + CELL_OVER_MODULE_K_PER_W_M2

    def _channel(self, name: str) -> Floats:
        return self.frame[name] if name in self.frame else np.full(self.sun.up.shape, np.nan)

    def _by_sensor(self, array: str, reference: Reference) -> list[tuple[str, Planes]]:
        planes = self._roofs[array].planes
        if len(planes) == 1 or len(reference.sources) != len(planes):
            return [(reference.sources[0], planes)]
        return [(name, (plane,)) for name, plane in zip(reference.sources, planes, strict=True)]

    def _from_sensor(self, sensor: str, planes: Planes, glass: bool) -> tuple[Floats, Floats, Mask]:
        channel = f"irradiance/{sensor}"
        index, is_blind = self._index_of(channel)
        own = self._roofs[channel].planes
        if same_planes(planes, own):
            share = sum(plane.share for plane in planes)
            return share * self._channel(channel), index, np.zeros(index.shape, np.bool_)
        return self._transposed(index, is_blind, planes, glass)

    def _index_of(self, channel: str) -> tuple[Floats, Mask]:
        if channel in self._indices:
            return self._indices[channel]
        roof, values = self._roofs[channel], self._channel(channel)
        if is_array := channel.startswith("power/"):
            values = self.free_power_w(channel)
        terms = self.terms(roof.planes, glass=is_array)
        index = geometry.clear_sky_index(terms, values / roof.w_per_w_m2)
        return self._indices.setdefault(channel, (index, ~geometry.sees_sunshine(terms)))

    def _cell_c(self, light_w_m2: Floats, reference: Reference) -> Floats:
        modelled_c = self.air_c + self._heating_k_per_w_m2 * light_w_m2
        if reference.kind != "sensor":
            return modelled_c
        probes = [f"module_c/{reference.sources[0]}", *(n for n in self.frame if "module_c/" in n)]
        if (probe := next((name for name in probes if name in self.frame), None)) is None:
            return modelled_c
        # The measured module is taken to lie in the sensor's plane.
        seen_w_m2 = self._channel(f"irradiance/{reference.sources[0]}")
        measured_c = self.frame[probe] + CELL_OVER_MODULE_K_PER_W_M2 * seen_w_m2
        measured_c += self._heating_k_per_w_m2 * (light_w_m2 - seen_w_m2)
        return np.where(np.isnan(measured_c), modelled_c, measured_c)


def _median(values: Floats) -> Floats:
    """Along the first axis, without NaN. Of two the lower, since one may have been repaired."""
    if len(values) == 1:
        return np.asarray(values[0])
    ranked, count = np.sort(values, axis=0), (values == values).sum(axis=0, keepdims=True)
    middle = np.take_along_axis(ranked, np.concatenate([(count - 1) // 2, count // 2]), axis=0)
    return np.asarray(np.where(count[0] == 2, middle[0], (middle[0] + middle[1]) / 2))


def usual_air_c(latitude: float, time_s: Floats | float) -> Floats:
    """A rough daytime temperature over land, which lags the sun's declination by a month."""
    declination = geometry.declination_deg(time_s - 30 * 86_400)
    return 30 - 0.5 * max(abs(latitude) - 15, 0) + 0.25 * latitude * declination / 23.44


def usual_planes(latitude: float) -> Planes:
    """A roof that faces the equator."""
    return (Plane(min(max(abs(latitude), 10.0), 30.0), 180.0 if latitude >= 0 else 0.0),)
