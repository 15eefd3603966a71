"""One swept module's watches, and which sweeps count as evidence for each."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from agent.estimators.iv.diode import Diode
from agent.estimators.iv.fit import CurveFit
from agent.monitor.iv.exposure import Irradiance, Temperature
from agent.monitor.iv.faults import BYPASS_DIODE, FAULTS, SOILING
from agent.monitor.iv.watches import SymptomWatch, TrendWatch, Watch, pack, unpack
from agent.readings import Alert

# Sweeps closer than this share their errors, so a short interval must not hurry an alert.
_EVIDENCE_SPACING_S = 1500
# Healthy modules show smaller steps now and then, from dirt along the frame.
_LEAST_STEP_DEPTH = 0.03
_VOC_DOUBT_PER_K = 0.003
_TYPICAL_COEFFICIENT_DOUBT = 0.01
# A bypass diode spans 10 V or more, or a third of a small module. Less than half of that is
# sooner a temperature probe that has come off.
_HALF_SUBSTRING_V, _HALF_SUBSTRING_SHARE = 5.0, 1 / 6


class Evidence(NamedTuple):
    """A sweep in enough light. `stc` is None unless its fit is good."""

    time_s: float
    fit: CurveFit
    irradiance: Irradiance
    temperature: Temperature
    stc: Diode | None


class Diagnosis:
    def __init__(self, unit: str, datasheet: Diode | None) -> None:
        self._coefficient_doubt = 0.0 if datasheet else _TYPICAL_COEFFICIENT_DOUBT
        self._last_s: float | None = None
        self._trends = [TrendWatch(unit, fault, datasheet) for fault in FAULTS]
        # The window spans days, so that a shadow that passes each morning is one alert.
        self._shade = SymptomWatch(
            unit,
            "shade",
            "Look for a shadow, leaves, droppings or snow at that hour. If there is none, some "
            "cells are cracked or weaker than the rest.",
            needed=4,
            window=24,
        )
        self._poor = SymptomWatch(
            unit,
            "poor_curves",
            "Check the tracer's leads and range, and look at the latest curve.",
            needed=8,
            window=10,
        )
        self.watches: list[Watch] = [*self._trends, self._shade, self._poor]

    def add(self, evidence: Evidence, now_s: float) -> list[Alert]:
        time_s, fit = evidence.time_s, evidence.fit
        if self._last_s is not None and abs(time_s - self._last_s) < _EVIDENCE_SPACING_S:
            return []
        self._last_s = time_s
        alerts = self._poor.add(fit.reason if fit.quality == "poor" else None, time_s, now_s)
        if fit.quality != "poor":
            alerts += self._shade.add(_steps_in_words(fit), time_s, now_s)
        for watch in self._trends:
            if evidence.stc and (doubt := self._doubt(watch, evidence)) is not None:
                alerts += watch.add(evidence.stc, round(doubt, 4), time_s, now_s)
        return alerts

    def _doubt(self, watch: TrendWatch, evidence: Evidence) -> float | None:
        """None where the sweep says nothing about this fault."""
        if watch.fault is SOILING:
            return evidence.irradiance.doubt
        if watch.fault is BYPASS_DIODE:
            heat = _VOC_DOUBT_PER_K * evidence.temperature.doubt_k + self._coefficient_doubt
            substring = _HALF_SUBSTRING_V / (evidence.fit.voc_v or _HALF_SUBSTRING_V)
            return max(heat, min(substring, _HALF_SUBSTRING_SHARE))
        return 0.0

    def first_weeks(self) -> dict[str, Any]:
        return {watch.cause: [pack(lesson) for lesson in watch.lessons] for watch in self._trends}

    def restore_first_weeks(self, state: Mapping[str, Any]) -> None:
        for watch in self._trends:
            watch.lessons = [unpack(row) for row in state.get(watch.cause, ())]

    def state(self) -> dict[str, Any]:
        return {"last_s": self._last_s, "watches": {w.cause: w.state() for w in self.watches}}

    def restore(self, state: Mapping[str, Any]) -> None:
        self._last_s = state["last_s"]
        for watch in self.watches:
            if watch.cause in state["watches"]:
                watch.restore(state["watches"][watch.cause])


def _steps_in_words(fit: CurveFit) -> str | None:
    if (depth := max(fit.step_depths, default=0)) < _LEAST_STEP_DEPTH:
        return None
    count = "a step" if fit.steps == 1 else f"{fit.steps} steps"
    fill = f", and its fill factor is {fit.fill_factor:.2f}" if fit.fill_factor else ""
    return f"The curve has {count}, notched by {depth:.0%} of Isc{fill}."
