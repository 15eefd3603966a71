"""What a finished day teaches of one inverter: its limits, its levels, or that it is at fault."""

from collections.abc import Iterable
from dataclasses import replace
from math import inf, nan

import numpy as np

from agent.monitor.detection.comparison import Comparison
from agent.monitor.detection.cusum import Cusum
from agent.monitor.detection.loss import LossEvent
from agent.monitor.evaluation.explanations import Explanations
from agent.monitor.evaluation.losses import LossDay
from agent.monitor.evaluation.plant import Plant
from agent.monitor.evaluation.sensor_checks import check_whole_day
from agent.monitor.expected.channels import array_channel, input_of, inverter_of, sensor_channel
from agent.monitor.expected.limits import highest
from agent.monitor.intervals.samples import DAY_S
from agent.monitor.learning.levels import cusum_after, drift_per_day
from agent.monitor.learning.refitting import suspected_since_s


def learn_inverter(why: Explanations, loss: LossDay) -> None:
    plant, frames, inverter, model = why.plant, why.frames, why.inverter, why.plant.model
    state, day, limits = (
        model.inverters[inverter],
        frames.inverters[inverter],
        plant.thresholds.limits,
    )
    peaks = state.peaks.with_day(day.power_w, day.columns, day.evident_export_limit_w, limits)
    array = array_channel(inverter)
    model.roofs[array] = model.roofs[array]._replace(limit_w=float(day.limit_w.max()))
    plant.update(inverter, peaks=peaks, days=state.days + bool((day.power_w > 0).any()))
    if day.is_export_limited @ frames.intervals.sample_span_h > 2:
        plant.update(inverter, export_limited_s=frames.noon_s)
    if loss.began:
        _begin_loss(plant, inverter, loss.began, why.comparisons)
    if loss.accepted:
        _accept(why, loss.accepted)
    elif loss.repaired_witness and not loss.event:
        _accept_repair(plant, *loss.repaired_witness)
    elif loss.event:
        _mark_faulty(plant, inverter, loss.event, frames.noon_s)
    elif loss.has_ended:
        _start_afresh(plant, inverter, keeps_noise=True)
    elif all(
        check_whole_day(why, c)
        for c in why.comparisons
        if c.reference.kind == "sensor" and c.has_evidence
    ):
        _learn_healthy_day(why, loss.is_excused)
    else:
        model.history = model.history.with_faulty([array_channel(inverter)], frames.noon_s)


def _learn_healthy_day(why: Explanations, is_excused: bool) -> None:
    plant, frames, inverter, model = why.plant, why.frames, why.inverter, why.plant.model
    judged = [c for c in why.comparisons if c.can_judge]
    entitled = {id(c) for c in why.entitled(judged)}
    for comparison in why.comparisons:
        is_held = not comparison.can_judge and suspected_since_s(plant, comparison.array) < inf
        # Snow that is gone before it is proven teaches nothing, on this roof or on its neighbour's.
        is_odd = comparison.has_evidence and not 0.6 < comparison.today.ratio < 1 / 0.6
        if is_odd and not comparison.reference.is_upper_bound and frames.may_be_snow():
            is_held |= not comparison.can_judge
        if comparison.has_evidence and not is_held:
            is_cleared = is_excused or id(comparison) not in entitled
            cusum = cusum_after(
                comparison, is_cleared, drift_per_day(plant, comparison), plant.thresholds.baseline
            )
            if is_excused and comparison.is_creeping:
                cusum = cusum._replace(gain=0.0)
            model.cusums[comparison.array, comparison.reference.key] = cusum
    day, state = frames.inverters[inverter], model.inverters[inverter]
    first = next((c for c in why.comparisons if not input_of(c.array)), None)
    if (
        first
        and first.has_evidence
        and (
            model.cusums[first.array, first.reference.key].held
            and not first.reference.is_upper_bound
        )
    ):
        return
    light_w_m2 = why.sky.conditions(
        array_channel(inverter), plant.references(array_channel(inverter))[0]
    ).effective_w_m2
    light_w_m2 = np.interp(frames.day.time_s, frames.intervals.time_s, np.fmax(light_w_m2, 0))
    peaks = state.peaks.with_plateau(
        day.power_w, light_w_m2, frames.intervals.sample_span_h, plant.thresholds.limits
    )
    plant.update(inverter, peaks=peaks)
    for name, (power_w, voltage_v) in day.samples.inputs.items():
        channel = array_channel(inverter, name)
        is_running = (power_w > 0.3 * highest(power_w)) & (voltage_v > 0)
        is_running &= ~day.is_held | (channel not in model.input_voltage_v)
        if is_running.any():
            today_v = float(voltage_v[is_running].mean())
            model.input_voltage_v[channel] = (
                2 * model.input_voltage_v.get(channel, today_v) + today_v
            ) / 3


def _begin_loss(
    plant: Plant, inverter: str, event: LossEvent, comparisons: Iterable[Comparison]
) -> None:
    """The days since its onset are unlearned, by the inverter and by those it was a witness for."""
    model, arrays = plant.model, plant.arrays_of(inverter)
    _mark_faulty(plant, inverter, event, event.onset_s)
    model.cusums |= {(c.array, c.reference.key): c.cusum for c in comparisons}
    for (array, reference), cusum in list(model.cusums.items()):
        if array in arrays or reference.kind == "neighbours":
            gain = max(cusum.gain, 0.0) if array in arrays else 0.0
            cusum = cusum.with_stale_shape()._replace(gain=gain)
            model.cusums[array, reference] = (
                cusum._replace(scores=np.zeros(1), held=()) if array in arrays else cusum
            )


def _mark_faulty(plant: Plant, inverter: str, event: LossEvent, since_s: float) -> None:
    is_sensor = event.cause == "drift"
    channels = (
        [sensor_channel(event.reference.sources[0])] if is_sensor else plant.arrays_of(inverter)
    )
    plant.model.history = plant.model.history.with_faulty(channels, since_s)


def _start_afresh(plant: Plant, inverter: str, keeps_noise: bool) -> None:
    for key, cusum in list(plant.model.cusums.items()):
        if inverter_of(key[0]) != inverter:
            continue
        if keeps_noise:
            plant.model.cusums[key] = Cusum(
                cusum.with_stale_shape().baseline,
                cusum.is_rated,
                gain=cusum.gain,
                gain_days=cusum.gain_days,
                steady_s=plant.model.history.noon_s[-1].item(),
            )
        else:
            del plant.model.cusums[key]


def _accept(why: Explanations, event: LossEvent) -> None:
    """The present level is the normal one. An even loss rescales the past; any other drops it."""
    plant, inverter, model = why.plant, why.inverter, why.plant.model
    is_even = event.cause in ("lost_string", "soiling")
    losses = {
        c.array: event.since_onset(c.trace).loss
        for c in reversed(why.comparisons)
        if not c.reference.is_upper_bound
    }
    since_s = (
        max(event.onset_s, why.frames.noon_s - 7 * DAY_S)
        if event.cause != "soiling"
        else why.frames.noon_s - 2 * DAY_S
    )
    for array in plant.arrays_of(inverter):
        factor = (
            1 - event.loss
            if array == event.array
            else nan
            if input_of(array)
            else 1 - losses.get(array, nan)
        )
        model.history = model.history.with_new_normal(
            array, since_s, factor if is_even and factor > 0.05 else nan
        )
    _start_afresh(plant, inverter, keeps_noise=False)
    power_w = why.frames.inverters[inverter].power_w
    today_w = highest(np.where(why.frames.day.time_s >= event.onset_s, power_w, np.nan))
    peaks = model.inverters[inverter].peaks
    if not is_even:
        peak_w = max(
            [today_w, *(highest(event.since_onset(trace).power_w) for trace in event.recent)]
        )
        peaks = replace(peaks, power_w=peak_w, plateau_w=inf)
    plant.update(inverter, ignores_ratings=True, peaks=peaks)
    for key in [key for key in model.cusums if key[1].kind == "neighbours"]:
        del model.cusums[key]


def _accept_repair(plant: Plant, array: str, seeming: LossEvent) -> None:
    """Raises an array's past to its present level, so that it is a fair witness again."""
    model, factor = plant.model, 1 / (1 - min(seeming.loss, 0.95))
    model.history = model.history.with_new_normal(array, seeming.onset_s, factor)
    for key in [key for key in model.cusums if key[0] in (array, seeming.array)]:
        del model.cusums[key]
