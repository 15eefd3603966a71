"""Zeros that are outages, and zeros and limits that are none."""

import numpy as np
import pytest

from tests.support.pvlib_roofs import Sky
from tests.support.yields import kinds


def test_an_inverter_that_drops_out_daily_for_a_month_keeps_one_alert_from_the_second_day():
    sky = Sky(48)
    sound_w, is_out = sky.power(), sky.during(10, 40) & (sky.hour > 12) & (sky.hour < 14)
    first, rest = sky.analyse(sound_w * ~is_out, irradiance_w_m2=sky.irradiance(30, 180)).alerts
    assert (rest.kind, rest.closed_as) == ("outage", "recovered") and "30 times" in rest.message
    assert first.lost_kwh + rest.lost_kwh == pytest.approx(sky.kwh(sound_w * is_out), rel=0.05)


def test_what_is_left_after_a_buildings_load_is_said_to_be_so():
    sky = Sky(30)
    load_w = np.random.default_rng(0).uniform(900, 1800, sky.day.size)
    analysis = sky.analyse(np.maximum(sky.power() - load_w, 0), site=sky.site())
    assert all(alert.end_s and sky.day_of(alert.end_s) < 7 for alert in analysis.alerts)
    assert analysis.days[-1].reference == "none" and "building's load" in analysis.notes[0]


def test_a_dead_inverter_that_stirs_now_and_then_follows_no_load():
    sky = Sky(30, step_s=3600)
    stirs = (sky.day.astype(int) % 2 == 0) & (np.abs(sky.hour - 12.5) < 0.1)
    analysis = sky.analyse({"a": 150.0 * stirs, "b": sky.power(), "c": sky.power(20, 200)})
    assert not any("building's load" in note for note in analysis.notes)
    assert [(alert.kind, alert.unit) for alert in analysis.alerts if alert.is_open] == [
        ("outage", "a")
    ]


def _hybrid(sky, free_w, capacity_wh, limit_w):
    """A house whose battery takes the surplus, and whose inverter then holds to the limit."""
    load_w = np.random.default_rng(0).uniform(300, 900, free_w.size)
    rows, stored_wh, step_h = [], 0.0, sky.step_s / 3600
    for sun_w, used_w in zip(free_w, load_w, strict=True):
        charge_w = np.clip(sun_w - used_w, -stored_wh / step_h, (capacity_wh - stored_wh) / step_h)
        stored_wh += charge_w * step_h
        pv_w = min(sun_w, used_w + charge_w + limit_w)
        rows.append((pv_w, -charge_w, 100 * stored_wh / capacity_wh, used_w + charge_w - pv_w))
    names = "pv_power_w", "battery_power_w", "battery_soc_percent", "grid_power_w"
    return dict(zip(names, np.array(rows).T, strict=True))


@pytest.mark.parametrize("has_sensor", [True, False])
@pytest.mark.parametrize("limit_w", [np.inf, 0])
def test_a_battery_and_zero_export_raise_nothing(limit_w, has_sensor):
    sky = Sky(40, step_s=900)
    free_w = sky.power()
    columns = _hybrid(sky, free_w, 10_000, limit_w)
    analysis = sky.analyse(
        columns["pv_power_w"] + columns["battery_power_w"],
        channels={"a": columns},
        irradiance_w_m2=sky.irradiance(30, 180) if has_sensor else None,
        site=sky.site(),
    )
    assert kinds(analysis) == []
    assert analysis.summaries[0].measured_kwh == pytest.approx(sky.kwh(columns["pv_power_w"]))
    if has_sensor:
        held_kwh = sky.kwh((free_w - columns["pv_power_w"]) * sky.during(20))
        curtailed_kwh = sum(day.curtailed_kwh for day in analysis.days[20:])
        assert curtailed_kwh == pytest.approx(held_kwh, rel=0.15, abs=0.1)
