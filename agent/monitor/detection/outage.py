"""An inverter that makes nothing while there is light."""

from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import numpy as np

from agent.estimators.solar.geometry import Floats, Mask
from agent.monitor.intervals.samples import HOUR_S


@dataclass(frozen=True)
class StopDelays:
    """How many hours of light an inverter must miss, and what counts as light and as nothing."""

    after_trip_h: float
    in_sun_h: float
    in_gloom_h: float
    under_snow_h: float
    """By the clock, since snow often slides off by noon."""
    lit_w_m2: float
    trip_w_m2: float
    sunny_w_m2: float
    dead_share: float


@dataclass(frozen=True)
class OutageThresholds:
    """Every inverter runs in 50 W/m2, and the darkest days have a twentieth of a clear sky."""

    measured: StopDelays = StopDelays(1 / 6, 1.25, 2.5, 4.0, 50.0, 100.0, 250.0, 0.04)
    clear_sky: StopDelays = StopDelays(0.5, 2.0, 9.0, 28.0, 130.0, 400.0, 400.0, 0.001)
    relapse_days: float = 3.0
    """An inverter that stops again within this time keeps one alert until it has run as long."""


class Light(NamedTuple):
    """For each sample of an inverter. With no measured light, it is a clear sky's on the ground."""

    time_s: Floats
    span_h: Floats
    irradiance_w_m2: Floats
    expected_w: Floats
    is_measured: Mask
    is_judged: Mask


class Stop(NamedTuple):
    """A run of samples without power. `certain_s` is when it had lasted too long to be chance."""

    start_s: float
    was_sudden: bool
    lit_h: float = 0.0
    samples: int = 0
    lost_wh: float = 0.0
    certain_s: float = inf
    lasting_s: float = inf
    """When it had lasted long enough to tell of, if it is snow."""
    end_s: float = inf


class DayStops(NamedTuple):
    stops: list[Stop]
    """Those that were certain today, and one that is still going on."""
    is_lit: Mask
    is_dead: Mask


def find_stops(
    before: Stop | None,
    light: Light,
    power_w: Floats,
    first_s: Floats,
    reports_fault: Mask,
    peak_w: float,
    thresholds: OutageThresholds,
) -> DayStops:
    """`before` is the stop that was going on at midnight. `light.time_s` are the slots' ends."""
    measured, clear = thresholds.measured, thresholds.clear_sky
    is_lit = light.irradiance_w_m2 >= np.where(light.is_measured, measured.lit_w_m2, clear.lit_w_m2)
    is_lit &= (power_w == power_w) & ~(light.expected_w < 0.02 * peak_w)
    # By the inverter's own record too, since its rating may be wrong by a factor of 1000.
    nothing_w = np.minimum(light.expected_w, max(peak_w, np.fmax.reduce(power_w, initial=0)))
    nothing_w *= np.where(
        light.is_judged & light.is_measured, measured.dead_share, clear.dead_share
    )
    is_dead = is_lit & (power_w <= np.fmax(nothing_w, 0))
    if before is None and not is_dead.any():
        return DayStops([], is_lit, is_dead)

    stops, stop = [], before
    is_sudden, run_s = False, -inf
    for row in np.flatnonzero(power_w == power_w).tolist():
        now_s, watts, expected_w = light.time_s[row], power_w[row], light.expected_w[row]
        light_w_m2, delays = (
            light.irradiance_w_m2[row],
            measured if light.is_measured[row] else clear,
        )
        # More is needed to end a stop than to avoid one, so that a trickle cannot flap.
        is_dead[row] |= bool(stop and is_lit[row] and watts <= 2 * nothing_w[row])
        if is_dead[row]:
            # A fade at dusk or a late start may be shade or a wrong clock; a trip is sudden.
            stop = stop or Stop(float(first_s[row]), is_sudden and now_s - run_s <= 1.5 * HOUR_S)
            lit_h = (
                stop.lit_h + light.span_h[row] if stop.samples else (now_s - first_s[row]) / HOUR_S
            )
            lost_wh = stop.lost_wh + float(np.fmax(expected_w - watts, 0) * light.span_h[row])
            stop = stop._replace(lit_h=float(lit_h), samples=stop.samples + 1, lost_wh=lost_wh)
            if (stop.was_sudden or reports_fault[row]) and light_w_m2 >= delays.trip_w_m2:
                needed_h = delays.after_trip_h
            else:
                needed_h = delays.in_sun_h if light_w_m2 >= delays.sunny_w_m2 else delays.in_gloom_h
            if stop.certain_s == inf and stop.samples >= 2 and stop.lit_h >= needed_h - 1e-9:
                stop = stop._replace(certain_s=float(now_s))
            snow_h = (delays if light.is_judged[row] else clear).under_snow_h
            if stop.certain_s < stop.lasting_s == inf and now_s - stop.start_s >= snow_h * HOUR_S:
                stop = stop._replace(lasting_s=float(now_s))
        elif is_lit[row] or (watts > 0.3 * expected_w > 0 and light_w_m2 > 20):
            if stop and stop.certain_s < inf:
                stops.append(stop._replace(end_s=float(first_s[row])))
            stop, run_s = None, now_s
            is_sudden = bool(light_w_m2 * watts > 100 * expected_w or watts > 0.12 * peak_w > 0)
        elif stop and stop.certain_s == inf and delays is measured:
            stop = None
    return DayStops([*stops, stop] if stop else stops, is_lit, is_dead)
