"""Fitting a formula's weights and constants, and scoring it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agent.estimators.symbolic.tree import (
    Floats,
    Node,
    differentiate,
    evaluate,
    features_in,
    stepped,
    summands,
)

Mask = NDArray[np.bool_]

MAX_TERMS = 14
MAX_TERM_SIZE = 24

_PROBES = 96
_PROBE_MARGIN = 0.1
# Huber's usual limit of 1.345 standard deviations, in mean absolute errors.
_HUBER_LIMIT = 1.7


class Term(NamedTuple):
    tree: Node
    values: Floats
    size: float


@dataclass(frozen=True)
class Formula:
    """intercept + sum(coefficient x term). A lower score is better."""

    terms: tuple[Term, ...]
    coefficients: Floats
    intercept: float
    residuals: Floats
    score: float
    is_guessed: Mask
    """The rows in which a feature that it uses is only a stand-in for a missing value."""

    @property
    def trees(self) -> list[Node]:
        return [term.tree for term in self.terms]

    def row_weights(self) -> Floats:
        """Inverse variances times Huber's weights, so that wild rows do not bend the next fit."""
        misses = np.abs(self.residuals) + 1e-300
        usual = _usual_misses(misses, self.is_guessed)
        precision = np.maximum(usual.min() / usual, 1e-3) ** 2
        return np.asarray(precision * np.minimum(_HUBER_LIMIT * usual / misses, 1))


def _usual_misses(misses: Floats, is_guessed: Mask) -> Floats:
    """For each row, the mean of its kind. No formula can be expected to fit the guessed rows."""
    if 0 < np.count_nonzero(is_guessed) <= len(misses) / 2:
        guessed, sound = misses[is_guessed].mean(), misses[~is_guessed].mean()
        if guessed > sound:
            return np.asarray(np.where(is_guessed, guessed, sound))
    return np.full(len(misses), misses.mean())


class _Solution(NamedTuple):
    """Weighted least squares on `columns`: centred terms, scaled by `norms` to unit length."""

    coefficients: Floats
    intercept: float
    residuals: Floats
    squared_error: float
    columns: Floats
    norms: Floats
    inverse_gram: Floats


class Features(NamedTuple):
    """For each feature: a row of values, what it adds to a formula's size, and its input's name.

    The last `step_count` rows are thresholds on the others. `gaps` marks, by row, the values that
    stand in for missing ones.
    """

    values: Floats
    sizes: Sequence[float]
    inputs: Sequence[str]
    step_count: int
    gaps: Mapping[int, Mask]


class Problem:
    """A target to explain, with a column of features for each of its values.

    A unit of size must explain `size_penalty` x ln(rows) of deviance; Schwarz's criterion takes 1.
    """

    def __init__(
        self, features: Features, target: Floats, size_penalty: float, rng: np.random.Generator
    ) -> None:
        self.features, self._feature_sizes, self.inputs, self.step_count, self._gaps = features
        self.target = target
        self._probed = np.hstack([self.features, _probes(self.features, rng)])
        self._largest_size = MAX_TERM_SIZE + max(features.sizes)
        self.size_cost = size_penalty * float(np.log(len(target)))
        # Among many idle inputs, one will help by chance (Foster and George 1994).
        self._input_cost = 2 * float(np.log(len(set(features.inputs))))
        self._least_error = 1e-7 * float(target.std()) + 1e-300

    def fit(self, trees: Sequence[Node], row_weights: Floats, steps: int) -> Formula:
        """The best formula from these trees, less those that are unsafe or not worth their size."""
        parts = dict.fromkeys(part for tree in trees for part in summands(tree))
        terms = [term for tree in parts if (term := self._term(tree))]
        solution = self._solve(terms, row_weights)
        terms, solution = self._tune(terms, solution, row_weights, steps)
        terms, solution = self._prune(terms, solution, row_weights)
        used = features_in(term.tree for term in terms)
        is_guessed = self.guessed_rows(used)
        score = (
            self._misfit(solution, row_weights, is_guessed)
            + self.size_cost * sum(term.size for term in terms)
            + self._input_cost * len({self.inputs[row] for row in used})
        )
        coefficients, intercept, residuals = solution[:3]
        return Formula(tuple(terms), coefficients, intercept, residuals, score, is_guessed)

    def guessed_rows(self, features: Iterable[int]) -> Mask:
        """Where any of these features is only a stand-in for a missing value."""
        is_guessed = np.zeros(len(self.target), dtype=bool)
        for row in self._gaps.keys() & features:
            is_guessed |= self._gaps[row]
        return is_guessed

    def _term(self, tree: Node) -> Term | None:
        """None if it is too large, constant, or has a pole within or near the inputs' ranges."""
        size = self._size(tree)
        values = evaluate(tree, self._probed, refuse_poles=True)
        if size > self._largest_size or not values @ values < 1e100:
            return None
        values = values[: len(self.target)]
        changes = values - values[0]
        return (
            Term(tree, values, size + 1) if changes @ changes > 1e-14 * (values @ values) else None
        )

    def _size(self, node: Node) -> float:
        if node.operator == "input":
            return self._feature_sizes[node.feature]
        return 1 + (node.operator in ("sum", "exp")) + sum(map(self._size, node.children))

    def _solve(self, terms: Sequence[Term], row_weights: Floats) -> _Solution:
        values = np.array([term.values for term in terms]).reshape(-1, len(self.target))
        shares = row_weights / row_weights.sum()
        means, target_mean = values @ shares, self.target @ shares
        columns = values - means[:, None]
        gram = (columns * row_weights) @ columns.T
        norms = np.sqrt(gram.diagonal()) + 1e-300
        columns /= norms[:, None]
        inverse_gram = np.linalg.inv(gram / norms / norms[:, None] + 1e-11 * np.eye(len(terms)))
        scaled = inverse_gram @ (columns @ (row_weights * (self.target - target_mean)))
        residuals = self.target - target_mean - scaled @ columns
        coefficients = scaled / norms
        return _Solution(
            coefficients,
            float(target_mean - coefficients @ means),
            residuals,
            float(residuals @ (row_weights * residuals)) + self._least_error**2,
            columns,
            norms,
            inverse_gram,
        )

    def _tune(
        self, terms: list[Term], solution: _Solution, row_weights: Floats, steps: int
    ) -> tuple[list[Term], _Solution]:
        """Levenberg-Marquardt on the constants, with the weights projected out (Kaufman 1975)."""
        damping, normal = 1e-3, None
        for _ in range(steps):
            normal = normal or self._normal_equations(terms, solution, row_weights)
            if normal is None:
                break
            gram, gradient = normal
            damped = gram + np.diag(damping * gram.diagonal() + 1e-200)
            changes = iter(np.linalg.solve(damped, gradient).tolist())
            moved = [self._moved(term, stepped(term.tree, changes)) for term in terms]
            trial = self._solve(moved, row_weights)
            gain = len(self.target) * np.log(solution.squared_error / trial.squared_error)
            if gain > 0:
                terms, solution, damping, normal = moved, trial, max(damping / 10, 1e-9), None
            else:
                damping = max(damping * 30, 0.3)
            if 0 < gain < 1 / steps:
                break
        return terms, solution

    def _moved(self, term: Term, tree: Node) -> Term:
        return term if tree == term.tree else self._term(tree) or term

    def _normal_equations(
        self, terms: Sequence[Term], solution: _Solution, row_weights: Floats
    ) -> tuple[Floats, Floats] | None:
        """None if there is no constant to move, or no finite slope to move it by."""
        slopes = [
            coefficient * slope
            for coefficient, term in zip(solution.coefficients, terms, strict=True)
            for slope in differentiate(term.tree, self.features)[1]
        ]
        if not slopes:
            return None
        jacobian = np.array(slopes)
        jacobian -= (jacobian @ row_weights / row_weights.sum())[:, None]
        overlap = (jacobian * row_weights) @ solution.columns.T
        jacobian -= overlap @ solution.inverse_gram @ solution.columns
        weighted = jacobian * row_weights
        gram = weighted @ jacobian.T
        return (gram, weighted @ solution.residuals) if gram.trace() < 1e200 else None

    def _prune(
        self, terms: list[Term], solution: _Solution, row_weights: Floats
    ) -> tuple[list[Term], _Solution]:
        """Backward elimination of the terms that explain less than they cost."""
        most_terms = min(MAX_TERMS, len(self.target) // 4)
        while terms:
            explained = (solution.coefficients * solution.norms) ** 2 / np.abs(
                solution.inverse_gram.diagonal()
            )
            gains = len(self.target) * np.log1p(explained / solution.squared_error)
            worth = gains - self.size_cost * np.array([term.size for term in terms])
            worst = int(worth.argmin())
            if worth[worst] > 0 and len(terms) <= most_terms:
                break
            terms = terms[:worst] + terms[worst + 1 :]
            solution = self._solve(terms, row_weights)
        return terms, solution

    def _misfit(self, solution: _Solution, row_weights: Floats, is_guessed: Mask) -> float:
        """The deviance of each row's error when it is left out of the fit of the weights."""
        spread = (solution.inverse_gram @ solution.columns * solution.columns).sum(axis=0)
        leverage = row_weights * (spread + 1 / row_weights.sum())
        misses = np.abs(solution.residuals / np.maximum(1 - leverage, 1e-3))
        return float(2 * np.log(_usual_misses(misses, is_guessed) + self._least_error).sum())


def _probes(features: Floats, rng: np.random.Generator) -> Floats:
    """Corners of a box a little wider than the data. The margin never takes a feature past zero."""
    low, high = features.min(axis=1), features.max(axis=1)
    margin = _PROBE_MARGIN * (high - low)
    low = np.where(low >= 0, np.maximum(low - margin, low / 2), low - margin)
    high = np.where(high <= 0, np.minimum(high + margin, high / 2), high + margin)
    is_low = rng.random((len(features), _PROBES)) < 0.5
    return np.asarray(np.where(is_low, low[:, None], high[:, None]))
