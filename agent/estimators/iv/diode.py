"""The single-diode model, under pvlib's names for its parameters."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.constants import Boltzmann, elementary_charge, zero_Celsius
from scipy.optimize import brentq
from scipy.special import wrightomega

_SMALLEST_RESISTANCE_OHM = 1e-12


class Diode(NamedTuple):
    """The five parameters of a whole device, in A, ohm and V, in the order that pvlib takes."""

    photocurrent: float
    saturation_current: float
    resistance_series: float
    resistance_shunt: float
    nNsVth: float


class KeyPoints(NamedTuple):
    """Short circuit, open circuit and the maximum power point."""

    isc_a: float
    voc_v: float
    imp_a: float
    vmp_v: float

    @property
    def pmp_w(self) -> float:
        return self.imp_a * self.vmp_v

    @property
    def fill_factor(self) -> float:
        return self.pmp_w / (self.isc_a * self.voc_v)


def thermal_voltage_v(temperature_c: float) -> float:
    """k T / q."""
    return Boltzmann * (temperature_c + zero_Celsius) / elementary_charge


def current_at_voltage(
    voltage_v: ArrayLike,
    photocurrent: ArrayLike,
    saturation_current: ArrayLike,
    resistance_series: ArrayLike,
    resistance_shunt: ArrayLike,
    nNsVth: ArrayLike,
) -> NDArray[np.float64]:
    """Current in A that solves I = Iph - I0 (exp((V + I Rs) / a) - 1) - (V + I Rs) / Rsh.

    Currents are in A, resistances in ohm and a = nNsVth in V; the arguments broadcast. This is
    the Lambert W solution (Li, Tseng and Chang 2021), written with the Wright omega function,
    which does not overflow. Rs may be 0 and Rsh infinite.
    """
    voltage, light, dark, a = map(np.asarray, (voltage_v, photocurrent, saturation_current, nNsVth))
    series = np.maximum(resistance_series, _SMALLEST_RESISTANCE_OHM)
    conductance = 1 / np.asarray(resistance_shunt)
    divider = 1 + series * conductance
    exponent = np.log(series * dark / (a * divider)) + (series * (light + dark) + voltage) / (
        a * divider
    )
    linear_a = (light + dark - voltage * conductance) / divider
    return np.asarray(linear_a - a / series * wrightomega(exponent), dtype=np.float64)


def key_points(diode: Diode) -> KeyPoints:
    """The key points of one lit device.

    Current is explicit in the junction's voltage V + I Rs (Bishop 1988), so both roots are
    bracketed there.
    """
    light, dark, series, shunt, a = diode

    def current_a(junction_v: float) -> float:
        return light - dark * math.expm1(junction_v / a) - junction_v / shunt

    def power_slope(junction_v: float) -> float:
        conductance = dark / a * math.exp(junction_v / a) + 1 / shunt
        return current_a(junction_v) * (1 + 2 * series * conductance) - junction_v * conductance

    voc_v = brentq(current_a, 0, a * (math.log1p(light / dark) + 1))
    junction_v = brentq(power_slope, 0, voc_v)
    imp_a = current_a(junction_v)
    isc_a = float(current_at_voltage(0.0, *diode))
    return KeyPoints(isc_a, voc_v, imp_a, junction_v - imp_a * series)
