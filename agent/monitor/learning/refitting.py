"""When the roofs and the baselines are fitted anew, and to which days."""

from math import inf

import numpy as np

from agent.monitor.detection.cusum import Cusum
from agent.monitor.evaluation.frames import DayFrames
from agent.monitor.evaluation.plant import Plant
from agent.monitor.expected.baseline_fit import PastDays, day_weights, fit_baseline
from agent.monitor.expected.channels import array_channel, inverter_of, sensor_channel
from agent.monitor.expected.references import Conditions, Reference
from agent.monitor.expected.roofs import fit_roofs
from agent.monitor.intervals.samples import DAY_S
from agent.monitor.quality.daylight import apparent_location, utc_offset_h

_ROOF_DAYS = {1, 3, 6, 10, 15, 21}
"""An inverter's first days, after each of which the roofs are fitted."""
_ROOF_EVERY_DAYS = 28, 168
_BASELINE_EVERY_DAYS = 7, 14
"""In the first year, and once the sun holds no surprises."""
_NEW_BASELINE_DAYS = 10

Pairs = list[tuple[str, Reference]]
"""Arrays, each with a reference."""


def refit(plant: Plant, frames: DayFrames, wanted: Pairs, has_changed: bool) -> None:
    """The roofs now and then, and the baselines that are due."""
    model = plant.model
    if not model.history.noon_s.size:
        return
    if has_changed or _roofs_are_due(plant, frames):
        # Under the old roofs first, so that what the new days change counts as a gain.
        known = [(a, r) for a, r in wanted if (a, r.key) in model.cusums]
        _fit_baselines(plant, frames.noon_s, known, True)
        _fit_roofs(plant, frames)
        arrays = (a for name in model.inverters for a in plant.arrays_of(name))
        pairs = ((a, r) for a in arrays for r in plant.references(a))
        wanted = [(a, r) for a, r in pairs if (a, r.key) in model.cusums or (a, r) in wanted]
        for key, cusum in list(model.cusums.items()):
            days = model.inverters[inverter_of(key[0])].days
            if days < plant.thresholds.baseline.learning_days and not cusum.is_rated:
                del model.cusums[key]  # Its errors were those of a roof that was only guessed.
            else:
                model.cusums[key] = cusum.with_stale_shape()
    _fit_baselines(plant, frames.noon_s, wanted, model.days % _every_days(plant) == 0)


def _roofs_are_due(plant: Plant, frames: DayFrames) -> bool:
    model = plant.model
    running = (name for name, day in frames.inverters.items() if (day.power_w > 0).any())
    ages = {model.inverters[name].days for name in running}
    unsized = (a for a in frames.power_w if not model.roofs[a].w_per_w_m2 > 0)
    return (
        bool(ages & _ROOF_DAYS)
        or model.days % _ROOF_EVERY_DAYS[min(ages, default=0) >= 365] == 0
        or any((frames.means[array] > 0).sum() >= 5 for array in unsized)
    )


def _fit_roofs(plant: Plant, frames: DayFrames) -> None:
    model, count = plant.model, plant.model.history.noon_s.size
    step_s, offset_h = frames.intervals.cadence_s, utc_offset_h(frames.day.day.start_s)
    location = apparent_location(plant.layout.location, model.daylight, step_s, offset_h)
    sources = {a: plant.absolute_references(n) for n in model.inverters for a in plant.arrays_of(n)}
    # Every other day will do for a long history.
    past = model.history.frame((count - np.arange(count)) % (1 + count // 150) == 0)
    roofs = fit_roofs(past, location, model.roofs, sources, plant.guesses, plant.thresholds.planes)
    plant.place(location, roofs)


def _every_days(plant: Plant) -> int:
    return _BASELINE_EVERY_DAYS[plant.model.history.noon_s.size >= 365]


def suspected_since_s(plant: Plant, array: str) -> float:
    """A baseline that cannot judge yet goes by the suspicions of those that can."""
    whole = array_channel(inverter_of(array))
    others = ((plant.model.cusums.get((whole, r.key)), r) for r in plant.references(whole))
    suspects = (c for c, r in others if c and c.held and not r.is_late and plant.can_judge(c, r))
    return min((each.held[0].noon_s for each in suspects), default=inf)


def _fit_baselines(plant: Plant, noon_s: float, wanted: Pairs, is_due: bool) -> None:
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
