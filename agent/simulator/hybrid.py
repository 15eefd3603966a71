"""A hybrid's day: the array serves the building first, then the battery, then the grid."""

import numpy as np

from agent.estimators.solar.irradiance import Floats
from agent.simulator.day import Channels, Day
from agent.simulator.inverter import ac_share, conditions, dc_share, inverter_channels
from agent.simulator.layout import Battery, Hybrid
from agent.simulator.weather import day_rng

_BATTERY_EFFICIENCY = 0.975  # each way
_RECTIFIER_EFFICIENCY = 0.97
# Charging slows over the last part of the capacity, down to a share of the full power.
_TAPER_SHARE, _SLOWEST_CHARGE_SHARE = 0.05, 0.15
_HOME_HOURS = (0, 6, 7, 9, 12, 13, 16, 18, 21, 23, 24)
_HOME_SHAPE = (0.45, 0.45, 1.3, 0.7, 1.0, 0.7, 0.7, 1.7, 1.5, 0.6, 0.45)


def hybrid_day(
    hybrid: Hybrid, day: Day, load_w: Floats, others_w: Floats, first_soc: float
) -> Channels:
    """`others_w` is what the building's other inverters deliver; `first_soc` is from 0 to 1."""
    now, rated_w = conditions(hybrid, day), hybrid.rated_w
    needed_w = load_w - others_w
    extra: Channels = {}
    battery_w = np.zeros_like(load_w)
    if battery := hybrid.battery:
        wanted_w = dc_share((needed_w / rated_w).clip(0, now.ceiling)) * rated_w - now.offered_w
        if battery.grid_charging_hours:
            first, last = battery.grid_charging_hours
            wanted_w[(first <= day.hour) & (day.hour < last)] = -battery.power_w
        battery_w, soc = _run_battery(battery, wanted_w * ~now.is_tripped, day.time_s, first_soc)
        extra = {"battery_power_w": battery_w, "battery_soc_percent": 100 * soc}

    supply_w = (now.offered_w + battery_w) * ~now.is_tripped
    possible = np.where(
        supply_w < 0, supply_w / _RECTIFIER_EFFICIENCY / rated_w, ac_share(supply_w / rated_w)
    )
    allowed = np.full_like(load_w, np.inf)
    if hybrid.export_limit_w is not None:
        allowed = (needed_w + hybrid.export_limit_w).clip(0) / rated_w
    output = np.minimum(possible, np.minimum(now.ceiling, allowed))
    is_held = output < possible - 1e-6
    pv_w = np.where(is_held, dc_share(output) * rated_w - battery_w, now.offered_w)
    pv_w = pv_w.clip(0, now.offered_w) * ~now.is_tripped

    is_curtailed = is_held & (allowed < now.ceiling)
    is_throttled = is_held & ~is_curtailed & (now.ceiling < 1)
    is_throttled |= is_curtailed & hybrid.reports_export_limit
    return {
        **inverter_channels(hybrid, day, now, output, pv_w, is_throttled),
        "pv_energy_total_wh": day.energy_wh(pv_w),
        "grid_power_w": needed_w - output * rated_w,
        "load_power_w": load_w,
        **extra,
    }


def home_load_w(day: Day, daily_kwh: float) -> Floats:
    """A home: busy in the morning and evening, with a kettle or a heater now and then."""
    shape = np.interp(day.hour, _HOME_HOURS, _HOME_SHAPE)
    appliances = 3.0 * (shape > 0.6) * (day.wander("appliances", 8) > 1.6)
    busyness = day_rng(day.seed, day.number, "busyness").lognormal(0, 0.15)
    course = shape * np.exp(0.2 * day.wander("load", 6)) + appliances
    return np.asarray(daily_kwh * 1000 / 24 * busyness * course)


def _run_battery(
    battery: Battery, wanted_w: Floats, time_s: Floats, soc: float
) -> tuple[Floats, Floats]:
    """Its power in W, positive for discharge, and its state of charge from 0 to 1."""
    shares_per_w = np.diff(time_s, append=time_s[-1] + 60) / 3600 / battery.capacity_wh
    wanted_w = wanted_w.clip(-battery.power_w, battery.power_w)
    steps = []
    for power_w, share_per_w in zip(wanted_w.tolist(), shares_per_w.tolist(), strict=True):
        if power_w > 0:
            share_per_w /= _BATTERY_EFFICIENCY
            power_w = min(power_w, max(soc - battery.reserve, 0) / share_per_w)
        else:
            share_per_w *= _BATTERY_EFFICIENCY
            room = max(1 - soc, 0)
            taken_w = battery.power_w * max(room / _TAPER_SHARE, _SLOWEST_CHARGE_SHARE)
            power_w = max(power_w, -taken_w, -room / share_per_w)
        steps.append((power_w, soc))
        soc -= power_w * share_per_w
    powers_w, socs = np.array(steps).T
    return powers_w, socs
