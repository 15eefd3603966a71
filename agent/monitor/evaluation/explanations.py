"""What else than a fault could explain a seeming loss: the sensor, a clock or the season."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import nan

import numpy as np

from agent import wording
from agent.estimators.solar.geometry import Mask
from agent.monitor.detection.comparison import Comparison
from agent.monitor.detection.loss import LossEvent
from agent.monitor.detection.trace import Trace
from agent.monitor.diagnosis.signature import InputChange, Signature
from agent.monitor.evaluation.frames import CUT_VOLTAGE, DayFrames
from agent.monitor.evaluation.plant import Plant
from agent.monitor.expected.channels import array_channel, input_of
from agent.monitor.expected.references import Sky
from agent.monitor.expected.roofs import TYPICAL_PEAK_W_M2
from agent.monitor.intervals.samples import DAY_S
from agent.monitor.quality import sensors
from agent.monitor.quality.screening import DataFault

_OPEN_CIRCUIT_H = 1.5


@dataclass
class Explanations:
    plant: Plant
    frames: DayFrames
    sky: Sky
    """At the day's intervals."""
    inverter: str
    comparisons: list[Comparison]
    is_unsettled: Mask
    """For each interval: its power may yet prove dead or stuck."""

    def entitled(self, comparisons: list[Comparison]) -> list[Comparison]:
        """Those that may raise a loss: all but the noisier rivals of a sensor."""
        seen = [c for c in comparisons if c.trace.time_s.size >= 3]
        sensed = (c.cusum.baseline.noise.good_day for c in seen if c.reference.kind == "sensor")
        least = min(sensed, default=np.inf)
        return [c for c in seen if input_of(c.array) or c.cusum.baseline.noise.good_day <= least]

    def proofs(self, comparison: Comparison) -> Iterator[tuple[float, Trace]]:
        """Each time at which the loss was proven, with the day up to then."""
        day, intervals, trace = self.frames.day, self.frames.intervals, comparison.trace
        # Large plants have bad hours now and then, so a second witness must bear those out.
        has_witness = bool(input_of(comparison.array) or trace.derating.any())
        is_proven = comparison.proofs(has_witness or comparison.cusum.is_newly_rated)
        if input_of(comparison.array):
            is_proven |= self._is_open_circuit(comparison)
        for row in is_proven.nonzero()[0]:
            interval = intervals.time_s.searchsorted(trace.time_s[row])
            if intervals.end_s[interval] <= day.until_s and not self.is_unsettled[interval]:
                so_far = trace.where(slice(row + 1))
                if not (comparison.has_one_neighbour and so_far.where(slice(-4, None)).loss < 0.25):
                    yield float(intervals.end_s[interval]), so_far
                elif comparison.is_final:  # Only the whole day tells which of the two has moved.
                    yield day.day.end_s, so_far
        if comparison.is_proven_by_whole_day:
            yield day.day.end_s, trace

    def _is_open_circuit(self, comparison: Comparison) -> Mask:
        """For each interval: an input has long been without voltage while its inverter runs.

        Shade, snow and limits all leave a voltage, so this needs no baseline.
        """
        trace, means = comparison.trace, self.frames.intervals
        own = self.frames.day.inverters[self.inverter].inputs.get(input_of(comparison.array))
        usual_v = self.plant.model.input_voltage_v.get(comparison.array)
        if not (own and usual_v) or trace.power_w.all():
            return np.zeros(trace.time_s.size, dtype=np.bool_)
        voltage_v = means.highest(own.voltage_v)[means.time_s.searchsorted(trace.time_s)]
        is_cut = (voltage_v < CUT_VOLTAGE * usual_v) & (trace.power_w == 0)
        return np.asarray(is_cut & ((is_cut * trace.span_h).cumsum() >= _OPEN_CIRCUIT_H))

    def signature(self, event: LossEvent, comparison: Comparison, today: Trace) -> Signature:
        trace, gain = event.latest(today), comparison.cusum.gain
        if comparison.is_creeping:
            trace = trace._replace(expected_w=trace.expected_w / (1 + gain))
        if comparison.reference.is_upper_bound:
            trace = _in_sunshine(trace, event.loss)
        until_s = today.time_s[-1]
        beside = next((c for c in self.comparisons if c.reference.kind == "neighbours"), None)
        is_apart = (
            comparison.reference.is_relative or beside is None or beside.cusum.baseline.days < 2
        )
        today_s_loss = 1 - (1 - today.loss) * min(1 + gain, 1)
        if comparison.reference.is_upper_bound:
            today_s_loss = comparison.loss
        return Signature(
            trace,
            self.frames.day.day.start_s,
            [*event.daily_losses, today_s_loss],
            self.frames.may_be_snow(),
            self.frames.dawn_c,
            self.plant.thresholds.diagnosis,
            self._weakest_input(event, event.since_onset(today).hit_hours(), until_s),
            nan
            if is_apart or not beside
            else _until(event.since_onset(beside.trace), until_s).loss,
        )

    def _weakest_input(
        self, event: LossEvent, hours: tuple[int, ...], until_s: float
    ) -> InputChange | None:
        traces = {
            c.array: _until(event.since_onset(c.trace), until_s)
            for c in self.comparisons
            if input_of(c.array)
        }
        traces = {a: t.where(t.is_in(hours)) for a, t in traces.items()}
        losses = {array: trace.loss for array, trace in traces.items() if trace.loss == trace.loss}
        if not losses:
            return None
        array = event.array if event.array in losses else max(losses, key=losses.__getitem__)
        name, trace = input_of(array), traces[array]
        means, rows = self.frames.intervals, self.frames.intervals.time_s.searchsorted(trace.time_s)
        explained, relative_voltage = losses[array], 1.0
        if not input_of(event.array):
            total_w = np.nansum(means.mean(self.frames.power_w[array_channel(self.inverter)])[rows])
            lost_w = float((trace.expected_w - trace.power_w).sum())
            explained = lost_w / (total_w + max(lost_w, 0) + 1e-9)
        inputs = self.frames.day.inverters[self.inverter].inputs
        if name in inputs and (usual_v := self.plant.model.input_voltage_v.get(array)):
            voltage_v = means.mean(inputs[name].voltage_v)[rows]
            if (is_running := (trace.power_w > 0.05 * trace.expected_w) & (voltage_v > 0)).any():
                relative_voltage = float(np.median(voltage_v[is_running])) / usual_v
        if face := self.plant.layouts[self.inverter].input_arrays.get(name):
            name = f"{name} ({face})"
        is_panel = len(input_of(array)) > 3 and len(traces) > 3
        return InputChange(name, 1 - losses[array], relative_voltage, explained, is_panel)

    def is_seasonal(self, loss: Signature, comparison: Comparison) -> bool:
        """Whether a loss has grown with the sun's path, as shade and a wrong plane make one.

        It must spare some hours or dull light, unless no sensor in the plane can vouch for the
        geometry. In a later year, it must also have been there the year before.
        """
        if (loss.hit.derating > 0).any() or loss.is_capped or comparison.cusum.rests_on_ratings:
            return False
        if not (
            loss.is_gradual or loss.is_long_ramp or loss.loss < comparison.precision.shape_error / 2
        ):
            return False
        before = self._loss_a_year_ago(loss, comparison)
        if before == before:
            return before > loss.loss / 2
        return loss.is_patchy or (
            not comparison.is_in_plane and loss.is_long_ramp and not loss.is_even_under_cloud
        )

    def _loss_a_year_ago(self, loss: Signature, comparison: Comparison) -> float:
        """What today's baseline would have made of those days, at the hours that are hit."""
        history, array = self.plant.model.history, comparison.array
        days = np.abs(self.frames.noon_s - history.noon_s - 365 * DAY_S) < 8 * DAY_S
        days &= history.is_healthy(array)
        if days.sum() < 4:
            return nan
        sky = self.plant.sky(history.frame(days))
        conditions = sky.conditions(array, comparison.reference)
        ratios = sky.frame[array] / (comparison.cusum.baseline.power_w(conditions) + 1e-9)
        if comparison.is_creeping:
            ratios *= 1 + comparison.cusum.gain
        is_alike = np.isin(conditions.solar_hour.astype(int), loss.trace.hit_hours())
        is_alike &= (conditions.sunshine > 0.5) & (ratios > 0)
        share = 0.85 if comparison.reference.is_upper_bound else 0.5
        return 1 - float(np.quantile(ratios[is_alike], share)) if is_alike.sum() >= 4 else nan

    def is_contradicted(self, comparison: Comparison, event: LossEvent, so_far: Trace) -> bool:
        """What falls short of a clear sky, but not of what saw the clouds, was cloud. And where
        one of two inputs loses, the other must seem to gain."""
        others = [c for c in self.comparisons if c is not comparison]
        if comparison.reference.is_upper_bound:
            judged = (c for c in others if c.array == event.array and c.can_judge)
            return any(other.has_evidence and other.loss < event.loss / 2 for other in judged)
        if not input_of(event.array) or len(comparison.reference.sources) > 1 or event.loss > 0.9:
            return False
        twins = (c for c in others if c.array in comparison.reference.sources)
        seen_s = event.since_onset(so_far).time_s
        losses = (c.trace.where(np.isin(c.trace.time_s, seen_s)).loss for c in twins)
        return any(1 - loss < 1 / (1 - 0.6 * event.loss) for loss in losses)

    def only_neighbour_gained(self, comparison: Comparison) -> bool:
        """By a cloudless day on which this inverter did as well as ever."""
        skies = (c for c in self.comparisons if c.reference.is_upper_bound and c.has_evidence)
        return comparison.has_one_neighbour and any(
            c.today.clarity > 0.7 and c.loss_with_creep < 0 and c.can_judge for c in skies
        )

    def witness_was_repaired(self, comparison: Comparison, event: LossEvent, today: Trace) -> bool:
        """Whether the only other array now outshines a clear sky, which this one still matches."""
        is_its_reference = comparison.reference.key == event.reference
        if not (comparison.has_one_witness and is_its_reference and event.loss > 0.15):
            return False
        today = event.since_onset(today)
        rows = self.frames.intervals.time_s.searchsorted(today.time_s)
        index, ratio = (
            self.sky.index(comparison.reference)[0][rows],
            today.power_w / today.expected_w,
        )
        is_sign = (index > 1.2) & (index * ratio > 0.9) & (ratio < 1 - event.loss / 2)
        # A cloud's bright edge does that too, but not for much of the day.
        high_sun_h = today.span_h * (self.sky.sun.up[rows] > 0.3)
        return bool(high_sun_h @ is_sign >= max(1, 0.4 * high_sun_h.sum()))

    def lag_h(self, comparison: Comparison, trace: Trace) -> float:
        """Of the power behind a sensor that has so far kept step with it."""
        if comparison.reference.kind != "sensor" or not self.is_nearby(comparison):
            return 0.0
        issue = self.plant.model.issues.get((comparison.reference.sources[0], "clock_shift"))
        if issue and issue.is_accepted:
            return 0.0
        return sensors.power_lag_h(trace.time_s, trace.power_w, trace.expected_w)

    def is_nearby(self, comparison: Comparison) -> bool:
        return comparison.cusum.baseline.is_precise(self.plant.thresholds.sensors.nearby_sigma)

    def sensor_reads_high(self, comparison: Comparison, event: LossEvent, today: Trace) -> bool:
        """By a second view of the sky that shows no loss, or by the sensor's own best hours."""
        if comparison.reference.kind != "sensor" or not self.is_nearby(comparison):
            return False
        if event.loss < self.plant.thresholds.sensors.least_drift:
            return False
        for other in self.comparisons:
            is_witness = not (other.reference.is_relative or other.reference.is_upper_bound)
            if is_witness and other is not comparison and other.can_judge:
                seen = other.agreement_in(other.trace.time_s <= today.time_s[-1], 0.0)
                if other.cusum.baseline.noise.sigma(seen) < event.loss / 3:
                    return bool(1 - seen.ratio < event.loss / 3)
        history = self.plant.model.history
        age_days = (event.onset_s - history.noon_s) / DAY_S
        days = (age_days > 0.3) & (age_days < 60)
        past = self.plant.sky(history.frame(days))
        past_index = np.nan_to_num(past.index(comparison.reference)[0])
        index = self.sky.index(comparison.reference)[0]
        rows = np.flatnonzero(
            (self.sky.sun.up > 0.25) & (self.frames.intervals.time_s <= today.time_s[-1])
        )
        rows = rows[self.frames.intervals.time_s[rows] >= event.onset_s]
        is_same_hour = np.abs(past.sun.solar_hour - self.sky.sun.solar_hour[rows, None, None]) < 0.6
        by_day = (past_index * is_same_hour).max(axis=-1, initial=0)
        return sensors.reads_high(index[rows], by_day, event.loss)

    def earliest_onset_s(self, event: LossEvent, until_s: float) -> float:
        """An input cannot be judged while the sun is on it alone, but its inverter may be."""
        whole = self.comparisons[0]
        if not input_of(event.array) or input_of(whole.array) or whole.reference.is_late:
            return event.onset_s
        trace = _until(whole.trace, until_s)
        if not trace.time_s.size or not whole.can_judge:
            return event.onset_s
        onset_s, loss = trace.best_step()
        return min(onset_s, event.onset_s) if loss > 1.5 * whole.step else event.onset_s

    def blame_sensor(self, event: LossEvent) -> None:
        if self.frames.day.is_final and not event.recovery:
            excess = wording.percent(event.loss / (1 - min(event.loss, 0.9)))
            message = f"The irradiance sensor reads about {excess} high, more than the sky gives."
            seen_s = (self.frames.day.until_s,)
            self.frames.faults.append(
                DataFault(event.reference.sources[0], "drift", event.onset_s, seen_s, message)
            )

    def peak_w(self, array: str) -> float:
        size = self.plant.model.roofs[array].w_per_w_m2
        return TYPICAL_PEAK_W_M2 * size if size > 0 else 0.0

    def made_wh(self, array: str, since_s: float) -> float:
        inputs = self.frames.day.inverters[self.inverter].inputs
        power_w = (
            inputs[input_of(array)].power_w
            if input_of(array) in inputs
            else self.frames.power_w[array]
        )
        is_since = self.frames.day.time_s >= since_s
        return float(np.fmax(power_w, 0) @ (self.frames.intervals.sample_span_h * is_since))

    def unjudged_wh(self, trace: Trace, since_s: float) -> float:
        """What the inverter made, free of any limit, in the intervals that the trace lacks."""
        day, intervals = self.frames.inverters[self.inverter], self.frames.intervals
        is_unjudged = np.ones(intervals.time_s.size, dtype=np.bool_)
        is_unjudged[intervals.time_s.searchsorted(trace.time_s)] = False
        is_unjudged = (
            is_unjudged[intervals.of_sample] & ~day.is_held & (self.frames.day.time_s >= since_s)
        )
        return float(np.fmax(day.power_w, 0) @ (intervals.sample_span_h * is_unjudged))


def _until(trace: Trace, until_s: float) -> Trace:
    return trace.where(trace.time_s <= until_s)


def _in_sunshine(trace: Trace, loss: float) -> Trace:
    """Against the clear sky, only intervals near the level of the loss are free of cloud."""
    is_sunny = trace.power_w > 0.85 * (1 - loss) * trace.expected_w
    return trace.where(is_sunny) if is_sunny.sum() >= 3 else trace
