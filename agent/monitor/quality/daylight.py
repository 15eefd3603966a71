"""What the hours of daylight tell of a logger's clock, and of where on Earth it stands."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import nan

import numpy as np

from agent.estimators.solar.geometry import Floats, Location, declination_deg, equation_of_time_h
from agent.monitor.intervals.means import cadence_s, longest_step_s
from agent.monitor.intervals.samples import DAY_S, HOUR_S

CONFIRMING_DAYS = 3
_REMEMBERED_DAYS = 366
_SATURATION = 0.04
"""Of a clear noon's value. Cut off there, a day is as bright under cloud as in sunshine."""
_WAKING_ELEVATION = 3.0
"""The sun's height in degrees at which a plant is half way to that value."""
_LATITUDES = np.arange(-60.0, 70.1)


@dataclass(frozen=True)
class Daylight:
    """The middle and length of each day's light, by one logger's clock."""

    shift_h: float = 0.0
    """How far the clock has jumped ahead since the first day. It is taken out of `middle_s`."""
    middle_s: Floats = field(default_factory=lambda: np.empty(0))
    length_h: Floats = field(default_factory=lambda: np.empty(0))

    def with_day(self, time_s: Floats, values: Floats, peak: float) -> "Daylight":
        """`values` are power or irradiance, and `peak` is about their most on a clear day."""
        if not (is_known := values == values).all():
            time_s, values = time_s[is_known], values[is_known]
        lit = np.minimum(values / (_SATURATION * peak), 1)
        (day,) = (lit > 0.5).nonzero()
        if day.size < 4 or values.max() < 4 * _SATURATION * peak:
            return self
        # Dawn and dusk must both be on record, with no gap or outage between.
        step_s, steps_s = cadence_s(time_s), time_s[1:] - time_s[:-1]
        if (
            max(lit[0], lit[-1]) == 1
            or day[-1] - day[0] >= day.size
            or steps_s[day[0] : day[-1]].max() > longest_step_s(step_s)
        ):
            return self
        weights_s = lit * np.minimum(np.concatenate([[step_s], steps_s]), step_s)
        length_s = float(weights_s.sum())
        middle_s = time_s[0] + (time_s - time_s[0]) @ weights_s / length_s
        return Daylight(
            self.shift_h,
            np.concatenate(
                [self.middle_s[1 - _REMEMBERED_DAYS :], [middle_s - self.shift_h * HOUR_S]]
            ),
            np.concatenate([self.length_h[1 - _REMEMBERED_DAYS :], [length_s / HOUR_S]]),
        )._with_jump()

    def _with_jump(self) -> "Daylight":
        """Follows a jump of whole hours, as to or from daylight saving time."""
        if (
            self.middle_s.size < 8
            or abs((self.middle_s[-1] - self.middle_s[-1 - CONFIRMING_DAYS] + 900) % DAY_S) < 1800
        ):
            return self
        noons_h = self._noons_h(13)
        before, after = noons_h[:-CONFIRMING_DAYS], noons_h[-CONFIRMING_DAYS:]
        if (
            before.size < 5
            or abs(after[-1] - before.sum() / before.size) < 0.5
            or np.ptp(after) > 0.4
        ):
            return self
        jump_h = float(np.median(after) - np.median(before))
        if abs(jump_h) < 2 / 3:
            return self
        middle_s = self.middle_s.copy()
        middle_s[-CONFIRMING_DAYS:] -= round(jump_h) * HOUR_S
        return Daylight(self.shift_h + round(jump_h), middle_s, self.length_h)

    def _noons_h(self, days: int) -> Floats:
        """The mean sun's noon in UTC, unwrapped around the latest day's."""
        middle_s = self.middle_s[-days:]
        noons_h = middle_s % DAY_S / HOUR_S + equation_of_time_h(middle_s)
        return (noons_h - noons_h[-1:] + 12) % 24 - 12 + noons_h[-1:]

    def longitude(self) -> float:
        """Where the sun keeps this clock's hours; NaN before the first whole day."""
        return 15 * (12 - float(np.median(self._noons_h(90)))) if self.middle_s.size else nan

    def lag_h(self, longitude: float, step_h: float) -> float:
        """How late the clock's stamps are, as a multiple of `step_h`.

        A mean that is stamped at its end is late by half its interval.
        """
        lag_h = ((longitude - self.longitude()) / 15 + 12) % 24 - 12
        return round(lag_h / step_h) * step_h if self.middle_s.size else 0.0

    def latitude(self) -> float:
        """From the lengths of the days. Near an equinox they say little, and 35 north is taken."""
        declination = np.radians(declination_deg(self.middle_s))
        latitudes = np.radians(_LATITUDES)[:, None]
        cos_sunset = np.sin(np.radians(_WAKING_ELEVATION)) - np.sin(latitudes) * np.sin(declination)
        cos_sunset /= np.cos(latitudes) * np.cos(declination)
        miss_h = self.length_h - np.arccos(cos_sunset.clip(-1, 1)) * 24 / np.pi
        # How soon a plant wakes is its own affair, so a steady miss costs less than a changing one.
        steady_h = np.median(miss_h, axis=1, keepdims=True) if miss_h.size else miss_h
        cost = (
            np.log1p(((miss_h - steady_h) / 0.3) ** 2).sum(axis=1) / 3
            + (steady_h**2).sum(axis=1) / 0.4**2
            + ((np.abs(_LATITUDES) - 35) / 20) ** 2
            + (_LATITUDES < 0)
        )
        return float(_LATITUDES[cost.argmin()])


def utc_offset_h(midnight_s: float) -> float:
    """Of the clock whose day begins at this time, between -12 and 12."""
    return -((midnight_s + DAY_S / 2) % DAY_S - DAY_S / 2) / HOUR_S


def apparent_location(
    stated: Location | None, daylights: Mapping[str, Daylight], step_s: float, offset_h: float
) -> Location:
    """The place whose sun agrees with the logger's stamps, which are `step_s` apart.

    The site's own daylight is under '', and that of remote weather under its source.
    """
    daylight = daylights[""]
    if stated is None:
        longitude = daylight.longitude() if daylight.middle_s.size else 15 * offset_h
        # Remote irradiance is level and has no horizon, so its days have their true length.
        remote = (each for name, each in daylights.items() if name and each.middle_s.size)
        return Location(next(remote, daylight).latitude(), longitude)
    # Stamps may be off by whole hours, and an hour's mean may lie anywhere in it. Hills explain
    # smaller lags.
    lag_h = daylight.lag_h(stated.longitude, 1 / 6 if step_s > 0.75 * HOUR_S else 1.0)
    return Location(stated.latitude, stated.longitude - 15 * lag_h)
