"""Whether a fit's parameters describe the device, and if not, why."""

from typing import Literal, NamedTuple

import numpy as np

from agent.estimators.iv.diode import Diode, KeyPoints
from agent.estimators.iv.shape import Shape
from agent.estimators.iv.sweep import Floats, Sweep, UnfittableError

Quality = Literal["good", "stepped", "poor"]

# Shares of Isc. Healthy modules outdoors leave 0.05 to 0.5 %.
_MOST_MISFIT = 0.015
_MOST_NOISE = 0.05
_LEAST_JUMP = 0.03
# A resistor's fill factor is 0.25.
_LEAST_FILL_FACTOR = 0.28
# Voc / nNsVth: an ideal wide-gap cell in frost stays below this.
_SHARPEST_KNEE = 75


class Verdict(NamedTuple):
    quality: Quality
    reason: str | None = None
    step_depths: tuple[float, ...] = ()


def require_knee(sweep: Sweep) -> None:
    """With only the flat part, any diode fits. Raises UnfittableError."""
    voltage, current = sweep.scaled()
    if current.min() > 0.9:
        raise UnfittableError(
            f"The curve is truncated, or not a diode's: the current has not begun to fall by "
            f"{sweep.voltage_v[-1]:.4g} V. Sweep on to open circuit."
            if voltage[0] < 0.9
            else "The voltage hardly changes. Sweep from short circuit to open circuit."
        )


def judge(
    sweep: Sweep, shape: Shape, diode: Diode, points: KeyPoints, residual_a: Floats
) -> Verdict:
    if _has_constant_power(sweep):
        return Verdict(
            "poor",
            "The power is nearly the same at every voltage, as no solar module's is. "
            "This looks like a power supply or a converter's output.",
        )
    if shape.rises:
        return Verdict(
            "poor",
            "The current rises with voltage, as no diode's does. "
            "The light may have changed during the sweep.",
        )
    if steps := len(shape.step_depths):
        count = "1 step" if steps == 1 else f"{steps} steps"
        reason = f"The curve has {count}, from shade or mismatch, so one diode cannot describe it."
        return Verdict("stepped", reason, shape.step_depths)
    residual = residual_a / sweep.current_scale_a
    reason_poor = (
        _misfit(residual[sweep.voltage_v <= sweep.voltage_scale_v])
        or _jump(residual[sweep.voltage_v < points.vmp_v / 2])
        or _truncation(sweep, points)
        or _wrong_knee(diode, points)
    )
    return Verdict("poor" if reason_poor else "good", reason_poor)


def _has_constant_power(sweep: Sweep) -> bool:
    """A module's power is near its peak over a third of the voltages; in shade, over half."""
    voltage, current = sweep.scaled()
    power = np.interp(np.linspace(0, 1, 100), voltage, voltage * current, left=0)
    return bool(np.mean(power > 0.75 * power.max()) > 0.75)


def _misfit(residual: Floats) -> str | None:
    mean_square = float(np.mean(residual**2))
    # Neighbouring residuals share a misfit, but not their noise.
    shared = float(residual[1:] @ residual[:-1]) / len(residual)
    chance = 2 * mean_square / len(residual) ** 0.5
    size = f"the fit misses by {mean_square**0.5:.1%} of Isc"
    if shared - chance > _MOST_MISFIT**2:
        return f"The curve is not a single diode's: {size}."
    if mean_square > _MOST_NOISE**2:
        return f"The curve is too noisy, or not a single diode's: {size}."
    return None


def _jump(flat_residual: Floats) -> str | None:
    """Tracers measure Isc before the rest, so a cloud can part the first points from the others."""
    size = np.abs(flat_residual)
    if len(size) > 5 and min(size[:2]) > _LEAST_JUMP + 4 * np.median(size):
        return "The current jumps near 0 V. The light may have changed during the sweep."
    return None


def _truncation(sweep: Sweep, points: KeyPoints) -> str | None:
    if (left := sweep.current_a.min() / points.isc_a) > 0.5:
        return (
            f"The curve is truncated: it ends at {sweep.voltage_v[-1]:.4g} V with {left:.0%} of "
            "Isc still flowing. Sweep on to open circuit."
        )
    if sweep.voltage_v[0] > 0.9 * points.vmp_v:
        return (
            f"The curve is truncated: it starts at {sweep.voltage_v[0]:.4g} V, with no flat part. "
            "Sweep from short circuit."
        )
    return None


def _wrong_knee(diode: Diode, points: KeyPoints) -> str | None:
    if points.fill_factor < _LEAST_FILL_FACTOR:
        return (
            "The curve is a straight line, not a diode's. "
            "Look for a shorted device or a bad connection."
        )
    if points.voc_v > _SHARPEST_KNEE * diode.nNsVth:
        return (
            "The knee is sharper than any diode's. "
            "The cells are mismatched, or the tracer's range clipped the current."
        )
    return None
