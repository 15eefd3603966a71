from dataclasses import replace
from datetime import UTC, datetime
from functools import cache

import numpy as np
import pytest

from agent.quantities import QUANTITIES
from agent.readings import Reading
from agent.simulator.direct import polls, site_of
from agent.simulator.faults import Fault
from agent.simulator.plant import Plant
from tests.support.yields import DAY_S, START_S, Live, Roof, day_of, device, equator_site

MAY_S = datetime(2026, 5, 1, 4, tzinfo=UTC).timestamp()
SITE = equator_site(devices=device("a") + device("sun"))


@cache
def _simulated(days, *faults):
    plant = Plant(MAY_S, faults)
    batches = polls(plant, MAY_S, MAY_S + days * DAY_S, 900)
    return plant, site_of(plant, poll_interval_s=900), [r for _, batch in batches for r in batch]


STRING = Fault("string_open", "inverter-1", MAY_S + 4.4 * DAY_S)
TRIP = Fault("inverter_trip", "inverter-2", MAY_S + 5.5 * DAY_S, MAY_S + 5.65 * DAY_S)
LINK = Fault("link_dropped", "inverter-2", MAY_S + 2.45 * DAY_S, MAY_S + 2.6 * DAY_S)


def test_a_healthy_simulated_month_raises_no_alert():
    plant, site, readings = _simulated(30)
    live = Live(site).feed(readings)
    assert live.alerts == []
    for day in live.series("daily", "inverter-2")[1:-1]:
        true_kwh = plant.energy_kwh("inverter-2", day.time_s, day.time_s + DAY_S)
        assert day.fields["measured_kwh"] == pytest.approx(true_kwh, rel=0.01)
        assert day.fields["expected_kwh"] == pytest.approx(true_kwh, rel=0.05)
    for point in live.points.values():
        known = QUANTITIES[point.measurement]
        assert all(known[name].admits(value) for name, value in point.fields.items())


def test_an_open_string_and_a_trip_are_found_the_same_day_on_the_right_inverter():
    plant, site, readings = _simulated(7, STRING, TRIP, LINK)
    link, string, trip = Live(site).feed(readings).alerts
    assert (link.kind, link.unit) == ("communication", "inverter-2")
    assert link.lost_kwh == pytest.approx(0, abs=1.5)
    for alert, fault, cause in ((string, STRING, "lost_string"), (trip, TRIP, "outage")):
        assert (alert.unit, alert.cause) == (fault.device, cause)
        assert (alert.raised_s - MAY_S) // DAY_S == (fault.start_s - MAY_S) // DAY_S
        assert alert.lost_kwh == pytest.approx(plant.lost_kwh(fault, readings[-1].time_s), rel=0.1)
    assert "Input 1" in string.message and "ground fault" in trip.message


def test_neither_restarts_nor_the_cut_of_the_batches_change_anything():
    _, site, readings = _simulated(7, STRING, TRIP, LINK)
    whole, pieces = Live(site).feed(readings), Live(site)
    for first in range(0, len(readings), 211):
        pieces.feed(readings[first : first + 211]).restart()
    assert pieces.alerts == whole.alerts
    assert pieces.points == whole.points


def test_the_daemon_and_a_replay_agree():
    roof = Roof(20)
    power = roof.power * (1 - 0.1 * roof.during(12.4, 16))
    analysis, live = roof.analyse(power, site=SITE), Live(SITE).feed(roof.readings(power))
    assert analysis.alerts and live.alerts == analysis.alerts
    assert [day.fields["expected_kwh"] for day in live.series("daily", "a")][:-1] == pytest.approx(
        [day.expected_kwh for day in analysis.days][:-1]
    )


@pytest.mark.parametrize("ac_kw, expected_w", [("", 6880), ("ac_kw = 5", 5000)])
def test_expected_power_comes_within_two_minutes_from_area_and_efficiency(ac_kw, expected_w):
    array = "area_m2 = 50\nefficiency = 0.2\nperformance_ratio = 0.86"
    live = Live(equator_site(array, device("a", ac_kw) + device("sun")))
    weather = {"irradiance_w_m2": 1000.0, "module_temperature_c": 72.0}
    for time_s in START_S + DAY_S / 2 + np.arange(10, 100, 10):
        power = Reading("inverter", "a", time_s, {"ac_power_w": 4000, "rated_power_w": 9000})
        live.feed([power, Reading("weather", "sun", time_s, weather)])
    (point,) = live.series("performance", "a")
    assert point.fields["expected_w"] == pytest.approx(expected_w)
    assert point.fields["ratio"] == pytest.approx(4000 / expected_w)


@pytest.mark.parametrize("fault", [lambda w: 0.8 * w, lambda w: np.minimum(w, 4500)])
def test_an_accepted_level_is_the_new_normal_and_a_further_loss_is_news(fault):
    roof = Roof(30)
    power = np.where(roof.during(10), fault(roof.power), roof.power) * (1 - 0.3 * roof.during(25))
    live = Live(SITE).feed(roof.readings(power, 0, 13.5))
    live.accept(live.alerts[0], START_S + 13.5 * DAY_S)
    accepted, further = live.restart().feed(roof.readings(power, 13.5)).alerts
    assert day_of(accepted.end_s) == 13.5
    assert day_of(further.start_s) == pytest.approx(25.3, abs=0.3)
    assert accepted.closed_as == "accepted"


def _silent(readings, name, is_silent):
    return [
        Reading("link_error", name, each.time_s, {"error": "No reply.", "failures": 1})
        if each.device == name and is_silent(day_of(each.time_s))
        else each
        for each in readings
    ]


def test_an_inverter_may_sleep_at_night_but_a_sensor_may_not():
    roof = Roof(3, 900, cloudy=False)
    readings = roof.readings(roof.power)
    asleep = _silent(readings, "a", lambda day: not 0.26 < day % 1 < 0.74)
    assert Live(SITE).feed(asleep).alerts == []
    (alert,) = Live(SITE).feed(_silent(readings, "sun", lambda day: 1.8 < day < 2.1)).alerts
    assert (alert.kind, alert.unit, alert.is_open) == ("communication", "sun", False)


def test_the_agents_own_downtime_is_nobodys_fault():
    roof = Roof(3, 900, cloudy=False)
    readings = _silent(roof.readings(roof.power), "a", lambda day: 1.405 < day < 1.605)
    assert Live(SITE).feed(readings).alerts
    running = [each for each in readings if not 1.41 < day_of(each.time_s) < 1.6]
    assert Live(SITE).feed(running).alerts == []


def test_late_readings_and_a_clock_that_steps_back_leave_a_finished_day_as_it_is():
    roof = Roof(5, 900, cloudy=False)
    live = Live(SITE).feed(roof.readings(roof.power, 0, 3.02))
    finished = live.series("daily", "a")[:3]
    live.feed(roof.readings(0 * roof.power, 2.4, 2.9)).feed(roof.readings(roof.power, 3.01))
    assert live.series("daily", "a")[:3] == finished and live.alerts == []
    assert finished[2].fields["measured_kwh"] == pytest.approx(
        roof.kwh(roof.power * roof.during(2, 3))
    )


def test_a_checkpoint_that_is_damaged_anywhere_is_refused():
    roof = Roof(3)
    state = Live(SITE).feed(roof.readings(roof.power)).monitor.state()
    damaged = [state | {part: [1]} for part in state]
    damaged += [
        state | {"model": {k: v for k, v in state["model"].items() if k != key}}
        for key in state["model"]
    ]
    for each in [*damaged, state | {"model": state["model"] | {"unknown": 1}}]:
        with pytest.raises(ValueError):
            Live(SITE).monitor.restore(each)


@pytest.mark.parametrize("day", [1, 2, 5])
def test_an_open_string_in_the_first_days_is_raised_that_day(day):
    fault = Fault("string_open", "inverter-2", MAY_S + (day + 8 / 24) * DAY_S)
    _, site, readings = _simulated(day + 1, fault)
    (alert,) = Live(site).feed(readings).alerts
    assert (alert.unit, alert.cause) == ("inverter-2", "lost_string")
    assert alert.raised_s - fault.start_s < 6 * 3600


def _limited(roof, limit_w):
    """Readings of an inverter that says when it is held to `limit_w`."""
    held_s = set(roof.time_s[roof.power > limit_w].tolist())
    state = {"state": "limited", "limit_cause": "power_limit"}
    return [
        replace(each, fields={**each.fields, **state})
        if each.device == "a" and each.time_s in held_s
        else each
        for each in roof.readings(np.minimum(roof.power, limit_w))
    ]


def test_a_reported_limit_ends_when_it_was_lifted_though_clouds_follow():
    roof = Roof(13)
    readings = _limited(roof, np.where(roof.during(10.4, 10.6), 1500, np.inf))
    live = Live(SITE).feed([each for each in readings if day_of(each.time_s) < 12.1])
    (alert,) = live.alerts
    assert alert.cause == "curtailment"
    assert day_of(alert.end_s) == pytest.approx(10.6, abs=0.03)


def test_a_standing_limit_outlasts_a_dull_day_and_is_not_said_to_strike_on_it():
    roof = Roof(14)
    readings = _limited(roof, np.where(roof.during(10), 5500, np.inf))
    live = Live(SITE).feed([each for each in readings if day_of(each.time_s) < 12.1])
    assert "did not show the loss" in live.alerts[0].message
    (alert,) = live.feed([each for each in readings if day_of(each.time_s) >= 12.1]).alerts
    assert alert.is_open and "did not show" not in alert.message


def test_an_open_silence_names_no_duration_that_would_go_stale():
    roof = Roof(2, 900, cloudy=False)
    readings = _silent(roof.readings(roof.power), "sun", lambda day: day > 1.4)
    (alert,) = Live(SITE).feed(readings).alerts
    assert alert.is_open and alert.message == "sun is not answering. The last error: No reply."


@pytest.mark.parametrize("late_s", [0, 1800, 2 * DAY_S])
def test_the_first_inverter_to_answer_does_not_take_an_array_that_names_none(late_s):
    roof = Roof(6)
    readings = roof.readings(roof.power / 2, 0.4)
    second = [replace(r, device="b") for r in readings if r.device == "a"]
    readings += [r for r in second if r.time_s >= second[0].time_s + late_s]
    site = equator_site(devices=device("a") + device("b") + device("sun"))
    assert Live(site).feed(sorted(readings, key=lambda r: r.time_s)).alerts == []
