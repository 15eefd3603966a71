"""Underperformance, from suspicion to proof.

Each day adds its log-odds of a loss to a score that cannot fall below zero (Page's CUSUM). While
the score is above zero, days are held back from learning. If it returns to zero they were noise,
and are learned; if it reaches the threshold they were the start of a loss.

The level follows the last few days, so a slow loss would be learned. `gain` adds up the level's
moves, less what seasons explain: far below zero it is a creeping loss, and above zero it is a
gain, which may end without alarm.
"""

from dataclasses import dataclass, field
from functools import cached_property
from math import exp, nan
from typing import NamedTuple

import numpy as np

from agent.estimators.solar.geometry import Floats, Mask
from agent.monitor.detection.odds import (
    CLEAR_SKY_LOSSES,
    CloudModel,
    DayShape,
    day_shape,
    odds_of_step,
    odds_under_clouds,
    sigmas_for,
)
from agent.monitor.detection.trace import Trace
from agent.monitor.expected.agreement import Agreement, AgreementThresholds, Hours, agreement
from agent.monitor.expected.baseline import Baseline, BaselineThresholds
from agent.monitor.expected.references import Precision, Reference
from agent.monitor.intervals.samples import DAY_S

_REMEMBERED_DAYS = 30
_NEW_PLANT_DAYS = 14
_SUDDEN_DAYS = 4.5


@dataclass(frozen=True)
class CusumThresholds:
    """Chosen on the plants and roofs of the detection benchmark."""

    alert_score: float = 7.0
    late_alert_score: float = 5.5
    """For references that are judged once a day, and so have fewer chances to err."""
    sunless_score: float = 4.9
    """Against the clear sky, only sunshine raises a score above this, since a monsoon or a northern
    winter looks like any loss."""
    sunless_odds: float = 1.5
    """The most that a day with no sunshine gives."""
    step_in_noises: float = 3.0
    """The loss to look for, in standard deviations of a bright day."""
    largest_step: float = 0.2
    """Owners want to hear of this much, however long it takes."""
    slack: float = 0.2
    """The share of that loss which is overlooked."""
    lasting_error: float = 0.17
    """So is this share of a day's sigma, which a season repeats from day to day."""
    beam_error: float = 0.3
    """And this much for each unit of broken cloud, on a day that is full of it."""
    rating_step: float = 0.24
    """Ratings say little about wiring, dirt and tolerances, so only a wide miss counts."""
    most_doubtful_odds: float = 3.0
    """Of one day that bright haze, or the end of a gain, could explain."""
    other_sky_misfit: float = 0.08
    """A distant reference whose hours differ by this share had other clouds, and counts little."""
    unseen_gain: float = 0.04
    """So much of a slow gain may be dirt on the sensor, which can go in a day."""
    clouds: CloudModel = field(default_factory=CloudModel)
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
    odds: Floats
    trace: Trace


class Cusum(NamedTuple):
    """The detector of one array against one reference."""

    baseline: Baseline
    is_rated: bool = False
    """The baseline began as the site file's, so it can judge from the first day."""
    scores: Floats = np.zeros(1)
    """One for each size of loss that is looked for."""
    held: tuple[HeldDay, ...] = ()
    gain: float = 0.0
    gain_days: int = 0
    """For how much longer the gain is remembered."""
    gain_may_end: bool = False
    """At once and in full, since it came at once, or the sensor is known to read low."""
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


@dataclass
class Comparison:
    """One array's day, or its day so far, against one reference."""

    array: str
    reference: Reference
    precision: Precision
    is_in_plane: bool
    can_judge: bool
    is_distant: bool
    """Whether the reference has proved to stand under other clouds."""
    may_be_snow: bool
    cusum: Cusum
    noon_s: float
    trace: Trace
    share_to_come: Floats
    """Of the day's light, after each interval."""
    sun_up: Floats
    diffuse_w_m2: Floats
    """As `PlaneTerms` has it."""
    is_final: bool
    thresholds: CusumThresholds
    agreement_thresholds: AgreementThresholds

    @cached_property
    def today(self) -> Agreement:
        to_come = 0.0 if self.is_final or not self.trace.time_s.size else self.share_to_come[-1]
        return self.agreement_in(np.ones((), dtype=np.bool_), to_come)

    @cached_property
    def has_evidence(self) -> bool:
        is_due = self.is_final or not self.reference.is_late
        return is_due and self.trace.time_s.size >= 3 and bool(self.today.ratio >= 0)

    @property
    def has_one_witness(self) -> bool:
        """Then that one's gain looks the same as this one's loss."""
        return self.reference.is_relative and len(self.reference.sources) == 1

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
        sigma = self.cusum.baseline.noise.good_day
        # Where noise averages out in a week, a tenth is still worth looking for.
        noise = self.thresholds.step_in_noises * (sigma if self.is_distant else min(sigma, 0.028))
        return min(max(self.precision.least_step, noise, lag), self.thresholds.largest_step)

    @property
    def alert_score(self) -> float:
        thresholds = self.thresholds
        return thresholds.late_alert_score if self.reference.is_late else thresholds.alert_score

    @cached_property
    def held_to(self) -> float:
        """The share of the level that will do. A gain may end, so the level before it counts."""
        return min((1 + self.step / 3) / (1 + self._passing_gain), 1.0)

    @property
    def _passing_gain(self) -> float:
        cusum = self.cusum
        return cusum.gain if cusum.gain_may_end else min(cusum.gain, self.thresholds.unseen_gain)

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
        # In midwinter's low light the level sinks by itself.
        least = max(least, 2 * self.cusum.baseline.noise.good_day)
        return -self.cusum.gain > least and bool(-self.cusum.gain * self.today.light_kwh_m2 > 0.2)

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

    def odds_of_step(self, seen: Agreement, step: float = nan, slack: float = nan) -> Floats:
        """Of a loss of `step` against one of `slack`; by default, of the one looked for."""
        thresholds, ratio = self.thresholds, seen.ratio / self.held_to
        if step != step:
            # While days are held the level stands still, but the season does not.
            drift = thresholds.seasonal_drift_per_day * max(len(self.cusum.held) - 2, 0)
            step, slack = self.step + drift, thresholds.slack * self.step + drift
        sigma = self.cusum.baseline.noise.sigma(seen)
        lasting = thresholds.lasting_error * sigma + seen.unfamiliar / 2
        most = np.where(1 - ratio < self._passing_gain, thresholds.most_doubtful_odds, np.inf)
        if not self.is_in_plane:
            # A steep roof rests on the beam, which other planes can only guess under broken cloud.
            broken = np.sqrt(seen.noise_factors[..., 3])
            lasting = lasting + thresholds.beam_error * np.maximum(np.minimum(broken, 1) - 0.55, 0)
            most = np.where(broken > 0.7, thresholds.most_doubtful_odds, most)
        if self.is_distant:
            same_sky = np.exp(-seen.misfit / thresholds.other_sky_misfit)
            depth = 1 / np.maximum(ratio, 0.05 if self.may_be_snow else 0.3)
            most = np.minimum(most, depth + 2.25 * np.minimum(seen.light_kwh_m2, 4) * same_sky)
        return np.minimum(odds_of_step(ratio, sigma, step, np.maximum(lasting, slack)), most)

    def odds_under_clouds(self, losses: Floats) -> Floats:
        ratio = float(self.today.ratio * np.exp(self.today.unfamiliar / 2)) / self.held_to
        return odds_under_clouds(ratio, self.sigma, self._shape, losses, self.thresholds.clouds)

    @cached_property
    def _shape(self) -> DayShape:
        ratio, clarity = float(self.today.ratio), float(self.today.clarity)
        return day_shape(self.trace, ratio, clarity, self.sun_up, self.diffuse_w_m2)

    @cached_property
    def odds(self) -> Floats:
        """One for each of the CUSUM's scores."""
        if self.reference.is_upper_bound:
            return self.odds_under_clouds(CLEAR_SKY_LOSSES)
        return self.odds_of_step(self.today)[None]

    def proofs(self, may_be_plain: bool) -> Mask:
        """For each interval, whether the day up to its end completes the proof of a loss.

        With `may_be_plain`, a deep loss through some hours of good light is proof by itself.
        """
        trace, thresholds = self.trace, self.thresholds
        proofs = np.zeros(trace.time_s.size, dtype=np.bool_)
        if not self.reference.is_late and self._may_be_low(may_be_plain):
            so_far = np.tri(proofs.size, dtype=np.bool_)
            odds = self.odds_of_step(self.agreement_in(so_far, self.share_to_come))
            proofs = self._proves(odds[:, None])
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
        trace, cusum, least = self.trace, self.cusum, self.step / 2
        if not may_be_plain:
            sigmas = sigmas_for(max(self.alert_score - cusum.scores[0], 0))
            least = max(least, 1 - exp(-sigmas * cusum.baseline.noise.least_sigma))
        lost_wh = (trace.expected_w * self.held_to * (1 - least) - trace.power_w) * trace.span_h
        if may_be_plain:
            return bool((lost_wh > 0).any())
        light_kwh_m2 = (trace.irradiance_w_m2 * trace.span_h).cumsum() / 1000
        first = light_kwh_m2.searchsorted(self.agreement_thresholds.least_light_kwh_m2)
        return bool((lost_wh.cumsum()[first:] > 0).any())

    def _scores_after(self, odds: Floats) -> Floats:
        before, limits = self.cusum.scores, self.thresholds
        if self.reference.is_upper_bound:
            room = np.maximum(limits.sunless_score - before, 0)
            odds = np.minimum(odds, room + np.maximum(odds - limits.sunless_odds, 0))
        return np.maximum(before + odds, 0)

    def _proves(self, odds: Floats) -> Mask:
        is_proof = (odds > 0) & (self._scores_after(odds) >= self.alert_score)
        return np.asarray(is_proof.any(axis=-1))

    def after_day(
        self, is_cleared: bool, drift_per_day: float, thresholds: BaselineThresholds
    ) -> Cusum:
        """The detector for tomorrow. `is_cleared` has the day and those held learned at once."""
        cusum, limits = self.cusum, self.thresholds
        scores = np.zeros(1) if is_cleared else self._scores_after(self.odds)
        held = [*cusum.held, HeldDay(self.noon_s, self.today, self.odds, self.trace)]
        losses = (*cusum.daily_losses[1 - _REMEMBERED_DAYS :], self.loss_with_creep)
        losses = losses if self.today.clarity > 0.7 else cusum.daily_losses
        baseline, gain, gain_days = cusum.baseline, cusum.gain, cusum.gain_days
        steady_s, first_level, may_end = cusum.steady_s, baseline.level, cusum.gain_may_end
        # Against the clear sky every dull day leaves some size of loss a little likelier.
        is_suspect = scores.max() > (1 if self.reference.is_upper_bound else 0)
        while len(held) > (limits.held_days if is_suspect else 0):
            noon_s, seen, *_ = held.pop(0)
            seen = seen._replace(ratio=seen.ratio * first_level / baseline.level)
            learned = baseline.with_day(noon_s, seen, self.precision, thresholds)
            gain, baseline = (1 + gain) * learned.level / baseline.level - 1, learned
            if gain <= self.step:
                gain_days, may_end = 0, False
            elif not gain_days:
                may_end = noon_s - steady_s < _SUDDEN_DAYS * DAY_S
                gain_days = limits.sudden_gain_days if may_end else limits.slow_gain_days
            else:
                gain_days, may_end = gain_days - (drift_per_day > 0), may_end or not drift_per_day
            is_established = gain > self.step and not gain_days
            if baseline.days <= thresholds.learning_days or is_established:
                gain = 0.0
            elif not (gain_days and self.is_in_plane):
                gain -= min(max(gain, -drift_per_day), drift_per_day)
            if abs(gain) <= baseline.noise.good_day:
                steady_s = noon_s
        if len(held) == limits.held_days and not self.reference.is_late:
            # A day that has been learned no longer counts against the plant.
            latest_first = np.cumsum([day.odds for day in reversed(held)], axis=0)
            scores = np.minimum(scores, latest_first.max(axis=0, initial=0))
        moved = first_level / baseline.level
        kept = tuple(
            d._replace(agreement=d.agreement._replace(ratio=d.agreement.ratio * moved))
            for d in held
        )
        return cusum._replace(
            baseline=baseline,
            scores=scores,
            held=kept,
            gain=gain,
            gain_days=gain_days,
            gain_may_end=may_end,
            steady_s=steady_s,
            daily_losses=losses,
        )
