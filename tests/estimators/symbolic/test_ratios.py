import numpy as np
import pytest

from agent.estimators.symbolic.fitting import Features, Problem
from agent.estimators.symbolic.ratios import ratios
from agent.estimators.symbolic.tree import evaluate, leaf

VALUES = np.random.default_rng(0).uniform(1, 4, (4, 80))
A, B, C, D = VALUES
LAWS = {
    "centre of mass": (A * B + C * D) / (A + C),
    "inverse square": -1e6 * A * B / (C**2 + D**2),
    "saturation": (A - 2) / (1 + 0.5 * B * C),
    "no divisor": A * B * C - 3 * D,
}


def found(target, values=VALUES, gaps=None):
    features = Features(values, [1] * 4, "abcd", 0, gaps or {})
    problem = Problem(features, target, 0.6, np.random.default_rng(0))
    return [evaluate(tree, VALUES) for tree in ratios(problem, [map(leaf, range(4))])]


def best_correlation(candidates, target):
    return max(abs(np.corrcoef(values, target)[0, 1]) for values in candidates if np.ptp(values))


@pytest.mark.parametrize("target", LAWS.values(), ids=LAWS)
def test_a_ratio_is_found_exactly(target):
    assert best_correlation(found(target), target) == pytest.approx(1, abs=1e-9)


def test_rows_with_a_stand_in_are_left_out():
    target, is_missing = LAWS["centre of mass"], np.arange(80) < 15
    values = np.array([np.where(is_missing, 2.5, A), B, C, D])
    assert best_correlation(found(target, values, {0: is_missing}), target) == pytest.approx(1)
