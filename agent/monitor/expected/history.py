"""A year of half-hour means, from which the roofs and the baselines are fitted."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from agent.estimators.solar.geometry import Floats, Mask
from agent.monitor.intervals.samples import DAY_S

REMEMBERED_DAYS = 400
"""A year, and the weeks on which the sun took today's path a year ago."""

_NO_DAYS = np.empty((0, 1), dtype=np.float32)

Frame = Mapping[str, Floats]
"""Arrays of one shape, by channel: `time_s`, `span_h`, `air_c`, `wind_m_s`, `power/ARRAY`,
`irradiance/SENSOR`, `module_c/SENSOR` and `ghi/SOURCE`. Power is NaN where it was held back."""


@dataclass(frozen=True)
class History:
    """Each channel has a row for each day, with that day's lit intervals first and NaN after."""

    noon_s: Floats = field(default_factory=lambda: np.empty(0))
    """Of each day, by its clock. The channel `time_s` counts from here."""
    channels: Mapping[str, NDArray[np.float32]] = field(default_factory=dict)
    faulty: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    """For a channel, the noons of the days that must not be learned."""

    def with_day(self, noon_s: float, frame: Frame) -> "History":
        kept = slice(1 - REMEMBERED_DAYS, None)
        noons_s = np.append(self.noon_s[kept], noon_s)
        today = {**frame, "time_s": frame["time_s"] - noon_s}
        width = max(today["time_s"].size, self.channels["time_s"].shape[1] if self.channels else 0)
        channels = {}
        for name in dict.fromkeys([*self.channels, *today]):
            old, values = self.channels.get(name, _NO_DAYS)[kept], today.get(name, _NO_DAYS[:, 0])
            table = np.empty((noons_s.size, width), dtype=np.float32)
            if old.shape != table[:-1].shape:
                table[:] = np.nan
            table[: len(old), : old.shape[1]] = old
            table[-1, : values.size], table[-1, values.size :] = values, np.nan
            if name in today or not np.isnan(table).all():
                channels[name] = table
        faulty = {
            name: noons if noons[0] >= noons_s[0] else noons[1:]
            for name, noons in self.faulty.items()
            if noons
        }
        return History(noons_s, channels, faulty)

    def frame(self, days: Mask) -> Frame:
        """The healthy values of some days."""
        noon_s = self.noon_s[days]
        frame = {name: table[days].astype(np.float64) for name, table in self.channels.items()}
        for name, noons_s in self.faulty.items():
            if name in frame:
                frame[name][_is_among(noon_s, noons_s)] = np.nan
        frame["noon_s"] = noon_s[:, None]
        frame["span_h"] = np.fmax(frame["span_h"], 0)
        frame["time_s"] = np.where(frame["span_h"] > 0, frame["time_s"], 0) + frame["noon_s"]
        return frame

    def is_healthy(self, channel: str) -> Mask:
        """For each day, whether the channel has values to learn from."""
        if channel not in self.channels:
            return np.zeros(self.noon_s.size, dtype=np.bool_)
        has_values: Mask = np.asarray((self.channels[channel] > 0).any(axis=1))
        if faulty := self.faulty.get(channel):
            return has_values & ~_is_among(self.noon_s, faulty)
        return has_values

    def with_faulty(self, channels: Iterable[str], since_s: float) -> "History":
        noons_s = self.noon_s[self.noon_s > since_s - DAY_S / 2].tolist()
        marked = {name: tuple(sorted({*self.faulty.get(name, ()), *noons_s})) for name in channels}
        return replace(self, faulty={**self.faulty, **marked})

    def with_new_normal(self, channel: str, since_s: float, factor: float) -> "History":
        """The days since then count as healthy; earlier ones are scaled, or with NaN dropped."""
        if channel not in self.channels:
            return self
        table = self.channels[channel]
        is_earlier = table * 0 + self.channels["time_s"] + self.noon_s[:, None] < since_s
        faulty = tuple(each for each in self.faulty.get(channel, ()) if each < since_s - DAY_S / 2)
        return History(
            self.noon_s,
            {**self.channels, channel: np.where(is_earlier, table * np.float32(factor), table)},
            {**self.faulty, channel: faulty},
        )


def _is_among(noons_s: Floats, listed_s: tuple[float, ...]) -> Mask:
    """`listed_s` is in order."""
    ordered_s = np.array([*listed_s, np.inf])
    return np.asarray(ordered_s[ordered_s.searchsorted(noons_s)] == noons_s)
