"""The checks on irradiance sensors that need the model."""

import numpy as np

from agent import wording
from agent.estimators.solar import geometry
from agent.monitor.detection.comparison import Comparison
from agent.monitor.evaluation.explanations import Explanations
from agent.monitor.evaluation.frames import DayFrames
from agent.monitor.evaluation.plant import Plant
from agent.monitor.expected.channels import array_channel, sensor_channel
from agent.monitor.expected.references import Reference, Sky
from agent.monitor.intervals.samples import DAY_S, HOUR_S
from agent.monitor.quality import sensors
from agent.monitor.quality.screening import DataFault

_DEAD_W_M2 = 30.0
_WITNESSES = 3


def leave_out_impossible(plant: Plant, frames: DayFrames, sky: Sky) -> bool:
    """Spikes, and light far too weak for the power. True if anything was left out."""
    before, time_s = len(frames.faults), frames.day.time_s
    for sensor in plant.sensors:
        channel = sensor_channel(sensor)
        if (light_w_m2 := frames.samples.get(channel)) is None:
            continue
        if plant.model.days >= 3:
            is_spike, fault = sensors.spikes(sensor, time_s, light_w_m2, sky.sun.clear_normal_w_m2)
            if fault:
                frames.faults.append(fault)
                frames.leave_out(channel, is_spike)
        for inverter in list(frames.inverters)[:_WITNESSES]:
            if fault := _excess(plant, frames, sky, inverter, sensor):
                frames.faults.append(fault)
                frames.leave_out(channel, time_s >= fault.start_s)
                break
    return len(frames.faults) > before


def _excess(
    plant: Plant, frames: DayFrames, sky: Sky, inverter: str, sensor: str
) -> DataFault | None:
    array, reference = array_channel(inverter), Reference("sensor", (sensor,))
    power_w, light_w_m2 = frames.inverters[inverter].power_w, frames.samples[sensor_channel(sensor)]
    peak_w, thresholds = plant.model.inverters[inverter].peaks.power_w, plant.thresholds.sensors
    is_excess = (light_w_m2 < _DEAD_W_M2) & (power_w > 0.3 * peak_w) & (peak_w > 100)
    cusum = plant.model.cusums.get((array, reference))
    is_precise = (
        cusum
        and plant.can_judge(cusum, reference)
        and cusum.baseline.is_precise(thresholds.nearby_sigma)
    )
    # A cheap test spares most days the transposition.
    if (
        cusum
        and is_precise
        and (power_w > 1.3 * cusum.baseline.w_per_w_m2 * light_w_m2 + 0.1 * peak_w).any()
    ):
        conditions = sky.conditions(array, reference)
        most_w = thresholds.excess * cusum.baseline.power_w(conditions) + 0.1 * peak_w
        # In bright light it is the plant that has grown.
        is_excess |= (power_w > most_w) & ~conditions.is_vague & (conditions.sunshine < 0.5)
    # A battery feeds at night.
    is_excess &= sky.sun.up > 0.1
    return sensors.excess_power(
        sensor, frames.day.time_s, light_w_m2, power_w, is_excess, thresholds
    )


def check_whole_day(why: Explanations, comparison: Comparison) -> bool:
    """Adds the faults that a finished day shows in a sensor. False if it must not be learned."""
    plant, frames, baseline = why.plant, why.frames, comparison.cusum.baseline
    sensor, seen_s = comparison.reference.sources[0], (frames.day.until_s,)
    if baseline.days >= 14 and baseline.noise.good_day >= plant.thresholds.sensors.useless_noise:
        message = "The irradiance does not match the plant's output from one day to the next."
        frames.faults.append(
            DataFault(sensor, "implausible", frames.day.day.start_s, seen_s, message)
        )
    elif lag_h := why.lag_h(comparison, comparison.trace):
        way, span = "behind" if lag_h > 0 else "ahead of", wording.duration(abs(lag_h) * HOUR_S)
        message = f"The power runs about {span} {way} the irradiance, so their clocks differ."
        start_s = float(comparison.trace.time_s[0])
        frames.faults.append(DataFault(sensor, "clock_shift", start_s, seen_s, message))
        return False
    elif low_by := _reads_low_by(why, comparison):
        message = (
            f"The irradiance sensor reads about {wording.percent(low_by)} low: its best hours have "
            "dimmed, but the plant's have not. It may be dirty."
        )
        frames.faults.append(DataFault(sensor, "drift", comparison.cusum.steady_s, seen_s, message))
    return True


def _reads_low_by(why: Explanations, comparison: Comparison) -> float:
    """A gain is a sensor reading low if, beside the sky, the sensor has moved and the plant not."""
    plant, cusum, thresholds = why.plant, comparison.cusum, why.plant.thresholds.sensors
    gain = (1 + cusum.gain) * float(comparison.today.ratio) - 1
    issue = plant.model.issues.get((comparison.reference.sources[0], "drift"))
    if min(gain, cusum.gain) < thresholds.least_drift / 2 or not why.is_nearby(comparison):
        return 0.0
    if issue and not issue.is_over:
        return gain / (1 + gain)
    history, array = plant.model.history, comparison.array
    days = history.is_healthy(array) & (history.noon_s > cusum.steady_s - 182 * DAY_S)
    is_since = history.noon_s[days] > cusum.steady_s
    if cusum.gain < thresholds.least_drift * 0.7 or not 3 <= is_since.sum() <= 45:
        return 0.0
    sky, channel = plant.sky(history.frame(days)), sensor_channel(comparison.reference.sources[0])
    light_w_m2 = sky.conditions(array, comparison.reference).effective_w_m2
    efficiency = sensors.brightness(sky.frame[array], light_w_m2)
    before = efficiency[~is_since & (efficiency > 0)]
    weeks = (np.median(before[i : i + 7]) for i in range(0, before.size - 6, 3))
    # If the plant has been this good before, a loss has ended.
    if not np.nanmedian(efficiency[is_since][-7:]) > max(weeks, default=np.inf) * (
        1 + thresholds.least_drift / 3
    ):
        return 0.0
    remote = (r for r in plant.absolute_references(why.inverter) if r.kind == "remote_weather")
    witness = next(remote, Reference("clear_sky"))
    sky_w_m2 = geometry.irradiance(
        sky.terms(plant.model.roofs[channel].planes), sky.index(witness)[0]
    )
    by_day = sensors.brightness(sky.frame[channel], np.where(sky.frame["span_h"] > 0, sky_w_m2, 0))
    sensor_change = sensors.change(
        by_day[~is_since][-14:], by_day[is_since][-7:], witness.is_upper_bound
    )
    plant_change = sensor_change * float(
        np.nanmedian(efficiency[is_since][-7:]) / np.median(before[-14:])
    )
    return sensors.reads_low_by(sensor_change, plant_change, thresholds)
