"""The monitor's input: one local day, as a sample for each five minutes that had a reading.

NaN is a missing value. Every array of a day has the length of its `time_s`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta, tzinfo
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from agent.estimators.solar.geometry import Floats

SLOT_S = 300.0
HOUR_S = 3600.0
DAY_S = 86_400.0

Columns = Mapping[str, Floats]
"""Arrays by the name of their quantity. One that was never read is left out."""

INVERTER_MEANS = (
    "ac_power_w",
    "pv_power_w",
    "dc_power_w",
    "battery_power_w",
    "grid_power_w",
    "load_power_w",
)
INVERTER_LATEST = (
    "energy_total_wh",
    "pv_energy_total_wh",
    "battery_soc_percent",
    "rated_power_w",
    "temperature_c",
    "power_limit_percent",
    "export_limit_w",
)
WEATHER_MEANS = ("irradiance_w_m2", "module_temperature_c", "air_temperature_c", "wind_speed_m_s")
REMOTE_FIELDS = ("ghi_w_m2", "air_temperature_c", "precipitation_mm", "snowfall_cm", "snow_depth_m")


class Derating(IntEnum):
    """Whether the inverter says that it is holding back, and why."""

    NONE = 0
    UNEXPLAINED = 1
    HEAT = 2
    COMMANDED = 3
    EXPORT_LIMIT = 4


def derating_of(state: str, limit_cause: str, limit_percent: float) -> Derating:
    if state != "limited":
        return Derating.NONE
    if "export" in limit_cause:
        return Derating.EXPORT_LIMIT
    if "heat" in limit_cause:
        return Derating.HEAT
    if limit_percent < 99 or "limit" in limit_cause or "grid" in limit_cause:
        return Derating.COMMANDED
    return Derating.UNEXPLAINED


def stop_report(state: str, fault: str) -> str:
    """The inverter's own words for why it may have stopped; empty if it gives none."""
    return fault or (state if state in ("fault", "off") else "")


class InputSamples(NamedTuple):
    power_w: Floats
    voltage_v: Floats


@dataclass(frozen=True)
class InverterSamples:
    """`power_w` is what the array generates: its mean from `first_s` to `last_s`."""

    first_s: Floats
    last_s: Floats
    power_w: Floats
    counter_wh: Floats | None
    is_dc: bool
    """Whether the power is read before the inverter, where the AC rating does not limit it."""
    columns: Columns
    """The other quantities, and `derating`."""
    inputs: Mapping[str, InputSamples]
    stop_reports: Mapping[int, str]
    """By the sample's index."""

    @classmethod
    def of(
        cls,
        first_s: Floats,
        last_s: Floats,
        columns: Columns,
        inputs: Mapping[str, InputSamples],
        stop_reports: Mapping[int, str],
    ) -> "InverterSamples":
        """Owners know AC power from their meter, so it is kept unless a battery changes it."""
        ac_w, pv_w = columns.get("ac_power_w"), columns.get("pv_power_w")
        battery_w, counter_wh = columns.get("battery_power_w"), columns.get("pv_energy_total_wh")
        is_dc = False
        if pv_w is not None and (ac_w is None or battery_w is not None or _differ(ac_w, pv_w)):
            power_w, is_dc = pv_w, True
            if ac_w is not None and battery_w is not None:
                power_w = np.where(np.isnan(pv_w), np.maximum(ac_w - battery_w, 0), pv_w)
        elif ac_w is None:
            power_w = np.full(first_s.size, np.nan)
        elif battery_w is not None:
            power_w = np.maximum(ac_w - battery_w, 0)
            is_dc = True
        else:
            power_w, counter_wh = ac_w, columns.get("energy_total_wh", counter_wh)
        return cls(first_s, last_s, power_w, counter_wh, is_dc, columns, inputs, stop_reports)


def _differ(ac_w: Floats, pv_w: Floats) -> bool:
    """By more than an inverter's own losses, of a tenth and 60 W."""
    return bool(np.nansum(np.abs(ac_w - pv_w) - 0.1 * pv_w - 60) > 0)


class RemoteWeather(NamedTuple):
    """Weather from elsewhere, on times of its own. The irradiance is horizontal."""

    time_s: Floats
    ghi_w_m2: Floats
    air_temperature_c: Floats | None = None
    precipitation_mm: Floats | None = None
    snowfall_cm: Floats | None = None
    snow_depth_m: Floats | None = None


class LocalDay(NamedTuple):
    """A day holds its closing midnight, and not its opening one."""

    date: date
    start_s: float
    end_s: float

    @classmethod
    def at(cls, time_s: float, zone: tzinfo) -> "LocalDay":
        day = datetime.fromtimestamp(slot_end_s(time_s) - 1, zone).date()
        start, end = (datetime.combine(day + timedelta(n), time(), zone) for n in (0, 1))
        return cls(day, start.timestamp(), end.timestamp())


@dataclass(frozen=True)
class DaySamples:
    day: LocalDay
    until_s: float
    """How far the day has come. Slots that end later count for energy, but raise nothing."""
    is_final: bool
    time_s: Floats
    inverters: Mapping[str, InverterSamples]
    sensors: Mapping[str, Columns] = field(default_factory=dict)
    meter_w: Floats | None = None
    """At the grid connection; import is positive."""
    remote: Mapping[str, RemoteWeather] = field(default_factory=dict)
    other_devices: frozenset[str] = frozenset()
    """Those that have given something else than an inverter's readings."""

    @property
    def slot_end_s(self) -> Floats:
        return np.ceil(self.time_s / SLOT_S) * SLOT_S


def slot_end_s(time_s: float, slot_s: float = SLOT_S) -> float:
    """A slot includes its end, so a sample on the quarter hour is judged at its own time."""
    return -(-time_s // slot_s) * slot_s
