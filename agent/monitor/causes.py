"""The likely cause of a loss. Each rule knows one signature; the first that matches speaks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import isnan, nan
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agent.estimators.solar.irradiance import Floats
from agent.monitor.inputs import InputChange
from agent.monitor.slots import DAY_S, HOUR_S
from agent.monitor.trace import Restraint, Rows, energy_ratio, select
from agent.monitor.wording import clock, percent, power

HOT_INVERTER_C = 70.0
HOT_AIR_C = 35.0
SNOW_AIR_C = 3.0
SHORTEST_RAMP_DAYS = 10
SHALLOW = 0.12
"""In a loss no deeper than this, the model's own errors can pass for a pattern."""

ADVICE = {
    "lost_string": "Check the string fuses, connectors and DC isolators, and compare currents.",
    "soiling": "Look at the modules, and wash them if no rain is due.",
    "shade": "At those hours, look for what casts a shadow: growth, a new object, or the next row.",
    "snow": "Wait for the snow to slide off, or clear it if that is safe.",
    "curtailment": "Check the inverter's power limit, the export limiter and the grid's orders.",
    "heat_derating": "Check the inverter's fan, filters and clearance, and keep the sun off it.",
    "unknown": "Look over the modules and the inverter's log, and compare string currents.",
}
SUNNY_CAUSES = ("shade", "curtailment", "heat_derating")
"""A dull day cannot show that one of these is over."""


class Diagnosis(NamedTuple):
    cause: str
    reason: str


@dataclass
class Clues:
    rows: Rows
    """Since the loss began, for a few days at most."""
    midnight_s: float
    daily_losses: Sequence[float]
    """Of the last weeks against the trend, oldest first."""
    inputs: InputChange | None
    neighbours_loss: float = nan

    @cached_property
    def loss(self) -> float:
        return 1 - energy_ratio(self.rows)

    @cached_property
    def is_hit(self) -> NDArray[np.bool_]:
        return self.rows.power_w < (1 - self.loss / 2) * self.rows.expected_w

    @cached_property
    def hit(self) -> Rows:
        return select(self.rows, self.is_hit)

    @cached_property
    def hit_days(self) -> list[Rows]:
        day = (self.hit.time_s - self.midnight_s) // DAY_S
        return [select(self.hit, day == each) for each in np.unique(day)]

    def loss_in(self, mask: NDArray[np.bool_]) -> float:
        """NaN if these slots are too few to tell."""
        part = select(self.rows, mask)
        return 1 - energy_ratio(part) if part.span_h.sum() >= 1 else nan

    def share_of_loss(self, mask: NDArray[np.bool_]) -> float:
        """`mask` is over the slots that are hit."""
        lost_wh = (self.hit.expected_w - self.hit.power_w) * self.hit.span_h
        return float(lost_wh[mask].sum() / lost_wh.sum())

    @cached_property
    def is_on_one_input(self) -> bool:
        return self.inputs is not None and self.inputs.explained_loss > 0.5 * self.loss

    @cached_property
    def _by_hour(self) -> tuple[Floats, Floats]:
        """Expected and lost Wh in each hour of the day, since single slots are noisy."""
        rows = self.rows
        hides_loss = (rows.expected_w < rows.unclipped_w) & ~self.is_hit
        hour, weight_h = rows.hour.astype(int), rows.span_h * ~hides_loss
        expected_wh = np.bincount(hour, rows.expected_w * weight_h).astype(np.float64)
        lost_wh = expected_wh - np.bincount(hour, rows.power_w * weight_h)
        return expected_wh[expected_wh > 0], np.maximum(lost_wh[expected_wh > 0], 0)

    @cached_property
    def depth(self) -> float:
        """The share lost in the hours where the energy is lost."""
        expected_wh, lost_wh = self._by_hour
        return float(np.average(lost_wh / expected_wh, weights=lost_wh + 1e-9))

    @cached_property
    def spares_weak_light(self) -> bool:
        is_weak = self.rows.expected_w < 0.5 * self.rows.expected_w.max()
        return self.loss_in(is_weak) < 0.4 * self.loss_in(~is_weak)

    @cached_property
    def is_patchy(self) -> bool:
        """Whether some hours, or dull light, are spared."""
        expected_wh, lost_wh = self._by_hour
        spared_wh = expected_wh[lost_wh < self.loss / 4 * expected_wh].sum()
        dull_loss = self.loss_in((self.rows.sunshine < 0.5) & (self.rows.light_w_m2 > 80))
        spares_hours = spared_wh > 0.25 * expected_wh.sum()
        return spares_hours or dull_loss < 0.35 * self.loss or self.spares_weak_light

    @property
    def is_even(self) -> bool:
        return self.depth < SHALLOW or not self.is_patchy

    @cached_property
    def misfits(self) -> tuple[float, float]:
        """Of a level for each day, and of a share for each day, where most is lost."""
        level_miss = share_miss = total_w = 0.0
        for day in self.hit_days:
            lost_w = day.expected_w - day.power_w
            worst = select(day, lost_w >= 0.2 * lost_w.max())
            level_miss += _miss(worst.power_w, np.ones_like(worst.power_w))
            share_miss += _miss(worst.power_w, worst.expected_w)
            total_w += float(worst.power_w.sum())
        return level_miss / (total_w or 1), share_miss / (total_w or 1)

    @cached_property
    def is_capped(self) -> bool:
        level_miss, share_miss = self.misfits
        return self.hit.time_s.size >= 3 and level_miss < 0.6 * share_miss

    @cached_property
    def recurs(self) -> bool:
        """Whether the last day's loss in sunshine was much the same, at the same time, before."""
        sunny = select(self.rows, self.rows.sunshine > 0.6)
        day, time_s = np.divmod(sunny.time_s - self.midnight_s, DAY_S)
        loss = 1 - sunny.power_w / sunny.expected_w
        is_last_hit = (loss > self.loss / 2) & (day == day.max(initial=-np.inf))
        is_earlier = day < day.max(initial=-np.inf)
        now, then = np.nonzero(np.abs(time_s[is_last_hit, None] - time_s[is_earlier]) < 600)
        if now.size < 2:
            return False
        last, earlier = loss[is_last_hit][now], loss[is_earlier][then]
        return bool(np.abs(last - earlier).sum() < 0.35 * last.sum())


def _miss(power_w: Floats, pattern: Floats) -> float:
    return float(np.abs(power_w - np.median(power_w / pattern) * pattern).sum())


def _typical(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if known.size else nan


def _held_back(clues: Clues) -> Diagnosis | None:
    """The inverter says so itself."""
    restraint, inverter_c = clues.hit.restraint, _typical(clues.hit.inverter_c)
    if clues.share_of_loss(restraint != Restraint.NONE) < 0.5:
        return None
    level = power(_typical(clues.hit.power_w))
    is_commanded = clues.share_of_loss(restraint == Restraint.COMMANDED) > 0.4
    is_hot = clues.share_of_loss(restraint == Restraint.HEAT) > 0.4 or inverter_c >= HOT_INVERTER_C
    if is_hot and not is_commanded:
        heat = "because of heat" if isnan(inverter_c) else f"at {inverter_c:.0f} C inside"
        return Diagnosis("heat_derating", f"The inverter held back to about {level}, {heat}.")
    return Diagnosis("curtailment", f"The inverter reported a limit, at about {level}.")


def _snow(clues: Clues) -> Diagnosis | None:
    air_c = _typical(clues.hit.air_c)
    cold_c = _typical(clues.hit.cell_c) - 5 if isnan(air_c) else air_c
    first = clues.hit_days[0]
    began_dark = (
        first.light_w_m2[0] < 0.5 * first.light_w_m2.max()
        and (first.power_w[:2] < 0.5 * first.expected_w[:2]).all()
    )
    is_buried = clues.depth > 0.55 or (clues.depth > 0.3 and not clues.is_even)
    if cold_c <= SNOW_AIR_C and began_dark and is_buried and not clues.is_capped:
        return Diagnosis("snow", f"It is about {cold_c:.0f} C, so snow is the likely cause.")
    return None


def _heat(clues: Clues) -> Diagnosis | None:
    """A limit for heat sags as the day warms; a set one is flat, and a dispatched one jumps."""
    level_miss, _ = clues.misfits
    if clues.is_on_one_input or not (clues.is_capped or clues.spares_weak_light):
        return None
    held = f"Power stays near {power(_typical(clues.hit.power_w))} however bright it gets"
    inverter_c, air_c = _typical(clues.hit.inverter_c), _typical(clues.hit.air_c)
    if inverter_c >= HOT_INVERTER_C:
        return Diagnosis("heat_derating", f"{held}, with the inverter at {inverter_c:.0f} C.")
    if isnan(inverter_c) and air_c >= HOT_AIR_C and 0.02 < level_miss < 0.15:
        return Diagnosis("heat_derating", f"{held}, in air of {air_c:.0f} C.")
    return None


def _capped(clues: Clues) -> Diagnosis | None:
    if not clues.is_capped or clues.is_on_one_input:
        return None
    level = power(_typical(clues.hit.power_w))
    reason = f"Power stays near {level} however bright it gets, as it does under a power limit."
    return Diagnosis("curtailment", reason)


def _shade(clues: Clues) -> Diagnosis | None:
    if clues.inputs and clues.inputs.relative_voltage < 0.9:
        drop = percent(1 - clues.inputs.relative_voltage)
        reason = f"The voltage of input {clues.inputs.name} is {drop} lower, as under a shadow."
        return Diagnosis("shade", reason)
    level_miss, share_miss = clues.misfits
    if clues.is_even or not clues.recurs or (level_miss < share_miss and _dispatched(clues)):
        return None
    hours = (clues.hit.time_s - clues.midnight_s) % DAY_S / HOUR_S
    lost_w = clues.hit.expected_w - clues.hit.power_w
    first, last = np.percentile(hours, [10, 90], weights=lost_w, method="inverted_cdf")
    when = f"between about {clock(first)} and {clock(last)}"
    return Diagnosis("shade", f"The loss comes back in sunshine {when}, as a shadow's does.")


def _dispatched(clues: Clues) -> Diagnosis | None:
    """A grid operator's limit moves about, so it is neither flat nor a steady share."""
    level_miss, share_miss = clues.misfits
    is_erratic = share_miss > 0.08 and level_miss < 1.5 * share_miss
    if is_erratic and clues.spares_weak_light and clues.depth > 0.2:
        reason = "Power is cut to changing levels in the brightest hours, as under a grid's orders."
        return Diagnosis("curtailment", reason)
    return None


def _lost_input(clues: Clues) -> Diagnosis | None:
    if clues.inputs is None or not clues.is_on_one_input or _is_gradual(clues):
        return None
    name, left = clues.inputs.name, percent(clues.inputs.relative_power)
    reason = f"Input {name} gives {left} of its usual share, so a string on it is likely open."
    return Diagnosis("lost_string", reason)


def _is_gradual(clues: Clues) -> bool:
    """No two days brought most of the loss. Two, because a step may fall at midday."""
    losses = np.array([0, 0, *clues.daily_losses])
    return bool((losses[2:] - losses[:-2]).max(initial=0) < 0.7 * losses[-2:].mean())


def _is_long_ramp(clues: Clues) -> bool:
    """Whether a ramp fits better than any step. Unlike jumps between days, this bears noise."""
    losses = np.array(clues.daily_losses)
    days = np.arange(losses.size)
    ramps = np.maximum(days - days[:, None] + 1.0, 0)

    def best_fit(patterns: Floats) -> float:
        return float((patterns @ losses / np.linalg.norm(patterns, axis=1)).max(initial=0))

    return best_fit(ramps[:-SHORTEST_RAMP_DAYS]) > best_fit(np.sign(ramps))


def _soiling(clues: Clues) -> Diagnosis | None:
    if (_is_gradual(clues) and clues.is_even) or (_is_long_ramp(clues) and not clues.is_patchy):
        return Diagnosis("soiling", "The loss has built up day by day, as it does with dirt.")
    if not clues.is_even or clues.loss > 0.5:
        return None
    if clues.inputs and clues.inputs.inputs > 1 and clues.inputs.explained_loss < 0.3 * clues.loss:
        return Diagnosis("soiling", "All DC inputs lose alike in any light, as they do with dirt.")
    if abs(clues.neighbours_loss) < 0.3 * clues.loss:
        return Diagnosis("soiling", "The other inverters lose as much, as they do after dust.")
    return None


def _even_step(clues: Clues) -> Diagnosis | None:
    if _is_long_ramp(clues):
        return None
    is_shared = abs(clues.neighbours_loss) < 0.3 * clues.loss
    ratios = clues.hit.power_w / clues.hit.expected_w
    is_steady = np.ptp(np.percentile(ratios, [25, 75])) < 0.4 * clues.loss
    if clues.is_even and is_steady and clues.loss >= 0.045 and not is_shared:
        reason = "It fell in one step, by the same share in any light, as when a string is lost."
        return Diagnosis("lost_string", reason)
    return None


RULES: tuple[Callable[[Clues], Diagnosis | None], ...] = (
    _held_back,
    _snow,
    _heat,
    _capped,
    _shade,
    _lost_input,
    _dispatched,
    _soiling,
    _even_step,
)
UNKNOWN = Diagnosis("unknown", "The cause is unknown.")


def diagnose(clues: Clues) -> Diagnosis:
    if not clues.loss > 0 or not clues.is_hit.any():
        return UNKNOWN
    return next(filter(None, (rule(clues) for rule in RULES)), UNKNOWN)
