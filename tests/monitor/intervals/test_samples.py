from datetime import UTC, date

import numpy as np
import pytest

from agent.monitor.intervals.collector import DayCollector
from agent.monitor.intervals.samples import InverterSamples, LocalDay
from agent.monitor.intervals.table import SampleTable
from agent.readings import Reading
from tests.support.yields import START_S


@pytest.mark.parametrize(
    "columns, generated_w",
    [
        ({"ac_power_w": [960, 1900], "pv_power_w": [1000, 2000]}, [960, 1900]),
        ({"ac_power_w": [300, 300], "pv_power_w": [1000, 2000]}, [1000, 2000]),
        ({"ac_power_w": [500, 400], "battery_power_w": [-1500, 400]}, [2000, 0]),
        (
            {"ac_power_w": [500, 0], "battery_power_w": [-1500, -90], "pv_power_w": [np.nan, 100]},
            [2000, 100],
        ),
    ],
)
def test_the_power_is_what_the_array_generates(columns, generated_w):
    time_s, columns = np.array([0.0, 300]), {k: np.array(v, float) for k, v in columns.items()}
    assert InverterSamples.of(time_s, time_s, columns, {}, {}).power_w.tolist() == generated_w


def test_midnight_closes_the_day_before():
    assert LocalDay.at(START_S, UTC).date == date(2026, 2, 28)
    assert LocalDay.at(START_S + 1, UTC) == (date(2026, 3, 1), START_S, START_S + 86_400)


def test_readings_and_a_files_rows_give_the_same_five_minute_means():
    time_s, power_w = START_S + np.array([100, 200, 300, 400, 1500]), [10, 20, 60, 7, 9]
    (from_rows,) = SampleTable(time_s, {"a": {"ac_power_w": power_w}}, {}, {}, None).days(
        UTC, frozenset()
    )
    collector = DayCollector(from_rows.day)
    for row in (0, 1, 2, 2, 3, 4, 0):  # Two come again.
        collector.add(Reading("inverter", "a", time_s[row], {"ac_power_w": power_w[row]}))
    for day in (from_rows, collector.samples(time_s[-1], False, {})):
        assert (day.time_s - START_S).tolist() == [200, 400, 1500]
        assert day.inverters["a"].power_w.tolist() == [30, 7, 9]
