"""The likely cause of a loss. Each rule knows one signature; the first that matches speaks."""

from collections.abc import Callable
from math import isnan, nan
from typing import NamedTuple

import numpy as np

from agent import wording
from agent.estimators.solar.geometry import Floats
from agent.monitor.diagnosis.signature import Signature
from agent.monitor.intervals.samples import DAY_S, HOUR_S, Derating


class Cause(NamedTuple):
    advice: str
    needs_sunshine: bool = False
    """A dull day cannot show that it is over."""


CAUSES = {
    "lost_string": Cause(
        "Check the string fuses, connectors and DC isolators, and compare currents."
    ),
    "soiling": Cause("Look at the modules, and wash them if no rain is due."),
    "shade": Cause(
        "At those hours, look for what casts a shadow: growth, a new object, or the next row.", True
    ),
    "snow": Cause("Wait for the snow to slide off, or clear it if that is safe."),
    "curtailment": Cause(
        "Check the inverter's power limit, the export limiter and the grid's orders.", True
    ),
    "heat_derating": Cause(
        "Check the inverter's fan, filters and clearance, and keep the sun off it.", True
    ),
    "unknown": Cause("Look over the modules and the inverter's log, and compare string currents."),
}


class Diagnosis(NamedTuple):
    cause: str
    reason: str


UNKNOWN = Diagnosis("unknown", "The cause is unknown.")


def _typical(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if known.size else nan


def snow(dawn_c: float) -> Diagnosis:
    if isnan(dawn_c) or dawn_c > 5:
        return Diagnosis("snow", "At this time of year, snow is the likely cause.")
    return Diagnosis("snow", f"It was {dawn_c:z.0f} °C at dawn, so snow is the likely cause.")


def _reported_derating(loss: Signature) -> Diagnosis | None:
    derating, inverter_c = loss.hit.derating, _typical(loss.hit.inverter_c)
    if loss.share_of_loss(derating > Derating.NONE) < 0.5:
        return None
    level = wording.power(_typical(loss.hit.power_w))
    is_hot = inverter_c >= loss.thresholds.hot_inverter_c
    is_hot = is_hot or loss.share_of_loss(derating == Derating.HEAT) > 0.4
    if is_hot and loss.share_of_loss(derating == Derating.COMMANDED) <= 0.4:
        heat = "because of heat" if isnan(inverter_c) else f"at {inverter_c:.0f} °C inside"
        return Diagnosis("heat_derating", f"The inverter held back to about {level}, {heat}.")
    return Diagnosis("curtailment", f"The inverter reported a limit, at about {level}.")


def _snow(loss: Signature) -> Diagnosis | None:
    first = loss.hit_days[0]
    began_dark = (
        first.irradiance_w_m2[0] < 0.6 * first.irradiance_w_m2.max() or first.solar_hour[0] < 10
    ) and first.where(slice(2)).loss > 0.5
    is_buried = loss.depth > 0.55 or (loss.depth > 0.3 and not loss.is_even)
    # Snow does not keep to one input for long, and it leaves some light through.
    is_input_dead = loss.weakest_input is not None and loss.weakest_input.relative_power < 0.002
    if (
        loss.may_be_snow
        and (began_dark or loss.loss > 0.8)
        and is_buried
        and not (is_input_dead or loss.is_capped)
    ):
        return snow(loss.dawn_c)
    return None


def _heat(loss: Signature) -> Diagnosis | None:
    """A limit for heat sags as the day warms; a set one is flat, and a dispatched one jumps."""
    if loss.is_on_one_input or not (loss.is_capped or loss.spares_weak_light):
        return None
    held = f"Power stays near {wording.power(_typical(loss.hit.power_w))} however bright it gets"
    inverter_c, air_c = _typical(loss.hit.inverter_c), _typical(loss.hit.air_c)
    if inverter_c >= loss.thresholds.hot_inverter_c:
        return Diagnosis("heat_derating", f"{held}, with the inverter at {inverter_c:.0f} °C.")
    if isnan(inverter_c) and air_c >= loss.thresholds.hot_air_c and 0.02 < loss.misfits[0] < 0.15:
        return Diagnosis("heat_derating", f"{held}, in air of {air_c:.0f} °C.")
    return None


def _capped(loss: Signature) -> Diagnosis | None:
    if not loss.is_capped or loss.is_on_one_input:
        return None
    level = wording.power(_typical(loss.hit.power_w))
    reason = f"Power stays near {level} however bright it gets, as it does under a power limit."
    return Diagnosis("curtailment", reason)


def _shade(loss: Signature) -> Diagnosis | None:
    weakest = loss.weakest_input
    if weakest and weakest.relative_voltage < loss.thresholds.shaded_voltage:
        drop = wording.percent(1 - weakest.relative_voltage)
        return Diagnosis(
            "shade", f"The voltage of input {weakest.name} is {drop} lower, as under a shadow."
        )
    level_miss, share_miss = loss.misfits
    if loss.is_even or not loss.recurs or (level_miss < share_miss and _dispatched(loss)):
        return None
    hours = (loss.hit.time_s - loss.midnight_s) % DAY_S / HOUR_S
    first, last = np.percentile(hours, [10, 90], weights=loss.hit.lost_wh, method="inverted_cdf")
    when = f"between about {wording.clock(first)} and {wording.clock(last)}"
    return Diagnosis("shade", f"The loss comes back in sunshine {when}, as a shadow's does.")


def _lost_input(loss: Signature) -> Diagnosis | None:
    weakest = loss.weakest_input
    if weakest is None or not loss.is_on_one_input or loss.is_gradual:
        return None
    left = f"gives {wording.percent(weakest.relative_power)} of its usual share"
    if weakest.is_panel:
        return Diagnosis("lost_string", f"Panel {weakest.name} {left}.")
    return Diagnosis(
        "lost_string", f"Input {weakest.name} {left}, so a string on it is likely open."
    )


def _dispatched(loss: Signature) -> Diagnosis | None:
    """A grid operator's limit moves about, so it is neither flat nor a steady share."""
    level_miss, share_miss = loss.misfits
    is_erratic = share_miss > 0.08 and level_miss < 1.5 * share_miss
    if is_erratic and loss.spares_weak_light and loss.depth > 0.2:
        reason = "Power is cut to changing levels in the brightest hours, as under a grid's orders."
        return Diagnosis("curtailment", reason)
    return None


def _soiling(loss: Signature) -> Diagnosis | None:
    if (loss.is_gradual and loss.is_even) or (loss.may_be_long_ramp and not loss.is_patchy):
        return Diagnosis("soiling", "The loss has built up day by day, as it does with dirt.")
    if not loss.is_even or loss.loss > 0.5:
        return None
    if loss.weakest_input and loss.weakest_input.explained_loss < 0.3 * loss.loss:
        return Diagnosis("soiling", "All DC inputs lose alike in any light, as they do with dirt.")
    if loss.is_shared_by_neighbours:
        return Diagnosis("soiling", "The other inverters lose as much, as they do after dust.")
    return None


def _even_step(loss: Signature) -> Diagnosis | None:
    if loss.may_be_long_ramp or loss.is_shared_by_neighbours or not loss.is_even:
        return None
    ratios = loss.hit.power_w / loss.hit.expected_w
    is_steady = np.ptp(np.percentile(ratios, [25, 75])) < 0.4 * loss.loss
    if is_steady and loss.loss >= loss.thresholds.least_string:
        reason = "It fell in one step, by the same share in any light, as when a string is lost."
        return Diagnosis("lost_string", reason)
    return None


RULES: tuple[Callable[[Signature], Diagnosis | None], ...] = (
    _reported_derating,
    _snow,
    _heat,
    _capped,
    _shade,
    _lost_input,
    _dispatched,
    _soiling,
    _even_step,
)


def diagnose(loss: Signature) -> Diagnosis:
    if not loss.loss > 0 or not loss.is_hit.any():
        return UNKNOWN
    return next(filter(None, (rule(loss) for rule in RULES)), UNKNOWN)
