import numpy as np
import pytest

from agent.estimators.optimizers.swarm import ITERATIONS, Exponents, coefficients, maximise


def test_the_coefficients_follow_the_papers_equations():
    exponents = Exponents(2, 1, 0.5)
    assert coefficients(0, exponents) == pytest.approx((0.9, 2.5, 0.5))
    # A quarter of the way from the end: 0.4 + 0.5 / 16, 0.5 + 2 / 4 and 2.5 - 2 / 2.
    assert coefficients(ITERATIONS * 3 // 4, exponents) == pytest.approx((0.43125, 1.0, 1.5))
    assert coefficients(ITERATIONS, exponents) == pytest.approx((0.4, 0.5, 2.5))


def test_it_leaves_its_start_for_a_summit_on_a_bound():
    def response(points):
        return -np.abs(points - [1.5, 9]).sum(axis=1)

    bounds = np.full(2, -2.0), np.full(2, 2.0)
    rng = np.random.default_rng(0)
    flight = maximise(response, np.zeros(2), np.ones(2), bounds, rng, Exponents(2, 1, 0.5))
    assert flight.point == pytest.approx([1.5, 2], abs=0.01)
