"""How a day's power agrees with what was expected of it, and how far that can be trusted."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from agent.estimators.solar.geometry import Floats
from agent.monitor.expected.references import Precision


@dataclass(frozen=True)
class AgreementThresholds:
    """Chosen on the plants and roofs of the detection benchmark."""

    least_light_kwh_m2: float = 0.25
    part_day_kwh_m2: float = 1.5
    """In this much light, an unfinished day's variance is twice a whole one's."""
    bright: float = 0.3
    """Intervals with less than this share of the day's highest clear-sky power tell little."""
    plateau_width: float = 0.06
    """Clear intervals agree within this share."""


class Agreement(NamedTuple):
    """One value for each row of the intervals given: each a day, or a part of one."""

    ratio: Floats
    """Measured over expected energy; against the clear sky, of the best hours. NaN if unknown."""
    light_kwh_m2: Floats
    noise_factors: Floats
    """Of the terms of the day's variance, along a last axis."""
    part_factor: Floats
    """By which an unfinished day is noisier, since its errors have not averaged out."""
    unfamiliar: Floats
    """The ratio's error from a sun that stands where the baseline has not seen it."""
    clarity: Floats
    """The chance that the ratio is the plant's, and not the clouds'."""
    misfit: Floats
    """The share of the energy that lies in other hours than expected."""


class Hours(NamedTuple):
    """Intervals along the last axis. Those with a `span_h` of 0 do not count, and hold no NaN."""

    span_h: Floats
    irradiance_w_m2: Floats
    broken_cloud: Floats
    power_w: Floats
    expected_w: Floats
    unfamiliar: Floats
    """From 0 to 1: sunshine from where the baseline has not seen it."""


def agreement(
    hours: Hours,
    is_upper_bound: bool,
    precision: Precision,
    thresholds: AgreementThresholds,
    share_to_come: Floats | float = 0.0,
) -> Agreement:
    """`share_to_come` is the part of a day's light that still lies ahead."""
    span_h, power_w, expected_w = hours.span_h, hours.power_w, hours.expected_w
    expected_wh = span_h * expected_w
    total_wh = expected_wh.sum(axis=-1) + 1e-9
    light_kwh_m2 = (span_h * hours.irradiance_w_m2).sum(axis=-1) / 1000 + 1e-9
    counts = (span_h > 0).sum(axis=-1)
    unfamiliar = precision.shape_error * (expected_wh * hours.unfamiliar).sum(axis=-1) / total_wh
    factors = np.zeros((*total_wh.shape, 4))
    factors[..., 0] = 1
    if is_upper_bound:
        ratio, clarity = _plateau(hours, thresholds.plateau_width, thresholds.bright)
        factors[..., 3], misfit = (1 - clarity) ** 2, 1 - clarity
    else:
        ratio, clarity = (span_h * power_w).sum(axis=-1) / total_wh, np.ones(total_wh.shape)
        for _ in range(3 * bool(precision.odd_hour)):
            ratios = power_w / np.maximum(expected_w, 1e-9)
            oddness = (ratios / np.maximum(ratio[..., None], 0.05) - 1) / precision.odd_hour
            weights = expected_wh / (1 + oddness**2)
            ratio = (weights * ratios).sum(axis=-1) / (weights.sum(axis=-1) + 1e-9)
        residual_wh = span_h * power_w - ratio[..., None] * expected_wh
        misfit = np.abs(residual_wh).sum(axis=-1) / (total_wh * ratio + 1e-9)
        # Differences between neighbours keep the scatter, and leave out a fault's own shape.
        jumps = (residual_wh[..., 1:] - residual_wh[..., :-1]) ** 2
        factors[..., 1] = light_kwh_m2**-2
        factors[..., 2] = jumps.sum(axis=-1) / 2 / (total_wh * np.maximum(ratio, 0.6)) ** 2
        factors[..., 3] = ((expected_wh * hours.broken_cloud).sum(axis=-1) / total_wh) ** 2
    part_factor = np.sqrt(1 + share_to_come * (thresholds.part_day_kwh_m2 / light_kwh_m2) ** 2)
    is_known = (light_kwh_m2 >= thresholds.least_light_kwh_m2) & (counts >= 3) & (total_wh > 1e-6)
    ratio = np.where(is_known, ratio, np.nan)
    return Agreement(ratio, light_kwh_m2, factors, part_factor, unfamiliar, clarity, misfit)


def _plateau(hours: Hours, width: float, bright: float) -> tuple[Floats, Floats]:
    """The share of the clear sky at which the best bright intervals agree, and how clear that is.

    Sunshine gives the same share at every hour, and clouds give any. So the shape of a day tells
    whether it was sunny, whatever its level.
    """
    expected_w = hours.expected_w * (hours.span_h > 0)
    is_bright = expected_w > bright * expected_w.max(axis=-1, keepdims=True)
    ratios = np.where(is_bright, hours.power_w / np.maximum(expected_w, 1e-9), -1.0)
    counts = is_bright.sum(axis=-1, keepdims=True)
    rank = np.clip(np.rint(0.2 * (counts - 1)).astype(int), 0, None)
    top = -np.take_along_axis(np.sort(-ratios, axis=-1), rank, axis=-1)
    is_near = np.abs(ratios - top) < 2 * width * top
    level = (ratios * is_near).sum(axis=-1, keepdims=True) / np.maximum(
        is_near.sum(axis=-1, keepdims=True), 1
    )
    agreeing = (np.abs(ratios - level) < width * level).sum(axis=-1)
    share = (agreeing - 1) / np.maximum(counts[..., 0] - 1, 1)
    is_enough = ((hours.span_h * is_bright).sum(axis=-1) >= 3) & (level[..., 0] > 0.02)
    return np.where(is_enough, level[..., 0], np.nan), np.clip(1.3 * share, 0.05, 0.95)
