"""A genetic algorithm over bounded genes, each real or whole."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_CROSSOVER_RATE = 0.8
_MUTATION_RATE = 0.2
_ELITE = 2
_BLEND = 0.5


def evolve(
    cost: Callable[[Floats], float],
    lower: Floats,
    upper: Floats,
    whole: NDArray[np.bool_],
    rng: np.random.Generator,
    population: int = 20,
    generations: int = 25,
) -> Floats:
    """The genes of least cost found. No set of genes is costed twice.

    Parents win tournaments of two, children blend them (BLX-0.5, Eshelman and Schaffer 1993)
    and mutate by ever smaller steps, and the best two survive unchanged.
    """
    known: dict[bytes, float] = {}

    def ranked(genes: Floats) -> Floats:
        genes = np.clip(np.where(whole, np.round(genes), genes), lower, upper)
        for row in genes:
            if row.tobytes() not in known:
                known[row.tobytes()] = cost(row)
        return genes[np.argsort([known[row.tobytes()] for row in genes], kind="stable")]

    # Half a step beyond each bound gives the ends of a whole gene their fair share.
    genes = ranked(rng.uniform(lower - whole / 2, upper + whole / 2, (population, len(lower))))
    for generation in range(generations):
        spread = np.maximum(0.3 * (1 - generation / generations) ** 2 * (upper - lower), whole)
        children = _offspring(genes, population - _ELITE, spread, rng)
        genes = ranked(np.vstack([genes[:_ELITE], children]))
    return np.asarray(genes[0])


def _offspring(ranked: Floats, count: int, spread: Floats, rng: np.random.Generator) -> Floats:
    mothers, fathers = ranked[rng.integers(len(ranked), size=(2, 2, count)).min(axis=0)]
    crossed = rng.random((count, 1)) < _CROSSOVER_RATE
    blend = rng.uniform(-_BLEND, 1 + _BLEND, mothers.shape)
    mutated = rng.random(mothers.shape) < _MUTATION_RATE
    mutation = rng.normal(0, spread, mothers.shape)
    return np.asarray(mothers + crossed * blend * (fathers - mothers) + mutated * mutation)
