"""What one tracer is wired to: a sweep is fitted, translated and handed to the diagnosis."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from agent.estimators.iv.diode import Diode, KeyPoints
from agent.estimators.iv.fit import CurveFit, fit_curve, with_ideality
from agent.estimators.iv.nameplate import Nameplate
from agent.estimators.iv.translation import STC_IRRADIANCE_W_M2, Coefficients, to_stc
from agent.module_table import find_module
from agent.monitor.alerts.book import AlertBook
from agent.monitor.iv.conditions import Irradiance, SweepConditions
from agent.monitor.iv.diagnosis import Diagnosis, EvaluatedSweep
from agent.monitor.iv.results import fit_reading, point_readings
from agent.monitor.iv.sensors import SensorLog
from agent.monitor.observer import History
from agent.readings import IVCurve, Reading
from agent.site.devices.device import Device

# Translation from dimmer light is too far a reach.
_LEAST_IRRADIANCE_W_M2 = 200


def _nameplate(tracer: Device) -> Nameplate | None:
    if sheet := tracer.datasheet:
        one = Nameplate.from_datasheet(
            KeyPoints(sheet.isc_a, sheet.voc_v, sheet.imp_a, sheet.vmp_v),
            Coefficients(sheet.isc_percent_per_k / 100, sheet.voc_percent_per_k / 100),
        )
    elif tracer.module:
        one = Nameplate.from_cec(find_module(tracer.module))
    else:
        return None
    return one.in_series(tracer.modules)


def identity(tracer: Device) -> str:
    """What the tracer is wired to. A baseline holds only while this stays the same."""
    return f"{tracer.modules} x {tracer.module or 'a module'}"


class SweptModule:
    def __init__(self, tracer: Device, conditions: SweepConditions, book: AlertBook) -> None:
        nameplate = _nameplate(tracer)
        self.tracer = tracer
        self.conditions = conditions
        self.diagnosis = Diagnosis(tracer.name, nameplate.diode if nameplate else None, book)
        self.wired_s: float | None = None
        """Sweeps before this are of another module."""
        cells = tracer.cells or (find_module(tracer.module).cells if tracer.module else None)
        self._cells = cells and cells * tracer.modules
        self._coefficients = nameplate.coefficients if nameplate else Coefficients()
        self._rated_a = nameplate.diode.photocurrent if nameplate else None
        self._full_sun_a = 0.0

    def evaluate(self, curve: IVCurve, sensor: SensorLog | None, now_s: float) -> list[Reading]:
        fit = fit_curve(curve.voltage_v, curve.current_a)
        sweep = self._evaluated(curve, fit, sensor)
        if sweep and sweep.temperature.source != "assumed":
            fit = with_ideality(fit, self._cells, sweep.temperature.celsius)
        if sweep and sweep.irradiance.w_m2 >= self._least_w_m2:
            self.diagnosis.add(sweep, fit, now_s)
        return [fit_reading(curve, fit, sweep), *point_readings(curve, fit)]

    def follow_acceptances(self, accepted_s: Mapping[str, float], history: History) -> None:
        """Bring the baselines into line with the operator's decisions, from the stored fits."""

        def sweeps_since(start_s: float | None) -> Iterator[EvaluatedSweep]:
            start_s = max(start_s or 0, self.wired_s or 0)
            for fit in history("iv_fit", self.tracer.name, start_s, None):
                w_m2 = fit.number("irradiance_w_m2") or 0
                if fit.fields.get("quality") == "good" and w_m2 >= self._least_w_m2:
                    yield self._stored_sweep(fit)

        self.diagnosis.follow_acceptances(accepted_s, sweeps_since)

    @property
    def _least_w_m2(self) -> float:
        return max(_LEAST_IRRADIANCE_W_M2, 0.9 * self.tracer.min_irradiance_w_m2)

    def _stored_sweep(self, fit: Reading) -> EvaluatedSweep:
        irradiance, temperature = self.conditions.stored(fit)
        diode = Diode(*(float(fit.fields.get(name, math.inf)) for name in Diode._fields))
        stc = to_stc(diode, irradiance.w_m2, temperature.celsius, self._coefficients)
        return EvaluatedSweep(fit.time_s, fit.number("voc_v"), irradiance, temperature, stc)

    def _evaluated(
        self, curve: IVCurve, fit: CurveFit, sensor: SensorLog | None
    ) -> EvaluatedSweep | None:
        irradiance = self.conditions.irradiance(curve, sensor) or self._irradiance_from_isc(
            curve.time_s, fit
        )
        if irradiance is None:
            return None
        temperature = self.conditions.temperature(curve, irradiance.w_m2)
        stc = None
        if fit.quality == "good" and irradiance.w_m2 >= _LEAST_IRRADIANCE_W_M2:
            diode = Diode(**fit.parameters)
            stc = to_stc(diode, irradiance.w_m2, temperature.celsius, self._coefficients)
        return EvaluatedSweep(curve.time_s, fit.voc_v, irradiance, temperature, stc)

    def _irradiance_from_isc(self, time_s: float, fit: CurveFit) -> Irradiance | None:
        """The module as its own sensor: Isc against its rating, or its best under a clear sky."""
        if fit.rmse_a is None:
            return None
        isc_a = fit.isc_a or float(fit.current_a.max())  # An inverter's scan stops short of 0 V.
        if not self._rated_a and fit.quality == "good":
            clear_suns = self.conditions.clear_sky_w_m2(time_s) / STC_IRRADIANCE_W_M2
            if clear_suns > 0.4:
                self._full_sun_a = max(self._full_sun_a, isc_a / clear_suns)
        if not (full_sun_a := self._rated_a or self._full_sun_a):
            return None
        suns = isc_a / full_sun_a
        # More than this means strings in parallel, or another module than the one named.
        return Irradiance(STC_IRRADIANCE_W_M2 * suns, "curve", None) if suns < 1.6 else None

    def state(self) -> dict[str, Any]:
        own = {"full_sun_a": self._full_sun_a, "wired_s": self.wired_s}
        return self.diagnosis.state() | own | {"identity": identity(self.tracer)}

    def restore(self, state: Mapping[str, Any], baselines: Mapping[str, Any]) -> None:
        self.diagnosis.restore(state, baselines)
        self._full_sun_a, self.wired_s = state["full_sun_a"], state.get("wired_s")
