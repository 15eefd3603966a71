"""When the roofs and the baselines are fitted anew, and to which days."""

from math import inf

import numpy as np

from agent.monitor.detection.cusum import Cusum
from agent.monitor.evaluation.frames import DayFrames
from agent.monitor.evaluation.plant import Plant
from agent.monitor.expected.baseline import PastDays, day_weights, fit_baseline
from agent.monitor.expected.channels import array_channel, inverter_of, sensor_channel
from agent.monitor.expected.references import Conditions, Reference
from agent.monitor.expected.roofs import fit_roofs
from agent.monitor.intervals.samples import DAY_S
from agent.monitor.quality.daylight import apparent_location, utc_offset_h

_ROOF_DAYS = (1, 3, 6, 10, 15, 21)
"""An inverter's days after which the roofs are fitted; later, every _ROOF_EVERY_DAYS."""
_ROOF_EVERY_DAYS = 28
_BASELINE_EVERY_DAYS = 7
_NEW_BASELINE_DAYS = 10


def refit(
    plant: Plant, frames: DayFrames, wanted: list[tuple[str, Reference]], has_changed: bool
) -> None:
    """The roofs now and then, and the baselines that are due."""
    model, history = plant.model, plant.model.history
    if not history.noon_s.size:
        return
    ages = {
        model.inverters[name].days
        for name, day in frames.inverters.items()
        if (day.power_w > 0).any()
    }
    is_unsized = any(
        not model.roofs[a].w_per_w_m2 > 0 and (frames.means[a] > 0).sum() >= 5
        for a in frames.power_w
    )
    fits_roofs = (
        has_changed
        or is_unsized
        or bool(ages & set(_ROOF_DAYS))
        or model.days % (_ROOF_EVERY_DAYS * (1 if min(ages, default=0) < 365 else 6)) == 0
    )
    if fits_roofs:
        # Under the old roofs first, so that what the new days change counts as a gain.
        _fit_baselines(
            plant, frames.noon_s, [(a, r) for a, r in wanted if (a, r.key) in model.cusums], True
        )
        step_s, offset_h = frames.intervals.cadence_s, utc_offset_h(frames.day.day.start_s)
        location = apparent_location(plant.layout.location, model.daylight[""], step_s, offset_h)
        sources = {
            a: plant.absolute_references(name)
            for name in model.inverters
            for a in plant.arrays_of(name)
        }
        # Every other day will do for a long history.
        days = (history.noon_s.size - np.arange(history.noon_s.size)) % (
            1 + history.noon_s.size // 150
        ) == 0
        roofs = fit_roofs(
            history.frame(days),
            location,
            model.roofs,
            sources,
            plant.guesses,
            plant.thresholds.planes,
        )
        plant.place(location, roofs)
        for key, cusum in model.cusums.items():
            model.cusums[key] = cusum._replace(baseline=cusum.baseline._replace(fitted_s=-inf))
        wanted = [
            (a, r)
            for name in model.inverters
            for a in plant.arrays_of(name)
            for r in plant.references(a)
            if (a, r.key) in model.cusums or (a, r) in wanted
        ]
        # The errors of the first days were those of a roof that was only guessed.
        for key, cusum in list(model.cusums.items()):
            is_new = (
                model.inverters[inverter_of(key[0])].days < plant.thresholds.baseline.learning_days
            )
            if is_new and not cusum.is_rated:
                del model.cusums[key]
    _fit_baselines(plant, frames.noon_s, wanted, model.days % _every_days(plant) == 0)


def _every_days(plant: Plant) -> int:
    """Once a year is known, the sun holds no surprises."""
    return _BASELINE_EVERY_DAYS * (1 if plant.model.history.noon_s.size < 365 else 2)


def suspected_since_s(plant: Plant, array: str) -> float:
    """A baseline that cannot judge yet goes by the suspicions of those that can."""
    whole = array_channel(inverter_of(array))
    others = ((plant.model.cusums.get((whole, r.key)), r) for r in plant.references(whole))
    suspects = (c for c, r in others if c and c.held and not r.is_late and plant.can_judge(c, r))
    return min((each.held[0].noon_s for each in suspects), default=inf)


def _fit_baselines(
    plant: Plant, noon_s: float, wanted: list[tuple[str, Reference]], is_due: bool
) -> None:
    model, history, thresholds = plant.model, plant.model.history, plant.thresholds
    due = {}
    for array, reference in wanted:
        cusum = plant.cusum(array, reference)
        baseline = cusum and cusum.baseline
        is_old = not baseline or noon_s - baseline.fitted_s > (_every_days(plant) + 0.5) * DAY_S
        if is_old or (baseline and baseline.days < _NEW_BASELINE_DAYS) or is_due:
            is_usable = history.is_healthy(array)
            if not (reference.is_relative or reference.is_upper_bound):
                source = reference.sources[0]
                is_usable &= history.is_healthy(
                    sensor_channel(source) if reference.kind == "sensor" else f"ghi/{source}"
                )
            if cusum and plant.can_judge(cusum, reference):
                held_s = cusum.held[0].noon_s if cusum.held else inf
            else:
                held_s = suspected_since_s(plant, array)
            is_usable &= history.noon_s < held_s - DAY_S / 2
            if is_usable.any():
                due[array, reference] = (
                    cusum,
                    day_weights(
                        history.noon_s,
                        is_usable,
                        noon_s + DAY_S * _every_days(plant) / 2,
                        thresholds.baseline,
                    ),
                )
    if not due:
        return
    days = np.logical_or.reduce([weights[0] > 0 for _, weights in due.values()])
    sky = plant.sky(history.frame(days))
    for (array, reference), (cusum, weights) in due.items():
        conditions: Conditions = sky.conditions(array, reference)
        past = PastDays(
            history.noon_s[days],
            sky.frame["span_h"],
            sky.frame[array],
            conditions,
            model.roofs[array].limit_w,
            (weights[0][days], weights[1][days]),
            noon_s,
        )
        fit = fit_baseline(
            cusum.baseline if cusum and cusum.baseline.days else None,
            past,
            reference.is_upper_bound,
            plant.precision(sky, array, reference),
            (thresholds.baseline, thresholds.agreement),
        )
        if fit:
            cusum = cusum or Cusum(fit[0], steady_s=noon_s)
            is_settled = cusum.baseline.days > thresholds.baseline.learning_days
            is_frozen = model.inverters[inverter_of(array)].loss is not None
            gain = (1 + cusum.gain) * fit[1] - 1 if is_settled and not is_frozen else cusum.gain
            model.cusums[array, reference.key] = cusum._replace(baseline=fit[0], gain=gain)
