import numpy as np
import pytest

from agent.estimators.optimizers.genetic_search import evolve


def test_it_finds_a_mixed_minimum_within_bounds_and_costs_nothing_twice():
    tried = []

    def cost(genes):
        tried.append(tuple(genes))
        return (genes[0] - 3.3) ** 2 + (genes[1] - 1.234) ** 2 + genes[2]

    whole = np.array([True, False, True])
    best = evolve(cost, np.zeros(3), np.full(3, 10.0), whole, np.random.default_rng(0))
    assert best == pytest.approx([3, 1.234, 0], abs=0.02)
    assert len(tried) == len(set(tried))
    assert np.min(tried) >= 0 and np.max(tried) <= 10
