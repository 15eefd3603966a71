import numpy as np
import pytest

from agent.estimators.series.backtest import backtest, lewis_grade
from agent.estimators.series.forecast import forecast_series
from agent.estimators.series.monthly import month_number
from agent.estimators.series.outlook import Outlook
from agent.estimators.series.shift import find_level_shift
from tests.support.forecast import climate


def stepped(factor, years_ago, years=10):
    return np.where(np.arange(12 * years) >= 12 * (years - years_ago), factor, 1)


@pytest.mark.parametrize("factor", [0.7, 1.4])
@pytest.mark.parametrize("years_ago", [1, 4])
def test_the_default_follows_a_shift_and_does_not_extrapolate_it(factor, years_ago):
    series = climate(10, level=stepped(factor, years_ago))
    forecast = forecast_series(series, series.end + np.arange(12))
    assert forecast.shift.month == pytest.approx(month_number(2010 - years_ago, 1), abs=2)
    assert forecast.shift.change == pytest.approx(factor - 1, abs=0.1)
    true_kwh_m2 = climate(2, noise=0, level=factor).totals[12:].sum()
    assert forecast.outlook.totals.sum() == pytest.approx(true_kwh_m2, rel=0.06)


def test_weather_alone_is_not_called_a_shift():
    found = [find_level_shift(climate(3 + seed % 20, 0.2, seed)) for seed in range(300)]
    assert sum(map(bool, found)) <= 1


def test_a_slow_rise_is_followed_and_a_small_step_is_still_a_shift():
    rising = 1 + 0.008 * np.arange(35 * 12) / 12
    assert sum(bool(find_level_shift(climate(35, 0.1, seed, rising))) for seed in range(40)) <= 2
    step = stepped(1.15, 17, years=35)
    assert sum(bool(find_level_shift(climate(35, 0.1, seed, step))) for seed in range(40)) >= 36
    series = climate(35, level=rising)
    total_kwh_m2 = forecast_series(series, series.end + np.arange(12)).outlook.totals.sum()
    assert total_kwh_m2 == pytest.approx(climate(2, 0, level=1.284).totals[12:].sum(), rel=0.035)


def test_intervals_hold_four_in_five_of_months_and_years():
    months_inside, years_inside = [], []
    for seed in range(40):
        series = climate(4 + seed % 3, 0.12, seed)
        past = series.before(series.end - 12)
        outlook = forecast_series(past, past.end + np.arange(12)).outlook
        actual, year = series.totals[-12:], outlook.sum()
        _, low, high = np.transpose(outlook.monthly())
        months_inside += list((low <= actual) & (actual <= high))
        years_inside.append(year.low <= actual.sum() <= year.high)
    assert 0.75 <= np.mean(months_inside) <= 0.86
    assert 0.7 <= np.mean(years_inside) <= 0.95


def test_weather_averages_out_over_a_sum_but_the_level_does_not():
    four = np.ones(4)
    outlook = Outlook(np.arange(4), 100 * four, 0.12 * four, 0.025 * four)
    # Weather: 12 x root 4 = 24. Level: 2.5 x 4 = 10. Together 26.
    assert outlook.sum() == pytest.approx((400, 400 - 1.2816 * 26, 400 + 1.2816 * 26))


def test_a_backtest_scores_years_that_the_method_has_not_seen():
    series = climate(3, noise=0, level=stepped(1.25, 1, years=3))
    misses = series.totals[-12:] * 0.2
    score = backtest(series, "mean")
    assert score[:4] == pytest.approx((12, np.mean(misses**2), misses.mean(), 20))
    assert backtest(climate(2), "mean") is None


def test_lewis_grades():
    grades = [lewis_grade(mape) for mape in (9.9, 10, 20, 50)]
    assert grades == ["highly accurate", "good", "reasonable", "inaccurate"]
