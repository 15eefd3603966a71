"""The monitor proper: a model and a day in; the day's results, its alerts and the next model out.

It is a pure function, and sees nothing later than the day. On a day that is not over it gives the
results so far, and learns nothing.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from agent.estimators.solar.geometry import Mask
from agent.monitor.alerts.book import AlertBook
from agent.monitor.alerts.data_faults import follow_data_faults
from agent.monitor.energy.results import DayResult
from agent.monitor.evaluation.expectation import compare, expect
from agent.monitor.evaluation.explanations import Explanations
from agent.monitor.evaluation.figures import day_figures
from agent.monitor.evaluation.frames import DayFrames
from agent.monitor.evaluation.losses import LossDay, LossFollower
from agent.monitor.evaluation.plant import Plant, location_of
from agent.monitor.evaluation.sensor_checks import leave_out_impossible
from agent.monitor.evaluation.stops import follow_stops
from agent.monitor.evaluation.thresholds import Thresholds
from agent.monitor.expected.channels import array_channel
from agent.monitor.expected.references import Reference, Sky
from agent.monitor.intervals.samples import DAY_S, DaySamples
from agent.monitor.layout import Layout
from agent.monitor.learning.inverters import learn_inverter
from agent.monitor.learning.refitting import refit
from agent.monitor.learning.sky import learn_daylight, remember_day
from agent.monitor.state.model import Model
from agent.readings import Alert, Decision

_CHARGEABLE_DAYS = 12


class Evaluation(NamedTuple):
    model: Model
    days: list[DayResult]
    """The day's, and earlier ones that a loss has now been charged to."""
    alerts: list[Alert]
    """Those that opened, changed or closed."""
    missed_wh: dict[tuple[str, float], float]
    """By inverter and the end of a gap: how far its counter fell short of the expected energy."""
    plant: Plant
    """As it was before it learned the day."""
    frames: DayFrames


def evaluate_day(
    model: Model,
    day: DaySamples,
    layout: Layout,
    decisions: Sequence[Decision] = (),
    thresholds: Thresholds = Thresholds(),  # noqa: B008
) -> Evaluation:
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        return _DayEvaluation(model.copy(), day, layout, decisions, thresholds).run()


class _DayEvaluation:
    def __init__(
        self,
        model: Model,
        day: DaySamples,
        layout: Layout,
        decisions: Sequence[Decision],
        thresholds: Thresholds,
    ) -> None:
        self._model, self._day, self._book = model, day, AlertBook(model.open_alerts)
        self._accepts = [
            d
            for d in decisions
            if d.action == "accept" and model.until_s < d.time_s <= day.day.end_s
        ]
        model.other_devices |= day.other_devices
        location = location_of(model, layout, day.day.start_s)
        self._plant = Plant(model, layout, thresholds, location, day.inverters)
        self._frames = DayFrames(day, self._plant)
        self._plant.meet(self._frames.samples)
        self._results: list[DayResult] = []
        self._missed_wh: dict[tuple[str, float], float] = {}
        self._dead: dict[str, Mask] = {}
        self._wanted: list[tuple[str, Reference]] = []

    def run(self) -> Evaluation:
        plant, frames, model, day = self._plant, self._frames, self._model, self._day
        by_sample = plant.sky_today(frames.samples)
        if leave_out_impossible(plant, frames, by_sample):
            by_sample = plant.sky_today(frames.samples)
        by_interval = plant.sky_today(frames.means)
        judged = [self._inverter(name, by_sample, by_interval) for name in frames.inverters]
        before = copy(plant)
        if day.is_final:
            before.model = model.copy()
            for array, is_dead in self._dead.items():
                frames.leave_out(array, is_dead)
            remember_day(plant, frames, by_interval)
            for why, loss in judged:
                learn_inverter(why, loss)
            learn_daylight(plant, frames)
            has_changed = any(loss.accepted or loss.repaired_witness for _, loss in judged)
            refit(plant, frames, self._wanted, has_changed)
        model.issues = follow_data_faults(
            model.issues,
            frames.faults,
            day.until_s,
            lambda device, cause: self._accepted_s("sensor", device, cause),
            self._book,
            plant.thresholds.data_alerts,
        )
        model.until_s, model.open_alerts = day.day.end_s, tuple(self._book.open_alerts)
        return Evaluation(
            model, self._results, self._book.collect(), self._missed_wh, before, frames
        )

    def _inverter(
        self, name: str, by_sample: Sky, by_interval: Sky
    ) -> tuple[Explanations, LossDay]:
        plant, frames, book = self._plant, self._frames, self._book
        array = array_channel(name)
        references = [each for each in plant.references(array) if not each.is_upper_bound]
        expectation = expect(plant, by_sample, name, references)
        stopped = follow_stops(
            plant, frames, by_sample, name, expectation, self._accepted_s("outage", name), book
        )
        comparisons, wanted = compare(plant, frames, by_interval, name, stopped.is_stopped)
        self._wanted += wanted
        derating = frames.inverters[name].samples.columns.get("derating", np.zeros(()))
        is_unsettled = frames.inverters[name].is_repeated & ~(derating > 0)
        is_unsettled |= stopped.is_dead & (stopped.snow is None)
        why = Explanations(
            plant, frames, by_interval, name, comparisons, frames.intervals.any(is_unsettled)
        )
        loss = LossDay(None)
        if not plant.model.inverters[name].follows_load:
            loss = LossFollower(why, book).follow(
                stopped.snow, self._accepted_s("underperformance", name)
            )
        result, metered = day_figures(why, by_sample, expectation, stopped)
        result = result.with_loss(loss.cause, loss.lost_wh)
        if loss.minor_wh:
            result = replace(result, minor_loss_kwh=loss.minor_wh / 1000)
        self._missed_wh |= {(name, time_s): wh for time_s, wh in metered.missed_wh.items()}

        earlier = list(plant.model.inverters[name].recent_days)
        for time_s, lost_wh in loss.earlier_wh.items():
            for index, day in enumerate(earlier):
                if day.start_s < time_s <= day.start_s + DAY_S:
                    stops = {c: kwh for c, kwh in day.losses_kwh.items() if c == "outage"}
                    earlier[index] = replace(day, losses_kwh=stops).with_loss(loss.cause, lost_wh)
                    self._results.append(earlier[index])
        was_read = ~np.isnan(frames.inverters[name].samples.power_w) & (by_sample.sun.up > 0)
        if metered.measured_wh or was_read.sum() > 1:
            self._results.append(result)
            earlier.append(result)
        plant.update(
            name,
            loss=loss.event,
            last_sample=metered.last,
            recent_days=tuple(earlier[-_CHARGEABLE_DAYS:]),
        )
        if stopped.is_dead.any():
            self._dead[array] = stopped.is_dead | stopped.is_stopped
        return why, loss

    def _accepted_s(self, kind: str, unit: str, cause: str | None = None) -> float | None:
        """A loss is matched without its cause, which may have been revised."""
        accepts = (
            d
            for d in self._accepts
            if (d.kind, d.unit) == (kind, unit) and cause in (None, d.cause)
        )
        return next((decision.time_s for decision in accepts), None)
