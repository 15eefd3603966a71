"""Mean power from a column of energy, which may be a counter or the amount in each interval."""

from enum import StrEnum

import numpy as np

from agent.files.table.column import Floats

_LONGEST_STEP = 1.5


class EnergyKind(StrEnum):
    LIFETIME = "lifetime counter"
    DAILY = "counter that restarts"
    INTERVAL = "energy in each interval"


def usual_interval_s(time_s: Floats) -> float:
    """Of sorted times; infinite if they are all the same."""
    steps_s = np.diff(time_s)
    return float(np.median(steps_s[steps_s > 0])) if steps_s.any() else np.inf


def energy_kind(energy: Floats) -> EnergyKind:
    """Amounts fall as often as they rise, a daily counter once a day, a lifetime one by mistake."""
    steps = np.diff(energy[energy > 0])
    if (steps < 0).sum() > 0.3 * np.count_nonzero(steps):
        return EnergyKind.INTERVAL
    restarts = -steps[steps < 0].sum() > 0.3 * steps[steps > 0].sum()
    return EnergyKind.DAILY if restarts else EnergyKind.LIFETIME


def mean_power(time_s: Floats, energy_wh: Floats, kind: EnergyKind) -> Floats:
    """W over the interval that ends at each of the sorted times. A gap gets NaN, not a share."""
    usual_s = usual_interval_s(time_s)
    if kind is EnergyKind.INTERVAL:
        return energy_wh * 3600 / usual_s
    counts = energy_wh > 0 if kind is EnergyKind.LIFETIME else energy_wh >= 0
    rows = np.flatnonzero(counts)
    rows = rows[np.diff(time_s[rows], prepend=-np.inf) > 0]
    level_wh, steps_s = energy_wh[rows], np.diff(time_s[rows])
    gained_wh = np.diff(level_wh)
    # A counter that falls and at once comes back was misread; one that stays low has restarted.
    fell = gained_wh < 0
    came_back = np.append(level_wh[2:] >= level_wh[:-2], False)[: len(fell)] & fell
    restarted = fell & ~came_back & (level_wh[1:] < level_wh[:-1] / 2)
    gained_wh[fell | np.roll(came_back, 1)] = np.nan
    if kind is EnergyKind.DAILY:
        gained_wh[restarted] = level_wh[1:][restarted]
    gained_wh[steps_s > _LONGEST_STEP * usual_s] = np.nan
    power_w = np.full(len(time_s), np.nan)
    power_w[rows[1:]] = gained_wh * 3600 / steps_s
    return power_w


def is_counter_of(time_s: Floats, energy_wh: Floats, power_w: Floats) -> bool:
    """Whether a column is the lifetime counter of this power, and not another meter's."""
    if energy_kind(energy_wh) is not EnergyKind.LIFETIME:
        return False
    counted_w = mean_power(time_s, energy_wh, EnergyKind.LIFETIME)
    both = (counted_w >= 0) & (power_w >= 0)
    return bool(0.8 * power_w[both].sum() < counted_w[both].sum() < 1.25 * power_w[both].sum())
