"""A string of single-diode modules with bypass diodes, at many moments at once."""

from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np
from scipy.special import wrightomega

from agent.estimators.iv.module_power import diode_parameters
from agent.estimators.solar.irradiance import Floats
from agent.module_table import Module
from agent.simulator.faults import Schedule
from agent.simulator.weather import Plane

_BYPASS_DIODES = 3
_BYPASS_DROP_V = 0.4
_DIFFUSE_IN_SHADOW = 0.6
_FAINTEST_W_M2 = 1e-9
_HALVINGS = 14


@dataclass(frozen=True)
class _Group:
    """Equally lit cells in series. The five parameters are those of one bypass diode's cells."""

    diodes: Floats
    photocurrent: Floats
    saturation_current: Floats
    resistance_series: Floats
    resistance_shunt: Floats
    nNsVth: Floats

    def at(self, moments: np.typing.NDArray[np.bool_]) -> Self:
        return type(self)(*(getattr(self, field.name)[moments] for field in fields(self)))

    def voltage_and_slope(self, current_a: Floats) -> tuple[Floats, Floats]:
        """V and dV/dI in V and ohm, from the Lambert W form of the single-diode equation."""
        shunt, a = self.resistance_shunt, self.nNsVth
        log_scale = np.log(self.saturation_current * shunt / a)
        spare_a = self.photocurrent + self.saturation_current - current_a
        omega = np.maximum(wrightomega(log_scale + shunt * spare_a / a), 1e-300)
        voltage_v = a * (np.log(omega) - log_scale) - current_a * self.resistance_series
        slope_ohm = -self.resistance_series - shunt / (1 + omega)
        conducts = voltage_v > -_BYPASS_DROP_V
        voltage_v = np.where(conducts, voltage_v, -_BYPASS_DROP_V)
        return self.diodes * voltage_v, self.diodes * slope_ohm * conducts


class Curve(NamedTuple):
    """One moment's true curve, finely sampled from short circuit to open circuit."""

    voltage_v: Floats
    current_a: Floats

    @property
    def isc_a(self) -> float:
        return float(self.current_a[0])

    @property
    def voc_v(self) -> float:
        return float(self.voltage_v[-1])

    def evenly_spaced(self, points: int) -> "Curve":
        """Points at equal distances along the curve, as a capacitor tracer keeps them."""
        along = self.voltage_v / self.voc_v - self.current_a / self.isc_a
        wanted = np.linspace(-1, 1, points)
        return Curve(*(np.interp(wanted, along, values) for values in self))


DEAD = Curve(np.zeros(1), np.zeros(1))
"""Of a module that is dark, disconnected or wholly bypassed."""


@dataclass(frozen=True)
class String:
    """The groups in series, the darker first."""

    groups: tuple[_Group, ...]

    @classmethod
    def build(
        cls, module: Module, modules: int, plane: Plane, schedule: Schedule, time_s: Floats
    ) -> Self:
        """The string as its faults leave it. `plane` holds a value for each of `time_s`."""
        under_snow = schedule.share_left("snow", time_s)
        passing = schedule.share_left("soiling", time_s) * under_snow
        cell_c = plane.cell_temperature_c
        cell_c = np.minimum(cell_c, 0) + np.maximum(cell_c, 0) * under_snow
        added_ohm = schedule.total("series_resistance", time_s)
        leak_siemens = schedule.total("shunt_resistance", time_s) * module.imp_a / module.vmp_v

        def group(diodes: Floats, light_w_m2: Floats) -> _Group:
            light, dark, series, shunt, a = _parameters(module, light_w_m2 * passing, cell_c)
            series, shunt = series + added_ohm, 1 / (1 / shunt + leak_siemens)
            return _Group(diodes, light, dark, *(x / _BYPASS_DIODES for x in (series, shunt, a)))

        shorted = schedule.total("bypass_diode", time_s).round()
        diodes = (modules * _BYPASS_DIODES - shorted).clip(0)
        # A shadow on one cell holds back all the cells under its bypass diode.
        shaded = np.ceil((diodes * (1 - schedule.share_left("shade", time_s))).round(1))
        lit = group(diodes - shaded, plane.beam_w_m2 + plane.diffuse_w_m2)
        if not shaded.any():
            return cls((lit,))
        return cls((group(shaded, plane.diffuse_w_m2 * _DIFFUSE_IN_SHADOW), lit))

    def at(self, moments: np.typing.NDArray[np.bool_]) -> Self:
        return type(self)(tuple(group.at(moments) for group in self.groups))

    def voltage_v(self, current_a: Floats) -> Floats:
        return self._voltage_and_slope(current_a)[0]

    def best_current_a(self) -> Floats:
        """At the global maximum of power. Each group's photocurrent ends one hump of the curve."""
        ends = [group.photocurrent for group in self.groups]
        humps = []
        for low, high in zip([np.zeros_like(ends[0]), *ends], ends, strict=False):
            for _ in range(_HALVINGS):
                middle = (low + high) / 2
                voltage_v, slope_ohm = self._voltage_and_slope(middle)
                rising = voltage_v + middle * slope_ohm > 0
                low, high = np.where(rising, middle, low), np.where(rising, high, middle)
            humps.append(low)
        highest = np.argmax([hump * self.voltage_v(hump) for hump in humps], axis=0)
        return np.asarray(np.choose(highest, humps))

    def current_for_power_a(self, power_w: Floats, best_current_a: Floats) -> Floats:
        """Where an inverter that holds back runs: between the maximum and open circuit."""
        low, high = np.zeros_like(power_w), best_current_a
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            short = middle * self.voltage_v(middle) < power_w
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return low

    def curve(self) -> Curve:
        """For a string of one moment."""
        # Voltage falls steeply as the current nears a photocurrent, so the samples crowd there.
        shares = np.concatenate((np.linspace(0, 1, 300), 1 - np.geomspace(1e-5, 0.2, 400)))
        current_a = np.unique([group.photocurrent * shares for group in self.groups])[::-1]
        voltage_v = self.voltage_v(current_a)
        forward = voltage_v > 0
        if not forward.any():
            return DEAD
        isc_a = np.interp(0, voltage_v, current_a)
        return Curve(np.append(0.0, voltage_v[forward]), np.append(isc_a, current_a[forward]))

    def _voltage_and_slope(self, current_a: Floats) -> tuple[Floats, Floats]:
        voltage_v, slope_ohm = np.sum([g.voltage_and_slope(current_a) for g in self.groups], axis=0)
        return voltage_v, slope_ohm


def _parameters(module: Module, light_w_m2: Floats, cell_c: Floats) -> tuple[Floats, ...]:
    parameters = diode_parameters(module, np.maximum(light_w_m2, _FAINTEST_W_M2), cell_c)
    return tuple(np.broadcast_arrays(*parameters))
