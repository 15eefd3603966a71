"""What one tracer is wired to: a sweep is fitted, translated and handed to the diagnosis."""

from collections.abc import Mapping
from typing import Any

from agent.estimators.iv.diode import Diode, KeyPoints
from agent.estimators.iv.fit import CurveFit, fit_curve, with_ideality
from agent.estimators.iv.nameplate import Nameplate
from agent.estimators.iv.translation import STC_IRRADIANCE_W_M2, Coefficients, to_stc
from agent.module_table import find_module
from agent.monitor.iv.diagnosis import Diagnosis, Evidence
from agent.monitor.iv.exposure import Exposure, Irradiance
from agent.monitor.iv.results import fit_reading, point_readings
from agent.monitor.iv.sensors import SensorLog
from agent.monitor.observer import Findings
from agent.readings import IVCurve
from agent.site.device import Device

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
    """What was learnt holds only while this stays the same."""
    return f"{tracer.modules} x {tracer.module or 'a module'}"


class SweptModule:
    def __init__(self, tracer: Device, exposure: Exposure) -> None:
        nameplate = _nameplate(tracer)
        self.tracer = tracer
        self.exposure = exposure
        self.diagnosis = Diagnosis(tracer.name, nameplate.diode if nameplate else None)
        cells = tracer.cells or (find_module(tracer.module).cells if tracer.module else None)
        self._cells = cells and cells * tracer.modules
        self._coefficients = nameplate.coefficients if nameplate else Coefficients()
        self._rated_a = nameplate.diode.photocurrent if nameplate else None
        self._full_sun_a = 0.0

    def examine(self, curve: IVCurve, sensor: SensorLog | None, now_s: float) -> Findings:
        fit = fit_curve(curve.voltage_v, curve.current_a)
        evidence = self._evidence(curve, fit, sensor)
        if evidence and evidence.temperature.source != "assumed":
            fit = with_ideality(fit, self._cells, evidence.temperature.celsius)
        findings = Findings([fit_reading(curve, fit, evidence), *point_readings(curve, fit)])
        least_w_m2 = max(_LEAST_IRRADIANCE_W_M2, 0.9 * self.tracer.min_irradiance_w_m2)
        if evidence and evidence.irradiance.w_m2 >= least_w_m2:
            findings.alerts += self.diagnosis.add(evidence, now_s)
        return findings

    def _evidence(self, curve: IVCurve, fit: CurveFit, sensor: SensorLog | None) -> Evidence | None:
        irradiance = self.exposure.irradiance(curve, sensor) or self._light_by_current(
            curve.time_s, fit
        )
        if irradiance is None:
            return None
        temperature = self.exposure.temperature(curve, irradiance.w_m2)
        stc = None
        if fit.quality == "good" and irradiance.w_m2 >= _LEAST_IRRADIANCE_W_M2:
            diode = Diode(**fit.parameters)
            stc = to_stc(diode, irradiance.w_m2, temperature.celsius, self._coefficients)
        return Evidence(curve.time_s, fit, irradiance, temperature, stc)

    def _light_by_current(self, time_s: float, fit: CurveFit) -> Irradiance | None:
        """The module as its own sensor: Isc against its rating, or its best under a clear sky."""
        if fit.rmse_a is None:
            return None
        isc_a = fit.isc_a or float(fit.current_a.max())  # An inverter's scan stops short of 0 V.
        if not self._rated_a and fit.quality == "good":
            clear_suns = self.exposure.clear_sky_w_m2(time_s) / STC_IRRADIANCE_W_M2
            if clear_suns > 0.4:
                self._full_sun_a = max(self._full_sun_a, isc_a / clear_suns)
        if not (full_sun_a := self._rated_a or self._full_sun_a):
            return None
        suns = isc_a / full_sun_a
        # More than this means strings in parallel, or another module than the one named.
        return Irradiance(STC_IRRADIANCE_W_M2 * suns, "curve", None) if suns < 1.6 else None

    def state(self) -> dict[str, Any]:
        return self.diagnosis.state() | {"full_sun_a": self._full_sun_a}

    def restore(self, state: Mapping[str, Any]) -> None:
        self.diagnosis.restore(state)
        self._full_sun_a = state["full_sun_a"]
