from datetime import date

import pvlib
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.readings import IVCurve, Reading
from agent.storage.record import Record
from agent.web import charts, figures
from agent.web.data import curves, traces
from agent.web.data.energy import Energy
from tests.support.logged_site import (
    NOON_S,
    ZONE,
    at,
    input_readings,
    log_ten_days,
    make_site,
    store,
)


@pytest.fixture
def site(tmp_path):
    return make_site(tmp_path)


@pytest.fixture
def record(site):
    with Record(site.storage.directory) as record:
        yield record


@given(st.floats(-10, 1e12))
def test_an_axis_holds_its_largest_value_in_a_few_steps(largest):
    axis = charts.Axis([largest])
    assert 0 <= axis.x(largest) <= 100
    assert 2 <= len(axis.ticks(vertical=True)) <= 6


def test_a_day_s_power_is_the_sum_of_the_inverters_from_dawn_to_dusk(site, record):
    log_ten_days(site)
    day = traces.power_day(site, record, date(2026, 6, 10))
    assert (day.measured_w[NOON_S], day.expected_w[NOON_S]) == pytest.approx((16_000, 16_400))
    # Hsinchu's sun rises at 05:06 and sets at 18:45 on that day.
    assert (day.start_s, day.end_s) == (at(10, 5), at(10, 19))


def test_until_sunrise_the_page_shows_yesterday(site):
    days = [traces.latest_day(site, at(11, hour)).day for hour in (2, 6, 23)]
    assert days == [10, 11, 11]


def test_an_inverter_that_is_only_logged_is_drawn_and_a_gap_stays_a_gap(site, record):
    times_s = [at(10, hour) + step for hour in (8, 11) for step in range(0, 1800, 10)]
    store(site, [Reading("inverter", "west", t, {"ac_power_w": 5000}) for t in times_s])
    day = traces.power_day(site, record, date(2026, 6, 10))
    assert (set(day.measured_w.values()), day.expected_w) == ({5000}, {})
    assert (
        figures.power_figure("", day, ZONE, has_loss=False).chart.paths["measured"].count("M") == 2
    )


def test_imported_history_at_odd_paces_adds_up_without_teeth(site, record):
    east = [Reading("inverter", "east", at(3, 9 + n), {"ac_power_w": 1000 * n}) for n in range(5)]
    west_s = [at(3, 8) + 420 + n * 900 for n in range(24)]
    store(site, [*east, *(Reading("inverter", "west", t, {"ac_power_w": 500}) for t in west_s)])
    day = traces.power_day(site, record, date(2026, 6, 3))
    assert [day.measured_w[at(3, hour)] for hour in (10, 10.25, 10.5)] == [1500, 1750, 2000]


def test_a_hybrid_is_drawn_by_its_panels_not_by_what_it_delivers(site, record):
    fields = {"ac_power_w": 300, "pv_power_w": 4300, "battery_power_w": -4000}
    store(site, [Reading("inverter", "east", NOON_S, fields)])
    assert traces.power_day(site, record, date(2026, 6, 10)).measured_w == {NOON_S: 4300}


def test_an_open_string_is_a_step_in_its_input_s_share(site, record):
    for day, first_w in ((1, 3000), (2, 3000), (3, 1000)):
        store(site, input_readings("west", day, [first_w, 3000]))
    shares = traces.input_shares(site, record, "west", date(2026, 6, 1), date(2026, 6, 4))
    assert shares["1"] == pytest.approx({at(1, 12): 50, at(2, 12): 50, at(3, 12): 25})


def test_of_many_panels_the_weakest_is_named(site, record):
    store(site, input_readings("west", 3, [300] * 10 + [120, 300]))
    inputs = traces.input_powers_w(site, record, date(2026, 6, 3), "west")
    assert list(inputs)[8:] == ["9", "10", "11", "12"]
    legend = figures.inputs_figure("", inputs, (at(3, 5), at(3, 19)), ZONE).legend
    assert list(legend.values()) == ["The others", "The lowest, 11"]


def test_lost_energy_stands_on_top_of_what_was_made():
    total = Energy({"measured_kwh": 60, "expected_kwh": 100, "lost_kwh": 30})
    (bar,) = figures.days_figure(
        "", {date(2026, 6, 1): Energy(), date(2026, 6, 2): total}
    ).chart.bars
    assert (bar.top, bar.lost_top, bar.expected_at) == (40, 10, 0)
    assert 50 < bar.x < bar.x + bar.width < 100


def test_the_fit_is_drawn_as_pvlib_computes_it(site, record):
    log_ten_days(site)
    (curve,) = curves.last_curves(record, at(1), at(11))
    voltage_v, current_a = zip(*curve.fitted, strict=True)
    expected_a = [pvlib.pvsystem.i_from_v(v, 9, 1e-9, 0.3, float("inf"), 1.615) for v in voltage_v]
    assert current_a == pytest.approx(expected_a, abs=1e-6)


def test_a_sweep_that_was_thrown_out_does_not_replace_the_last_fitted_one(site, record):
    log_ten_days(site)
    store(site, [IVCurve("tracer", NOON_S, [0, 30], [2, 0]).to_reading()])
    assert [curve.time_s for curve in curves.last_curves(record, at(1), at(11))] == [at(10, 11)]
    assert curves.last_curves(record, at(1), at(10)) == []
