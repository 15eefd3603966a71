"""The irradiance and the temperature on one swept module, from whatever the site can measure."""

import math
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, cast

import numpy as np
import pvlib

from agent.estimators.solar.irradiance import cell_temperature, sun_position
from agent.monitor.iv.sensors import SensorLog
from agent.monitor.iv.sky import clear_sky_w_m2, transpose
from agent.readings import IVCurve, Reading
from agent.site import Site
from agent.site.devices.device import Device

_SAME_PLANE_DEGREES = 2
_MOST_INCIDENCE_DEGREES = 60
_BRIGHTEST_W_M2 = 2000
_HEATING_K_PER_W_M2 = 0.03
_ASSUMED_AIR_C = 20.0
_TEMPERATURE_UNCERTAINTY_K = {"tracer": 3, "sensor": 5, "air": 12, "assumed": 45}


class Irradiance(NamedTuple):
    """In the module's plane. `uncertainty` is a fraction, and None if too large to be of use."""

    w_m2: float
    source: Literal["tracer", "sensor", "transposed", "curve"]
    uncertainty: float | None


class Temperature(NamedTuple):
    celsius: float
    source: Literal["tracer", "sensor", "air", "assumed"]

    @property
    def uncertainty_k(self) -> float:
        return _TEMPERATURE_UNCERTAINTY_K[self.source]


class SweepConditions:
    def __init__(self, site: Site, tracer: Device, sensors: Mapping[str, SensorLog]) -> None:
        self._place = site.site.latitude, site.site.longitude
        self._plane = site.plane_of(tracer)
        named = [sensors[tracer.sensor]] if tracer.sensor else []
        self._nearest_first = [*named, *sorted(sensors.values(), key=self._degrees_from)]
        self._irradiance_sensors = named or self._nearest_first

    def sensor(self, time_s: float) -> SensorLog | None:
        """The sensor to go by: the tracer's named one, else the working one nearest in plane."""
        return next((log for log in self._irradiance_sensors if log.is_working(time_s)), None)

    def clear_sky_w_m2(self, time_s: float) -> float:
        return clear_sky_w_m2(self._place, self._plane, time_s)

    def is_bright(self, sensor: SensorLog, least_w_m2: float) -> bool:
        light = sensor.latest
        return light is not None and self._in_plane(sensor, *light) >= least_w_m2

    def irradiance(self, curve: IVCurve, sensor: SensorLog | None) -> Irradiance | None:
        if curve.irradiance_w_m2 is not None and 0 < curve.irradiance_w_m2 < _BRIGHTEST_W_M2:
            return Irradiance(curve.irradiance_w_m2, "tracer", self.uncertainty(curve.time_s))
        if sensor is None or not (samples := sensor.since(curve.time_s)):
            return None
        times_s, levels_w_m2 = np.transpose(samples)
        read_w_m2 = float(np.interp(curve.time_s, times_s, levels_w_m2))
        if self._degrees_from(sensor) < _SAME_PLANE_DEGREES or read_w_m2 <= 0:
            return Irradiance(read_w_m2, "sensor", self.uncertainty(curve.time_s))
        w_m2 = self._in_plane(sensor, curve.time_s, read_w_m2)
        # The more a reading is changed, the more rests on the guessed share of diffuse light.
        guessed = 0.01 + abs(w_m2 / read_w_m2 - 1) / 10
        return Irradiance(w_m2, "transposed", self.uncertainty(curve.time_s, guessed))

    def temperature(self, curve: IVCurve, irradiance_w_m2: float) -> Temperature:
        probe_c = curve.module_temperature_c
        # A DS18B20 reads -127 when it is unplugged, and exactly 85 after a power dip.
        if probe_c is not None and -60 < probe_c < 120 and probe_c != 85:
            return Temperature(probe_c, "tracer")
        for log in self._nearest_first:
            if (module_c := log.temperature_c("module_temperature_c", curve.time_s)) is not None:
                if log.latest and self._degrees_from(log) >= _SAME_PLANE_DEGREES:
                    module_c += _HEATING_K_PER_W_M2 * (irradiance_w_m2 - log.latest.irradiance_w_m2)
                return Temperature(module_c, "sensor")
        for log in self._nearest_first:
            if (air_c := log.temperature_c("air_temperature_c", curve.time_s)) is not None:
                return Temperature(float(cell_temperature(irradiance_w_m2, air_c)), "air")
        return Temperature(float(cell_temperature(irradiance_w_m2, _ASSUMED_AIR_C)), "assumed")

    def stored(self, fit: Reading) -> tuple[Irradiance, Temperature]:
        """The conditions that an `iv_fit` reading was evaluated with."""
        w_m2, fields = fit.number("irradiance_w_m2") or 0.0, cast(Mapping[str, Any], fit.fields)
        source = fields["irradiance_source"]
        uncertainty = None if source == "curve" else self.uncertainty(fit.time_s)
        celsius = fields.get("module_temperature_c", float(cell_temperature(w_m2, _ASSUMED_AIR_C)))
        temperature = Temperature(celsius, fields["temperature_source"])
        return Irradiance(w_m2, source, uncertainty), temperature

    def _degrees_from(self, sensor: SensorLog) -> float:
        (tilt, azimuth), (other_tilt, other_azimuth) = self._plane, sensor.plane
        tilt, other_tilt, turn = map(math.radians, (tilt, other_tilt, azimuth - other_azimuth))
        cosine = math.cos(tilt) * math.cos(other_tilt)
        cosine += math.sin(tilt) * math.sin(other_tilt) * math.cos(turn)
        return math.degrees(math.acos(min(max(cosine, -1), 1)))

    def _in_plane(self, sensor: SensorLog, time_s: float, read_w_m2: float) -> float:
        if self._degrees_from(sensor) < _SAME_PLANE_DEGREES:
            return read_w_m2
        return transpose(self._place, time_s, read_w_m2, sensor.plane, self._plane)

    def uncertainty(self, time_s: float, guessed: float = 0) -> float | None:
        """Of a measured irradiance, as a fraction. None where the light is too oblique.

        Glass reflects oblique light that a pyranometer counts and a reference cell does not.
        """
        sun = sun_position(time_s, *self._place)
        incidence = float(pvlib.irradiance.aoi(*self._plane, sun.zenith, sun.azimuth)[0])
        if incidence > _MOST_INCIDENCE_DEGREES:
            return None
        return guessed + (1 - float(pvlib.iam.ashrae(incidence))) / 2
