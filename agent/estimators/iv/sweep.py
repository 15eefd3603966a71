"""Measured points put in order, and what can be read from them with no model."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from agent.errors import InputError

Floats = NDArray[np.float64]

FEWEST_VOLTAGES = 6
# SCPI instruments write 9.9e37 for an overflow.
_LARGEST_READING = 1e9
# Below these there is only an instrument's offset, even for a laboratory cell.
_LEAST_CURRENT_A = 1e-9
_LEAST_VOLTAGE_V = 0.01
# A tracer's offset and noise stay below this.
_LARGEST_DARK_CURRENT_A = 0.1


class UnfittableError(Exception):
    """The points hold no curve to fit. The message says why."""


@dataclass(frozen=True)
class Sweep:
    """Points by rising voltage, with generated current positive.

    The scales are rough values of Voc and Isc, which bring any device to about 1 by 1.
    """

    voltage_v: Floats
    current_a: Floats
    voltage_scale_v: float
    current_scale_a: float

    def scaled(self) -> tuple[Floats, Floats]:
        return self.voltage_v / self.voltage_scale_v, self.current_a / self.current_scale_a

    def above(self, share_of_isc: float) -> "Sweep":
        keep = self.current_a > share_of_isc * self.current_scale_a
        return replace(self, voltage_v=self.voltage_v[keep], current_a=self.current_a[keep])


def ordered_points(voltage_v: ArrayLike, current_a: ArrayLike) -> tuple[Floats, Floats]:
    """The points that are numbers, turned into the first quadrant and sorted by voltage."""
    try:
        voltage, current = (np.asarray(values, dtype=float) for values in (voltage_v, current_a))
    except (TypeError, ValueError) as error:
        raise InputError(f"Voltages and currents must be numbers: {error}.") from None
    if voltage.shape != current.shape:
        raise InputError(
            f"The voltages have shape {voltage.shape} and the currents {current.shape}. "
            "Give one current for each voltage."
        )
    measured = (np.abs(voltage) < _LARGEST_READING) & (np.abs(current) < _LARGEST_READING)
    voltage, current = voltage[measured], current[measured]
    if len(voltage) >= FEWEST_VOLTAGES:
        if np.median(current[np.abs(voltage).argsort()[: _end_count(voltage)]]) < 0:
            current = -current
        if _leads_are_swapped(voltage, current):
            voltage = -voltage
    order = np.lexsort((-current, voltage))
    return voltage[order], current[order]


def _end_count(points: Floats) -> int:
    """How many points make up one end of a sweep."""
    return max(3, len(points) // 10)


def _leads_are_swapped(voltage: Floats, current: Floats) -> bool:
    # In true reverse bias the current stays at Isc or grows, and only forward bias stops it.
    stops_at_v = voltage[current.argmin()]
    return bool(stops_at_v < 0 and -voltage.min() > voltage.max() / 2)


def lit_sweep(voltage_v: Floats, current_a: Floats) -> Sweep:
    """The part of ordered points that one lit diode could explain. Raises UnfittableError."""
    _require_enough(voltage_v)
    near_zero = current_a[np.abs(voltage_v).argsort()[: _end_count(voltage_v)]]
    isc_a = float(np.median(near_zero))
    noise_a = float(np.median(np.abs(np.diff(current_a, 2)))) / 1.65  # sigma, if it is normal
    if isc_a <= max(_LEAST_CURRENT_A, 3 * noise_a, 1e-3 * np.abs(current_a).max()):
        raise UnfittableError(_why_no_isc(voltage_v, current_a, isc_a))
    current = current_a / isc_a
    keep = ~(_bypassed(voltage_v, current) | _idle_tail(voltage_v, current))
    voltage_v, current_a = voltage_v[keep], current_a[keep]
    _require_enough(voltage_v)
    voc_v = float(voltage_v[current_a >= 0].max(initial=0))
    if voc_v < _LEAST_VOLTAGE_V:
        raise UnfittableError(
            "The curve has no forward voltage: the device may be shorted. Check the connections."
        )
    return Sweep(voltage_v, current_a, voc_v, isc_a)


def _why_no_isc(voltage_v: Floats, current_a: Floats, isc_a: float) -> str:
    if isc_a > max(_LARGEST_DARK_CURRENT_A, 0.1 * np.abs(current_a).max()):
        return (
            "The current leaps from point to point. The points may be of several sweeps, "
            "or not voltages and currents: check the columns."
        )
    if (
        voltage_v[0] > voltage_v[-1] / 2
        and np.ptp(voltage_v) > _LEAST_VOLTAGE_V
        and voltage_v[0] > 1
    ):
        return (
            f"The curve is truncated: it starts at {voltage_v[0]:.4g} V, with next to no current. "
            "Sweep from short circuit."
        )
    return (
        "The curve is dark: no current stands out from the noise near 0 V. "
        "Sweep in more light, and check the connections."
    )


def _require_enough(voltage_v: Floats) -> None:
    count = len(np.unique(voltage_v))
    if count < FEWEST_VOLTAGES:
        raise UnfittableError(
            f"Too few points: {count} different voltages, and a fit needs {FEWEST_VOLTAGES}. "
            "Sweep again from short circuit to open circuit, with more points."
        )


def _bypassed(voltage_v: Floats, current: Floats) -> NDArray[np.bool_]:
    """Reverse-biased points at which the bypass diodes conduct. Current is a share of Isc."""
    allowed = 1.1 + np.abs(voltage_v) / max(voltage_v[-1], _LEAST_VOLTAGE_V) / 2
    return np.asarray((voltage_v < 0) & (current > allowed))


def _idle_tail(voltage_v: Floats, current: Floats) -> NDArray[np.bool_]:
    """Points past Voc at which the instrument, not the device, held the current.

    A load that cannot sink current reads zero there, and a source meter reads its limit.
    """
    held = np.abs(current - current[-1]) < 2e-3
    first = len(held) - int(held[::-1].argmin())
    tail = np.zeros(len(held), dtype=bool)
    if current[-1] < 0.01 and first < len(held):
        tail[first:] = voltage_v[-1] - voltage_v[first] > 0.005 * voltage_v[-1]
    # At the limit the voltage stands still, or sags as the device warms. A reading that is
    # repeated exactly has no noise, as a measured one has.
    at_limit = current == current.min()
    if current.min() < -0.01 and len(np.unique(voltage_v[at_limit])) > 2:
        tail |= at_limit
    return tail


def measured_key_points(sweep: Sweep) -> tuple[float | None, float | None, float, float]:
    """Isc, Voc, Imp and Vmp from the points. An end that the sweep stops far from is None."""
    voltage, current = sweep.scaled()
    best = (voltage * current).argmax()
    isc = _intercept(voltage, current)
    voc = _intercept(current, voltage)
    # No curve has more current than at 0 V or more voltage than at 0 A: the end was misjudged.
    isc = isc if isc is not None and isc >= current[best] else None
    voc = voc if voc is not None and voc >= voltage[best] else None
    return (
        None if isc is None else isc * sweep.current_scale_a,
        None if voc is None else voc * sweep.voltage_scale_v,
        float(sweep.current_a[best]),
        float(sweep.voltage_v[best]),
    )


def _intercept(x: Floats, y: Floats) -> float | None:
    """y at x = 0, by a line through the nearest points. Both are scaled to about 1."""
    nearest = np.abs(x).argsort()[:3]
    x, y = x[nearest], y[nearest]
    if abs(x[0]) > 0.2:
        return None
    slope = np.polyfit(x, y, 1)[0] if np.ptp(x) > abs(x[0]) else 0.0
    intercept = float(y[0] - slope * x[0])
    return intercept if intercept > 0 else None
