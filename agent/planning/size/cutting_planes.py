"""The cheapest sizes by supporting hyperplanes (Veinott 1967), branching to reach whole units.

A linear program over the sizes alone proposes the cheapest system that no cut forbids. If the
simulation rejects it, the tangent to the surface of equal LOLH becomes one more cut. Where the
systems that meet the limit form a convex set, this ends at the true optimum.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, LinearConstraint, milp

from agent.estimators.optimizers.threshold import bracket_threshold
from agent.planning.size.problem import Problem
from agent.planning.size.system import Floats, resized

TOLERANCE = 1e-5
# A proposal in fractions of units will be branched on anyway, so it need not be as close.
_FRACTIONAL_TOLERANCE = 1e-2
_MOST_PROPOSALS = 2000
# LOLH is piecewise linear, and proposals land on its corners, where a finite difference is no
# tangent. So the slope is taken a little to one side, by uneven amounts, with a far smaller step.
_SIDESTEP = 1e-6 * np.sqrt([2, 3, 5, 7, 11, 13])
_STEP = 1e-8

Cut = tuple[Floats, float]  # allows the sizes with `normal @ sizes >= offset`


def cheapest_between(problem: Problem, lower: Floats, upper: Floats, inside: Floats) -> Floats:
    """The cheapest sizes found within the bounds. `inside` is any system that meets the limit."""
    best, free = inside, lower < upper
    cuts: list[Cut] = []
    ranges = [(lower, upper)]
    rejected = None
    for _ in range(_MOST_PROPOSALS):
        if not ranges:
            break
        lower, upper = ranges.pop()
        proposal = _cheapest_allowed(problem, lower, upper, cuts)
        if proposal is None or problem.cost(proposal) >= problem.cost(best) * (1 - TOLERANCE):
            continue
        rounding = problem.prices * (problem.round_up(proposal) - problem.round_down(proposal))
        padding = _FRACTIONAL_TOLERANCE if rounding.any() else TOLERANCE * (problem.units == 0)
        sizes = proposal if rounding.any() else problem.round_up(proposal)
        sizes = np.minimum(sizes * (1 + padding), upper)
        is_stuck = rejected is not None and np.array_equal(proposal, rejected)
        if not is_stuck and not problem.meets(sizes):
            rejected = proposal
            cuts.append(_tangent(problem, proposal, inside, free))
            ranges.append((lower, upper))
        elif rounding.any():
            index = int(np.argmax(rounding))
            ranges += problem.split(lower, upper, index, proposal[index])
        else:
            best = problem.cheaper(best, problem.with_least_battery(sizes) if is_stuck else sizes)
    return best


def _tangent(problem: Problem, outside: Floats, inside: Floats, free: NDArray[np.bool_]) -> Cut:
    """The tangent where the line between these two systems crosses the limit."""
    direction = inside - outside
    short, within = bracket_threshold(
        lambda share: problem.excess(outside + share * direction), 0, 1, tolerance=0.01
    )
    sizes = (outside + short * direction) * (1 - _SIDESTEP * free)
    excess = problem.excess(sizes)
    steps = _STEP * (sizes + problem.typical / 100)
    normal = np.zeros_like(sizes)
    for index in np.flatnonzero(free).tolist():
        larger = resized(sizes, index, sizes[index] + steps[index])
        normal[index] = (excess - problem.excess(larger)) / steps[index]
    # Where the surface is not convex, its tangent could forbid a system known to pass.
    return normal, float(min(normal @ sizes + excess, normal @ (outside + within * direction)))


def _cheapest_allowed(
    problem: Problem, lower: Floats, upper: Floats, cuts: list[Cut]
) -> Floats | None:
    if not cuts:
        return lower
    # In thousandths of a typical size, the solver's absolute tolerances lie far below ours.
    scale = problem.typical / 1000
    normals = np.array([normal for normal, _ in cuts]) * scale
    offsets = np.array([offset for _, offset in cuts])
    lengths = np.abs(normals).max(axis=1)
    lengths[lengths == 0] = 1
    prices = problem.prices * scale
    # No variable is declared whole: HiGHS's integer search prints to standard output.
    result = milp(
        prices / np.sqrt(prices.max() * prices[prices > 0].min()),
        bounds=Bounds(lower / scale, upper / scale),
        constraints=LinearConstraint(normals / lengths[:, None], lb=offsets / lengths),
    )
    return None if result.x is None else np.clip(result.x * scale, lower, upper)
