import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from agent.estimators.solar.store import repeating_levels


def test_a_store_that_gains_starts_from_what_the_end_leaves():
    assert repeating_levels(np.array([-3.0, 8, 8, -4]), 10).tolist() == [6, 3, 10, 10]


def test_a_store_that_loses_carries_over_only_what_it_gained_since_empty():
    assert repeating_levels(np.array([-3.0, -3, 1, 1]), 100).tolist() == [2, 0, 0, 1]


@given(st.lists(st.integers(-20, 20), min_size=1, max_size=40), st.integers(0, 30))
def test_it_matches_laps_repeated_from_full_until_nothing_changes(flow, capacity):
    level, start = capacity, None
    while level != start:
        start, levels = level, []
        for change in flow:
            levels.append(level)
            level = min(max(level + change, 0), capacity)
    assert repeating_levels(np.array(flow, float), capacity).tolist() == levels
