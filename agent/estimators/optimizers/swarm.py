"""Particle swarm optimisation with nonlinear time-varying evolution (Chang 2012)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

PARTICLES = 20
ITERATIONS = 20
# The swarm lands after this many iterations, for each dimension, that gain less than this share.
_PATIENCE, _NEGLIGIBLE_GAIN = 3, 1e-6
_INERTIA = (0.4, 0.9)
_PULL = (0.5, 2.5)


class Exponents(NamedTuple):
    """The paper's alpha, beta and gamma, each one of 0, 0.5, 1, 1.5 and 2."""

    inertia: float
    own_pull: float
    swarm_pull: float


class Flight(NamedTuple):
    point: Floats
    value: float
    iterations: int  # until the last gain


def coefficients(iteration: int, exponents: Exponents) -> tuple[float, float, float]:
    """Inertia, own pull and swarm pull at an iteration from 0 (equations 27 to 29)."""
    left = (ITERATIONS - iteration) / ITERATIONS
    return (
        _INERTIA[0] + left**exponents.inertia * (_INERTIA[1] - _INERTIA[0]),
        _PULL[0] + left**exponents.own_pull * (_PULL[1] - _PULL[0]),
        _PULL[1] + left**exponents.swarm_pull * (_PULL[0] - _PULL[1]),
    )


def maximise(
    response: Callable[[Floats], Floats],
    start: Floats,
    spread: Floats,
    bounds: tuple[Floats, Floats],
    rng: np.random.Generator,
    exponents: Exponents,
) -> Flight:
    """One particle begins at `start` and the others within `spread` of it."""
    scatter = rng.uniform(-1, 1, (PARTICLES, len(start)))
    scatter[0] = 0
    positions = np.clip(start + scatter * spread, *bounds)
    velocities = np.zeros_like(positions)
    own_best, own_values = positions.copy(), response(positions)
    last_gain = 0
    for iteration in range(ITERATIONS):
        inertia, own_pull, swarm_pull = coefficients(iteration, exponents)
        own_chance, swarm_chance = rng.random((2, *positions.shape))
        velocities = (
            inertia * velocities
            + own_pull * own_chance * (own_best - positions)
            + swarm_pull * swarm_chance * (own_best[np.argmax(own_values)] - positions)
        )
        positions = np.clip(positions + velocities, *bounds)
        values = response(positions)
        if values.max() > own_values.max() + _NEGLIGIBLE_GAIN * abs(own_values.max()):
            last_gain = iteration + 1
        better = values > own_values
        own_best[better], own_values[better] = positions[better], values[better]
        if iteration + 1 - last_gain >= _PATIENCE * len(start):
            break
    best = int(np.argmax(own_values))
    return Flight(own_best[best], float(own_values[best]), last_gain)
