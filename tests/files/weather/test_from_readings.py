import numpy as np
import pandas as pd
import pvlib
import pytest

from agent.errors import InputError
from agent.files.weather.from_readings import daily_irradiation, hourly_load, recorded_weather
from agent.readings import Reading
from agent.site import Site

PLACE = {"name": "roof", "latitude": 48.1, "longitude": 11.6, "timezone": "Europe/Berlin"}


def site_with(**sensor):
    device = {"name": "sensor", "driver": "kipp-zonen-smp", "address": "tcp://127.0.0.1:1"}
    return Site.model_validate({"site": PLACE, "device": [device | sensor]})


def readings(device, field, series):
    return [
        Reading("any", device, time.timestamp(), {field: value}) for time, value in series.items()
    ]


def minutes(first, days, step=5):
    last = pd.Timestamp(first) + pd.Timedelta(days=days)
    starts = pd.date_range(first, last, freq=f"{step}min", tz="Europe/Berlin", inclusive="left")
    return starts + pd.Timedelta(minutes=step / 2)


def clear_days(first, days, tilt=0):
    """Horizontal and in-plane irradiance, by pvlib's Haurwitz, Erbs and Hay-Davies models."""
    times = minutes(first, days)
    sun = pvlib.solarposition.get_solarposition(times, PLACE["latitude"], PLACE["longitude"])
    ghi = pvlib.clearsky.haurwitz(sun.apparent_zenith)["ghi"]
    split = pvlib.irradiance.erbs(ghi, sun.zenith, times)
    parts = pvlib.irradiance.get_total_irradiance(
        tilt, 180, sun.zenith, sun.azimuth, split.dni, ghi, split.dhi, 1367, model="haydavies"
    )
    return ghi, parts["poa_global"] if tilt else ghi


@pytest.mark.parametrize(("tilt", "tolerance"), [(0, 0.001), (35, 0.04)])
def test_daily_irradiation_is_horizontal_whatever_the_sensors_tilt(tilt, tolerance):
    ghi, measured = clear_days("2024-03-30", 3, tilt)
    daily = daily_irradiation(site_with(tilt=tilt), readings("sensor", "irradiance_w_m2", measured))
    assert [f"{day:%m-%d}" for day in daily.index] == ["03-30", "03-31", "04-01"]
    truth = ghi.groupby(ghi.index.date).sum() / 12_000
    np.testing.assert_allclose(daily, truth, rtol=tolerance)


def test_a_gap_in_daylight_drops_the_day_and_a_silent_night_does_not():
    ghi, _ = clear_days("2024-03-29", 3)
    lost = (ghi.index.day == 30) & ghi.index.hour.isin([11, 12, 13])
    heard = readings("sensor", "ghi_w_m2", ghi[(ghi > 5) & ~lost])
    weather = recorded_weather(site_with(), heard)
    assert weather.hours.groupby(weather.hours.index.day).size().to_dict() == {29: 24, 31: 23}
    assert weather.hours.index[0] == pd.Timestamp("2024-03-29 00:30+01:00")
    assert weather.hours.notna().all(axis=None)
    assert "The record holds no wind speed: took 1 m/s." in weather.notes


def test_load_is_the_meter_plus_the_inverters():
    _, irradiance = clear_days("2024-06-01", 2)
    power_w = irradiance.where(irradiance > 150, 0) * 5
    asleep = irradiance < 5
    lost = (power_w.index.day == 2) & power_w.index.hour.isin([12, 13])
    load_w = hourly_load(
        site_with(),
        readings("grid", "ac_power_w", 700 - power_w),
        readings("inverter", "ac_power_w", power_w[~asleep & ~lost]),
    )
    assert len(load_w) == 46
    np.testing.assert_allclose(load_w, 700, atol=1)


def test_fast_polls_weigh_no_more_than_old_means():
    slow = pd.Series(100.0, minutes("2024-06-01", 1, step=15)[:2])
    fast = pd.Series(300.0, minutes("2024-06-01", 1, step=1)[30:60])
    load_w = hourly_load(site_with(), readings("grid", "ac_power_w", pd.concat([slow, fast])))
    assert load_w.tolist() == [200]


def test_too_little_or_too_much_is_named():
    morning = clear_days("2024-06-01", 1)[0][:120]
    two_meters = readings("a", "ac_power_w", morning) + readings("b", "ac_power_w", morning)
    with pytest.raises(InputError, match="no irradiance"):
        recorded_weather(site_with(), [])
    with pytest.raises(InputError, match="no whole day"):
        recorded_weather(site_with(), readings("sensor", "irradiance_w_m2", morning))
    with pytest.raises(InputError, match="several meters: a, b"):
        hourly_load(site_with(), two_meters)
