from dataclasses import replace

import pytest

from agent.errors import InputError
from agent.files.weather.reader import read_weather
from agent.planning.tilt.skies import from_weather
from tests.support.tilting import TMY3


@pytest.fixture(scope="module")
def weather():
    return read_weather(TMY3["Greensboro"])


def test_a_month_with_gaps_still_counts_in_full(weather):
    times = weather.hours.index
    gappy = replace(weather, hours=weather.hours[(times.month != 1) | (times.day <= 10)])
    daylight = from_weather(gappy, 0.2)
    assert daylight.hours[daylight.month == 1].sum() == pytest.approx(744)
    assert daylight.hours.sum() == pytest.approx(8760)


def test_part_of_a_year_is_refused(weather):
    with pytest.raises(InputError, match="in November, December"):
        from_weather(replace(weather, hours=weather.hours[:7300]), 0.2)
