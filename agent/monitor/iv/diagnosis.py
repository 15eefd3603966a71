"""One swept module's detectors, and which sweeps count as evidence for each."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from agent import wording
from agent.estimators.iv.diode import Diode
from agent.estimators.iv.fit import CurveFit
from agent.monitor.alerts.book import AlertBook
from agent.monitor.iv.conditions import Irradiance, Temperature
from agent.monitor.iv.detectors import Sample, SymptomDetector, TrendDetector, pack, unpack
from agent.monitor.iv.faults import BYPASS_DIODE, FAULTS, SOILING

# Sweeps closer than this share their errors, so a short interval must not hurry an alert.
_EVIDENCE_SPACING_S = 1500
# Healthy modules show smaller steps now and then, from dirt along the frame.
_LEAST_STEP_DEPTH = 0.03
_VOC_UNCERTAINTY_PER_K = 0.003
_TYPICAL_COEFFICIENT_UNCERTAINTY = 0.01
# A bypass diode spans 10 V or more, or a third of a small module. Less than half of that is
# sooner a temperature probe that has come off.
_HALF_SUBSTRING_V, _HALF_SUBSTRING_SHARE = 5.0, 1 / 6


class EvaluatedSweep(NamedTuple):
    """A sweep with its conditions. `stc` is None unless its fit is good and its light enough."""

    time_s: float
    voc_v: float | None
    irradiance: Irradiance
    temperature: Temperature
    stc: Diode | None


class Diagnosis:
    def __init__(self, unit: str, datasheet: Diode | None, book: AlertBook) -> None:
        self._coefficient_uncertainty = 0.0 if datasheet else _TYPICAL_COEFFICIENT_UNCERTAINTY
        self._last_s: float | None = None
        self._trends = [TrendDetector(unit, fault, datasheet, book) for fault in FAULTS]
        # The window spans days, so that a shadow that passes each morning is one alert.
        self._shade = SymptomDetector(
            unit,
            "shade",
            "Look for a shadow, leaves, droppings or snow at that hour. If there is none, some "
            "cells are cracked or weaker than the rest.",
            book,
            needed=4,
            window=24,
        )
        self._poor = SymptomDetector(
            unit,
            "poor_curves",
            "Check the tracer's leads and range, and look at the latest curve.",
            book,
            needed=8,
            window=10,
        )
        self._detectors: list[TrendDetector | SymptomDetector]
        self._detectors = [*self._trends, self._shade, self._poor]

    def add(self, sweep: EvaluatedSweep, fit: CurveFit, now_s: float) -> None:
        time_s = sweep.time_s
        if self._last_s is not None and abs(time_s - self._last_s) < _EVIDENCE_SPACING_S:
            return
        self._last_s = time_s
        self._poor.add(fit.reason if fit.quality == "poor" else None, time_s, now_s)
        if fit.quality != "poor":
            self._shade.add(_steps_in_words(fit), time_s, now_s)
        for detector in self._trends:
            if sample := self._sample(detector, sweep):
                detector.add(sample, now_s)

    def follow_acceptances(
        self,
        accepted_s: Mapping[str, float],
        sweeps_since: Callable[[float | None], Iterable[EvaluatedSweep]],
    ) -> None:
        """Learn each baseline that is missing, or whose acceptance has changed, from past sweeps.

        `accepted_s` holds the time of the last standing acceptance of each cause.
        """
        for detector in self._detectors:
            if detector.accepted_s != accepted_s.get(detector.cause):
                detector.reset(accepted_s.get(detector.cause))
        for trend in self._trends:
            for sweep in () if trend.baseline_samples else sweeps_since(trend.accepted_s):
                if sample := self._sample(trend, sweep):
                    trend.learn(sample)
                if trend.has_full_baseline:
                    break

    def _sample(self, detector: TrendDetector, sweep: EvaluatedSweep) -> Sample | None:
        """None where the sweep says nothing about this fault."""
        uncertainty: float | None = 0.0
        if detector.fault is SOILING:
            uncertainty = sweep.irradiance.uncertainty
        elif detector.fault is BYPASS_DIODE:
            heat = _VOC_UNCERTAINTY_PER_K * sweep.temperature.uncertainty_k
            substring = _HALF_SUBSTRING_V / (sweep.voc_v or _HALF_SUBSTRING_V)
            uncertainty = max(
                heat + self._coefficient_uncertainty, min(substring, _HALF_SUBSTRING_SHARE)
            )
        if sweep.stc is None or uncertainty is None:
            return None
        return detector.sample(sweep.stc, uncertainty, sweep.time_s)

    def baselines(self) -> dict[str, Any]:
        return {trend.cause: list(map(pack, trend.baseline_samples)) for trend in self._trends}

    def state(self) -> dict[str, Any]:
        return {"last_s": self._last_s, "watches": {d.cause: d.state() for d in self._detectors}}

    def restore(self, state: Mapping[str, Any], baselines: Mapping[str, Any]) -> None:
        self._last_s = state["last_s"]
        for detector in self._detectors:
            detector.restore(state["watches"][detector.cause])
        for trend in self._trends:
            trend.baseline_samples = list(map(unpack, baselines[trend.cause]))


def _steps_in_words(fit: CurveFit) -> str | None:
    if (depth := max(fit.step_depths, default=0)) < _LEAST_STEP_DEPTH:
        return None
    count = "a step" if fit.steps == 1 else f"{fit.steps} steps"
    fill = f", and its fill factor is {fit.fill_factor:.2f}" if fit.fill_factor else ""
    return f"The curve has {count}, notched by {wording.percent(depth)} of Isc{fill}."
