"""Gathers the record's readings into a day's samples, by their own times alone."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from math import ceil, inf, nan

import numpy as np

from agent.estimators.solar.geometry import Floats
from agent.monitor.intervals.samples import (
    INVERTER_LATEST,
    INVERTER_MEANS,
    SLOT_S,
    WEATHER_MEANS,
    DaySamples,
    InputSamples,
    InverterSamples,
    LocalDay,
    RemoteWeather,
    derating_of,
    stop_report,
)
from agent.quantities import Value
from agent.readings import Reading

_MEANS = {
    "inverter": INVERTER_MEANS,
    "dc_input": ("dc_power_w", "dc_voltage_v"),
    "weather": WEATHER_MEANS,
    "meter": ("ac_power_w",),
}
MEASUREMENTS = frozenset(_MEANS)


class SlotSums:
    """One series' readings in one slot."""

    __slots__ = ("first_s", "last_s", "latest", "rated_w", "sums")

    def __init__(self) -> None:
        self.first_s, self.last_s = inf, -inf
        self.sums: dict[str, list[float]] = {}
        """For each field: its first value, the summed differences from that, and the count."""
        self.latest: Mapping[str, Value] = {}
        self.rated_w: Value | None = None

    def add(self, time_s: float, fields: Mapping[str, Value], means: Iterable[str]) -> None:
        if time_s >= self.last_s:
            if time_s == self.last_s:
                return
            self.last_s, self.latest = time_s, fields
        if time_s < self.first_s:
            self.first_s = time_s
        if "rated_power_w" in fields:  # It comes with one poll in an hour.
            self.rated_w = fields["rated_power_w"]
        for name in means:
            value = fields.get(name)
            if value is None or isinstance(value, str):
                continue
            # Summing differences keeps a value that never changes exact, so it is seen as stuck.
            if sums := self.sums.get(name):
                sums[1] += value - sums[0]
                sums[2] += 1
            else:
                self.sums[name] = [value, 0.0, 1]

    def means(self) -> dict[str, float]:
        return {name: first + total / count for name, (first, total, count) in self.sums.items()}

    def values(self, measurement: str) -> dict[str, float]:
        values = self.means()
        values["first_s"], values["last_s"] = self.first_s, self.last_s
        if measurement == "inverter":
            latest = {**self.latest, "rated_power_w": self.rated_w}
            for name in INVERTER_LATEST:
                if isinstance(value := latest.get(name), int | float):
                    values[name] = value
            if latest.get("state") == "limited":
                limit_percent = values.get("power_limit_percent", nan)
                cause = str(latest.get("limit_cause", ""))
                values["derating"] = derating_of("limited", cause, limit_percent)
        return values


Series = tuple[str, str, str]
"""Measurement, device and DC input."""


class DayCollector:
    """Only slots that may still grow are kept as sums; the rest are rows of arrays."""

    def __init__(self, day: LocalDay) -> None:
        self.day = day
        self._sums: dict[Series, dict[int, SlotSums]] = defaultdict(dict)
        self._columns: dict[Series, dict[str, Floats]] = defaultdict(dict)
        self._stop_reports: dict[str, dict[int, str]] = defaultdict(dict)
        self._slots = round((day.end_s - day.start_s) / SLOT_S)
        self.other_devices: set[str] = set()

    def add(self, reading: Reading) -> None:
        measurement, fields = reading.measurement, reading.fields
        name = ""
        if measurement == "dc_input":
            name = reading.tags.get("input", "1")
            if "dc_power_w" not in fields:
                amps, volts = reading.number("dc_current_a"), reading.number("dc_voltage_v")
                if amps is None or volts is None:
                    return
                fields = {"dc_power_w": amps * volts, "dc_voltage_v": volts}
        series = measurement, reading.device, name
        slots = self._sums[series]
        slot = ceil((reading.time_s - self.day.start_s) / SLOT_S) - 1
        if (sums := slots.get(slot)) is None:
            if not 0 <= slot < self._slots or self._is_stored(series, slot):
                return
            for earlier in [each for each in slots if each < slot - 1]:
                self._store(series, earlier, slots.pop(earlier))
            sums = slots[slot] = SlotSums()
        sums.add(reading.time_s, fields, _MEANS[measurement])

    def _is_stored(self, series: Series, slot: int) -> bool:
        """A reading that comes two slots late, or again, is left out if its slot has others."""
        firsts_s = self._columns[series].get("first_s")
        return firsts_s is not None and not np.isnan(firsts_s[slot])

    def _store(self, series: Series, slot: int, sums: SlotSums) -> None:
        columns = self._columns[series]
        for name, value in sums.values(series[0]).items():
            if name not in columns:
                columns[name] = np.full(self._slots, np.nan)
            columns[name][slot] = value
        if series[0] == "inverter":
            state, fault = (str(sums.latest.get(name, "")) for name in ("state", "fault"))
            if report := stop_report(state, fault):
                self._stop_reports[series[1]][slot] = report
            else:
                self._stop_reports[series[1]].pop(slot, None)

    def samples(
        self, until_s: float, is_final: bool, remote: Mapping[str, RemoteWeather]
    ) -> DaySamples | None:
        """None while no inverter or sensor has been read."""
        for series, slots in self._sums.items():
            for slot, sums in slots.items():
                self._store(series, slot, sums)
        timed = [c for key, c in self._columns.items() if c and key[0] in ("inverter", "weather")]
        if not timed:
            return None
        first_s = np.fmin.reduce([columns["first_s"] for columns in timed])
        last_s = np.fmax.reduce([columns["last_s"] for columns in timed])
        rows = np.flatnonzero(~np.isnan(first_s))
        by_kind: dict[str, dict[tuple[str, str], dict[str, Floats]]] = defaultdict(dict)
        for (kind, device, name), columns in sorted(self._columns.items()):
            by_kind[kind][device, name] = {key: values[rows] for key, values in columns.items()}
        inputs: dict[str, dict[str, InputSamples]] = defaultdict(dict)
        missing = np.full(rows.size, np.nan)
        for (device, name), dc in by_kind["dc_input"].items():
            power_w, voltage_v = (dc.get(key, missing) for key in _MEANS["dc_input"])
            inputs[device][name] = InputSamples(power_w, voltage_v)
        inverters = {
            device: InverterSamples.of(
                columns["first_s"],
                columns["last_s"],
                columns,
                inputs[device],
                {int(rows.searchsorted(n)): text for n, text in self._stop_reports[device].items()},
            )
            for (device, _), columns in by_kind["inverter"].items()
        }
        sensors = {device: columns for (device, _), columns in by_kind["weather"].items()}
        meters = {device: columns for (device, _), columns in by_kind["meter"].items()}
        # With several meters, nothing says which is the grid's.
        meter_w = next(iter(meters.values())).get("ac_power_w") if len(meters) == 1 else None
        return DaySamples(
            self.day,
            until_s,
            is_final,
            (first_s[rows] + last_s[rows]) / 2,
            inverters,
            sensors,
            meter_w,
            remote,
            frozenset({*self.other_devices, *sensors, *meters}),
        )
