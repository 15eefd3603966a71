import numpy as np
import pytest

from agent.estimators.optimizers.response_surface import fit_summit


def test_a_quadratic_with_interaction_is_solved_exactly():
    def response(points):
        x, y = (points - [1.3, -2.2]).T
        return 7 - x**2 - 2 * y**2 + x * y

    summit = fit_summit(response, np.full(2, -10.0), np.full(2, 10.0), 9)
    assert summit.point == pytest.approx([1.3, -2.2])
    assert (summit.value, summit.r_squared) == pytest.approx((7, 1))


def test_a_bowl_gives_its_highest_edge_and_not_its_stationary_point():
    summit = fit_summit(lambda p: (p[:, 0] - 1) ** 2, np.array([-5.0]), np.array([5.0]), 3)
    assert summit.point == [-5]
