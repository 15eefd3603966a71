"""One event of underperformance, from its proof to its end."""

from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import numpy as np

from agent.monitor.detection.comparison import Comparison
from agent.monitor.detection.trace import Trace, joined
from agent.monitor.expected.references import Reference
from agent.monitor.intervals.samples import DAY_S, Derating


@dataclass(frozen=True)
class LossThresholds:
    """Chosen so that a repair is told within days, and half a repair is not."""

    recovery_score: float = 5.0
    most_recovery_per_day: float = 3.0
    evidence_days: int = 4
    diagnosis_days: int = 7
    minor_h_per_day: float = 0.015
    """A loss of less than so many hours of the array's peak power a day is not worth an alert."""
    minor_wh_per_day: float = 100.0


class LossEvent(NamedTuple):
    array: str
    reference: Reference
    onset_s: float
    loss: float
    """The share of the array's energy."""
    recent: tuple[Trace, ...] = ()
    """The latest finished days that showed the loss."""
    daily_losses: tuple[float, ...] = ()
    """From some weeks before the onset."""
    cause: str = "unknown"
    reason: str = ""
    is_silent: bool = False
    """It has no alert, because the sensor is to blame or the operator knows of the snow."""
    is_showing: bool = True
    """On the last day that had evidence."""
    has_relapsed: bool = False
    """It came back in sunshine, so dull days prove nothing."""
    days: int = 0
    worst_loss: float = 0.0
    lost_wh: float = 0.0
    """On finished days, like `made_wh`."""
    made_wh: float = 0.0
    recovery: float = 0.0
    recovered_s: float = inf

    def since_onset(self, trace: Trace) -> Trace:
        return trace.where((trace.time_s >= self.onset_s) & (trace.expected_w > 0))

    def latest(self, today: Trace) -> Trace:
        return self.since_onset(joined([*self.recent, today]))

    def odds_of_lasting(self, day: Comparison) -> float:
        """Log-odds that the loss persists. The baseline is frozen, so some drift is allowed."""
        if day.reference.is_upper_bound:
            # A dull day says little either way, and a loss seldom ends by itself.
            return float(day.odds_under_clouds(np.clip([self.loss], 0.15, 0.9))[0]) + 0.7
        slack = min(max((self.worst_loss - 1.5 * day.step) / 3, 0), 0.7 * day.step)
        step = max(day.step, min(3 * day.sigma, 0.6 * self.worst_loss))
        odds = float(day.odds_of_step(day.today, step + slack, slack))
        if odds > 0:
            return odds
        # A sun that stands where it has not been seen to brings shade, and seldom a gain.
        familiar = day.today._replace(unfamiliar=day.today.unfamiliar / 4)
        return min(
            odds, float(day.odds_of_step(familiar, max(step + slack, 0.6 * self.loss), slack))
        )

    def has_faded(self, day: Comparison) -> bool:
        """A string comes back in one step. What shrinks under a new sun is a plane's error."""
        if self.cause != "lost_string" or self.days < 30:
            return False
        weeks_ago = float(np.median(self.daily_losses[-20:-7]))
        return weeks_ago < 0.75 * self.worst_loss and bool(day.today.unfamiliar > weeks_ago / 4)

    def could_show_in(self, trace: Trace) -> bool:
        """Whether there was sunshine at the hours when the loss last struck, and no derating."""
        hours = self.since_onset(self.recent[-1]).hit_hours() if self.recent else ()
        is_test = (trace.sunshine > 0.7) & trace.is_in(hours)
        is_derated = trace.span_h @ (trace.derating > Derating.NONE) > 0.5
        return bool(trace.span_h[is_test].sum() >= 0.3 * len(hours) and not is_derated)

    def limit_lifted_s(self, trace: Trace) -> float | None:
        """When a reported limit last struck, if power has since been well above it at those
        hours. That is proof even under cloud."""
        if not self.recent or _derated(trace).time_s.size:
            return None
        held, hours = _derated(self.recent[-1]), self.recent[-1].hit_hours()
        is_above = trace.power_w > 1.2 * held.power_w.max(initial=0)
        is_test = is_above & trace.is_in(hours)
        is_lifted = held.time_s.size and trace.span_h[is_test].sum() >= 0.3 * len(hours)
        return float(held.time_s[-1]) if is_lifted else None

    def after_day(
        self, day: Comparison, needs_sunshine: bool, thresholds: LossThresholds
    ) -> "LossEvent":
        """With one more day's evidence. It is over once `recovery` reaches the threshold."""
        odds = self.odds_of_lasting(day)
        event = self._replace(days=self.days + 1, worst_loss=max(self.worst_loss, self.loss))
        event = event._replace(is_showing=odds > 0 or not self.days)
        if event.is_showing:
            event = event._replace(recent=(*self.recent, day.trace)[-thresholds.evidence_days :])
            has_relapsed = self.has_relapsed or (
                self.recovery > 1 and day.trace.sunshine.mean() > 0.5
            )
            recovery = max(self.recovery - max(odds, 0), 0.0)
            return event._replace(recovery=recovery, has_relapsed=bool(has_relapsed))
        if self.cause == "curtailment" and (lifted_s := self.limit_lifted_s(day.trace)):
            return event._replace(recovery=inf, recovered_s=lifted_s)
        if (needs_sunshine or self.has_relapsed) and not self.could_show_in(day.trace):
            return event
        gained = inf if self.cause == "snow" else min(-odds, thresholds.most_recovery_per_day)
        recovered_s = self.recovered_s if self.recovery else float(day.trace.time_s[0])
        return event._replace(recovery=self.recovery + gained, recovered_s=recovered_s)


def begin_loss(day: Comparison, so_far: Trace) -> LossEvent:
    """`so_far` is the part of the day that completed the proof."""
    cusum = day.cusum
    onset_s, loss = joined([*(held.trace for held in cusum.held), so_far]).best_step()
    if day.reference.is_upper_bound:
        # Clouds hide the onset, so it is put at the first clear day that showed the loss.
        loss = max(1 - float(day.today.ratio), 0.0)
        size = int((cusum.scores + day.odds).argmax())
        shown = (held for held in cusum.held if held.odds[size] > 1.5)
        onset_s = float(next((held.trace for held in shown), so_far).time_s[0])
    elif day.is_creeping:
        onset_s, loss = cusum.steady_s, -cusum.gain
    else:
        # A loss that keeps to some hours of the day looks like a new step on each.
        for held in reversed(cusum.held):
            if held.odds[0] < day.thresholds.alert_score / 4:
                break
            onset_s = min(onset_s, held.trace.best_step()[0])
    recent = tuple(held.trace for held in cusum.held if held.trace.time_s[-1] >= onset_s)
    return LossEvent(day.array, day.reference.key, onset_s, loss, recent, cusum.daily_losses)


def is_minor(lost_wh: float, span_s: float, peak_w: float, thresholds: LossThresholds) -> bool:
    least_wh = max(thresholds.minor_h_per_day * peak_w, thresholds.minor_wh_per_day)
    return lost_wh < least_wh * max(span_s / DAY_S, 1)


def _derated(trace: Trace) -> Trace:
    return trace.where((trace.derating > Derating.NONE) & (trace.power_w < 0.9 * trace.expected_w))
