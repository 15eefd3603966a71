"""Underperformance, from suspicion to proof.

Each day adds its log-odds of a loss to a score that cannot fall below zero (Page's CUSUM). While
the score is above zero, days are held back from learning. If it returns to zero they were noise,
and are learned; if it reaches the threshold they were the start of a loss.

The level follows the last few days, so a slow loss would be learned. `gain` adds up the level's
moves, less what seasons explain: far below zero it is a creeping loss, and above zero it is a
gain, which may end without alarm.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from math import log, nan
from typing import NamedTuple

import numpy as np

from agent.estimators.solar.geometry import Floats, Mask
from agent.monitor.detection.trace import Trace
from agent.monitor.expected.agreement import Agreement, AgreementThresholds, Hours, agreement
from agent.monitor.expected.baseline import Baseline, BaselineThresholds
from agent.monitor.expected.references import Precision, Reference
from agent.monitor.intervals.samples import DAY_S

_CLEAR_SKY_LOSSES = np.array([0.15, 0.2, 0.25, 0.32, 0.4, 0.5, 0.6, 0.7, 0.8])
_REMEMBERED_DAYS = 30
_NEW_PLANT_DAYS = 14
_SUDDEN_DAYS = 4.5


@dataclass(frozen=True)
class CusumThresholds:
    """Chosen on the plants and roofs of the detection benchmark."""

    alert_score: float = 7.0
    late_alert_score: float = 5.5
    """For references that are judged once a day, and so have fewer chances to err."""
    step_in_noises: float = 3.0
    """The loss to look for, in standard deviations of a bright day."""
    largest_step: float = 0.2
    """Owners want to hear of this much, however long it takes."""
    rating_step: float = 0.24
    """Ratings say little about wiring, dirt and tolerances, so only a wide miss counts."""
    tail_freedom: float = 5.0
    """Errors follow Student's t, whose heavy tails keep one odd day from proving much."""
    most_clear_sky_odds: float = 2.2
    """Of one day, since thin, even cloud can pass for a clear sky."""
    most_doubtful_odds: float = 3.0
    """Of one day that bright haze, or the end of a gain, could explain."""
    sunny_skew: float = 0.5
    """Outside winter the sun gets through on most days, so a dull one counts a little."""
    beam_bias: float = 0.2
    unsure_from: float = 0.6
    """The loss that is overlooked, for each unit of a day's broken cloud beyond this."""
    held_days: int = 10
    seasonal_drift_per_day: float = 0.0012
    least_creep: float = 0.05
    slow_gain_days: int = 30
    sudden_gain_days: int = 120
    """A gain may end without alarm for so long. Then it is normal, unless the sensor reads low."""
    reported_h: float = 2.0
    plain_loss: float = 0.18
    plain_light_kwh_m2: float = 1.5
    """More than a shadow at either end of the day usually covers."""


class HeldDay(NamedTuple):
    noon_s: float
    agreement: Agreement
    trace: Trace


@dataclass(frozen=True)
class Cusum:
    """The detector of one array against one reference."""

    baseline: Baseline
    is_rated: bool = False
    """The baseline began as the site file's, so it can judge from the first day."""
    scores: Floats = field(default_factory=lambda: np.zeros(1))
    """One for each size of loss that is looked for."""
    held: tuple[HeldDay, ...] = ()
    gain: float = 0.0
    gain_days: int = 0
    """For how much longer the gain is remembered."""
    steady_s: float = nan
    """When the gain was last near zero."""
    daily_losses: tuple[float, ...] = ()
    """Of the last weeks, with what has crept into the level."""

    @property
    def rests_on_ratings(self) -> bool:
        return self.is_rated and not self.baseline.days

    @property
    def is_newly_rated(self) -> bool:
        return self.is_rated and self.baseline.days < _NEW_PLANT_DAYS


@dataclass(frozen=True)
class Comparison:
    """One array's day, or its day so far, against one reference."""

    array: str
    reference: Reference
    precision: Precision
    is_in_plane: bool
    cusum: Cusum
    noon_s: float
    trace: Trace
    share_to_come: Floats
    """Of the day's light, after each interval."""
    is_final: bool
    thresholds: CusumThresholds
    agreement_thresholds: AgreementThresholds

    @cached_property
    def today(self) -> Agreement:
        to_come = 0.0 if self.is_final or not self.trace.time_s.size else self.share_to_come[-1]
        return self.agreement_in(np.ones((), dtype=np.bool_), to_come)

    @property
    def has_evidence(self) -> bool:
        is_due = self.is_final or not self.reference.is_late
        return is_due and self.trace.time_s.size >= 3 and bool(self.today.ratio >= 0)

    @cached_property
    def sigma(self) -> float:
        return float(self.cusum.baseline.noise.sigma(self.today))

    @cached_property
    def step(self) -> float:
        """The size of loss that is looked for."""
        if self.cusum.rests_on_ratings:
            return self.thresholds.rating_step
        # A level that is on its way down lags behind, which is no step.
        lag = min(-2 * self.cusum.gain, 0.1)
        noise = self.thresholds.step_in_noises * self.cusum.baseline.noise.good_day
        return min(max(self.precision.least_step, noise, lag), self.thresholds.largest_step)

    @property
    def alert_score(self) -> float:
        thresholds = self.thresholds
        return thresholds.late_alert_score if self.reference.is_late else thresholds.alert_score

    @cached_property
    def held_to(self) -> float:
        """The share of the level that will do. A gain may end, so the level before it counts."""
        return min((1 + self.step / 3) / (1 + self.cusum.gain), 1.0)

    @property
    def loss(self) -> float:
        return 1 - float(self.today.ratio) / self.held_to

    @property
    def loss_with_creep(self) -> float:
        return 1 - float(self.today.ratio) * min(1 + self.cusum.gain, 1)

    @property
    def is_creeping(self) -> bool:
        """Whether the level has sunk far, and faster than a season would take it.

        Neighbours gather the same dirt, and the clear sky is too rough a measure.
        """
        if self.reference.is_relative or self.reference.is_upper_bound:
            return False
        least = max(self.thresholds.least_creep, self.precision.least_step)
        return -self.cusum.gain > max(least, 2 * self.cusum.baseline.noise.good_day)

    def agreement_in(self, masks: Mask, share_to_come: Floats | float) -> Agreement:
        trace = self.trace
        columns = (
            trace.irradiance_w_m2,
            trace.broken_cloud,
            trace.power_w,
            trace.expected_w,
            trace.unfamiliar,
        )
        return agreement(
            Hours(trace.span_h * masks, *columns),
            self.reference.is_upper_bound,
            self.precision,
            self.agreement_thresholds,
            share_to_come,
        )

    def log_odds(self, seen: Agreement, steps: Floats | None = None, slack: float = nan) -> Floats:
        """Of "a step is lost" against "no more than `slack` is", with the steps on a last axis."""
        sigma = self.cusum.baseline.noise.sigma(seen)[..., None]
        ratio, freedom = seen.ratio[..., None] / self.held_to, self.thresholds.tail_freedom
        if self.reference.is_upper_bound:
            steps = _CLEAR_SKY_LOSSES if steps is None else steps
            summer = np.clip(seen.light_kwh_m2[..., None] / 3 - 1, 0, 1)
            skew = self.thresholds.sunny_skew * summer
            odds = _odds_under_clouds(ratio, sigma, seen.clarity[..., None], skew, steps, freedom)
            # An even overcast looks clear too, and lets through a third of the light or less.
            return np.minimum(
                odds, self.thresholds.most_clear_sky_odds * np.clip(2.2 * ratio, 0.4, 1)
            )
        if steps is None:
            # While days are held the level stands still, but the season does not.
            drift = self.thresholds.seasonal_drift_per_day * max(len(self.cusum.held) - 2, 0)
            steps, slack = np.array([0.8 * self.step]), 0.2 * self.step + drift
        # A low sun's beam on a steep roof is misjudged the same way on every half-cloudy day.
        unsure = np.maximum(np.sqrt(seen.noise_factors[..., 3:]) - self.thresholds.unsure_from, 0)
        bias = 0.0 if self.is_in_plane else self.thresholds.beam_bias
        loss = np.maximum(1 - ratio - slack - bias * unsure, 0)
        odds = _misfit(loss / sigma, freedom) - _misfit(
            np.maximum(steps - loss, 0) / sigma, freedom
        )
        may_be_end_of_gain = 1 - ratio < self.cusum.gain
        may_be_haze = (unsure > 0) & (ratio > 0.5) & (not self.is_in_plane)
        doubted = np.minimum(odds, self.thresholds.most_doubtful_odds)
        return np.where(may_be_end_of_gain | may_be_haze, doubted, odds)

    @cached_property
    def odds(self) -> Floats:
        return self.log_odds(self.today)

    def proofs(self, may_be_plain: bool) -> Mask:
        """For each interval, whether the day up to its end completes the proof of a loss.

        With `may_be_plain`, a deep loss through some hours of good light is proof by itself.
        """
        trace, thresholds = self.trace, self.thresholds
        proofs = np.zeros(trace.time_s.size, dtype=np.bool_)
        if not self.reference.is_late and self._may_be_low(may_be_plain):
            so_far = np.tri(proofs.size, dtype=np.bool_)
            proofs = self._proves(self.log_odds(self.agreement_in(so_far, self.share_to_come)))
            if may_be_plain:
                light = (trace.irradiance_w_m2 * trace.span_h).cumsum() / 1000
                latest = so_far & (light[:, None] - light < thresholds.plain_light_kwh_m2)
                seen = self.agreement_in(latest, 0.0)
                spread = 3.5 * self.cusum.baseline.noise.sigma(seen)
                is_deep = 1 - seen.ratio / self.held_to >= np.maximum(thresholds.plain_loss, spread)
                proofs |= is_deep & (light >= thresholds.plain_light_kwh_m2)
                # An inverter that says that it holds back needs no statistics, only a real loss.
                is_short = trace.power_w < (1 - thresholds.plain_loss) * trace.expected_w
                is_held = (trace.derating > 0) & is_short
                proofs |= is_held & ((is_held * trace.span_h).cumsum() >= thresholds.reported_h)
        return proofs

    @property
    def is_proven_by_whole_day(self) -> bool:
        is_whole = self.is_final and self.has_evidence
        return is_whole and (self.is_creeping or bool(self._proves(self.odds)))

    def _may_be_low(self, may_be_plain: bool) -> bool:
        """Running totals show at little cost that most days need no closer look."""
        trace = self.trace
        lost_wh = (trace.expected_w * (self.held_to - self.step / 2) - trace.power_w) * trace.span_h
        return bool(((lost_wh if may_be_plain else lost_wh.cumsum()) > 0).any())

    def _proves(self, odds: Floats) -> Mask:
        is_proof = (odds > 0) & (self.cusum.scores + odds >= self.alert_score)
        return np.asarray(is_proof.any(axis=-1))

    def after_day(
        self, is_cleared: bool, drift_per_day: float, thresholds: BaselineThresholds
    ) -> Cusum:
        """The detector for tomorrow. `is_cleared` has the day and those held learned at once."""
        cusum, limits = self.cusum, self.thresholds
        scores = np.zeros(1) if is_cleared else np.maximum(cusum.scores + self.odds, 0)
        held = [*cusum.held, HeldDay(self.noon_s, self.today, self.trace)]
        losses = (*cusum.daily_losses[1 - _REMEMBERED_DAYS :], self.loss_with_creep)
        losses = losses if self.today.clarity > 0.7 else cusum.daily_losses
        baseline, gain, gain_days = cusum.baseline, cusum.gain, cusum.gain_days
        steady_s, first_level = cusum.steady_s, baseline.level
        # Against the clear sky every dull day leaves some size of loss a little likelier.
        is_suspect = scores.max() > (1 if self.reference.is_upper_bound else 0)
        while len(held) > (limits.held_days if is_suspect else 0):
            noon_s, seen, _ = held.pop(0)
            seen = seen._replace(ratio=seen.ratio * first_level / baseline.level)
            learned = baseline.with_day(noon_s, seen, self.precision, thresholds)
            gain, baseline = (1 + gain) * learned.level / baseline.level - 1, learned
            if gain <= self.step:
                gain_days = 0
            elif not gain_days:
                is_sudden = noon_s - steady_s < _SUDDEN_DAYS * DAY_S
                gain_days = limits.sudden_gain_days if is_sudden else limits.slow_gain_days
            else:
                gain_days -= drift_per_day > 0
            is_established = gain > self.step and not gain_days
            if baseline.days <= thresholds.learning_days or is_established:
                gain = 0.0
            elif not (gain_days and self.is_in_plane):
                gain -= min(max(gain, -drift_per_day), drift_per_day)
            if abs(gain) <= baseline.noise.good_day:
                steady_s = noon_s
        moved = first_level / baseline.level
        kept = tuple(
            d._replace(agreement=d.agreement._replace(ratio=d.agreement.ratio * moved))
            for d in held
        )
        return replace(
            cusum,
            baseline=baseline,
            scores=scores,
            held=kept,
            gain=gain,
            gain_days=gain_days,
            steady_s=steady_s,
            daily_losses=losses,
        )


def _misfit(error: Floats, freedom: float) -> Floats:
    """The negative log of Student's density, but for a constant."""
    return (freedom + 1) / 2 * np.log1p(error**2 / freedom)


def _odds_under_clouds(
    ratio: Floats, sigma: Floats, clarity: Floats, skew: Floats, losses: Floats, freedom: float
) -> Floats:
    """A day's best hours either show the plant's level, or clouds have put them anywhere below.

    Anywhere means evenly in the logarithm, so that a dull day counts neither way.
    """

    def log_likelihood(log_level: Floats | float) -> Floats:
        error = (np.log(ratio) - log_level) / sigma
        in_sun = 0.38 / sigma * np.exp(-_misfit(error, freedom))
        under_cloud = 0.7 * np.exp(
            skew * np.minimum(error * sigma, 0) - _misfit(np.maximum(error - 1, 0), freedom)
        )
        return np.log(clarity * in_sun + (1 - clarity) * under_cloud)

    return log_likelihood(np.log1p(-losses)) - log_likelihood(log(1))
