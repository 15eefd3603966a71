"""A series of hourly weather, and the removal of values that cannot be true."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from agent.estimators.solar.geometry import Floats, Location, sun_at

HOUR_S, DAY_S = 3600, 86_400

# With the sun this high, even the darkest storm leaves over 1 W/m2.
_CLEAR_OF_HORIZON = np.sin(np.radians(5))


@dataclass(frozen=True)
class WeatherHours:
    """Columns by quantity, for hours in order of their ends. NaN is missing."""

    end_s: Floats
    columns: dict[str, Floats]

    @classmethod
    def empty(cls, names: Iterable[str]) -> WeatherHours:
        return cls(np.empty(0), {name: np.empty(0) for name in names})

    @classmethod
    def joined(cls, parts: Sequence[WeatherHours]) -> WeatherHours:
        columns = {n: np.concatenate([p.columns[n] for p in parts]) for n in parts[0].columns}
        return cls(np.concatenate([part.end_s for part in parts]), columns)

    @property
    def ghi_w_m2(self) -> Floats:
        return self.columns["ghi_w_m2"]

    def between(self, first_s: float, last_s: float) -> WeatherHours:
        """The hours that end from `first_s` to `last_s`, both included."""
        kept = (self.end_s >= first_s) & (self.end_s <= last_s)
        return WeatherHours(self.end_s[kept], {n: x[kept] for n, x in self.columns.items()})

    def at(self, end_s: Floats) -> WeatherHours:
        """These hours exactly, with NaN for those that it lacks."""
        rows = np.searchsorted(self.end_s, end_s)
        rows[np.append(self.end_s, np.nan)[rows] != end_s] = len(self.end_s)
        return WeatherHours(end_s, {n: np.append(x, np.nan)[rows] for n, x in self.columns.items()})


def hour_ends(first_s: float, last_s: float) -> Floats:
    """The whole hours of UTC from `first_s` to `last_s`, both included."""
    return np.arange(np.ceil(first_s / HOUR_S), np.floor(last_s / HOUR_S) + 1) * HOUR_S


def without_false_zeros(hours: WeatherHours, latitude: float, longitude: float) -> WeatherHours:
    """Faults upstream give hours or days of no light at all. They become missing.

    A run of zeros goes from sunrise to sunset if the sun stands clear of the horizon in any of it.
    """
    up = sun_at(hours.end_s - HOUR_S / 2, Location(latitude, longitude)).up
    is_suspect = (hours.ghi_w_m2 == 0) & (up > 0)
    run = np.cumsum(~is_suspect)
    is_false = is_suspect & np.isin(run, run[is_suspect & (up > _CLEAR_OF_HORIZON)])
    columns = {
        name: np.where(is_false, np.nan, values) if name.endswith("_w_m2") else values
        for name, values in hours.columns.items()
    }
    return WeatherHours(hours.end_s, columns)
