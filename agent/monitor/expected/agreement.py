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
    dim_day_kwh_m2: float = 2.0
    """In this much light, a day's variance is twice a bright one's."""
    part_day_kwh_m2: float = 1.5
    """Likewise for the hours of an unfinished day, whose errors have not averaged out."""
    plateau_width: float = 0.06
    """Clear intervals agree within this share."""


class Agreement(NamedTuple):
    """One value for each row of the intervals given: each a day, or a part of one."""

    ratio: Floats
    """Measured over expected energy; against the clear sky, of the best hours. NaN if unknown."""
    light_kwh_m2: Floats
    dimness: Floats
    """The factor by which little light raises the day-to-day noise."""
    scatter: Floats
    """The ratio's standard error from passing clouds, and from an unfamiliar sun."""
    clarity: Floats
    """The chance that the ratio is the plant's, and not the clouds'."""

    def sigma(self, noise: float) -> Floats:
        return np.hypot(noise * self.dimness, self.scatter)


class Hours(NamedTuple):
    """Intervals along the last axis. Those with a `span_h` of 0 do not count, and hold no NaN."""

    span_h: Floats
    irradiance_w_m2: Floats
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
    if is_upper_bound:
        ratio, clarity = _plateau(hours, thresholds.plateau_width)
        dimness, scatter = 1.5 - clarity / 2, unfamiliar
    else:
        ratio, clarity = (span_h * power_w).sum(axis=-1) / total_wh, np.ones(total_wh.shape)
        residual_wh = span_h * power_w - ratio[..., None] * expected_wh
        # Differences between neighbours keep the scatter, and leave out a fault's own shape.
        jumps_wh = residual_wh[..., 1:] - residual_wh[..., :-1]
        jitter = np.sqrt((jumps_wh**2).sum(axis=-1) / 2) / total_wh
        scatter = np.hypot(precision.jitter_factor * jitter, unfamiliar)
        dimness = np.sqrt(
            (1 + thresholds.dim_day_kwh_m2 / light_kwh_m2)
            * (1 + share_to_come * (thresholds.part_day_kwh_m2 / light_kwh_m2) ** 2)
        )
    is_known = (light_kwh_m2 >= thresholds.least_light_kwh_m2) & (counts >= 3) & (total_wh > 1e-6)
    return Agreement(np.where(is_known, ratio, np.nan), light_kwh_m2, dimness, scatter, clarity)


def _plateau(hours: Hours, width: float) -> tuple[Floats, Floats]:
    """The share of the clear sky at which the best bright intervals agree, and how clear that is.

    Sunshine gives the same share at every hour, and clouds give any. So the shape of a day tells
    whether it was sunny, whatever its level.
    """
    expected_w = hours.expected_w * (hours.span_h > 0)
    is_bright = expected_w > 0.4 * expected_w.max(axis=-1, keepdims=True)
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
