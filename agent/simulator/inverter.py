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

Flags = np.typing.NDArray[np.bool_]


class _Feed(NamedTuple):
    """One input's strings at their maximum power point, through the lit part of the day."""

    string: String
    strings: Floats
    best_current_a: Floats
    best_power_w: Floats


class Conditions(NamedTuple):
    """What an inverter is offered, and the share of its rating that heat and commands allow."""

    lit: Flags
    feeds: list[_Feed]
    offered_w: Floats
    commanded: Floats
    ceiling: Floats
    is_tripped: Flags


def inverter_day(inverter: Inverter, day: Day) -> Channels:
    now = conditions(inverter, day)
    possible = ac_share(now.offered_w / inverter.rated_w)
    output = np.minimum(possible, now.ceiling) * ~now.is_tripped
    drawn_w = np.where(output > 0, dc_share(output) * inverter.rated_w, 0)
    # As on real inverters, clipping at the rating does not show in the state.
    is_throttled = (possible > now.ceiling) & (now.ceiling < 1)
    return inverter_channels(inverter, day, now, output, drawn_w, is_throttled)


def conditions(inverter: Inverter, day: Day) -> Conditions:
    lit = day.resample(day.weather.sky.ghi) > 0
    feeds = [_feed(inverter, number, day, lit) for number in range(1, len(inverter.inputs) + 1)]
    offered_w = _all_day(np.sum([feed.best_power_w for feed in feeds], axis=0), lit)
    air_c = day.resample(day.weather.air_temperature_c)
    commanded = day.schedule.share_left("curtailment", day.time_s)
    ceiling = np.minimum(commanded, (_DERATING_C - air_c) / _full_load_rise_k(day))
    is_tripped = day.schedule.total("inverter_trip", day.time_s) > 0
    return Conditions(lit, feeds, offered_w, commanded, ceiling, is_tripped)


def inverter_channels(
    inverter: Inverter,
    day: Day,
    now: Conditions,
    output: Floats,
    drawn_w: Floats,
    is_throttled: Flags,
) -> Channels:
    """`output` is AC power as a share of the rating; `drawn_w` is taken from the array."""
    is_running = (output != 0) | (drawn_w > 0)
    states = np.select(
        [now.is_tripped, is_throttled, is_running], [FAULT, THROTTLED, TRACKING], default=SLEEPING
    )
    air_c = day.resample(day.weather.air_temperature_c)
    channels = {
        **day.grid(output * inverter.rated_w),
        "energy_total_wh": day.energy_wh(output.clip(0) * inverter.rated_w),
        "temperature_c": air_c + _full_load_rise_k(day) * np.abs(output),
        "state_code": states.astype(float),
        "power_limit_percent": 100 * now.commanded,
    }
    share_drawn = (drawn_w / now.offered_w.clip(1e-9))[now.lit]
    for number, feed in enumerate(now.feeds, start=1):
        voltage_v, current_a = _operating_point(feed, share_drawn)
        channels[f"dc_voltage_v/{number}"] = _all_day(voltage_v, now.lit)
        channels[f"dc_current_a/{number}"] = _all_day(current_a, now.lit)
        channels[f"dc_power_w/{number}"] = _all_day(voltage_v * current_a, now.lit)
    return channels


def _feed(inverter: Inverter, number: int, day: Day, lit: Flags) -> _Feed:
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


def ac_share(dc: Floats) -> Floats:
    """AC power from DC power, both as shares of the rating."""
    return (dc * (1 - _LINEAR_LOSS - _SQUARE_LOSS * dc) - _IDLE_LOSS).clip(0)


def dc_share(ac: Floats) -> Floats:
    """The inverse of `ac_share`."""
    kept = 1 - _LINEAR_LOSS
    root = np.sqrt(kept**2 - 4 * _SQUARE_LOSS * (ac + _IDLE_LOSS))
    return (kept - root) / (2 * _SQUARE_LOSS)


def _all_day(while_lit: Floats, lit: Flags) -> Floats:
    course = np.zeros(len(lit))
    course[lit] = while_lit
    return course
