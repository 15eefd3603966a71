"""Ling's two solvers: a polynomial with a Lagrange multiplier, and a genetic algorithm."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from agent.estimators.optimizers.genetic_search import evolve
from agent.planning.size.curves import (
    Curve,
    equal_lolh_curve,
    least_generator,
    main_generator,
)
from agent.planning.size.problem import Problem
from agent.planning.size.system import BATTERY, PV, WIND, Floats, resized

_DEGREE = 6
_CURVE_POINTS = 80
_SURVEY_POINTS = 25
_WIND_LEVELS = 9
# A polynomial cannot follow the curve's steep end, so it is fitted only where the cost is within
# this factor of the lowest surveyed.
_FITTED_COST_RANGE = 1.1


class PolynomialFit(NamedTuple):
    """The fitted curve's own answer, before the simulation corrects its battery."""

    degree: int
    rmse_wh: float
    battery_wh: float
    multiplier: float


def genetic(problem: Problem, start: Floats, seed: int) -> Floats | None:
    """Each individual is a set of generators and hydrogen parts, with the least battery."""
    upper = problem.affordable(problem.cost(start))
    genes = [i for i in np.flatnonzero(problem.least < upper) if i != BATTERY]
    whole = problem.units[genes] > 0
    scale = np.where(whole, problem.units[genes], 1.0)
    dearest = problem.cost(resized(upper, BATTERY, problem.largest_useful_battery_wh))

    def system(values: Floats) -> Floats:
        sizes = resized(problem.least, BATTERY, problem.largest_useful_battery_wh)
        sizes[genes] = values * scale
        return sizes

    def cost(values: Floats) -> float:
        sizes = system(values)
        # A system that fails ranks below all that pass, and by how far it fails.
        if (excess := problem.excess(sizes)) > 0:
            return dearest * (2 + excess)
        return problem.cost(problem.cheaper(sizes, problem.with_least_battery(sizes, 1e-4)))

    rng = np.random.default_rng(seed)
    best = evolve(cost, problem.least[genes] / scale, upper[genes] / scale, whole, rng)
    return problem.with_least_battery(system(best))


def lagrange(problem: Problem, start: Floats) -> tuple[Floats, PolynomialFit] | None:
    """With both PV and wind, one curve is fitted for each of a few sizes of wind."""
    upper = problem.affordable(problem.cost(start))
    others = [problem.least]
    if main_generator(problem) == PV:
        levels = np.linspace(problem.least[WIND], upper[WIND], _WIND_LEVELS)
        rounded = [problem.round_down(resized(problem.least, WIND, level)) for level in levels]
        others = list(np.unique(rounded, axis=0))
    answers = [_solve_curve(problem, sizes, upper[main_generator(problem)]) for sizes in others]
    return min(filter(None, answers), key=lambda answer: problem.cost(answer[0]), default=None)


def _solve_curve(
    problem: Problem, others: Floats, largest: float
) -> tuple[Floats, PolynomialFit] | None:
    """L = Cg G + Cb B + lambda (f(G) - B) is stationary at lambda = Cb and f'(G) = -Cg / Cb."""
    index = main_generator(problem)
    curve = _curve_around_knee(problem, others, largest)
    if curve is None:
        return None
    degree = min(_DEGREE, len(curve.generator) - 1)
    battery = Polynomial.fit(curve.generator, curve.battery_wh, degree)
    price, multiplier = problem.prices[[index, BATTERY]]
    first, last = curve.generator[[0, -1]]
    roots = (battery.deriv() + price / multiplier).roots()
    stationary = [root.real for root in roots if root.imag == 0 and first < root.real < last]
    size = min([first, last, *stationary], key=lambda g: price * g + multiplier * battery(g))
    sizes = resized(others, index, size)
    neighbours = (problem.round_down(sizes), problem.round_up(sizes))
    rmse_wh = float(np.sqrt(np.mean((battery(curve.generator) - curve.battery_wh) ** 2)))
    return (
        problem.cheaper(*map(problem.with_least_battery, neighbours)),
        PolynomialFit(degree, rmse_wh, float(battery(size)), float(multiplier)),
    )


def _curve_around_knee(problem: Problem, others: Floats, largest: float) -> Curve | None:
    index = main_generator(problem)
    smallest = least_generator(problem, others, largest)
    if smallest is None:
        return None
    shares = np.linspace(0, 1, _SURVEY_POINTS) ** 2
    survey = equal_lolh_curve(problem, others, np.unique(smallest + shares * (largest - smallest)))
    costs = problem.prices[index] * survey.generator + problem.prices[BATTERY] * survey.battery_wh
    near = np.flatnonzero(costs <= _FITTED_COST_RANGE * costs.min())
    lowest = int(np.argmin(costs))
    first = survey.generator[max(min(near[0], lowest - 1), 0)]
    last = survey.generator[min(max(near[-1], lowest + 1), len(costs) - 1)]
    return equal_lolh_curve(problem, others, np.unique(np.linspace(first, last, _CURVE_POINTS)))
