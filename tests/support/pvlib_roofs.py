"""Roofs whose power is computed by pvlib alone, so that their truth owes nothing to the monitor."""

from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib

from agent.monitor.replay import RemoteWeather, replay
from agent.site import parse_site


class Sky:
    """Clear, broken and overcast days at one place. Times are the middles of their steps."""

    def __init__(self, days, first="2025-05-01", place=(48.0, 15.0), step_s=1800, seed=0):
        rng = np.random.default_rng(seed)
        self.place, self.step_s = place, step_s
        self.offset_h = round(place[1] / 15)
        self.start_s = pd.Timestamp(first, tz="UTC").timestamp() - 3600 * self.offset_h
        self.time_s = self.start_s + np.arange(step_s / 2, days * 86_400, step_s)
        self.day = self.day_of(self.time_s)
        self.hour = self.day % 1 * 24
        times = pd.to_datetime(self.time_s, unit="s", utc=True)
        self.sun = pvlib.solarposition.ephemeris(times, *place)
        self.extra_w_m2 = pvlib.irradiance.get_extra_radiation(times)
        zenith = self.sun["apparent_zenith"]
        air_mass = pvlib.atmosphere.get_relative_airmass(zenith)
        clear = pvlib.clearsky.ineichen(zenith, air_mass, 3.0, dni_extra=self.extra_w_m2)
        cover = rng.choice([0, 0, 0, 0.3, 0.6, 1], days)[self.day.astype(int)]
        shadow = (rng.random(cover.size) < cover) * rng.uniform(0.3, 0.9, cover.size)
        self.clear_ghi = clear["ghi"].to_numpy()
        self.ghi = self.clear_ghi * (1 - shadow)
        self.ghi *= rng.normal(1, 0.003, cover.size)
        self.dni = pvlib.irradiance.disc(self.ghi, zenith, times)["dni"]
        self.air_c = 15 + 5 * np.sin((self.hour - 9) * np.pi / 12) + rng.normal(0, 0.2, cover.size)
        self._rng = rng

    def day_of(self, time_s):
        return (time_s - self.start_s) / 86_400

    def during(self, first_day, last_day=np.inf):
        return (first_day <= self.day) & (self.day < last_day)

    def irradiance(self, tilt, azimuth, glass=False):
        parts = pvlib.irradiance.get_total_irradiance(
            tilt,
            azimuth,
            self.sun["apparent_zenith"],
            self.sun["azimuth"],
            self.dni,
            self.ghi,
            self.ghi - self.dni * pvlib.tools.cosd(self.sun["apparent_zenith"]),
            dni_extra=self.extra_w_m2,
            model="perez",
        )
        angle = pvlib.irradiance.aoi(
            tilt, azimuth, self.sun["apparent_zenith"], self.sun["azimuth"]
        )
        reflected = glass * parts["poa_direct"] * (1 - pvlib.iam.physical(angle))
        return np.nan_to_num((parts["poa_global"] - reflected).to_numpy())

    def power(self, tilt=30, azimuth=180, dc_w=5000):
        """PVWatts, less a tenth, with 0.5 % of noise."""
        light = self.irradiance(tilt, azimuth, glass=True)
        cell_c = pvlib.temperature.faiman(light, self.air_c)
        power_w = 0.9 * pvlib.pvsystem.pvwatts_dc(light, cell_c, dc_w, -0.004)
        return power_w * self._rng.normal(1, 0.005, light.size)

    def kwh(self, power_w):
        return power_w.sum() * self.step_s / 3.6e6

    def remote(self, late_s=0):
        """Hourly means, stamped `late_s` after their middles."""
        columns = self.time_s + late_s, self.ghi, self.air_c
        return RemoteWeather(*(c.reshape(-1, 3600 // self.step_s).mean(axis=1) for c in columns))

    def site(self, rest=""):
        return parse_site(
            f'[site]\nname = "roof"\nlatitude = {self.place[0]}\nlongitude = {self.place[1]}\n'
            f'timezone = "Etc/GMT{-self.offset_h:+d}"\n{rest}',
            Path(),
        )

    @cached_property
    def zone(self):
        return self.site().zone

    def analyse(self, power_w, **given):
        units = power_w if isinstance(power_w, dict) else {"a": power_w}
        return replay(self.time_s, units, zone=self.zone, **given)
