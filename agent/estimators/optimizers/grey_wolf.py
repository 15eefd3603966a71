"""The Grey Wolf Optimizer (Mirjalili, Mirjalili and Lewis 2014)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
LEADERS = 3


class Hunt(NamedTuple):
    """The best position found, and the best cost so far at the start and after each iteration."""

    position: Floats
    costs: list[float]


def minimize(
    cost: Callable[[Floats], Floats],
    low: Floats,
    high: Floats,
    wolves: int,
    iterations: int,
    rng: np.random.Generator,
) -> Hunt:
    """Search a box. `cost` takes the whole pack, one wolf a row; NaN ranks last.

    The three best positions so far lead. For each leader L, X_L = L - A |C L - X|, with
    A = 2 s r1 - s and C = 2 r2, where r1 and r2 are uniform for each coordinate and s falls from
    2 towards 0. A wolf X moves to the mean of its three X_L.
    """
    pack = rng.uniform(low, high, (wolves, len(low)))
    leaders, leader_costs = _best(pack, cost(pack))
    costs = [float(leader_costs[0])]
    for iteration in range(iterations):
        s = 2 * (1 - iteration / iterations)
        twice_r1, twice_r2 = 2 * rng.random((2, LEADERS, *pack.shape))
        lead = leaders[:, np.newaxis]
        targets = lead - s * (twice_r1 - 1) * np.abs(twice_r2 * lead - pack)
        pack = (targets.sum(axis=0) / LEADERS).clip(low, high)
        leaders, leader_costs = _best(
            np.concatenate((leaders, pack)), np.concatenate((leader_costs, cost(pack)))
        )
        costs.append(float(leader_costs[0]))
    return Hunt(leaders[0], costs)


def _best(positions: Floats, costs: Floats) -> tuple[Floats, Floats]:
    best = costs.argsort(kind="stable")[:LEADERS]
    return positions[best], costs[best]
