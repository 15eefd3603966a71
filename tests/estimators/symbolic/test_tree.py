import numpy as np
import pytest

from agent.estimators.symbolic.fitting import Features, Problem
from agent.estimators.symbolic.tree import (
    Node,
    differentiate,
    evaluate,
    leaf,
    replaced,
    shifted,
    stepped,
    walk,
)

A, B = leaf(0), leaf(1)
VALUES = np.random.default_rng(0).uniform(1, 3, (2, 60))
# (a - 0.3 b) exp(0.5 b) / (sqrt(a + 2) + 1)
TOP = Node("product", (Node("sum", (A, B), -0.3), Node("exp", (B,), 0.5)))
TREE = Node("quotient", (TOP, shifted(Node("sqrt", (shifted(A, 2),)), 1)))


def fit(trees, target, steps=30):
    problem = Problem(Features(VALUES, [1, 1], "ab", 0, {}), target, 0.6, np.random.default_rng(0))
    return problem.fit(trees, np.ones(60), steps)


def test_a_tree_is_evaluated_as_written():
    a, b = VALUES
    expected = (a - 0.3 * b) * np.exp(0.5 * b) / (np.sqrt(a + 2) + 1)
    assert evaluate(TREE, VALUES) == pytest.approx(expected)


def test_derivatives_match_finite_differences():
    tree = Node("log", (TREE,))
    values, slopes = differentiate(tree, VALUES)
    for slope, step in zip(slopes, 1e-7 * np.eye(4), strict=True):
        change = evaluate(stepped(tree, iter(step)), VALUES) - values
        assert slope == pytest.approx(change / 1e-7, rel=1e-4)


def test_a_graft_on_another_scale_leaves_the_shape_as_it_was():
    for path, node in walk(TREE):
        fourfold = Node("sum", (node, node), 3)
        ratios = evaluate(replaced(TREE, path, fourfold, 4), VALUES) / evaluate(TREE, VALUES)
        assert ratios == pytest.approx(np.full(60, ratios[0]))


def test_constants_are_fitted_and_an_idle_term_is_dropped():
    a, b = VALUES
    formula = fit([Node("quotient", (A, shifted(B, 2))), B], 5 + 3 * a / (b + 0.4))
    (tree,) = formula.trees
    found = formula.intercept, formula.coefficients[0], tree.children[1].constant
    assert found == pytest.approx((5, 3, 0.4), rel=1e-4)


@pytest.mark.parametrize(("pole", "terms"), [(2, 0), (3.1, 0), (3.5, 1)])
def test_a_pole_within_or_just_beyond_the_data_is_refused(pole, terms):
    tree = Node("quotient", (A, shifted(B, -pole)))
    assert len(fit([tree], evaluate(tree, VALUES), steps=0).terms) == terms
