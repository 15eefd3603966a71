"""What each device would measure through one day, before noise."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.integrate import cumulative_trapezoid

from agent.estimators.solar.irradiance import Floats
from agent.simulator.faults import Schedule
from agent.simulator.layout import Face, Sensor
from agent.simulator.weather import (
    DAY_S,
    MINUTES_S,
    Climate,
    Plane,
    Weather,
    day_rng,
    plane_on,
    wander,
    weather_on,
)

Channels = dict[str, Floats]
"""Courses by the name of their quantity. A DC input's end in its number, as `dc_power_w/1`."""

_JUST_BEFORE_S = 1e-3


@dataclass(frozen=True)
class Day:
    """One day as one device meets it."""

    climate: Climate
    number: int
    seed: int
    schedule: Schedule

    @property
    def midnight_s(self) -> float:
        return self.number * DAY_S - self.climate.utc_offset_s

    @cached_property
    def time_s(self) -> Floats:
        """Every minute, and both sides of each fault's edges, so that a sudden one is sudden."""
        edges_s = np.array(self.schedule.edges_s(self.midnight_s))
        return np.union1d(self.midnight_s + MINUTES_S, [edges_s - _JUST_BEFORE_S, edges_s])

    @property
    def hour(self) -> Floats:
        """Of `time_s`, in standard time."""
        return (self.time_s - self.midnight_s) / 3600

    @property
    def weather(self) -> Weather:
        return weather_on(self.climate, self.number, self.seed)

    def resample(self, minutes: Floats, time_s: Floats | None = None) -> Floats:
        wanted_s = self.time_s if time_s is None else time_s
        return np.interp(wanted_s - self.midnight_s, MINUTES_S, minutes)

    def plane(self, face: Face, time_s: Floats) -> Plane:
        minutes = plane_on(self.climate, self.number, self.seed, face.tilt, face.azimuth)
        return Plane(*(self.resample(course, time_s) for course in minutes))

    def wander(self, purpose: str, minutes: float) -> Floats:
        return self.resample(wander(day_rng(self.seed, self.number, purpose), minutes))

    def energy_wh(self, power_w: Floats) -> Floats:
        return np.asarray(cumulative_trapezoid(power_w, self.time_s, initial=0) / 3600)

    def grid(self, power_w: Floats) -> Channels:
        """A three-phase connection that carries `power_w`; the current is the phases' sum."""
        voltage_v = 277 + 1.5 * self.wander("voltage", 30)
        return {
            "ac_power_w": power_w,
            "ac_voltage_v": voltage_v,
            "ac_current_a": np.abs(power_w) / voltage_v,
            "frequency_hz": 60 + 0.02 * self.wander("frequency", 2),
        }


def sensor_day(sensor: Sensor, day: Day) -> Channels:
    gain = day.schedule.share_left("sensor_drift", day.time_s)
    air_c = day.resample(day.weather.air_temperature_c)
    if sensor.face is None:
        level_w_m2 = day.resample(day.weather.sky.ghi)
        # A thermopile cools towards the sky, and so reads below zero at night.
        return {
            "irradiance_w_m2": level_w_m2 * gain - 1.5,
            "body_temperature_c": air_c + 0.005 * level_w_m2,
        }
    plane = day.plane(sensor.face, day.time_s)
    return {
        "irradiance_w_m2": (plane.beam_w_m2 + plane.diffuse_w_m2) * gain,
        "module_temperature_c": plane.cell_temperature_c,
        "air_temperature_c": air_c,
    }


def school_load_w(day: Day, inverters: int) -> Floats:
    """A building that is busy on weekdays, with a load in proportion to its plant."""
    is_weekday = np.is_busday(np.datetime64(day.number, "D"))
    busy = is_weekday * np.interp(day.hour, [6.5, 8.5, 15.5, 18], [0, 1, 1, 0])
    return np.asarray(inverters * (900 + 3000 * busy) * np.exp(0.15 * day.wander("load", 6)))


def meter_day(day: Day, net_w: Floats) -> Channels:
    return {
        **day.grid(net_w),
        "energy_import_wh": day.energy_wh(net_w.clip(0)),
        "energy_export_wh": day.energy_wh((-net_w).clip(0)),
    }
