"""The first three cases are public bug reports against other tools, with their right answers."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from agent.monitor.replay import replay
from tests.support.yields import START_S, Roof, equator_site


def _wh(hours, watts):
    (day,) = replay(START_S + 3600 * np.array(hours), {"a": watts}).days
    return 1000 * day.measured_kwh


def test_no_energy_is_invented_across_a_gap():
    hours = [*np.linspace(12, 13, 5), *np.linspace(15, 16, 5)]
    assert _wh(hours, np.ones(10)) == pytest.approx(2)


def test_leading_missing_values_get_no_energy():
    assert _wh(np.linspace(12, 13, 5), [np.nan, np.nan, 1, 1, 1]) == pytest.approx(0.5)


def test_the_temperature_correction_goes_the_right_way():
    time_s, ones = START_S + 3600 * np.linspace(11.5, 12, 3), np.ones(3)
    (day,) = replay(
        time_s,
        {"a": 90_000 * ones},
        irradiance_w_m2=1000 + 1e-6 * np.arange(3),
        module_temperature_c=47 * ones,  # The cells are 3 K warmer.
        site=equator_site("dc_kw = 100"),
    ).days
    assert day.performance_ratio == pytest.approx(0.9)
    assert day.performance_ratio_corrected == pytest.approx(1.0)
    assert (day.final_yield_h, day.irradiation_kwh_m2) == pytest.approx((0.45, 0.5))


def test_extra_repeated_and_unsorted_rows_add_nothing():
    quarters = np.linspace(10, 14, 17)
    hours = [*quarters, *quarters[3:6], *(12 + np.arange(1, 40) / 1200)]
    assert _wh(hours[::-1], np.full(len(hours), 100)) == pytest.approx(400)


@pytest.mark.parametrize("day, hours", [((3, 29), 23), ((10, 25), 25)])
def test_days_on_which_the_clocks_change(day, hours):
    zone = ZoneInfo("Europe/Berlin")
    time_s = datetime(2026, *day, tzinfo=zone).timestamp() + 900 * np.arange(-8, 120)
    days = replay(time_s, {"a": np.full(time_s.size, 40)}, zone=zone).days
    assert days[1].measured_kwh == pytest.approx(0.04 * hours)


@pytest.mark.parametrize("scale, fills_gap", [(1, True), (10, False), (0, False)])
def test_a_counter_fills_a_gap_only_if_it_agrees_with_the_power(scale, fills_gap):
    roof = Roof(2, 300, cloudy=False)
    counter_wh = 5e6 + scale * np.cumsum(roof.power) / 12
    is_gap = roof.during(1.45, 1.55)
    power, counter_wh = (np.where(is_gap, np.nan, each) for each in (roof.power, counter_wh))
    day = roof.analyse(power, energy_total_wh={"a": counter_wh}).days[1]
    counted = roof.during(1) & (fills_gap | ~is_gap)
    assert day.measured_kwh == pytest.approx(roof.kwh(roof.power * counted), rel=0.015)


@pytest.mark.parametrize("hours", [[], [12], [12, 36, 60]])
def test_too_few_rows_give_a_note(hours):
    analysis = replay(START_S + 3600 * np.array(hours), {"a": np.ones(len(hours))})
    assert analysis.days == [] and "no energy is known" in analysis.notes[0]


def test_the_rows_beside_a_missing_one_keep_their_quarter_hours():
    hours = np.delete(np.linspace(10, 14, 17), [4, 9, 10])
    assert _wh(hours, np.full(14, 100)) == pytest.approx(400 - 3 * 25)


def test_hourly_means_with_no_night_rows_add_up_to_their_sum():
    watts = [100, 300, 600, 800, 800, 600, 300, 100]
    time_s = START_S + 3600 * np.concatenate([np.arange(8.5, 16), np.arange(32.5, 40)])
    assert replay(time_s, {"a": watts * 2}).days[0].measured_kwh == pytest.approx(3.6)


def test_a_registers_code_is_no_power_even_on_the_first_day():
    watts = np.where(np.arange(17) == 8, 65535, 100)
    assert _wh(np.linspace(10, 14, 17), watts) == pytest.approx(400 - 25)
