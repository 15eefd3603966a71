"""Gathers remote weather, which comes by the hour, hours late, and sometimes twice."""

from collections import defaultdict
from math import nan
from typing import Any

import numpy as np

from agent.monitor.intervals.samples import HOUR_S, REMOTE_FIELDS, LocalDay, RemoteWeather
from agent.quantities import Value
from agent.readings import Reading


class RemoteCollector:
    def __init__(self) -> None:
        self._hours: dict[str, dict[float, dict[str, Value]]] = defaultdict(dict)

    def add(self, reading: Reading) -> None:
        """A reading is stamped at the end of its hour, and kept under the middle."""
        self._hours[reading.device].setdefault(reading.time_s - HOUR_S / 2, {}).update(
            reading.fields
        )

    def covers(self, day: LocalDay) -> bool:
        """Whether some source has come as far as the day's last evening hours."""
        times_s = (time_s for hours in self._hours.values() for time_s in hours)
        return any(day.end_s - 3 * HOUR_S < time_s < day.end_s for time_s in times_s)

    def on(self, day: LocalDay) -> dict[str, RemoteWeather]:
        weather = {}
        for source, hours in self._hours.items():
            if times_s := sorted(each for each in hours if day.start_s < each < day.end_s):
                table = np.array(
                    [[hours[t].get(name, nan) for t in times_s] for name in REMOTE_FIELDS], float
                )
                others: list[Any] = [None if np.isnan(row).all() else row for row in table[1:]]
                weather[source] = RemoteWeather(np.array(times_s), table[0], *others)
        return weather

    def forget_before(self, time_s: float) -> None:
        for source, hours in self._hours.items():
            self._hours[source] = {each: fields for each, fields in hours.items() if each > time_s}
