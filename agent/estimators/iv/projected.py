"""The default fit: grey wolves search two parameters, and least squares polishes all five.

Given nNsVth and Rs, the diode equation is linear in the other three. So the wolves search only
ln nNsVth and the root of Rs, and each is projected onto its best Iph, I0 and 1 / Rsh.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agent.estimators.iv import scaled_model
from agent.estimators.iv.diode import Diode, current_at_voltage
from agent.estimators.iv.polish import polish
from agent.estimators.iv.sweep import Floats, Sweep
from agent.estimators.optimizers import grey_wolf

_WOLVES = 16
_ITERATIONS = 20
_SEARCH_POINTS = 32
# ln nNsVth and the root of Rs, scaled. Voc / nNsVth is 10 to 50 for any cell, alone or in a string.
_LOW = np.array([-np.log(100), 0.0])
_HIGH = np.array([-np.log(3), 1.0])
_RIDGE = 1 + 1e-10 * np.eye(3)


class Solution(NamedTuple):
    """The parameters, and the RMSE in A after each round of the search and of the polish."""

    diode: Diode
    search_rmse_a: list[float]
    polish_rmse_a: list[float]


def solve(sweep: Sweep, rng: np.random.Generator) -> Solution:
    voltage, current = sweep.scaled()
    chosen = _spread(voltage, current)
    few_voltage, few_current = voltage[chosen], current[chosen]

    def true_rmse(pack: Floats) -> Floats:
        # The linear residual would be cheaper, but it favours the wrong valley.
        model = current_at_voltage(few_voltage, *_project(pack, few_voltage, few_current))
        return np.asarray(np.sqrt(np.square(model - few_current).sum(axis=1) / len(chosen)))

    hunt = grey_wolf.minimize(true_rmse, _LOW, _HIGH, _WOLVES, _ITERATIONS, rng)
    best = np.ravel(_project(hunt.position[np.newaxis], few_voltage, few_current))
    parameters, polish_rmse = polish(scaled_model.from_diode(Diode(*best), 1, 1), voltage, current)
    return Solution(
        scaled_model.to_diode(parameters, sweep.voltage_scale_v, sweep.current_scale_a),
        [rmse * sweep.current_scale_a for rmse in hunt.costs],
        [rmse * sweep.current_scale_a for rmse in polish_rmse],
    )


def _spread(voltage: Floats, current: Floats) -> NDArray[np.intp]:
    """Indices of a few points: half are even along the curve, however the tracer crowded it."""
    if len(voltage) <= _SEARCH_POINTS:
        return np.arange(len(voltage))
    along = voltage - current
    order = along.argsort()
    marks = np.linspace(along.min(), along.max(), _SEARCH_POINTS // 2)
    by_length = np.searchsorted(along[order], marks)
    by_count = np.linspace(0, len(voltage) - 1, _SEARCH_POINTS // 2).astype(np.intp)
    return order[np.union1d(by_length, by_count)]


def _project(pack: Floats, voltage: Floats, current: Floats) -> tuple[Floats, ...]:
    """Each wolf's scaled Iph, I0, Rs, Rsh and nNsVth, as columns, by linear least squares."""
    a, series = np.exp(pack[:, :1]), np.square(pack[:, 1:])
    junction = voltage + current * series
    dark_per_knee = np.exp(-1 / a)
    terms = np.empty((4, len(pack), len(voltage)))
    terms[0] = 1
    terms[1] = dark_per_knee - np.exp(np.minimum((junction - 1) / a, 30))
    terms[2] = -junction
    terms[3] = current
    # This weight turns a residual of the implicit equation into one of current, to first order.
    terms /= 1 + series / a * np.maximum(1 - current, 0)
    moments = terms[:3].transpose(1, 0, 2) @ terms.transpose(1, 2, 0)
    inverse = np.linalg.inv(moments[..., :3] * _RIDGE)
    linear = inverse @ moments[..., 3:]
    # Where the conductance came out negative, this gives the optimum with it held at 0.
    linear -= inverse[..., 2:] * (np.minimum(linear[:, 2:], 0) / inverse[:, 2:, 2:])
    light, knee, conductance = np.maximum(linear, 1e-20).transpose(1, 0, 2)
    return light, knee * dark_per_knee, series, 1 / conductance, a
