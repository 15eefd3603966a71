from math import inf, nan

import numpy as np
import pytest

from agent.monitor.expected.limits import (
    LimitThresholds,
    Peaks,
    clipping_limit_w,
    export_limit,
    highest,
)

HOURS = np.arange(6.25, 18, 0.5)
SPAN_H = np.full(HOURS.size, 0.5)
FREE_W = 5000 * np.sin((HOURS - 6) / 12 * np.pi)
LIMITS = LimitThresholds()


def test_one_spike_sets_no_record():
    assert highest(np.array([100, 9000, nan, 300, 200])) == 300


@pytest.mark.parametrize("limit_w", [4000, inf])
def test_a_flat_top_is_clipping_and_a_clear_noon_is_not(limit_w):
    peaks = Peaks().with_plateau(np.minimum(FREE_W, limit_w), FREE_W / 5, SPAN_H, LIMITS)
    assert peaks.plateau_w == limit_w


def test_a_plateau_is_forgotten_once_the_power_has_passed_it():
    assert Peaks(4000, 4000).with_day(FREE_W, {}, inf, LIMITS).plateau_w == inf


@pytest.mark.parametrize("rated_w, limit_w", [(nan, 4000), (6000, 6000)])
def test_flat_power_at_its_record_is_clipping_unless_the_rating_allows_more(rated_w, limit_w):
    assert clipping_limit_w(np.minimum(FREE_W, 4000), rated_w, Peaks(3900), LIMITS)[12] == limit_w


@pytest.mark.parametrize("limit_w", [0, 2000, inf])
def test_an_export_limit_shows_on_the_meter(limit_w):
    load_w = 800 + 300 * np.cos(3 * HOURS)
    power_w = np.minimum(FREE_W, load_w + limit_w)
    found = export_limit(power_w, SPAN_H, {}, load_w - power_w, inf, Peaks(5000), LIMITS)
    assert found.evident_w == pytest.approx(limit_w)
    is_held = power_w < FREE_W
    assert found.is_reached[is_held].all() and found.is_reached.sum() <= is_held.sum() + 2


def test_while_the_battery_has_room_the_array_runs_free():
    is_full = HOURS > 12
    power_w = np.where(is_full, np.minimum(FREE_W, 300), FREE_W)
    columns = {"battery_power_w": 300 - power_w, "battery_soc_percent": 50.0 + 50 * is_full}
    peaks = Peaks(5000, charging_w=6000)
    found = export_limit(power_w, SPAN_H, columns, 0 * FREE_W, 0, peaks, LIMITS)
    assert found.is_reached[is_full].all() and not found.is_reached[HOURS < 11.5].any()


@pytest.mark.parametrize(
    "columns, peaks",
    [({}, Peaks(5000, exported_w=3000)), ({"export_limit_w": 0 * FREE_W + 2e4}, Peaks(5000))],
    ids=["it has exported lately", "another limit is reported"],
)
def test_a_battery_that_takes_a_whole_days_surplus_is_no_limit(columns, peaks):
    found = export_limit(FREE_W, SPAN_H, columns, 0 * FREE_W, inf, peaks, LIMITS)
    assert found.evident_w == inf and not found.is_reached.any()
