import numpy as np
import pytest

from agent.drivers.weather.hours import WeatherHours
from agent.forecasting.power.hourly import forecast_hours
from tests.support.open_meteo import fair_weather
from tests.support.sites import NOON_S, make_site

DAYS = 40
END_S = NOON_S + 3600.0 * np.arange(-11, -11 + 24 * (DAYS + 1))
GHI_W_M2 = fair_weather(END_S, 24.8, 121)["shortwave_radiation"]
WEATHER = WeatherHours(END_S, {"ghi_w_m2": GHI_W_M2, "air_temperature_c": END_S * np.nan})


@pytest.fixture
def forecast(tmp_path):
    """Of two flat units of 5 W for each W/m2: power, low and high in the last day's hours."""

    def run(measured_w, limit_w=np.inf, left=1.0, weather=WEATHER):
        def predict(time_s, ghi_w_m2, air_temperature_c, *, faults=True):
            power_w = np.minimum(5 * ghi_w_m2, limit_w)
            return {"a": power_w * (left if faults else 1), "b": power_w, "new": time_s * np.nan}

        found = forecast_hours(make_site(tmp_path), predict, weather, END_S[-25], measured_w)
        assert found.unknown_units == ["new"]
        return np.transpose(found.hours)[2:]

    return run


def test_with_no_past_it_is_the_plants_model_with_a_wide_range(forecast):
    power, low, high = forecast({})
    assert power == pytest.approx(10 * GHI_W_M2[-24:], abs=15)
    assert low[12] < 0.7 * power[12] and high[12] > 1.2 * power[12] and high[0] == 0


def test_a_bias_is_learned_from_the_units_that_were_measured(forecast):
    power, low, high = forecast({"a": 4 * GHI_W_M2})
    assert power.sum() == pytest.approx(8 * GHI_W_M2[-24:].sum(), rel=0.02)
    assert high[12] - low[12] < 0.1 * power[12]


def test_an_open_fault_is_not_corrected_away(forecast):
    power, *_ = forecast({"a": 5 * GHI_W_M2, "b": 5 * GHI_W_M2}, left=0.2)
    assert power.sum() == pytest.approx(6 * GHI_W_M2[-24:].sum(), rel=0.01)


def test_the_range_ends_at_the_inverters_limit(forecast):
    assert forecast({}, limit_w=2000)[2].max() == 4000


def test_the_range_holds_four_hours_in_five(forecast):
    inside = []
    for seed in range(20):
        random = np.random.default_rng(seed)
        ghi_w_m2 = random.permutation(GHI_W_M2.reshape(-1, 24)).ravel()
        truth_w = 5 * ghi_w_m2 * random.uniform(0.5, 1.2, len(END_S))
        weather = WeatherHours(END_S, WEATHER.columns | {"ghi_w_m2": ghi_w_m2})
        _, low, high = forecast({"a": truth_w, "b": truth_w}, weather=weather)
        inside += list(((low <= 2 * truth_w[-24:]) & (2 * truth_w[-24:] <= high))[6:18])
    assert 0.72 <= np.mean(inside) <= 0.88


def test_daylight_without_a_forecast_is_left_out_and_not_called_dark(forecast):
    holed = np.where(np.isin(END_S, END_S[[-24, -12]]), np.nan, GHI_W_M2)
    power, *_ = forecast({}, weather=WeatherHours(END_S, WEATHER.columns | {"ghi_w_m2": holed}))
    assert power == pytest.approx(np.delete(10 * GHI_W_M2[-24:], 12), abs=15)
