"""Ratios of short polynomials, such as (a b + c d) / (a + c), as founders for a run.

Evolution seldom builds a sum under a fraction bar, since each step towards it fits worse. But
y = P / Q is linear as y Q - P = 0 (Levy 1959), so thousands of ratios can be tried at once.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import NDArray

from agent.estimators.symbolic.fitting import Problem
from agent.estimators.symbolic.tree import Floats, Node, features_in, leaf, shifted

_Monomial = tuple[int, ...]
"""The features that are multiplied; none for the constant."""

_MOST_FEATURES, _MOST_MONOMIALS, _MOST_ROWS = 6, 7, 200
_TOP_DEGREE, _BOTTOM_DEGREE = 3, 2
_BEAM = 80


def ratios(problem: Problem, winners: Sequence[Sequence[Node]]) -> Iterator[Node]:
    """The best ratio of each length, by beam search, in the features that most winners use."""
    plain_count = len(problem.features) - problem.step_count
    uses = Counter(row for trees in winners for row in features_in(trees) if row < plain_count)
    features = sorted(row for row, _ in uses.most_common(_MOST_FEATURES))
    rows = np.flatnonzero(~problem.guessed_rows(features))[:_MOST_ROWS]
    if not features or len(rows) < 4 * _MOST_MONOMIALS:
        return
    top, bottom = _monomials(features, _TOP_DEGREE), _monomials(features, _BOTTOM_DEGREE)
    monomials = top + bottom
    values = np.array([problem.features[list(each)][:, rows].prod(axis=0) for each in monomials])
    scales = np.sqrt(np.mean(values**2, axis=1)) + 1e-300
    target = problem.target[rows]
    search = _Search(values / scales[:, None], len(top), target / (np.abs(target).max() or 1))
    # Each row of `choices` lists the monomials of one ratio.
    choices = np.arange(len(top), len(monomials))[:, None]
    for _ in range(_MOST_MONOMIALS - 1):
        choices, weights = search.best(_lengthened(choices, len(monomials)))
        if not len(choices):
            return
        parts = list(zip(choices[0], weights[0] / scales[choices[0]], strict=True))
        above = _polynomial({monomials[i]: weight for i, weight in parts if i < len(top)})
        below = _polynomial({monomials[i]: weight for i, weight in parts if i >= len(top)})
        if above:
            yield Node("quotient", (above, below)) if below else above


def _monomials(features: Sequence[int], most_degree: int) -> list[_Monomial]:
    degrees = range(most_degree + 1)
    return [each for n in degrees for each in combinations_with_replacement(features, n)]


def _lengthened(choices: NDArray[np.int64], count: int) -> NDArray[np.int64]:
    """Every distinct way to add one of `count` monomials to a choice."""
    added = np.tile(np.arange(count), len(choices))
    longer = np.sort(np.column_stack([choices.repeat(count, axis=0), added]))
    return np.unique(longer[np.diff(longer).all(axis=1)], axis=0)


class _Search:
    """`values` has a row for each monomial: first `top_count` of P, then those of Q."""

    def __init__(self, values: Floats, top_count: int, target: Floats) -> None:
        self._values, self._top_count, self._target = values, top_count, target
        columns = np.vstack([-values[:top_count], target * values[top_count:]])
        self._gram = columns @ columns.T
        self._means = np.r_[np.zeros(top_count), values[top_count:].mean(axis=1)]

    def best(self, choices: NDArray[np.int64]) -> tuple[NDArray[np.int64], Floats]:
        """Those that fit best and have no pole among the rows, in order, and their weights.

        The weights minimise |y Q - P| for a given mean of Q.
        """
        grams = self._gram[choices[:, :, None], choices[:, None, :]]
        grams += 1e-9 * np.eye(choices.shape[1])
        weights = np.linalg.solve(grams, self._means[choices][..., None])[..., 0]
        dense = np.zeros((len(choices), len(self._values)))
        np.put_along_axis(dense, choices, weights, axis=1)
        split = self._top_count
        top = dense[:, :split] @ self._values[:split]
        bottom = dense[:, split:] @ self._values[split:]
        errors = np.abs(self._target - top / bottom).mean(axis=1)
        sound = np.flatnonzero((bottom > 0).all(axis=1) & np.isfinite(errors))
        kept = sound[np.argsort(errors[sound])[:_BEAM]]
        return choices[kept], weights[kept]


def _polynomial(weights: dict[_Monomial, float]) -> Node | None:
    """Up to a factor, which the formula's own weight supplies. None if it is a constant."""
    products = [
        (reduce(lambda a, b: Node("product", (a, b)), map(leaf, monomial)), float(weight))
        for monomial, weight in weights.items()
        if monomial and weight
    ]
    if not products:
        return None
    (tree, unit), *others = products
    for product, weight in others:
        tree = Node("sum", (tree, product), weight / unit)
    return shifted(tree, float(weights[()] / unit)) if () in weights else tree
