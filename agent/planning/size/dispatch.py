"""A system's hours, one after another.

Generation serves the load first. A surplus charges the battery, then runs the electrolyser, and
the rest is spilled. A deficit draws on the battery, then on the fuel cell, and the rest is
unserved. Over an hour, W and Wh are the same number.
"""

from typing import NamedTuple

import numpy as np

from agent.estimators.solar.store import repeating_levels
from agent.planning.size.system import Floats, Period, Sizes, Storage

HYDROGEN_WH_PER_KG = 33_330.0  # lower heating value


class Exchange(NamedTuple):
    """A store's electricity in and out in each hour, and its usable content as the hour begins."""

    taken_w: Floats
    given_w: Floats
    stored_wh: Floats


class Hours(NamedTuple):
    generated_w: Floats
    battery: Exchange
    hydrogen: Exchange
    spilled_w: Floats
    unserved_w: Floats


def simulate(period: Period, sizes: Sizes, storage: Storage) -> Hours:
    generated_w = sizes.pv_wp * period.pv_w_per_wp + sizes.wind_w * period.wind_w_per_w
    net_w = generated_w - period.load_w
    surplus_w = np.maximum(net_w, 0)
    deficit_w = surplus_w - net_w
    battery = _exchange(
        np.minimum(surplus_w, storage.max_charge_w),
        np.minimum(deficit_w, storage.max_discharge_w),
        sizes.battery_wh * (1 - storage.min_soc),
        efficiency_in=storage.battery_efficiency,
        efficiency_out=1.0,
    )
    surplus_w, deficit_w = surplus_w - battery.taken_w, deficit_w - battery.given_w
    hydrogen = _exchange(
        np.minimum(surplus_w, sizes.electrolyser_w),
        np.minimum(deficit_w, sizes.fuel_cell_w),
        sizes.hydrogen_kg * HYDROGEN_WH_PER_KG,
        efficiency_in=storage.electrolyser_efficiency,
        efficiency_out=storage.fuel_cell_efficiency,
    )
    return Hours(
        generated_w, battery, hydrogen, surplus_w - hydrogen.taken_w, deficit_w - hydrogen.given_w
    )


def loss_of_load_hours(unserved_w: Floats, load_w: Floats) -> float:
    """The unserved share of each hour's load, summed (Ling 2011, equation 1)."""
    short = np.flatnonzero(unserved_w > 0)
    return float(np.sum(unserved_w[short] / load_w[short]))


def _exchange(
    offered_w: Floats,
    wanted_w: Floats,
    capacity_wh: float,
    efficiency_in: float,
    efficiency_out: float,
) -> Exchange:
    if capacity_wh <= 0:
        nothing = np.zeros_like(offered_w)
        return Exchange(nothing, nothing, nothing)
    stored_wh = repeating_levels(offered_w * efficiency_in - wanted_w / efficiency_out, capacity_wh)
    return Exchange(
        taken_w=np.minimum(offered_w, (capacity_wh - stored_wh) / efficiency_in),
        given_w=np.minimum(wanted_w, stored_wh * efficiency_out),
        stored_wh=stored_wh,
    )
