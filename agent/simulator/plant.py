"""A plant whose every value is a function of the time and the seed alone."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache, cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from agent.errors import InputError
from agent.estimators.solar.irradiance import Floats
from agent.module_table import find_module
from agent.simulator.day import Channels, Day, meter_day, school_load_w, sensor_day
from agent.simulator.faults import Fault, Schedule
from agent.simulator.hybrid import home_load_w, hybrid_day
from agent.simulator.inverter import inverter_day
from agent.simulator.layout import (
    MINIATURE_CELL_SHARE,
    MINIATURE_CELLS,
    MODULE,
    Hybrid,
    Inverter,
    Meter,
    Part,
    Sensor,
    Tracer,
    school_roof,
)
from agent.simulator.strings import DEAD, Curve, String
from agent.simulator.weather import DAY_S, Climate, day_rng


class _Precision(NamedTuple):
    """A reading's noise, as standard deviations, and its resolution."""

    relative: float
    absolute: float
    steps_per_unit: float


_PRECISIONS = {
    "ac_power_w": _Precision(0.002, 0, 1),
    "ac_voltage_v": _Precision(0, 0.2, 10),
    "ac_current_a": _Precision(0.002, 0, 100),
    "frequency_hz": _Precision(0, 0.004, 100),
    "dc_voltage_v": _Precision(0.002, 0, 10),
    "dc_current_a": _Precision(0.003, 0, 100),
    "dc_power_w": _Precision(0.003, 0, 1),
    "battery_power_w": _Precision(0.003, 0, 1),
    "battery_soc_percent": _Precision(0, 0, 10),
    "grid_power_w": _Precision(0.002, 8, 1),
    "load_power_w": _Precision(0.005, 0, 1),
    "irradiance_w_m2": _Precision(0.003, 0, 10),
    "temperature_c": _Precision(0, 0.1, 10),
    "air_temperature_c": _Precision(0, 0.1, 10),
    "module_temperature_c": _Precision(0, 0.15, 10),
    "body_temperature_c": _Precision(0, 0.05, 10),
    "power_limit_percent": _Precision(0, 0, 10),
}
_EXACT = _Precision(0, 0, 1)
_COUNTERS_AT_START_WH = 31_000_000
_SOC_AT_START = 0.4
_NOISE_ROWS = 16_381


class _Table(NamedTuple):
    """One device's day. Rows are times and columns are channels; counters start from zero."""

    names: tuple[str, ...]
    time_s: Floats
    values: Floats
    slopes: Floats

    @classmethod
    def of(cls, channels: Channels, time_s: Floats) -> Self:
        names, values = tuple(channels), np.column_stack(list(channels.values()))
        slopes = np.diff(values, axis=0) / np.diff(time_s)[:, None] * _traits(names).is_smooth
        return cls(names, time_s, values, slopes)

    def column(self, name: str) -> Floats:
        return self.values[:, self.names.index(name)]

    def at(self, time_s: Floats) -> Floats:
        row = self.time_s[1:-1].searchsorted(time_s, side="right")
        return np.asarray(
            self.values[row] + (time_s - self.time_s[row])[..., None] * self.slopes[row]
        )


class _Traits(NamedTuple):
    relative: Floats
    absolute: Floats
    steps_per_unit: Floats
    is_counter: Floats
    is_smooth: Floats


@cache
def _traits(names: tuple[str, ...]) -> _Traits:
    rows = [
        (*_PRECISIONS.get(n.partition("/")[0], _EXACT), n.endswith("_wh"), n != "state_code")
        for n in names
    ]
    return _Traits(*np.array(rows, dtype=float).T)


class Plant:
    """Lifetime counters and a battery's charge are anchored on the day of `start_s`."""

    def __init__(
        self,
        start_s: float,
        faults: Iterable[Fault] = (),
        *,
        seed: int = 0,
        parts: Sequence[Part] = school_roof(),
        climate: Climate | None = None,
    ) -> None:
        self.start_s, self.seed = start_s, seed
        self.faults = tuple(faults)
        self.parts = {part.name: part for part in parts}
        self.climate = climate or Climate()
        hybrids = [part for part in parts if isinstance(part, Hybrid)]
        if len(hybrids) > 1:
            raise InputError("A simulated plant has one hybrid at most.")
        self.hybrid = next(iter(hybrids), None)
        for fault in self.faults:
            fault.check_against(parts)
        self._utc_offset_s = self.climate.utc_offset_s
        self._schedules = {
            part.name: Schedule(
                tuple(f for f in self.faults if f.strikes(part)), self._utc_offset_s
            )
            for part in parts
        }
        self._table = lru_cache(maxsize=3 * len(parts))(self._compute_table)
        self._gains = cache(self._compute_gains)
        self._counters = cache(self._compute_counters)
        self._socs_at_midnight = [_SOC_AT_START]

    @property
    def inverters(self) -> list[Inverter]:
        return [part for part in self.parts.values() if isinstance(part, Inverter)]

    def measure(self, device: str, time_s: ArrayLike) -> Channels:
        """What an inverter, the meter or a sensor reports at each time, noise included."""
        shown_s = np.atleast_1d(self._shown_s(device, np.asarray(time_s, dtype=float)))
        days = (shown_s + self._utc_offset_s) // DAY_S
        names = self._table(device, int(days[0])).names
        rows = np.empty((len(shown_s), len(names)))
        for day in np.unique(days):
            rows[days == day] = self._rows(device, int(day), shown_s[days == day])
        return dict(zip(names, rows.T, strict=True))

    def measure_once(self, device: str, time_s: float) -> dict[str, float]:
        """As `measure`, but several times cheaper for a single time."""
        shown_s = self._shown_s(device, np.asarray(time_s))
        day = self._day_of(float(shown_s))
        row = self._rows(device, day, shown_s).tolist()
        return dict(zip(self._table(device, day).names, row, strict=True))

    def is_reachable(self, device: str, time_s: float) -> bool:
        schedule = self._schedules[device]
        drops = schedule.of_kind("link_dropped")
        return not any(schedule.is_active(drop, np.asarray(time_s)) for drop in drops)

    def curve(self, device: str, time_s: float) -> Curve:
        """The true curve of a tracer's module."""
        tracer, moment_s = self.parts[device], np.array([time_s], dtype=float)
        assert isinstance(tracer, Tracer)
        day = self._day(device, self._day_of(time_s))
        module, plane = find_module(MODULE), day.plane(tracer.face, moment_s)
        if day.schedule.total("string_open", moment_s).any() or not plane.diffuse_w_m2.any():
            return DEAD
        curve = String.build(module, tracer.modules, plane, day.schedule, moment_s).curve()
        if not tracer.has_miniature:
            return curve
        return Curve(
            curve.voltage_v * MINIATURE_CELLS / module.cells, curve.current_a * MINIATURE_CELL_SHARE
        )

    def sweep_noise(self, device: str, time_s: float) -> np.random.Generator:
        return day_rng(self.seed, int(time_s), device)

    def energy_kwh(self, inverter: str, start_s: float, end_s: float) -> float:
        """The energy that an inverter truly delivers between two times; a hybrid's PV energy."""
        is_hybrid = self.parts[inverter] is self.hybrid
        total_wh = 0.0
        for day in range(self._day_of(start_s), self._day_of(end_s) + 1):
            table = self._table(inverter, day)
            counter_wh = table.column("pv_energy_total_wh" if is_hybrid else "energy_total_wh")
            total_wh += np.diff(np.interp([start_s, end_s], table.time_s, counter_wh)).item()
        return total_wh / 1000

    def lost_kwh(self, fault: Fault, until_s: float) -> float:
        """How much more the plant would have delivered by then without this one fault."""
        parts, end_s = list(self.parts.values()), min(fault.end_s, until_s)
        others = [other for other in self.faults if other != fault]
        mended = Plant(self.start_s, others, seed=self.seed, parts=parts, climate=self.climate)
        lost_kwh = sum(
            mended.energy_kwh(inverter.name, fault.start_s, end_s)
            - self.energy_kwh(inverter.name, fault.start_s, end_s)
            for inverter in self.inverters
            # Under an export limit, the hybrid makes up some of another's loss.
            if (fault.strikes(inverter) or inverter is self.hybrid) and end_s > fault.start_s
        )
        return max(0.0, round(lost_kwh, 6))

    def curtailed_kwh(self, start_s: float, end_s: float) -> float:
        """The PV energy that the hybrid holds back between two times, for its export limit."""
        if not self.hybrid:
            return 0.0
        name = self.hybrid.name
        parts = list((self.parts | {name: replace(self.hybrid, export_limit_w=None)}).values())
        free = Plant(self.start_s, self.faults, seed=self.seed, parts=parts, climate=self.climate)
        return free.energy_kwh(name, start_s, end_s) - self.energy_kwh(name, start_s, end_s)

    def _shown_s(self, device: str, time_s: Floats) -> Floats:
        """A stuck sensor goes on showing the moment at which it stuck."""
        schedule = self._schedules[device]
        for stuck in schedule.of_kind("sensor_stuck"):
            time_s = np.where(schedule.is_active(stuck, time_s), stuck.start_s, time_s)
        return time_s

    def _rows(self, device: str, day: int, time_s: Floats) -> Floats:
        table = self._table(device, day)
        rows, traits = table.at(time_s) + self._counters(device, day), _traits(table.names)
        noise = self._noise(device, time_s, len(table.names))
        rows += (rows * traits.relative + traits.absolute) * noise
        return np.asarray(np.rint(rows * traits.steps_per_unit) / traits.steps_per_unit)

    def _noise(self, device: str, time_s: Floats, channels: int) -> Floats:
        """Looked up by the second, so that it does not depend on what was asked before."""
        first = time_s.astype(np.int64) + self._noise_offsets[device]
        return self._noise_table[first % _NOISE_ROWS, :channels]

    @cached_property
    def _noise_table(self) -> Floats:
        channels = 8 + 3 * max((len(inverter.inputs) for inverter in self.inverters), default=0)
        channels += 5 * bool(self.hybrid)
        return day_rng(self.seed, 0, "noise").standard_normal((_NOISE_ROWS, channels))

    @cached_property
    def _noise_offsets(self) -> dict[str, int]:
        return {name: int(day_rng(self.seed, 0, name).integers(_NOISE_ROWS)) for name in self.parts}

    def _day_of(self, time_s: float) -> int:
        return int((time_s + self._utc_offset_s) // DAY_S)

    def _day(self, device: str, number: int) -> Day:
        schedule = self._schedules[device]
        if isinstance(self.parts[device], Meter):
            schedule = Schedule(self.faults, self._utc_offset_s)
        return Day(self.climate, number, self.seed, schedule)

    def _compute_table(self, device: str, number: int) -> _Table:
        part, day = self.parts[device], self._day(device, number)
        if isinstance(part, Hybrid):
            channels = self._hybrid_day(part, day)
        elif isinstance(part, Inverter):
            channels = inverter_day(part, day)
        elif isinstance(part, Sensor):
            channels = sensor_day(part, day)
        elif self.hybrid:
            channels = meter_day(day, self._total([self.hybrid], "grid_power_w", day))
        else:
            delivered_w = self._total(self.inverters, "ac_power_w", day)
            channels = meter_day(day, school_load_w(day, len(self.inverters)) - delivered_w)
        return _Table.of(channels, day.time_s)

    def _total(self, inverters: Sequence[Inverter], channel: str, day: Day) -> Floats:
        tables = [self._table(inverter.name, day.number) for inverter in inverters]
        courses = (np.interp(day.time_s, t.time_s, t.column(channel)) for t in tables)
        return sum(courses, np.zeros_like(day.time_s))

    def _hybrid_day(self, hybrid: Hybrid, day: Day) -> Channels:
        """Each day from the first on begins with the charge that the one before it left."""
        first, socs = self._day_of(self.start_s), self._socs_at_midnight
        index = max(day.number - first, 0) if hybrid.battery else 0
        while len(socs) <= index:
            table = self._table(hybrid.name, first + len(socs) - 1)
            socs.append(table.column("battery_soc_percent")[-1] / 100)
        others = [inverter for inverter in self.inverters if inverter is not hybrid]
        if hybrid.daily_load_kwh is None:
            load_w = school_load_w(day, len(self.inverters))
        else:
            load_w = home_load_w(day, hybrid.daily_load_kwh)
        return hybrid_day(hybrid, day, load_w, self._total(others, "ac_power_w", day), socs[index])

    def _compute_gains(self, device: str, day: int) -> Floats:
        table = self._table(device, day)
        return np.asarray(table.values[-1] * _traits(table.names).is_counter)

    def _compute_counters(self, device: str, day: int) -> Floats:
        """Where the lifetime counters stand at a day's first midnight; zero in other columns."""
        counters = _COUNTERS_AT_START_WH * _traits(self._table(device, day).names).is_counter
        if not counters.any():
            return counters
        first = self._day_of(self.start_s)
        between = (self._gains(device, d) for d in range(min(first, day), max(first, day)))
        return np.asarray(counters + np.sign(day - first) * sum(between))
