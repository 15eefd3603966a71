"""Whether an irradiance sensor can be believed, judged by the plant and by the sky.

A plant can make less than the light allows, but never much more. And when its efficiency seems
to change, the sky tells which of the two has moved.
"""

from dataclasses import dataclass
from math import nan

import numpy as np

from agent import wording
from agent.estimators.solar.geometry import Floats, Mask
from agent.monitor.intervals.samples import HOUR_S
from agent.monitor.quality.screening import DataFault

_LAGS_H = (-2.0, -1.0, -0.5, 0.5, 1.0, 2.0)


@dataclass(frozen=True)
class SensorThresholds:
    """Chosen on simulated sensor faults, and on measured plants with sound sensors."""

    excess: float = 1.8
    """Power of this many times the expected is more than the light can give."""
    excess_h: float = 1.25
    least_drift: float = 0.06
    nearby_sigma: float = 0.05
    """A sensor whose days scatter more than this may stand far away, under other clouds."""
    nearby_jitter: float = 0.035
    """So may one whose half hours scatter this much on a cloudy day."""
    useless_noise: float = 0.15


def spikes(
    sensor: str, time_s: Floats, light_w_m2: Floats, clear_w_m2: Floats
) -> tuple[Mask, DataFault | None]:
    """Single samples far above their neighbours, and above a clear sky on any plane."""
    padded = np.concatenate([[np.inf], light_w_m2, [np.inf]])
    is_spike = light_w_m2 > 1.4 * np.fmax(clear_w_m2, np.fmax(padded[2:], padded[:-2])) + 300
    if not is_spike.any():
        return is_spike, None
    said = f"The irradiance jumped to {light_w_m2[is_spike][0]:.0f} W/m², more than any sky gives."
    seen_s = tuple(time_s[is_spike].tolist())
    return is_spike, DataFault(sensor, "spikes", seen_s[0], seen_s, said, is_stray=True)


def excess_power(
    sensor: str,
    time_s: Floats,
    light_w_m2: Floats,
    power_w: Floats,
    is_excess: Mask,
    thresholds: SensorThresholds,
) -> DataFault | None:
    """A run of samples with more power than their light could give."""
    if is_excess.sum() < 2:
        return None
    is_first = is_excess & ~np.append(False, is_excess[:-1])
    since_s = np.maximum.accumulate(np.where(is_first, time_s, -np.inf))
    rows = np.flatnonzero(is_excess & (time_s - since_s >= thresholds.excess_h * HOUR_S))
    if not rows.size:
        return None
    message = (
        f"The irradiance reads {light_w_m2[rows[0]]:.0f} W/m² while the plant makes "
        f"{wording.power(power_w[rows[0]])}, far more than such light can give."
    )
    seen_s = float(time_s[rows[0]]), float(time_s[rows[-1]])
    return DataFault(sensor, "implausible", float(since_s[rows[0]]), seen_s, message)


def power_lag_h(time_s: Floats, power_w: Floats, expected_w: Floats) -> float:
    """The hours by which power runs behind the light, if that explains it better than a loss."""
    if time_s.size < 3 or not (total_w := expected_w.sum()) > 0:
        return 0.0
    scaled_miss_w = np.abs(power_w - power_w.sum() / total_w * expected_w).sum()
    if not scaled_miss_w > 0.08 * total_w:
        return 0.0

    def miss_w(lag_h: float) -> float:
        lagged_w = np.interp(time_s - lag_h * HOUR_S, time_s, expected_w, left=0)
        return float(np.abs(power_w - lagged_w).sum())

    lag_h = min(_LAGS_H, key=miss_w)
    return lag_h if miss_w(lag_h) < 0.4 * scaled_miss_w else 0.0


def brightness(values: Floats, sky: Floats) -> Floats:
    """For each day, a channel's share of what the sky gives in its brightest hours."""
    is_bright = (sky >= 0.75 * np.fmax.reduce(sky, axis=-1, keepdims=True)) & (values > 0)
    total = np.where(is_bright, sky, 0).sum(axis=-1)
    return np.asarray(
        np.where(is_bright, values, 0).sum(axis=-1) / np.where(total > 0, total, np.nan)
    )


def change(before: Floats, since: Floats, is_upper_bound: bool) -> float:
    """Of the brightness, as a factor. Against a clear sky only the second best days compare,
    since the very best may owe something to a cloud's edge."""

    def usual(days: Floats) -> float:
        ranked = np.sort(days[days > 0])
        return nan if ranked.size < 3 else float(ranked[-2 if is_upper_bound else ranked.size // 2])

    return usual(since) / usual(before)


def reads_low_by(sensor_change: float, plant_change: float, thresholds: SensorThresholds) -> float:
    """The share by which the sensor has dimmed while the plant has not; 0 if it has not."""
    low_by = 1 - sensor_change / plant_change
    is_plant_steady = 1 - 0.6 * low_by < plant_change < 1 + low_by / 3
    return low_by if low_by >= thresholds.least_drift and is_plant_steady else 0.0


def reads_high(index: Floats, past_index: Floats, loss: float) -> bool:
    """Whether a seeming loss comes with more light than those hours have lately had.

    `past_index` has the clear-sky index at each of the hours, on each earlier day.
    """
    if index.size < 3 or past_index.shape[1] < 5:
        return False
    # The very highest is often a cloud's bright edge.
    lately = np.sort(past_index[:, -10:], axis=1)[:, -2]
    usual = np.maximum(np.maximum(lately, np.quantile(past_index, 0.85, axis=1)), 1)
    typical, high = np.quantile(np.nan_to_num(index / usual), [0.6, 0.9])
    # Far more light than the loss accounts for, at some hours, comes from a clock that has moved.
    return bool(typical > 1 + max(0.6 * loss, 0.07) and high * (1 - loss) < 1.2)
