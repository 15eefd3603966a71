"""One array's day against one reference: its odds of a loss, and when they prove one."""

from dataclasses import dataclass
from functools import cached_property
from math import exp, nan

import numpy as np

from agent.estimators.solar.geometry import Floats, Mask
from agent.monitor.detection.cusum import Cusum, CusumThresholds
from agent.monitor.detection.odds import (
    CLEAR_SKY_LOSSES,
    DayShape,
    day_shape,
    odds_of_step,
    odds_under_clouds,
    sigmas_for,
)
from agent.monitor.detection.trace import Trace
from agent.monitor.expected.agreement import Agreement, AgreementThresholds, Hours, agreement
from agent.monitor.expected.channels import input_of
from agent.monitor.expected.references import Precision, Reference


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
    def misses_clouds(self) -> bool:
        """Like the clear sky, a forecast that errs on its best days takes smog for sunshine."""
        is_rough = self.cusum.baseline.noise.sunny_sigma > self.thresholds.rough_sigma
        return self.reference.is_upper_bound or (self.reference.is_late and is_rough)

    @property
    def has_one_witness(self) -> bool:
        """Then that one's gain looks the same as this one's loss."""
        return self.reference.is_relative and len(self.reference.sources) == 1

    @property
    def has_one_neighbour(self) -> bool:
        """A whole inverter, set against just one other."""
        return self.has_one_witness and not input_of(self.array)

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
        if not self.is_distant:
            sigma = min(sigma, max(0.028, sigma - 0.007))
        noise = self.thresholds.step_in_noises * sigma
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
        return cusum.gain if cusum.gain_days else min(cusum.gain, self.thresholds.unseen_gain)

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
            if self.misses_clouds:
                depth, same_sky = np.minimum(depth, 1.2), same_sky**3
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

    def scores_after(self, odds: Floats) -> Floats:
        before, limits = self.cusum.scores, self.thresholds
        if self.misses_clouds:
            room = np.maximum(limits.sunless_score - before, 0)
            odds = np.minimum(odds, room + np.maximum(odds - limits.sunless_odds, 0))
        return np.maximum(before + odds, 0)

    def _proves(self, odds: Floats) -> Mask:
        is_proof = (odds > 0) & (self.scores_after(odds) >= self.alert_score)
        return np.asarray(is_proof.any(axis=-1))
