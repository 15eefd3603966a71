"""A module's power by the single-diode model, corrected for irradiance and temperature."""

import numpy as np
import pvlib
from numpy.typing import ArrayLike, NDArray

from agent.estimators.iv.diode import current_at_voltage
from agent.module_table import Module

Floats = NDArray[np.float64]

_DARK_W_M2 = 1e-3
_REFINEMENTS = 2
_LARGEST_DROP_SHARE = 0.2


def diode_parameters(
    module: Module, irradiance_w_m2: ArrayLike, cell_temperature_c: ArrayLike
) -> tuple[Floats, ...]:
    """Light and dark current in A, series and shunt resistance in ohm, and n Ns Vth in V.

    This is the CEC model (Dobos 2012). The irradiance must be above zero.
    """
    return tuple(
        pvlib.pvsystem.calcparams_cec(
            irradiance_w_m2,
            np.asarray(cell_temperature_c, dtype=float),
            module.alpha_isc_a_per_k,
            module.a_ref,
            module.I_L_ref,
            module.I_o_ref,
            module.R_sh_ref,
            module.R_s,
            module.Adjust,
        )
    )


def module_power_w(
    module: Module,
    irradiance_w_m2: ArrayLike,
    cell_temperature_c: ArrayLike,
    voltage_v: ArrayLike | None = None,
) -> Floats:
    """Power in W at the maximum power point, or at a fixed voltage behind a blocking diode.

    The arguments broadcast.
    """
    parameters = diode_parameters(
        module, np.maximum(irradiance_w_m2, _DARK_W_M2), cell_temperature_c
    )
    if voltage_v is None:
        power_w = _maximum_power_w(*parameters)
    else:
        power_w = np.asarray(voltage_v) * current_at_voltage(voltage_v, *parameters)
    return np.where(np.asarray(irradiance_w_m2) > _DARK_W_M2, np.maximum(power_w, 0), 0.0)


def _maximum_power_w(
    light: Floats, dark: Floats, series: Floats, shunt: Floats, a: Floats
) -> Floats:
    """Solves dP/dVd = 0 for the diode's voltage Vd, in which I and V are explicit (Bishop 1988).

    Power is flat at its maximum, so two fixed-point steps give it to 1e-4 or better, many times
    faster than a root finder. A search over orientations needs millions of these.
    """
    open_circuit = np.log(1 + light / dark)
    diode_v = a * (open_circuit - np.log(1 + open_circuit))
    current = light * open_circuit / (1 + open_circuit)
    conductance = 1 / shunt
    for _ in range(_REFINEMENTS):
        # At the maximum, the diode and the shunt together conduct I / (Vd - 2 I Rs).
        lever_v = np.maximum(diode_v - 2 * series * current, a)
        diode_a = np.maximum(a * (light - (diode_v + lever_v) * conductance) / (a + lever_v), dark)
        diode_v = a * np.log(diode_a / dark)
        current = light + dark - diode_a - diode_v * conductance
    power_w = np.asarray(current * (diode_v - current * series))
    # The steps settle slowly where the series resistance drops much of the voltage.
    if (unsettled := series * light > _LARGEST_DROP_SHARE * diode_v).any():
        parameters = (p[unsettled] for p in np.broadcast_arrays(light, dark, series, shunt, a))
        power_w[unsettled] = pvlib.pvsystem.singlediode(*parameters)["p_mp"]
    return power_w
