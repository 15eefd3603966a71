from datetime import date, timedelta

import numpy as np
import pytest

from agent.estimators.series.degradation import year_on_year


def _history(days):
    day = np.arange(days)
    seasons = 1 + 0.08 * np.sin(day / 365 * 2 * np.pi)
    values = 0.992 ** (day / 365) * seasons * np.random.default_rng(1).normal(1, 0.01, days)
    return {date(2020, 1, 1) + timedelta(days=int(i)): values[i] for i in day if i % 7}


def test_the_rate_is_found_under_seasons_noise_and_gaps():
    found = year_on_year(_history(3 * 365))
    assert found.low < -0.8 < found.high
    assert found.rate_percent_per_year == pytest.approx(-0.8, abs=0.15)
    assert found.high - found.low < 0.5


def test_less_than_two_years_give_no_rate():
    assert year_on_year(_history(600)) is None
