"""The single-diode model in the coordinates in which it is fitted.

Voltage and current are scaled to about 1, and with the junction's voltage u = V + I Rs,

    I = light - (exp(log_knee + steepness (u - 1)) - I0) - conductance u

where steepness = 1 / nNsVth and I0 = exp(log_knee - steepness). I0 and nNsVth lie along a narrow
curved valley of the error. The diode's current near Voc, exp(log_knee), hardly moves along it.
"""

import math

import numpy as np

from agent.estimators.iv.diode import Diode, current_at_voltage
from agent.estimators.iv.sweep import Floats, Sweep

# light, log_knee, series, conductance, steepness
LOW = np.array([1e-3, -60.0, 0.0, 0.0, 0.5])
HIGH = np.array([1e2, 200.0, 1e1, 1e2, 300.0])


def current_and_jacobian(parameters: Floats, voltage: Floats) -> tuple[Floats, Floats]:
    """The current, and its derivatives by implicit differentiation, one parameter a row."""
    light, log_knee, series, conductance, steepness = parameters.tolist()
    dark = math.exp(log_knee - steepness)
    shunt = 1 / conductance if conductance else math.inf
    current = current_at_voltage(voltage, light, dark, series, shunt, 1 / steepness)
    junction = voltage + current * series
    diode = light + dark - conductance * junction - current
    slope = steepness * diode + conductance
    partials = [
        np.ones_like(voltage),
        dark - diode,
        -current * slope,
        -junction,
        diode * (1 - junction) - dark,
    ]
    return current, np.array(partials) / (1 + series * slope)


def to_diode(parameters: Floats, volt: float, amp: float) -> Diode:
    """`volt` and `amp` are the voltage and the current that were scaled to 1."""
    light, log_knee, series, conductance, steepness = parameters.tolist()
    return Diode(
        photocurrent=light * amp,
        saturation_current=math.exp(log_knee - steepness) * amp,
        resistance_series=series * volt / amp,
        resistance_shunt=volt / amp / conductance if conductance else math.inf,
        nNsVth=volt / steepness,
    )


def from_diode(diode: Diode, volt: float, amp: float) -> Floats:
    steepness = volt / diode.nNsVth
    return np.array(
        [
            diode.photocurrent / amp,
            math.log(diode.saturation_current / amp) + steepness,
            diode.resistance_series * amp / volt,
            volt / amp / diode.resistance_shunt,
            steepness,
        ]
    )


def standard_errors(diode: Diode, sweep: Sweep) -> dict[str, float]:
    """Each parameter's standard error in its own unit, from s^2 (J'J)^-1; infinite if it has none.

    This takes the residuals as independent and of one size.
    """
    voltage, measured = sweep.scaled()
    volt, amp = sweep.voltage_scale_v, sweep.current_scale_a
    parameters = from_diode(diode, volt, amp)
    current, jacobian = current_and_jacobian(parameters, voltage)
    scatter = math.sqrt(np.sum((current - measured) ** 2) / (len(voltage) - len(parameters)))
    if not np.isfinite(jacobian).all():
        return dict.fromkeys(Diode._fields, math.inf)
    directions, gains, _ = np.linalg.svd(jacobian, full_matrices=False)
    light, log_knee, series, conductance, steepness = (
        scatter * directions / np.maximum(gains, 1e-14 * gains[0])
    )
    errors = (
        math.hypot(*light) * amp,
        math.hypot(*(log_knee - steepness)) * diode.saturation_current,
        math.hypot(*series) * volt / amp,
        math.inf
        if math.isinf(diode.resistance_shunt)
        else math.hypot(*conductance) * amp / volt * diode.resistance_shunt**2,
        math.hypot(*steepness) * diode.nNsVth**2 / volt,
    )
    return dict(zip(Diode._fields, errors, strict=True))
