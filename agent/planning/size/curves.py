"""Curves of equal LOLH: the least battery for each size of one generator."""

from typing import NamedTuple

import numpy as np

from agent.estimators.optimizers.threshold import bracket_threshold
from agent.planning.size.problem import Problem
from agent.planning.size.system import BATTERY, PV, WIND, Floats, resized


class Curve(NamedTuple):
    generator: Floats  # Wp of PV, or W of wind
    battery_wh: Floats


def main_generator(problem: Problem) -> int:
    """The part along which curves run: PV, unless there is none."""
    return WIND if WIND in problem.parts and problem.most[PV] == 0 else PV


def equal_lolh_curve(problem: Problem, others: Floats, generator_sizes: Floats) -> Curve:
    """The other parts keep their sizes. Points that no battery can mend are left out."""
    index = main_generator(problem)
    systems = (problem.with_least_battery(resized(others, index, s), 1e-4) for s in generator_sizes)
    points = [(sizes[index], sizes[BATTERY]) for sizes in systems if sizes is not None]
    return Curve(*np.reshape(points, (-1, 2)).T)


def least_generator(problem: Problem, others: Floats, largest: float) -> float | None:
    """Where the curve begins: with less, no battery is enough. None if `largest` is too little."""
    index = main_generator(problem)
    sizes = resized(others, BATTERY, problem.largest_useful_battery_wh)

    def excess(size: float) -> float:
        return problem.excess(resized(sizes, index, size))

    smallest = float(problem.least[index])
    if excess(smallest) <= 0:
        return smallest
    if excess(largest) > 0:
        return None
    return bracket_threshold(excess, smallest, largest, 1e-4)[1]
