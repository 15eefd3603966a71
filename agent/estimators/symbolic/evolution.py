"""One run of the evolutionary search."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import attrgetter
from random import Random

import numpy as np

from agent.estimators.symbolic.fitting import Formula, Problem
from agent.estimators.symbolic.ratios import ratios
from agent.estimators.symbolic.tree import Node, Operator
from agent.estimators.symbolic.variation import Breeder

_TOURNAMENT = 3
_TUNING_STEPS = 3
_POLISHING_STEPS = 25
_CLIMB = 2
_ARITHMETIC: frozenset[Operator] = frozenset({"sum", "product", "quotient"})
_by_score = attrgetter("score")


@dataclass(frozen=True)
class Settings:
    """The operators and the two rates are those of Kao 2009, section 4.2.1."""

    operators: frozenset[Operator] = _ARITHMETIC
    crossover_rate: float = 0.8
    mutation_rate: float = 0.2
    size_penalty: float = 0.6
    population: int = 30
    generations: int = 12
    runs: int = 6
    corrections: int = 20


# Random trees overflow and divide by zero as a matter of course; the fit discards them.
@np.errstate(all="ignore")
def evolve(
    problem: Problem,
    settings: Settings,
    random: Random,
    founders: Sequence[Sequence[Node]],
    on_generation: Callable[[], None],
) -> Formula:
    """The best formula of one run, which starts from random trees and any founders."""
    return _Run(problem, settings, random).best(founders, on_generation)


class _Run:
    def __init__(self, problem: Problem, settings: Settings, random: Random) -> None:
        self._problem, self._settings, self._random = problem, settings, random
        self._breeder = Breeder(problem, settings.operators, random)

    def best(
        self, founders: Sequence[Sequence[Node]], on_generation: Callable[[], None]
    ) -> Formula:
        size = self._settings.population
        starts = [*founders, *(self._breeder.random_trees() for _ in range(size))]
        starts.append([tree for trees in founders for tree in trees])
        if self._settings.operators >= _ARITHMETIC:
            starts += ([ratio] for ratio in ratios(self._problem, founders))
        even = np.ones(len(self._problem.target))
        population = [self._problem.fit(trees, even, _TUNING_STEPS) for trees in starts]
        for _ in range(self._settings.generations):
            population = _survivors(
                population + [self._child(population) for _ in range(size)], size
            )
            on_generation()
        best = population[0]
        # A run among winners is the last word, so it ends with a long climb.
        for _ in range(_CLIMB * size * self._settings.generations if founders else 0):
            best = self._improved(best)
        return self._polished(best)

    def _child(self, population: Sequence[Formula]) -> Formula:
        mother, father = self._winner(population), self._winner(population)
        trees = mother.trees
        if self._random.random() < self._settings.crossover_rate:
            trees = self._breeder.crossover(trees, father.trees)
        if self._random.random() < self._settings.mutation_rate:
            trees = self._breeder.mutate(trees)
        return self._improved(self._refit(mother, trees))

    def _improved(self, formula: Formula) -> Formula:
        """One step of local search, kept if it helps."""
        grows = self._random.random() < 0.8
        trees = self._breeder.grow(formula) if grows else self._breeder.simplify(formula.trees)
        return min(formula, self._refit(formula, trees), key=_by_score)

    def _polished(self, formula: Formula) -> Formula:
        """Fitted closely, with every node gone that does not pay for itself."""
        while True:
            options = [formula.trees, *self._breeder.simplifications(formula.trees)]
            weights = formula.row_weights()
            fits = (self._problem.fit(trees, weights, _POLISHING_STEPS) for trees in options)
            best = min(fits, key=_by_score)
            if best.score > formula.score - 0.1:
                return min(formula, best, key=_by_score)
            formula = best

    def _refit(self, parent: Formula, trees: list[Node]) -> Formula:
        if trees == parent.trees:
            return parent
        return self._problem.fit(trees, parent.row_weights(), _TUNING_STEPS)

    def _winner(self, population: Sequence[Formula]) -> Formula:
        return min(self._random.choices(population, k=_TOURNAMENT), key=_by_score)


def _survivors(formulas: Sequence[Formula], count: int) -> list[Formula]:
    """The best, but of those with terms of the same sizes only one, lest clones take over."""
    by_shape: dict[tuple[float, ...], Formula] = {}
    for formula in sorted(formulas, key=_by_score):
        by_shape.setdefault(tuple(sorted(term.size for term in formula.terms)), formula)
    return list(by_shape.values())[:count]
