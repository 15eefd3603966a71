"""The faults that a smooth curve can show, and how each is read from parameters at STC."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from agent.estimators.iv.diode import Diode, key_points


@dataclass(frozen=True)
class CurveFault:
    """`level` grows with the fault, by about the share of power that it costs.

    An alert needs the level `margin` above the first weeks, or `datasheet_margin` above the
    datasheet, which also has to cover tolerance, cables, calibration and years of ageing.
    """

    cause: str
    quantity: str
    unit: str
    value: Callable[[Diode], float]
    level: Callable[[Diode], float]
    margin: float
    datasheet_margin: float
    advice: str
    grows_with_current: bool = False


def _voc_v(diode: Diode) -> float:
    return key_points(diode).voc_v


def _characteristic_ohm(diode: Diode) -> float:
    # Resistances are judged against this, so a shorted substring, which lowers all three alike,
    # does not look like a shunt.
    return _voc_v(diode) / diode.photocurrent


SOILING = CurveFault(
    cause="soiling",
    quantity="Photocurrent",
    unit="A",
    value=lambda diode: diode.photocurrent,
    level=lambda diode: -math.log(diode.photocurrent),
    margin=0.04,
    datasheet_margin=0.12,
    advice="Clean the module. If it is clean, check the irradiance sensor's aim and calibration, "
    "and look for yellowed or delaminated encapsulant.",
)
SERIES_RESISTANCE = CurveFault(
    cause="series_resistance",
    quantity="Series resistance",
    unit="ohm",
    value=lambda diode: diode.resistance_series,
    level=lambda diode: 1.1 * diode.resistance_series / _characteristic_ohm(diode),
    margin=0.025,
    datasheet_margin=0.08,
    advice="Check connectors, cables and junction boxes for corrosion and heat, the tracer's "
    "leads included. A bad joint can start a fire.",
    grows_with_current=True,
)
SHUNT_RESISTANCE = CurveFault(
    cause="shunt_resistance",
    quantity="Shunt resistance",
    unit="ohm",
    value=lambda diode: diode.resistance_shunt,
    level=lambda diode: 0.8 * _characteristic_ohm(diode) / diode.resistance_shunt,
    margin=0.025,
    datasheet_margin=0.06,
    advice="Look for cracked cells and hot spots with a thermal camera, and for uneven dirt. "
    "Potential-induced degradation also does this.",
)
BYPASS_DIODE = CurveFault(
    cause="bypass_diode",
    quantity="Open-circuit voltage",
    unit="V",
    value=_voc_v,
    level=lambda diode: -math.log(_voc_v(diode)),
    margin=0.01,
    datasheet_margin=0.06,
    advice="Test the bypass diodes: a shorted one takes a third of a module's voltage. If they are "
    "sound, check the temperature sensor, and `modules` in the site file.",
)
FAULTS = (SOILING, SERIES_RESISTANCE, SHUNT_RESISTANCE, BYPASS_DIODE)
