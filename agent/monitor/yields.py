"""The monitor as the daemon sees it: readings in; performance, days and alerts out."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from math import inf
from typing import Any

import numpy as np

from agent.estimators.solar.geometry import Floats
from agent.monitor.day import Evaluation, evaluate_day
from agent.monitor.evaluation.performance import performance_readings
from agent.monitor.evaluation.prediction import predict
from agent.monitor.intervals.collector import MEASUREMENTS, DayCollector
from agent.monitor.intervals.minutes import MINUTE_S, MinuteCollector
from agent.monitor.intervals.remote import RemoteCollector
from agent.monitor.intervals.samples import HOUR_S, LocalDay, slot_end_s
from agent.monitor.layout import Layout, layout_of
from agent.monitor.observer import Findings
from agent.monitor.state import released, schema
from agent.monitor.state.model import Model
from agent.monitor.state.renaming import renamed_model
from agent.readings import Alert, Decision, Reading
from agent.site import Site
from agent.site.units import IMPORTED_LEVEL_SENSOR

MODEL_VERSION = 2
"""Raise it when the same facts would give other results, and every record is rebuilt."""
GRACE_S = 15.0
"""How long a minute waits for the readings of slow links."""
WEATHER_DEADLINE_S = 12 * HOUR_S
_REMEMBERED_GAPS = 500


def fingerprint(site: Site) -> str:
    """It changes when the site file, or this program, would judge the same facts otherwise."""
    layout = _layout(site)
    described = replace(layout, devices=sorted(layout.devices))  # type: ignore[arg-type]
    return hashlib.sha256(
        repr((MODEL_VERSION, site.site.timezone, described)).encode()
    ).hexdigest()[:16]


def _layout(site: Site) -> Layout:
    return layout_of(site, [IMPORTED_LEVEL_SENSOR])


class YieldMonitor:
    """An Observer. It keeps time by the readings, so the cut of the batches cannot matter.

    While it is `live`, the days that are not finished are evaluated anew each minute.
    """

    def __init__(self, site: Site, live: bool = True) -> None:
        self.live = live
        self._zone, self._layout, self._awaits_weather = (
            site.zone,
            _layout(site),
            bool(site.weather),
        )
        self._model = self._latest_model = Model()
        self._decisions: Sequence[Decision] = ()
        self._open_days: dict[date, DayCollector] = {}
        self._today: DayCollector | None = None
        self._minutes, self._remote = MinuteCollector(), RemoteCollector()
        self._latest_s = self._evaluated_s = -inf
        self._told_days: dict[tuple[str, float], Reading] = {}
        self._told_alerts: dict[str, Alert] = {}
        """What has been said of unfinished days."""
        self._missed_wh: dict[tuple[str, float], float] = {}

    @property
    def resume_s(self) -> float:
        """The end of the last finished day. Later facts are no part of `state`."""
        return self._model.until_s

    def decide(self, decisions: Iterable[Decision]) -> None:
        self._decisions, self._evaluated_s = tuple(decisions), -inf

    def observe(self, readings: Sequence[Reading], now_s: float) -> Findings:
        findings = Findings()
        for reading in readings:
            measurement, time_s = reading.measurement, reading.time_s
            if time_s <= self._model.until_s:
                continue
            if measurement == "remote_weather":
                self._remote.add(reading)
            elif measurement in MEASUREMENTS or measurement in ("iv_sweep", "link_error"):
                if time_s > self._latest_s:
                    self._latest_s = time_s
                    self._finish_days(findings)
                self._collect(reading)
        if self.live and self._until_s != self._evaluated_s:
            findings.extend(self.flush())
        return findings

    def flush(self) -> Findings:
        """The unfinished days so far. An alert that they no longer bear out is withdrawn."""
        findings, model = Findings(), self._model
        self._evaluated_s = self._until_s
        days: dict[tuple[str, float], Reading] = {}
        alerts: dict[str, Alert] = {}
        for _, collector in sorted(self._open_days.items()):
            if evaluation := self._evaluate(model, collector, findings, is_final=False):
                model = evaluation.model
                days |= {(day.unit, day.start_s): day.reading() for day in evaluation.days}
                alerts |= {alert.id: alert for alert in evaluation.alerts}
        self._latest_model = model
        self._tell(days, alerts, findings)
        return findings

    def missed_wh(self, inverter: str, back_s: float) -> float | None:
        """By how much an inverter's counter fell short of the expected in a gap that ended then."""
        gaps = (
            wh
            for (name, end_s), wh in self._missed_wh.items()
            if name == inverter and slot_end_s(end_s) == slot_end_s(back_s)
        )
        return next(gaps, None)

    def predict(
        self, time_s: Floats, ghi_w_m2: Floats, air_temperature_c: Floats, faults: bool = True
    ) -> dict[str, Floats]:
        """Each inverter's power in W at the middles of some intervals; NaN if unknown."""
        return predict(
            self._latest_model, self._layout, time_s, ghi_w_m2, air_temperature_c, faults
        )

    def state(self) -> Mapping[str, Any]:
        return schema.checkpoint(self._model) if self._model.until_s > -inf else {}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Raises ValueError for a checkpoint that cannot be read. Feed all since `resume_s`."""
        self._model = self._latest_model = schema.model_of(state)

    def seed(self, released_state: Mapping[str, Any]) -> None:
        """As `restore`, with what can be taken from release 0.1's state."""
        self._model = self._latest_model = released.model_of(released_state, self._layout)

    @staticmethod
    def renamed(state: Mapping[str, Any], new_names: Mapping[str, str]) -> Mapping[str, Any]:
        model = renamed_model(schema.model_of(state), new_names)
        return schema.checkpoint(model)

    @property
    def _until_s(self) -> float:
        """The end of the last minute that no reading is still expected for."""
        return (self._latest_s - GRACE_S) // MINUTE_S * MINUTE_S if self._latest_s > -inf else -inf

    def _collect(self, reading: Reading) -> None:
        today, time_s = self._today, reading.time_s
        if today is None or not today.day.start_s < time_s <= today.day.end_s:
            day = LocalDay.at(time_s, self._zone)
            if day.date not in self._open_days:
                self._open_days[day.date] = DayCollector(day)
            today = self._today = self._open_days[day.date]
        if reading.measurement == "iv_sweep":
            today.other_devices.add(reading.device)
        elif reading.measurement != "link_error":
            today.add(reading)
            if self.live:
                self._minutes.add(reading)

    def _finish_days(self, findings: Findings) -> None:
        while self._open_days:
            day = self._open_days[min(self._open_days)].day
            late_s = self._until_s - day.end_s
            is_waiting = self._awaits_weather and late_s < WEATHER_DEADLINE_S
            if late_s < 0 or (is_waiting and not self._remote.covers(day)):
                return
            collector, self._today = self._open_days.pop(day.date), None
            if evaluation := self._evaluate(self._model, collector, findings, is_final=True):
                self._model = self._latest_model = evaluation.model
                findings.readings += [each.reading() for each in evaluation.days]
                findings.alerts += evaluation.alerts
                for each in evaluation.days:
                    self._told_days.pop((each.unit, each.start_s), None)
                for alert in evaluation.alerts:
                    self._told_alerts.pop(alert.id, None)
            self._remote.forget_before(day.end_s)
            self._missed_wh = dict(list(self._missed_wh.items())[-_REMEMBERED_GAPS:])

    def _evaluate(
        self, model: Model, collector: DayCollector, findings: Findings, is_final: bool
    ) -> Evaluation | None:
        until_s = min(self._until_s, collector.day.end_s)
        minutes = self._minutes.take(until_s)
        samples = collector.samples(until_s, is_final, self._remote.on(collector.day))
        if samples is None:
            return None
        evaluation = evaluate_day(model, samples, self._layout, self._decisions)
        self._missed_wh |= evaluation.missed_wh
        if minutes.power_w:
            with np.errstate(invalid="ignore", divide="ignore"):
                findings.readings += performance_readings(
                    evaluation.plant, evaluation.frames, minutes
                )
        return evaluation

    def _tell(
        self, days: dict[tuple[str, float], Reading], alerts: dict[str, Alert], findings: Findings
    ) -> None:
        """Only what has changed. What was said and no longer holds goes back to how it stood."""
        standing = {alert.id: alert for alert in self._model.open_alerts}
        for told in self._told_alerts.values():
            if told.id not in alerts:
                end_s = max(self._until_s, told.raised_s) if told.is_open else told.end_s
                withdrawn = replace(told, end_s=end_s, closed_as="withdrawn")
                findings.alerts.append(standing.get(told.id, withdrawn))
        for state in self._model.inverters.values():
            charged = (
                d
                for d in state.recent_days
                if (d.unit, d.start_s) in self._told_days.keys() - days.keys()
            )
            findings.readings += [day.reading() for day in charged]
        findings.readings += [
            each for key, each in days.items() if each != self._told_days.get(key)
        ]
        findings.alerts += [
            each for key, each in alerts.items() if each != self._told_alerts.get(key)
        ]
        self._told_days, self._told_alerts = days, alerts
