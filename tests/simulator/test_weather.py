from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pvlib
import pytest

from agent.estimators.solar.irradiance import sun_position
from agent.simulator.weather import Climate, weather_on
from tests.support.simulated import DAY_S, HOUR_S, MIDNIGHT_S

FIRST_OF_MAY = int(MIDNIGHT_S // DAY_S)


@pytest.mark.parametrize("station", ["greensboro", "sand-point"])
def test_a_month_has_the_typical_years_light_and_air(station):
    climate = Climate(station)
    may = pvlib.iotools.read_tmy3(climate.file)[0].iloc[120 * 24 : 151 * 24]
    days = [weather_on(climate, FIRST_OF_MAY + n, 0) for n in range(31)]
    daily_wh_m2 = [day.sky.ghi.sum() / 60 for day in days]
    expected_wh_m2 = may.ghi.to_numpy().reshape(31, 24).sum(axis=1)
    assert sum(daily_wh_m2) == pytest.approx(expected_wh_m2.sum(), rel=0.03)
    assert np.corrcoef(daily_wh_m2, expected_wh_m2)[0, 1] > 0.97
    assert days[0].air_temperature_c[60::60] == pytest.approx(may.temp_air.to_numpy()[:24])


def test_clouds_pass_within_minutes_and_follow_the_seed():
    one, other = (weather_on(Climate(), FIRST_OF_MAY, seed).sky.ghi for seed in (0, 1))
    clear = weather_on(Climate("clear"), FIRST_OF_MAY, 0).sky.ghi
    assert np.abs(np.diff(one)).max() > 200 > 10 > np.abs(np.diff(clear)).max()
    assert np.abs(one - other).max() > 200


def test_a_leap_day_and_the_years_ends_have_weather():
    for date in ("2028-02-29", "2026-12-31", "2027-01-01"):
        day = int(np.datetime64(date).astype(int))
        assert 100 < weather_on(Climate(), day, 0).sky.ghi.max() < 1100


@pytest.mark.parametrize("station", ["clear", "sand-point"])
def test_a_moved_plant_has_noon_now_by_its_clock_and_by_the_sun(station):
    for now_s in MIDNIGHT_S + HOUR_S * np.arange(0.2, 24):
        climate = Climate(station).moved_to_hour(12, now_s)
        local = datetime.fromtimestamp(now_s, ZoneInfo(climate.timezone))
        assert (local.hour, local.minute) == (12, 12)
        assert local.utcoffset().total_seconds() == climate.utc_offset_s
        assert sun_position(now_s, climate.latitude, climate.longitude).zenith < 45
