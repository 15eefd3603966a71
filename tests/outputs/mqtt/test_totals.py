from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.outputs.mqtt.totals import Counter, DaySum


def totals_wh(values_wh, step_s=60, power_w=5000):
    counter, totals = Counter(values_wh[0], 0), []
    for step, value_wh in enumerate(values_wh):
        counter.observe(value_wh, step * step_s, power_w)
        totals.append(counter.value_wh + counter.offset_wh)
    return totals


@pytest.mark.parametrize(
    ("between", "made_wh"),
    [
        pytest.param([1] * 50, 300, id="a false value all night"),
        pytest.param([4.2e9], 300, id="a spike"),
        pytest.param([999_000, 999_100, 999_200, 999_300], 300, id="a slip after a power cut"),
        pytest.param([250_000, 500_000, 750_000], 300, id="microinverters that wake one by one"),
    ],
)
def test_a_false_value_adds_nothing(between, made_wh):
    totals = totals_wh([1_000_000, *between, 1_000_100, 1_000_200, 1_000_300])
    assert (min(totals), max(totals), totals[-1]) == (1e6, 1e6 + made_wh, 1e6 + made_wh)


@pytest.mark.parametrize("first_wh", [10, 9_000_000])
def test_a_new_or_second_hand_inverter_adds_only_what_it_makes(first_wh):
    assert totals_wh([1e6, *(first_wh + 100 * k for k in range(6))])[-1] == 1e6 + 500


def test_what_a_large_plant_made_during_a_gap_is_counted():
    assert totals_wh([1e9, 1e9 + 5e6], step_s=6 * 3600, power_w=900_000)[-1] == 1e9 + 5e6


@given(st.lists(st.integers(1, 30_000) | st.integers(1, 10**9), min_size=1))
def test_no_values_make_a_total_fall(values_wh):
    assert all(a <= b for a, b in pairwise(totals_wh(values_wh)))


def test_a_day_that_is_revised_downwards_does_not_lower_the_sum():
    day_sum = DaySum()
    for day, energy_kwh in ((0, 2), (0, 5), (0, 4), (1, 1), (0, 4), (1, 3)):
        day_sum.observe(day * 86_400, energy_kwh)
    assert day_sum.total_kwh == 8
