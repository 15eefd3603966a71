"""What a day's shape says of its sky, and which skies must never pass for a loss."""

import numpy as np
import pytest

from agent.monitor.detection.odds import day_shape
from agent.monitor.detection.trace import Trace
from tests.support.pvlib_roofs import Sky
from tests.support.yields import Roof, kinds

SUN_UP = 0.6 * np.cos(np.radians(np.arange(-52.5, 53, 7.5)))


def _haze(shares):
    columns = dict.fromkeys(Trace._fields, 1000 * SUN_UP) | {"power_w": 1000 * SUN_UP * shares}
    return day_shape(Trace(**columns), shares.max(), 1, SUN_UP, 1000 * SUN_UP).haze


def test_haze_is_the_optical_depth_times_the_air_mass_and_a_loss_has_none():
    """By Beer and Lambert. The slope is shrunk a little, for days with few hours."""
    air_mass = SUN_UP.size / SUN_UP.sum()
    assert _haze(np.exp(-0.1 / SUN_UP)) == pytest.approx(-0.1 * air_mass, rel=0.2)
    assert _haze(np.full(SUN_UP.size, 0.7)) == pytest.approx(0, abs=1e-9)


def _overcast(sky, days, shares):
    sky.ghi = np.where(days, sky.clear_ghi * shares, sky.ghi)
    sky.dni = sky.dni * ~days


@pytest.mark.parametrize("seed", range(3))
def test_a_monsoon_of_two_sunless_months_is_no_loss(seed):
    """Each is more even than nine in ten sunless days on the measured roofs."""
    sky, rng = Sky(100, place=(19.1, 72.9), seed=seed), np.random.default_rng(seed)
    shares = rng.uniform(0.15, 0.45, 100)[sky.day.astype(int)] * rng.lognormal(0, 0.2, 4800)
    _overcast(sky, sky.during(35, 95), shares)
    assert sky.analyse(sky.power(15), site=sky.site()).alerts == []


def test_three_days_of_even_overcast_are_no_loss_but_as_dim_a_week_of_sunshine_is():
    sky = Sky(50)
    (alert,) = sky.analyse(sky.power() * np.where(sky.during(35), 0.35, 1), site=sky.site()).alerts
    assert sky.day_of(alert.raised_s) < 45
    _overcast(sky, sky.during(35, 38), 0.35 * np.random.default_rng(0).normal(1, 0.04, 2400))
    assert sky.analyse(sky.power(), site=sky.site()).alerts == []


def test_a_step_is_found_although_a_slow_gain_as_large_came_before():
    roof = Roof(60, 3600)
    gain = 1 + 0.1 * np.clip((roof.day - 25) / 20, 0, 1)
    analysis = roof.analyse(roof.power * gain * np.where(roof.during(50), 0.9, 1))
    assert kinds(analysis) == [("underperformance", "lost_string")]


def test_rain_that_washes_the_only_neighbour_is_no_loss():
    sky = Sky(60)
    washed_w = sky.power(20, 200) * np.where(sky.during(40), 1, 0.89)
    own_w = sky.power() * np.where(sky.during(40), 1, 0.98)
    assert sky.analyse({"a": own_w, "b": washed_w}, site=sky.site()).alerts == []


def test_three_wild_readings_that_differ_are_no_new_level():
    roof = Roof(50, 3600)
    wild = np.select([roof.during(n, n + 1) for n in (30, 31, 32)], [1.7, 1.45, 1.25], 1)
    analysis = roof.analyse(roof.power * wild)
    assert [a for a in analysis.alerts if a.kind == "underperformance"] == []
    assert analysis.days[34].expected_kwh == pytest.approx(analysis.days[34].measured_kwh, rel=0.03)
