"""New trees from old: crossover, mutation, and growth towards what a formula still misses."""

from collections.abc import Collection, Iterator, Sequence
from itertools import combinations
from random import Random

import numpy as np

from agent.estimators.symbolic.fitting import Formula, Problem
from agent.estimators.symbolic.tree import (
    ARITY,
    Floats,
    Node,
    Operator,
    Path,
    evaluate,
    leaf,
    replaced,
    shifted,
    walk,
)

_MAX_PAIRS = 160
_MAX_CORNER_TRIES = 40
# A corner with about this many rows counts half, since chance could have made it.
_FEW_ROWS = 5


class _Parts:
    """Small trees to grow a formula by, with a row of values for each."""

    def __init__(self, trees: list[Node], features: Floats) -> None:
        self.trees = trees
        self.values = np.array([evaluate(tree, features) for tree in trees])
        self.means = self.values.mean(axis=1)
        self.centred = self.values - self.means[:, None]


class Breeder:
    """Each method returns the trees of an offspring, whose constants are yet to be fitted."""

    def __init__(self, problem: Problem, operators: Collection[Operator], random: Random) -> None:
        features = problem.features
        self._features, self._operators, self._random = features, sorted(operators), random
        leaves = [leaf(row) for row in range(len(features))]
        singles = leaves[: len(leaves) - problem.step_count]
        steps = leaves[len(singles) :]
        singles += self._saturations() if {"sum", "quotient"} <= set(operators) else []
        self._steps = _Parts(steps, features) if steps else None
        self._singles = _Parts(singles, features)
        self._pairs = _Parts(self._draw_pairs(), features) if "product" in operators else None

    def random_trees(self) -> list[Node]:
        count = self._random.randint(1, 4)
        return [self._random_tree(self._random.randint(0, 3)) for _ in range(count)]

    def crossover(self, mother: list[Node], father: list[Node]) -> list[Node]:
        """Either exchange a subtree, or pool whole terms and leave the choice to the fit."""
        if not mother or not father or self._random.random() < 0.5:
            kept = [tree for tree in mother if self._random.random() < 0.85]
            return kept + [tree for tree in father if self._random.random() < 0.6]
        index, path, old = self._pick(mother)
        return self._grafted(mother, index, path, old, self._pick(father)[2])

    def mutate(self, trees: list[Node]) -> list[Node]:
        """Replace a subtree with a random one, or put it under a random operator."""
        if not trees or self._random.random() < 0.25:
            return [*trees, self._random_tree(2)]
        index, path, old = self._pick(trees)
        new = self._random_tree(2) if self._random.random() < 0.5 else self._under(old, 1)
        return self._grafted(trees, index, path, old, new)

    def simplifications(self, trees: list[Node]) -> Iterator[list[Node]]:
        """Every way to drop a term, or to put a child in its parent's place."""
        for index, tree in enumerate(trees):
            yield trees[:index] + trees[index + 1 :]
            for path, node in walk(tree):
                for child in node.children:
                    yield self._grafted(trees, index, path, node, child)

    def simplify(self, trees: list[Node]) -> list[Node]:
        if not trees:
            return trees
        index, path, old = self._pick(trees)
        return self._grafted(trees, index, path, old, self._random.choice(old.children or [old]))

    def grow(self, formula: Formula) -> list[Node]:
        """Bring in the part that best explains the residuals, at a random place."""
        trees = formula.trees
        stocks = self._singles, self._pairs, self._steps
        parts = self._random.choices(stocks, (5, 3, 3))[0] or self._singles
        chance = self._random.random()
        if not trees or chance < 0.15:
            return [*trees, parts.trees[self._best_part(formula, parts.centred)[0]]]
        if parts is self._steps and chance < 0.3 and "product" in self._operators:
            return [*trees, self._corner(formula, parts)]
        if chance < 0.45:
            return [*trees, self._new_term(formula, parts)]
        return self._extended(formula, parts)

    def _new_term(self, formula: Formula, parts: _Parts) -> Node:
        """Some of a term, or any feature, times or over the part that suits it best."""
        fresh = self._random.random() < 0.5
        base = self._random_leaf() if fresh else self._pick(formula.trees)[2]
        values = evaluate(base, self._features)
        if "quotient" in self._operators and self._random.random() < 0.25:
            part = self._best_part(formula, values / parts.values)[0]
            return Node("quotient", (base, parts.trees[part]))
        if "product" not in self._operators:
            return self._under(base, 0)
        if self._random.random() < 0.5:
            part = self._best_part(formula, values * parts.values)[0]
            return Node("product", (base, parts.trees[part]))
        part = self._best_part(formula, (values - values.mean()) * parts.centred)[0]
        factors = shifted(base, -values.mean()), shifted(parts.trees[part], -parts.means[part])
        return Node("product", factors)

    def _corner(self, formula: Formula, steps: _Parts) -> Node:
        """Two thresholds that together mark off the rows that the formula misses most."""
        count = len(steps.trees)
        firsts = self._random.sample(range(count), min(count, _MAX_CORNER_TRIES))
        pull = formula.residuals * formula.row_weights()
        sums = (steps.values[firsts] * pull) @ steps.values.T
        rows = steps.values[firsts] @ steps.values.T
        gains = sums**2 / (rows * (1 - rows / len(pull)) + _FEW_ROWS)
        first, second = divmod(int(gains.argmax()), count)
        return Node("product", (steps.trees[firsts[first]], steps.trees[second]))

    def _extended(self, formula: Formula, parts: _Parts) -> list[Node]:
        """A subtree s becomes s + c x, s (x + c) or s / (x + c), with c from a linear step."""
        trees = formula.trees
        index, path, old = self._pick(trees)
        operator = self._random.choice(self._operators)
        if operator == "quotient" and parts is self._steps and "product" in self._operators:
            operator = "product"  # By a threshold the two are alike, and this one reads better.
        if ARITY[operator] == 1:
            return self._grafted(trees, index, path, old, self._joined(operator, old, old))
        values = evaluate(old, self._features)
        nudge = 1e-6 * _magnitude(values)
        nudged = evaluate(replaced(trees[index], path, shifted(old, nudge), 1), self._features)
        influence = formula.coefficients[index] * (nudged - formula.terms[index].values) / nudge
        if operator == "sum":
            part, slope = self._best_part(formula, influence * parts.values)
            new = Node("sum", (old, parts.trees[part]), slope)
        else:
            part, slope = self._best_part(formula, influence * values * parts.centred)
            if operator == "quotient":
                # A long step would put a pole among the data.
                slope = -slope * min(1, 0.7 / (slope * parts.centred[part]).max())
            new = Node(operator, (old, shifted(parts.trees[part], 1 / slope - parts.means[part])))
        return self._grafted(trees, index, path, old, new)

    def _best_part(self, formula: Formula, effects: Floats) -> tuple[int, float]:
        """The row of `effects` that adds most to the terms, or a near rival, and its slope."""
        known = np.array([np.ones(effects.shape[1]), *(term.values for term in formula.terms)])
        basis = np.linalg.qr(known.T)[0]
        pull = formula.residuals * formula.row_weights()
        overlap = effects @ (pull - basis @ (pull @ basis))
        lengths = np.einsum("ij,ij->i", effects, effects) * (1 + 1e-9)
        slopes = overlap / (lengths - ((effects @ basis) ** 2).sum(axis=1))
        ranking = np.argsort(-slopes * overlap)
        part = int(ranking[min(int(self._random.expovariate(1.2)), len(ranking) - 1)])
        return part, slopes[part]

    def _draw_pairs(self) -> list[Node]:
        """Products of two features, which reveal what neither shows alone, such as a peak."""
        raw = self._singles.trees
        centred = list(map(shifted, raw, -self._singles.means))
        squares = [(tree, tree) for tree in raw + centred]
        others = [*combinations(raw, 2), *combinations(centred, 2)]
        pairs = squares + self._random.sample(others, min(len(others), _MAX_PAIRS))
        return [Node("product", pair) for pair in pairs]

    def _saturations(self) -> list[Node]:
        """x / (x + its median), for features that span magnitudes, such as a plant's size."""
        medians = np.median(self._features, axis=1)
        is_skewed = (self._features.min(axis=1) >= 0) & (self._features.max(axis=1) > 4 * medians)
        rows = np.flatnonzero(is_skewed & (medians > 0)).tolist()
        return [Node("quotient", (leaf(row), shifted(leaf(row), medians[row]))) for row in rows]

    def _pick(self, trees: Sequence[Node]) -> tuple[int, Path, Node]:
        """A random subtree; whole terms come up more often than their share."""
        index = self._random.randrange(len(trees))
        if self._random.random() < 0.3:
            return index, (), trees[index]
        return index, *self._random.choice(list(walk(trees[index])))

    def _grafted(
        self, trees: list[Node], index: int, path: Path, old: Node, new: Node
    ) -> list[Node]:
        before, after = evaluate(old, self._features), evaluate(new, self._features)
        scale = _magnitude(after) / _magnitude(before) * (-1 if before @ after < 0 else 1)
        return [*trees[:index], replaced(trees[index], path, new, scale), *trees[index + 1 :]]

    def _random_tree(self, depth: int) -> Node:
        if depth == 0 or self._random.random() < 0.2:
            return self._random_leaf()
        return self._under(self._random_tree(depth - 1), depth - 1)

    def _random_leaf(self) -> Node:
        """A feature as it is, or centred as the paper standardises it."""
        index = self._random.randrange(len(self._singles.trees))
        tree = self._singles.trees[index]
        return shifted(tree, -self._singles.means[index]) if self._random.random() < 0.3 else tree

    def _under(self, node: Node, depth: int) -> Node:
        """`node` under a random operator, beside a random tree if that takes two."""
        operator = self._random.choice(self._operators)
        pair = [node, self._random_tree(depth)]
        if ARITY[operator] == 2:
            self._random.shuffle(pair)
        return self._joined(operator, *pair)

    def _joined(self, operator: Operator, a: Node, b: Node) -> Node:
        """With first constants that put both sides on one scale and keep divisors off zero."""
        sign = self._random.choice((-1, 1))
        if operator == "product":
            return Node(operator, (a, b))
        if operator == "quotient":
            return Node(operator, (a, self._positive(b)))
        if operator in ("log", "sqrt"):
            return Node(operator, (self._positive(a),))
        spread = evaluate(a, self._features).std()
        if operator == "exp":
            return Node(operator, (a,), float(sign * 0.5 / spread))
        return Node("sum", (a, b), float(sign * spread / evaluate(b, self._features).std()))

    def _positive(self, node: Node) -> Node:
        values = evaluate(node, self._features)
        if values.min() > 0 and self._random.random() < 0.6:
            return node
        return shifted(node, float(np.ptp(values) * self._random.uniform(0.15, 1) - values.min()))


def _magnitude(values: Floats) -> float:
    root_mean_square = float(np.sqrt(values @ values / len(values)))
    return root_mean_square if 1e-50 < root_mean_square < 1e50 else 1.0
