"""An inverter's day: tracking, losses, limits and states."""

from typing import NamedTuple

import numpy as np

from agent.estimators.solar.irradiance import Floats
from agent.module_table import find_module
from agent.simulator.day import Channels, Day
from agent.simulator.layout import MODULE, Inverter
from agent.simulator.strings import String
from agent.simulator.weather import day_rng

# As SunSpec numbers them.
SLEEPING, TRACKING, THROTTLED, FAULT = 2, 4, 5, 7

# Loss = idle + linear x + square x^2, all as shares of the rating, at a DC power of x.
_IDLE_LOSS, _LINEAR_LOSS, _SQUARE_LOSS = 0.004, 0.012, 0.014
_DERATING_C = 75
_FULL_LOAD_RISE_K = 32
_FARTHEST_CLOUD_DELAY_S = 12


class _Feed(NamedTuple):
    """One input's strings at their maximum power point, through the lit part of the day."""

    string: String
    strings: Floats
    best_current_a: Floats
    best_power_w: Floats


def inverter_day(inverter: Inverter, day: Day) -> Channels:
    lit = day.resample(day.weather.sky.ghi) > 0
    feeds = [_feed(inverter, number, day, lit) for number in range(1, len(inverter.inputs) + 1)]
    offered_w = _all_day(np.sum([feed.best_power_w for feed in feeds], axis=0), lit)
    possible = _ac_share(offered_w / inverter.rated_w)

    air_c = day.resample(day.weather.air_temperature_c)
    rise_k = _full_load_rise_k(day)
    commanded = day.schedule.share_left("curtailment", day.time_s)
    ceiling = np.minimum(commanded, (_DERATING_C - air_c) / rise_k)
    is_tripped = day.schedule.total("inverter_trip", day.time_s) > 0
    load = np.minimum(possible, ceiling) * ~is_tripped

    # As on real inverters, clipping at the rating does not show in the state.
    is_throttled = (possible > ceiling) & (ceiling < 1)
    states = np.select(
        [is_tripped, is_throttled, load > 0], [FAULT, THROTTLED, TRACKING], default=SLEEPING
    )
    channels = {
        **day.grid(load * inverter.rated_w),
        "energy_total_wh": day.energy_wh(load * inverter.rated_w),
        "temperature_c": air_c + rise_k * load,
        "state_code": states.astype(float),
        "power_limit_percent": 100 * commanded,
    }
    drawn_w = np.where(load > 0, _dc_share(load) * inverter.rated_w, 0)
    for number, feed in enumerate(feeds, start=1):
        voltage_v, current_a = _operating_point(feed, (drawn_w / offered_w.clip(1e-9))[lit])
        channels[f"dc_voltage_v/{number}"] = _all_day(voltage_v, lit)
        channels[f"dc_current_a/{number}"] = _all_day(current_a, lit)
        channels[f"dc_power_w/{number}"] = _all_day(voltage_v * current_a, lit)
    return channels


def _feed(inverter: Inverter, number: int, day: Day, lit: np.typing.NDArray[np.bool_]) -> _Feed:
    wiring, time_s = inverter.inputs[number - 1], day.time_s[lit]
    schedule = day.schedule.on_input(number)
    # Lasting traits: the loss to dust, ageing and mismatch, and the distance from the sensors.
    traits = day_rng(day.seed, 0, f"{inverter.name}/{number}")
    kept, delay_s = traits.uniform(0.94, 0.96), traits.uniform(0, _FARTHEST_CLOUD_DELAY_S)
    plane = day.plane(wiring.face, time_s - delay_s)
    plane = plane._replace(beam_w_m2=plane.beam_w_m2 * kept, diffuse_w_m2=plane.diffuse_w_m2 * kept)

    string = String.build(find_module(MODULE), wiring.modules_per_string, plane, schedule, time_s)
    strings = (wiring.strings - schedule.total("string_open", time_s).round()).clip(0)
    current_a = string.best_current_a()
    return _Feed(
        string, strings, current_a, strings * current_a * string.voltage_v(current_a).clip(0)
    )


def _operating_point(feed: _Feed, share_drawn: Floats) -> tuple[Floats, Floats]:
    current_a = np.where(share_drawn > 0, feed.best_current_a, 0)
    held = (share_drawn > 0) & (share_drawn < 1 - 1e-6)
    if held.any():
        wanted_w = share_drawn * feed.best_power_w / feed.strings.clip(1)
        current_a[held] = feed.string.at(held).current_for_power_a(wanted_w[held], current_a[held])
    return feed.string.voltage_v(current_a).clip(0) * (feed.strings > 0), current_a * feed.strings


def _full_load_rise_k(day: Day) -> Floats:
    """A clogged fan makes the inverter run hot, until it has to hold back."""
    share_left = day.schedule.share_left("heat_derating", day.time_s)
    return np.where(share_left < 1, (_DERATING_C - 25) / share_left, _FULL_LOAD_RISE_K)


def _ac_share(dc_share: Floats) -> Floats:
    return (dc_share * (1 - _LINEAR_LOSS - _SQUARE_LOSS * dc_share) - _IDLE_LOSS).clip(0)


def _dc_share(ac_share: Floats) -> Floats:
    kept = 1 - _LINEAR_LOSS
    root = np.sqrt(kept**2 - 4 * _SQUARE_LOSS * (ac_share + _IDLE_LOSS))
    return (kept - root) / (2 * _SQUARE_LOSS)


def _all_day(while_lit: Floats, lit: np.typing.NDArray[np.bool_]) -> Floats:
    course = np.zeros(len(lit))
    course[lit] = while_lit
    return course
