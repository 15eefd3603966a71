import pytest

from agent.estimators.optimizers.threshold import bracket_threshold


@pytest.mark.parametrize(
    "excess",
    [
        lambda x: 37 - x,
        lambda x: max(37 - x, 0) ** 2,
        lambda x: float(x < 37),
        lambda x: 37**3 - x**3,
    ],
    ids=["linear", "flat beyond", "step", "concave"],
)
def test_the_bracket_closes_on_the_threshold(excess):
    low, high = bracket_threshold(excess, 0, 1000, 1e-6)
    assert low < 37 <= high
    assert high - low <= 1e-6 * high
