"""The one-minute means of power and weather, from which the `performance` points are made."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from agent.estimators.solar.geometry import Floats
from agent.monitor.intervals.collector import SlotSums
from agent.monitor.intervals.samples import WEATHER_MEANS, InverterSamples, slot_end_s
from agent.readings import Reading

MINUTE_S = 60.0
_MEANS = {"inverter": ("ac_power_w", "pv_power_w", "battery_power_w"), "weather": WEATHER_MEANS}


class Minutes(NamedTuple):
    end_s: Floats
    power_w: dict[str, Floats]
    sensors: dict[str, dict[str, Floats]]


class MinuteCollector:
    def __init__(self) -> None:
        self._sums: dict[float, dict[tuple[str, str], SlotSums]] = defaultdict(dict)
        self._taken_s = -np.inf

    def add(self, reading: Reading) -> None:
        end_s, series = slot_end_s(reading.time_s, MINUTE_S), (reading.measurement, reading.device)
        if reading.measurement in _MEANS and end_s > self._taken_s:
            sums = self._sums[end_s].get(series) or self._sums[end_s].setdefault(series, SlotSums())
            sums.add(reading.time_s, reading.fields, _MEANS[reading.measurement])

    def take(self, until_s: float) -> Minutes:
        """The minutes that have ended by then. Later readings for them are left out."""
        ends_s = np.array(sorted(end_s for end_s in self._sums if end_s <= until_s))
        columns: dict[tuple[str, str], dict[str, Floats]] = defaultdict(dict)
        for row, end_s in enumerate(ends_s.tolist()):
            self._taken_s = end_s
            for series, sums in self._sums.pop(end_s).items():
                for name, value in sums.means().items():
                    if name not in columns[series]:
                        columns[series][name] = np.full(ends_s.size, np.nan)
                    columns[series][name][row] = value
        power_w = {
            device: InverterSamples.of(ends_s, ends_s, each, {}, {}).power_w
            for (measurement, device), each in columns.items()
            if measurement == "inverter"
        }
        return Minutes(ends_s, power_w, {d: c for (m, d), c in columns.items() if m == "weather"})
