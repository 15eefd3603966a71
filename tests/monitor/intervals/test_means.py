import numpy as np
import pytest

from agent.monitor.intervals.means import Intervals, bridged, cadence_s


def test_the_cadence_is_neither_a_bursts_nor_a_nights():
    quarters_s = 900.0 * np.arange(20)
    time_s = np.sort([*quarters_s, *(9001 + np.arange(15)), *(86_400 + quarters_s)])
    assert cadence_s(time_s) == 900


def test_a_channel_that_is_read_less_often_is_bridged_and_a_gap_is_not():
    time_s, values = 300.0 * np.arange(19), np.full(19, np.nan)
    values[[0, 3, 6, 9, 18]] = 0, 30, 60, 90, 180
    np.testing.assert_array_equal(bridged(time_s, values), [*range(0, 100, 10), *[np.nan] * 8, 180])


def test_a_half_hour_holds_its_end_and_has_no_mean_if_a_sample_is_missing():
    intervals = Intervals(600.0 * np.arange(1, 8))
    assert intervals.end_s.tolist() == [1800, 3600, 5400]
    assert intervals.span_h == pytest.approx([1 / 2, 1 / 2, 1 / 6])
    means = intervals.mean(np.array([1, 2, 6, 1, np.nan, 1, 5]))
    np.testing.assert_allclose(means, [3, np.nan, 5])
