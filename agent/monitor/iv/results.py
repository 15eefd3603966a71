"""A fit as the readings that are stored for dashboards."""

import math

import numpy as np

from agent.estimators.iv.diode import Diode
from agent.estimators.iv.fit import CurveFit
from agent.estimators.iv.translation import stc_fields
from agent.monitor.iv.diagnosis import EvaluatedSweep
from agent.quantities import Value
from agent.quantities.curves import POINTS_PER_CURVE
from agent.readings import IVCurve, Reading

_POINT_SPACING_S = 0.001
_MODEL_FIELDS = (*Diode._fields, "n", "undetermined")
_NEEDS_MEASURED_LIGHT = ("stc_photocurrent", "stc_saturation_current", "stc_isc_a", "stc_pmp_w")


def fit_reading(curve: IVCurve, fit: CurveFit, sweep: EvaluatedSweep | None) -> Reading:
    """Only a good fit's parameters are stored, so that no other can enter a trend."""
    values = fit.to_dict() | {"undetermined": ",".join(fit.undetermined) or None}
    fields: dict[str, Value] = {
        name: value
        for name, value in values.items()
        if value is not None
        and (fit.quality == "good" or name.removesuffix("_se") not in _MODEL_FIELDS)
    }
    if sweep:
        fields |= _conditions(sweep) | _translated(sweep)
    return Reading("iv_fit", curve.device, curve.time_s, fields)


def _conditions(sweep: EvaluatedSweep) -> dict[str, Value]:
    fields: dict[str, Value] = {
        "irradiance_w_m2": sweep.irradiance.w_m2,
        "irradiance_source": sweep.irradiance.source,
        "temperature_source": sweep.temperature.source,
    }
    if sweep.temperature.source != "assumed":
        fields["module_temperature_c"] = sweep.temperature.celsius
    return fields


def _translated(sweep: EvaluatedSweep) -> dict[str, float]:
    if sweep.stc is None:
        return {}
    circular = _NEEDS_MEASURED_LIGHT if sweep.irradiance.source == "curve" else ()
    return {
        name: value
        for name, value in stc_fields(sweep.stc).items()
        if math.isfinite(value) and name not in circular
    }


def point_readings(curve: IVCurve, fit: CurveFit) -> list[Reading]:
    if not len(fit.voltage_v):
        return []
    chosen = np.linspace(0, len(fit.voltage_v) - 1, POINTS_PER_CURVE)
    voltage_v, current_a = (x[chosen.round().astype(int)] for x in (fit.voltage_v, fit.current_a))
    columns = {"voltage_v": voltage_v.tolist(), "current_a": current_a.tolist()}
    if fit.quality == "good":
        columns["fitted_current_a"] = fit.current_at(voltage_v).tolist()
    return [
        Reading(
            "iv_curve",
            curve.device,
            curve.time_s + index * _POINT_SPACING_S,
            {name: values[index] for name, values in columns.items()},
        )
        for index in range(len(chosen))
    ]
