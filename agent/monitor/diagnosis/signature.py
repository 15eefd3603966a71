"""The shape of a loss: when it strikes, how deep, and how it came."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import nan
from typing import NamedTuple

import numpy as np

from agent.estimators.solar.geometry import Floats, Mask
from agent.monitor.detection.trace import Trace
from agent.monitor.intervals.samples import DAY_S


@dataclass(frozen=True)
class DiagnosisThresholds:
    """Chosen on simulated faults; the temperatures are those of inverters' data sheets."""

    hot_inverter_c: float = 70.0
    hot_air_c: float = 35.0
    snow_air_c: float = 3.0
    snow_season_c: float = 9.0
    """With no thermometer, snow is possible where the usual day is colder than this."""
    shallow: float = 0.12
    """In a loss no deeper than this, the model's own errors can pass for a pattern."""
    flat_top: float = 0.6
    """A limit fits a loss if it leaves at most this share of the error that a fraction does."""
    sudden: float = 0.7
    """A loss is a step if two days brought this share of it."""
    shaded_voltage: float = 0.9
    least_string: float = 0.045


class InputChange(NamedTuple):
    """The weakest DC input against the others, and against its usual voltage."""

    name: str
    relative_power: float
    relative_voltage: float
    explained_loss: float
    """The share of the inverter's power that the imbalance accounts for."""
    is_panel: bool


@dataclass
class Signature:
    trace: Trace
    """Since the loss began, for a few days at most."""
    midnight_s: float
    daily_losses: Sequence[float]
    """Of the last weeks, oldest first."""
    may_be_snow: bool
    dawn_c: float
    thresholds: DiagnosisThresholds
    weakest_input: InputChange | None = None
    neighbours_loss: float = nan

    @cached_property
    def loss(self) -> float:
        return self.trace.loss

    @cached_property
    def is_hit(self) -> Mask:
        return self.trace.power_w < (1 - self.loss / 2) * self.trace.expected_w

    @cached_property
    def hit(self) -> Trace:
        return self.trace.where(self.is_hit)

    @cached_property
    def hit_days(self) -> list[Trace]:
        day = (self.hit.time_s - self.midnight_s) // DAY_S
        return [self.hit.where(day == each) for each in np.unique(day)]

    def loss_in(self, mask: Mask) -> float:
        """NaN if these intervals are too few to tell."""
        part = self.trace.where(mask)
        return part.loss if part.span_h.sum() >= 1 else nan

    def share_of_loss(self, mask: Mask) -> float:
        """`mask` is over the intervals that are hit."""
        return float(self.hit.lost_wh[mask].sum() / self.hit.lost_wh.sum())

    @property
    def is_on_one_input(self) -> bool:
        return (
            self.weakest_input is not None and self.weakest_input.explained_loss > 0.5 * self.loss
        )

    @property
    def is_shared_by_neighbours(self) -> bool:
        return abs(self.neighbours_loss) < 0.3 * self.loss

    @cached_property
    def _by_hour(self) -> tuple[Floats, Floats]:
        """Expected and lost Wh in each hour of the day. Clipped hours can hide a loss."""
        trace = self.trace
        is_open = (trace.expected_w >= trace.unclipped_w) | self.is_hit
        hour = trace.solar_hour.astype(int)
        expected_wh = np.bincount(hour, trace.expected_w * trace.span_h * is_open).astype(float)
        lost_wh = np.bincount(hour, trace.lost_wh * is_open)
        return expected_wh[expected_wh > 0], np.maximum(lost_wh[expected_wh > 0], 0)

    @cached_property
    def depth(self) -> float:
        """The share lost in the hours where the energy is lost."""
        expected_wh, lost_wh = self._by_hour
        return float(np.average(lost_wh / expected_wh, weights=lost_wh + 1e-9))

    @cached_property
    def spares_weak_light(self) -> bool:
        is_weak = self.trace.expected_w < 0.5 * self.trace.expected_w.max()
        return self.loss_in(is_weak) < 0.4 * self.loss_in(~is_weak)

    @cached_property
    def is_patchy(self) -> bool:
        """Whether some hours, or dull light, are spared."""
        expected_wh, lost_wh = self._by_hour
        spared_wh = expected_wh[lost_wh < self.loss / 4 * expected_wh].sum()
        spares_hours = spared_wh > 0.25 * expected_wh.sum()
        return bool(spares_hours or self._dull_loss < 0.35 * self.loss or self.spares_weak_light)

    @cached_property
    def _dull_loss(self) -> float:
        return self.loss_in((self.trace.sunshine < 0.3) & (self.trace.irradiance_w_m2 > 80))

    @property
    def is_even_under_cloud(self) -> bool:
        return self._dull_loss > 0.5 * self.loss

    @property
    def is_even(self) -> bool:
        return self.depth < self.thresholds.shallow or not self.is_patchy

    @cached_property
    def misfits(self) -> tuple[float, float]:
        """Relative errors of two fits to the worst intervals of each day: a constant power, and
        a constant fraction of the expected power."""
        level_miss = share_miss = total_w = 0.0
        for day in self.hit_days:
            lost_w = day.expected_w - day.power_w
            worst = day.where(lost_w >= 0.2 * lost_w.max())
            level_miss += _miss(worst.power_w, np.ones_like(worst.power_w))
            share_miss += _miss(worst.power_w, worst.expected_w)
            total_w += float(worst.power_w.sum())
        return level_miss / (total_w or 1), share_miss / (total_w or 1)

    @property
    def is_capped(self) -> bool:
        level_miss, share_miss = self.misfits
        return self.hit.time_s.size >= 3 and level_miss < self.thresholds.flat_top * share_miss

    @cached_property
    def recurs(self) -> bool:
        """Whether the last day's loss in sunshine was much the same, at the same time, before."""
        sunny = self.trace.where(self.trace.sunshine > 0.6)
        day = (sunny.time_s - self.midnight_s) // DAY_S
        loss, hour = 1 - sunny.power_w / sunny.expected_w, sunny.solar_hour
        is_earlier = day < day.max(initial=-np.inf)
        is_last_hit = (loss > self.loss / 2) & ~is_earlier
        now, then = np.nonzero(np.abs(hour[is_last_hit, None] - hour[is_earlier]) < 0.2)
        last, earlier = loss[is_last_hit][now], loss[is_earlier][then]
        return now.size >= 2 and bool(np.abs(last - earlier).sum() < 0.35 * last.sum())

    @property
    def is_gradual(self) -> bool:
        """No two days brought most of the loss. Two, because a step may fall at midday."""
        losses = np.array([0, 0, *self.daily_losses])
        jump = (losses[2:] - losses[:-2]).max(initial=0)
        return bool(jump < self.thresholds.sudden * losses[-2:].mean())

    @property
    def is_long_ramp(self) -> bool:
        return self._ramp_lead > 0

    @property
    def may_be_long_ramp(self) -> bool:
        """Small losses are mostly dirt, so there a step must win by two standard deviations."""
        return self._ramp_lead > (-4 if self.loss < self.thresholds.shallow else 0)

    @cached_property
    def _ramp_lead(self) -> float:
        """By how many variances a ramp of ten days or more fits better than any step."""
        losses = np.array(self.daily_losses)
        days = np.arange(losses.size)
        ramps = np.maximum(days - days[:, None] + 1.0, 0)

        def best_fit(patterns: Floats) -> float:
            return float((patterns @ losses / np.linalg.norm(patterns, axis=1)).max(initial=0))

        ramp, step = best_fit(ramps[:-10]) ** 2, best_fit(np.sign(ramps)) ** 2
        variance = (losses @ losses - max(ramp, step)) / max(losses.size, 1)
        return float((ramp - step) / (variance + 1e-9)) if ramp > 0 else -np.inf


def _miss(power_w: Floats, pattern: Floats) -> float:
    return float(np.abs(power_w - np.median(power_w / pattern) * pattern).sum())
