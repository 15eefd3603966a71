import numpy as np
import pytest

from agent.estimators.optimizers.grey_wolf import minimize


def hunt(cost):
    return minimize(cost, np.full(2, -5.0), np.full(2, 5.0), 20, 200, np.random.default_rng(0))


def test_finds_the_deepest_of_many_valleys_and_never_loses_ground():
    def rastrigin(pack):
        x = pack - [1, -2]
        return (10 + x**2 - 10 * np.cos(2 * np.pi * x)).sum(axis=1)

    found = hunt(rastrigin)
    assert found.position == pytest.approx([1, -2], abs=0.02)
    assert found.costs == sorted(found.costs, reverse=True)


def test_stays_in_the_box_and_ranks_nan_last():
    found = hunt(lambda pack: np.where(pack[:, 1] < 0, np.nan, pack.sum(axis=1)))
    assert found.position == pytest.approx([-5, 0], abs=0.01)
