"""A fitted curve moved to standard test conditions (STC): 1000 W/m2 and 25 C."""

import math
from typing import NamedTuple

from agent.estimators.iv.diode import Diode, key_points, thermal_voltage_v

STC_IRRADIANCE_W_M2 = 1000.0
STC_TEMPERATURE_C = 25.0
STC_FIELDS = tuple(f"stc_{name}" for name in (*Diode._fields, "isc_a", "voc_v", "pmp_w"))


class Coefficients(NamedTuple):
    """Change of Isc and Voc per kelvin, as fractions. The defaults suit crystalline silicon."""

    isc_per_k: float = 0.0005
    voc_per_k: float = -0.0032


def to_stc(
    diode: Diode, irradiance_w_m2: float, temperature_c: float, coefficients: Coefficients
) -> Diode:
    """The parameters that the same device has at STC.

    As in De Soto, Klein and Beckman (2006), photocurrent and shunt conductance are proportional
    to irradiance, nNsVth to absolute temperature, and Rs is constant. Their band-gap formula for
    I0 holds only for the ideality that it was calibrated with, and fitted idealities scatter.
    So I0 is set to give the diode the translated open-circuit voltage instead:

        Voc_stc = (Voc - nNsVth ln(G / 1000)) / (1 + beta (T - 25))
    """
    suns = irradiance_w_m2 / STC_IRRADIANCE_W_M2
    warming_k = temperature_c - STC_TEMPERATURE_C
    photocurrent = diode.photocurrent / suns / (1 + coefficients.isc_per_k * warming_k)
    a = diode.nNsVth * thermal_voltage_v(STC_TEMPERATURE_C) / thermal_voltage_v(temperature_c)
    full_sun_voc_v = diode.nNsVth * math.log1p(diode.photocurrent / suns / diode.saturation_current)
    voc_v = full_sun_voc_v / (1 + coefficients.voc_per_k * warming_k)
    dark = photocurrent / math.expm1(voc_v / a)
    return Diode(photocurrent, dark, diode.resistance_series, diode.resistance_shunt * suns, a)


def stc_fields(stc: Diode) -> dict[str, float]:
    """Translated parameters and key points, under the names that are printed and stored."""
    points = key_points(stc)
    return dict(zip(STC_FIELDS, (*stc, points.isc_a, points.voc_v, points.pmp_w), strict=True))
