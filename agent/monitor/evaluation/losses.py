"""One inverter's underperformance through a day: proof, cause, lost energy and recovery."""

from dataclasses import dataclass, field
from math import inf

from agent.monitor.alerts import losses
from agent.monitor.alerts.book import AlertBook
from agent.monitor.detection.comparison import Comparison
from agent.monitor.detection.loss import LossEvent, begin_loss, is_minor
from agent.monitor.detection.outage import Stop
from agent.monitor.detection.trace import Trace
from agent.monitor.diagnosis.causes import CAUSES, UNKNOWN, diagnose, snow
from agent.monitor.evaluation.explanations import Explanations
from agent.monitor.evaluation.plant import CLEAR_SKY
from agent.monitor.expected.channels import array_channel, input_of
from agent.monitor.intervals.samples import DAY_S
from agent.readings import Alert

_UNKNOWN_DAYS = 30
_MINOR_AFTER_DAYS = 14


@dataclass
class LossDay:
    """What one day has shown, for the day's results and for what is learned."""

    event: LossEvent | None
    """Still going on."""
    cause: str = "unknown"
    lost_wh: float = 0.0
    earlier_wh: dict[float, float] = field(default_factory=dict)
    """Charged to finished days, by a time within each."""
    minor_wh: float = 0.0
    began: LossEvent | None = None
    accepted: LossEvent | None = None
    repaired_witness: tuple[str, LossEvent] | None = None
    """An array whose gain looked like this loss."""
    has_ended: bool = False
    is_excused: bool = False
    """There was proof of a loss, but of none that deserves an alert."""


class LossFollower:
    def __init__(self, explanations: Explanations, book: AlertBook) -> None:
        self._why, self._book = explanations, book
        self._plant, self._frames = explanations.plant, explanations.frames
        self._inverter, self._thresholds = explanations.inverter, self._plant.thresholds.loss
        self._state = self._plant.model.inverters[self._inverter]
        self._judged = [c for c in explanations.comparisons if c.can_judge or _is_dead_input(c)]
        self._day = LossDay(self._state.loss)

    def follow(self, snowed_in: Stop | None, accepted_s: float | None) -> LossDay:
        day = self._day
        if day.event is None:
            day.event = day.began = self._begin(snowed_in)
        if day.event is None:
            return day
        day.event, comparison = self._with_today(day.event)
        day.cause = day.event.cause
        if accepted_s is not None and self._book.get(self._inverter, losses.KIND):
            self._book.close(self._inverter, losses.KIND, accepted_s, "accepted")
            # Snow is no new normal.
            is_snow = day.event.cause == "snow"
            day.accepted = None if is_snow else day.event
            day.event = day.event._replace(is_silent=True) if is_snow else None
        elif (
            comparison
            and comparison.is_final
            and self._why.witness_was_repaired(comparison, day.event, comparison.trace)
        ):
            self._withdraw(losses.WITNESS_REPAIRED, lost_kwh=0.0)
            self._uncharge(day.event)
            day.repaired_witness = comparison.reference.sources[0], day.event
            day.event, day.began, day.lost_wh = None, None, 0.0
        elif self._frames.day.is_final:
            self._finish_day(day.event, comparison, snowed_in)
        return day

    def _begin(self, snowed_in: Stop | None) -> LossEvent | None:
        candidates = sorted(
            (
                (time_s, rank, c, trace)
                for rank, c in enumerate(self._why.entitled(self._judged))
                for time_s, trace in self._why.proofs(c)
            ),
            key=lambda each: each[:2],
        )
        for time_s, _, comparison, so_far in candidates:
            if snowed_in and snowed_in.lasting_s < time_s:
                break
            if event := self._explained(comparison, so_far, time_s):
                return self._open(event, comparison, time_s)
        if snowed_in is None or not self._frames.day.day.start_s < snowed_in.lasting_s < inf:
            return None
        reference = next((c.reference.key for c in self._judged), CLEAR_SKY)
        event = LossEvent(array_channel(self._inverter), reference, snowed_in.start_s, 1.0)
        cause, reason = snow(self._frames.dawn_c)
        return self._open(event._replace(cause=cause, reason=reason), None, snowed_in.lasting_s)

    def _explained(self, comparison: Comparison, so_far: Trace, time_s: float) -> LossEvent | None:
        """The event with its cause; None if a clock, the season or its smallness explains it."""
        event = begin_loss(comparison, so_far)
        is_whole = time_s >= self._frames.day.day.end_s
        signature = self._why.signature(event, comparison, so_far)
        if not signature.loss > 0 or self._why.lag_h(comparison, so_far):
            return None
        # A new plant's flat top may be its own limit, which takes some sunny days to learn.
        if (
            comparison.cusum.is_newly_rated
            and signature.is_capped
            and not (is_whole or so_far.derating.any())
        ):
            return None
        lost_wh, peak_w = float(signature.trace.lost_wh.sum()), self._why.peak_w(event.array)
        is_small = is_minor(lost_wh, time_s - signature.trace.time_s[0], peak_w, self._thresholds)
        if (
            is_small
            or self._why.is_seasonal(signature, comparison)
            or (is_whole and self._why.only_neighbour_gained(comparison))
        ):
            if is_whole:
                self._day.is_excused = True
                self._day.minor_wh = max(float(so_far.lost_wh.sum()), 0.0) * is_small
            return None
        if self._why.witness_was_repaired(comparison, event, so_far):
            self._day.repaired_witness = comparison.reference.sources[0], event
            return None
        if self._why.is_contradicted(comparison, event, so_far):
            return None
        if self._why.sensor_reads_high(comparison, event, so_far):
            return event._replace(is_silent=True, cause="drift") if is_whole else None
        event = self._diagnosed(event, comparison, so_far)
        return event._replace(onset_s=self._why.earliest_onset_s(event, time_s))

    def _diagnosed(self, event: LossEvent, comparison: Comparison, today: Trace) -> LossEvent:
        cause, reason = diagnose(self._why.signature(event, comparison, today))
        # These two rest on a change, and a plant that is poor from the start has shown none.
        if comparison.cusum.rests_on_ratings and cause in ("lost_string", "soiling"):
            cause, reason = UNKNOWN
        if (
            event.reason
            and cause == "unknown"
            and (event.cause != "snow" or self._frames.may_be_snow())
        ):
            return event
        return event._replace(cause=cause, reason=reason)

    def _open(self, event: LossEvent, comparison: Comparison | None, time_s: float) -> LossEvent:
        if not event.is_silent:
            start_s = min(event.onset_s, time_s)
            self._book.report(
                Alert("underperformance", self._inverter, event.cause, start_s, time_s, "")
            )
            for trace in event.recent if comparison else ():
                lost_wh = self._lost_wh(event, trace)
                self._day.earlier_wh[float(trace.time_s[0])] = lost_wh
                made_wh = event.made_wh + float(trace.power_w @ trace.span_h)
                event = event._replace(lost_wh=event.lost_wh + lost_wh, made_wh=made_wh)
        return event

    def _with_today(self, event: LossEvent) -> tuple[LossEvent, Comparison | None]:
        """Brings the event's size and cause up to date, and its alert with them."""
        comparison = self._comparison_for(event)
        seen = comparison if comparison and comparison.has_evidence else None
        is_new = self._day.began is not None
        is_showing = is_new or (event.odds_of_lasting(seen) > 0 if seen else event.is_showing)
        if seen and is_showing:
            event = event._replace(array=seen.array)
            if event.days < (
                _UNKNOWN_DAYS
                if event.cause in ("unknown", "snow")
                else self._thresholds.diagnosis_days
            ):
                event = self._reconsidered(event, seen)
            is_clear = is_new or seen.today.clarity > 0.7
            if seen.is_final and is_clear and not (is_new and seen.is_creeping):
                loss = seen.loss if seen.reference.is_upper_bound else event.latest(seen.trace).loss
                event = event._replace(loss=loss if loss > 0 else event.loss)
        if event.is_silent:
            if event.cause == "drift":
                self._why.blame_sensor(event)
            return event, seen
        if is_showing and comparison:
            self._day.lost_wh = self._lost_today_wh(event, comparison)
        rests_on_ratings = bool(comparison and comparison.cusum.rests_on_ratings)
        is_over = not is_showing and (not event.is_showing or self._frames.day.is_final)
        message = losses.loss_message(self._inverter, event, not is_over, rests_on_ratings)
        if event.cause == "soiling" and (days := self._state.recent_days):
            daily_wh = 1000 * sum(day.measured_kwh for day in days) / len(days)
            message += losses.when_to_clean(event, self._frames.noon_s, daily_wh)
        lost_kwh = (event.lost_wh + self._day.lost_wh) / 1000
        advice = CAUSES[event.cause].advice
        self._book.update(
            self._inverter,
            losses.KIND,
            cause=event.cause,
            message=message,
            advice=advice,
            lost_kwh=lost_kwh,
        )
        return event, seen

    def _reconsidered(self, event: LossEvent, seen: Comparison) -> LossEvent:
        if event.is_silent or (not seen.is_final and event.days):
            return event
        if seen.is_final and self._why.sensor_reads_high(seen, event, seen.trace):
            self._withdraw(losses.SENSOR_TO_BLAME, lost_kwh=0.0)
            self._uncharge(event)
            return event._replace(is_silent=True, cause="drift")
        return self._diagnosed(event, seen, seen.trace)

    def _comparison_for(self, event: LossEvent) -> Comparison | None:
        """Against the event's own reference if it has data today, and else the best that has."""
        if input_of(event.array):
            inputs = [c for c in self._judged if input_of(c.array)]
            failing = [c for c in inputs if c.has_evidence and c.loss > c.step and c.odds[0] > 0]
            own = [c for c in inputs if c.array == event.array]
            return next(
                iter([c for c in failing if c.array == event.array] or failing or own), None
            )
        whole = [c for c in self._judged if c.array == event.array]
        measured = [c for c in whole if not (c.reference.is_upper_bound or c.reference.is_relative)]
        own = [c for c in whole if c.reference.key == event.reference]
        return next(iter(own or measured or whole), None)

    def _lost_today_wh(self, event: LossEvent, comparison: Comparison) -> float:
        """An input's loss is measured on the whole inverter where that is precise enough."""
        if not input_of(event.array):
            return self._whole_lost_wh(event._replace(reference=comparison.reference), comparison)
        inputs = [c for c in self._judged if input_of(c.array) and c.has_evidence]
        failing = [c for c in inputs if c is comparison or (c.loss > c.step and c.odds[0] > 0)]
        lost_wh = sum(self._lost_wh(event, c.trace) for c in failing)
        whole = next((c for c in self._judged if not input_of(c.array)), None)
        if whole and not whole.reference.is_late:
            trace = event.since_onset(whole.trace)
            if lost_wh > 1.5 * whole.step * (trace.expected_w @ trace.span_h):
                return self._whole_lost_wh(event, whole)
        if 0 < event.loss < 0.8 and len(failing) == 1:
            return self._why.made_wh(event.array, event.onset_s) * event.loss / (1 - event.loss)
        return lost_wh

    def _whole_lost_wh(self, event: LossEvent, whole: Comparison) -> float:
        """An even loss goes on in the hours that the reference cannot judge."""
        lost_wh = self._lost_wh(event, whole.trace)
        if event.cause not in ("lost_string", "soiling") or not lost_wh > 0:
            return lost_wh
        judged = event.since_onset(whole.trace)
        made_wh = float(judged.power_w @ judged.span_h)
        unjudged_wh = self._why.unjudged_wh(judged, event.onset_s)
        return lost_wh * (1 + unjudged_wh / max(made_wh, unjudged_wh, 1e-9))

    def _lost_wh(self, event: LossEvent, trace: Trace) -> float:
        trace = event.since_onset(trace)
        if not event.reference.is_upper_bound:
            return max(float(trace.lost_wh.sum()), 0.0)
        # Under cloud the loss cannot be seen, and is taken to be the same share.
        loss = event.loss if event.cause != "snow" else 0.0
        return float(trace.power_w @ trace.span_h) * loss / (1 - min(loss, 0.9))

    def _finish_day(
        self, event: LossEvent, seen: Comparison | None, snowed_in: Stop | None
    ) -> None:
        day, until_s = self._day, self._frames.day.until_s
        made_wh = self._why.made_wh(array_channel(self._inverter), -inf)
        if day.lost_wh:
            event = event._replace(
                lost_wh=event.lost_wh + day.lost_wh, made_wh=event.made_wh + made_wh
            )
        if event.cause == "snow" and (seen is None or seen.reference.is_upper_bound):
            # Nothing can tell thin snow from cloud, so it is over when the inverter runs.
            is_over = made_wh > 0 and not (snowed_in and snowed_in.end_s == inf)
            end_s = snowed_in.end_s if snowed_in else self._frames.noon_s
            event = event._replace(recovery=inf if is_over else 0.0, recovered_s=end_s)
        elif seen:
            needs_sunshine = event.cause in CAUSES and CAUSES[event.cause].needs_sunshine
            losses_so_far = (*event.daily_losses[-_UNKNOWN_DAYS * 2 :], seen.loss_with_creep)
            event = event.after_day(seen, needs_sunshine, self._thresholds)._replace(
                daily_losses=losses_so_far
            )
        age_s = until_s - event.onset_s
        is_small = is_minor(event.lost_wh, age_s, self._why.peak_w(event.array), self._thresholds)
        day.event = event
        if event.recovery >= self._thresholds.recovery_score:
            has_rained = event.recovered_s - self._plant.model.weather.rain_s < 3 * DAY_S
            message = losses.recovery_message(self._inverter, event, has_rained)
            if seen and event.has_faded(seen):
                self._book.close(
                    self._inverter, losses.KIND, until_s, "unwatched", message=losses.FADED
                )
            else:
                self._book.close(self._inverter, losses.KIND, event.recovered_s, message=message)
            day.event, day.has_ended = None, True
        elif (
            is_small
            and event.days > _MINOR_AFTER_DAYS
            and not event.is_silent
            and event.cause != "snow"
        ):
            self._withdraw(losses.TOO_SMALL)
            day.event, day.has_ended = None, True

    def _uncharge(self, event: LossEvent) -> None:
        since = (day for day in self._state.recent_days if day.start_s + DAY_S > event.onset_s)
        self._day.earlier_wh = {day.start_s + 1: 0.0 for day in since}

    def _withdraw(self, message: str, **fields: float) -> None:
        until_s = self._frames.day.until_s
        self._book.close(
            self._inverter, losses.KIND, until_s, "withdrawn", message=message, **fields
        )


def _is_dead_input(comparison: Comparison) -> bool:
    """It takes no long acquaintance to see that an input gives nothing at all."""
    is_input = bool(input_of(comparison.array))
    return is_input and comparison.has_evidence and bool(comparison.trace.power_w[-3:].sum() == 0)
