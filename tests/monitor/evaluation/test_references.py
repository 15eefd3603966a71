"""Roofs with no sensor, judged by neighbours, DC inputs, remote weather or the clear sky."""

import numpy as np
import pytest

from agent.monitor.expected.planes import angle_deg
from agent.monitor.layout import Plane
from agent.monitor.replay import replay
from tests.support.pvlib_roofs import Sky
from tests.support.yields import kinds


def _with_inputs(sky, inputs_w, volts=None):
    volts = dict.fromkeys(inputs_w, np.full(sky.day.size, 320.0)) | (volts or {})
    inputs = {name: (watts, volts[name]) for name, watts in inputs_w.items()}
    return sky.analyse(0.97 * sum(inputs_w.values()), inputs={"a": inputs}, site=sky.site())


def _bright_day(sky, first):
    kwh_m2 = np.bincount(sky.day.astype(int), sky.ghi)
    return first + int((kwh_m2[first:] > 0.9 * kwh_m2.max()).argmax())


def test_a_neighbour_that_faces_elsewhere_tells_the_whole_loss():
    """An inverter that counted as its own neighbour would see half of it."""
    sky = Sky(36)
    sound_w = sky.power(30, 180)
    lost_w = 0.2 * sound_w * sky.during(28)
    analysis = sky.analyse({"a": sound_w - lost_w, "b": sky.power(20, 240)}, site=sky.site())
    (alert,) = analysis.alerts
    assert (alert.kind, alert.unit) == ("underperformance", "a") and sky.day_of(alert.raised_s) < 31
    assert alert.lost_kwh == pytest.approx(sky.kwh(lost_w), rel=0.15)


def test_an_open_string_is_found_by_the_dc_inputs_on_its_day_and_named():
    sky = Sky(30)
    day = _bright_day(sky, 21)
    inputs_w = {"1": sky.power(30, 90), "2": sky.power(30, 270) * (1 - 0.5 * sky.during(day))}
    (alert,) = _with_inputs(sky, inputs_w).alerts
    assert alert.cause == "lost_string" and "Input 2" in alert.message
    assert day < sky.day_of(alert.raised_s) < day + 1
    assert alert.lost_kwh == pytest.approx(sky.kwh(inputs_w["2"] * sky.during(day)), rel=0.15)


@pytest.mark.parametrize("voltage, cause", [(1, "lost_string"), (2 / 3, "shade")])
def test_the_voltage_tells_shade_from_an_open_string(voltage, cause):
    sky = Sky(24)
    is_struck = sky.during(18)
    inputs_w = {"1": sky.power() * np.where(is_struck, 2 / 3, 1), "2": sky.power()}
    analysis = _with_inputs(sky, inputs_w, {"1": 320.0 * np.where(is_struck, voltage, 1)})
    assert kinds(analysis) == [("underperformance", cause)]


@pytest.mark.parametrize("share", [0, 0.6])
def test_a_dead_or_weak_panel_among_microinverters_is_named_in_one_alert(share):
    sky = Sky(26, step_s=3600)
    panels_w = {f"12210000{number}": sky.power(dc_w=400) for number in range(10)}
    panels_w["122100007"] *= np.where(sky.during(18), share, 1)
    (alert,) = _with_inputs(sky, panels_w).alerts
    assert "Panel 122100007" in alert.message and alert.is_open
    assert 18 < sky.day_of(alert.raised_s) < 21


@pytest.mark.parametrize("is_placed", [True, False])
def test_a_southern_roof_is_learned_from_its_power_alone(is_placed):
    sky = Sky(80, "2025-11-01", (-33.9, 151.2), 3600)
    power_w = sky.power(25, 330) * (1 - 0.4 * sky.during(66))
    analysis = sky.analyse(power_w, site=sky.site() if is_placed else None)
    (alert,) = analysis.alerts
    assert alert.kind == "underperformance" and 66 < sky.day_of(alert.raised_s) < 78
    assert 270 < analysis.days[65].azimuth < 360  # A summer alone tells no more.


@pytest.mark.parametrize("power_h, weather_h", [(-0.5, 0.5), (0, -0.5), (0.5, 0), (0.5, -0.5)])
def test_hours_may_be_stamped_at_their_start_middle_or_end(power_h, weather_h):
    sky = Sky(45)
    hourly = sky.time_s + 3600 * power_h, sky.power(35, 210) * (1 - 0.25 * sky.during(38))
    time_s, power_w = (each.reshape(-1, 2).mean(axis=1) for each in hourly)
    analysis = replay(time_s, {"a": power_w}, remote=sky.remote(3600 * weather_h), site=sky.site())
    (alert,), (plane,) = analysis.alerts, analysis.planes
    assert alert.kind == "underperformance" and 38 < sky.day_of(alert.raised_s) < 43
    assert plane.azimuth == pytest.approx(210, abs=10)


def test_a_day_is_judged_the_same_when_later_days_are_cut_off():
    sky = Sky(40, step_s=3600)
    power_w = {"a": sky.power(30, 150) * (1 - 0.3 * sky.during(25, 33)), "b": sky.power(20, 240)}

    def until(day):
        rows = slice(24 * day + 1)
        remote = type(sky.remote())(*(each[rows] for each in sky.remote()[:3]))
        cut = {name: watts[rows] for name, watts in power_w.items()}
        return replay(sky.time_s[rows], cut, remote=remote, zone=sky.zone)

    def judged(analysis, days):
        """A loss is charged to its first days only once it is proven."""
        later = dict.fromkeys(("lost_kwh", "losses_kwh", "in_alert"))
        return [day.to_json() | later for day in analysis.days[: 2 * days]]

    whole = until(40)
    assert whole.alerts
    for day in (9, 28):
        early = until(day)
        assert judged(early, day) == judged(whole, day)
        raised = [a for a in whole.alerts if sky.day_of(a.raised_s) <= day]
        assert [(a.id, a.raised_s) for a in early.alerts] == [(a.id, a.raised_s) for a in raised]


@pytest.mark.parametrize("before", [0, 0.05, 0.5])
def test_the_repair_of_an_inverter_that_was_always_faulty_is_no_loss_of_its_neighbours(before):
    sky = Sky(45, step_s=3600)
    repaired_w = sky.power() * np.where(sky.during(30), 1, before)
    analysis = sky.analyse({"a": repaired_w, "b": sky.power(), "c": sky.power(20, 200)})
    assert [alert for alert in analysis.alerts if alert.unit != "a"] == []


def test_against_the_clear_sky_a_loss_is_sized_by_the_sunny_hours():
    sky = Sky(80, "2025-11-01", (-33.9, 151.2), 3600)
    (alert,) = sky.analyse(sky.power(25, 330) * (1 - 0.4 * sky.during(66)), site=sky.site()).alerts
    assert int(alert.message.partition(" %")[0].split()[-1]) == pytest.approx(40, abs=8)


@pytest.mark.parametrize("day", [30, 31, 32, 33])
def test_of_two_inverters_the_repair_of_one_is_no_loss_of_the_other(day):
    sky = Sky(60, step_s=3600)
    a_w = sky.power() * np.where(sky.during(day), 1, 0.5)
    b_w = sky.power() * np.where(sky.during(55), 0.6, 1)
    analysis = sky.analyse({"a": a_w, "b": b_w}, site=sky.site())
    (alert,) = [each for each in analysis.alerts if each.closed_as != "withdrawn"]
    assert alert.unit == "b" and alert.is_open
    assert not any(day.lost_kwh for day in analysis.days if day.start_s < alert.start_s - 86_400)


@pytest.mark.parametrize("first", ["2025-05-01", "2025-10-01"])
def test_the_inputs_show_that_a_shallow_roof_faces_east_and_west(first):
    sky = Sky(60, first)
    analysis = _with_inputs(sky, {"1": sky.power(20, 90), "2": sky.power(20, 270)})
    east, west = sorted((p.azimuth, p.tilt) for p in analysis.planes if p.input is None)
    assert angle_deg(*east[::-1], Plane(20, 90)) < 15 > angle_deg(*west[::-1], Plane(20, 270))
    assert analysis.alerts == []


def test_a_repair_is_seen_although_the_sun_has_moved_on_since_the_last_healthy_day():
    sky = Sky(130, "2025-02-01", step_s=3600)
    lossy_w = sky.power(35, 170) * np.where(sky.during(35, 110), 0.8, 1)
    (alert,) = sky.analyse({"a": lossy_w, "b": sky.power(20, 200)}, site=sky.site()).alerts
    assert alert.closed_as == "recovered" and 109 < sky.day_of(alert.end_s) < 116


def test_remote_irradiance_tells_the_latitude_where_a_steep_roof_cannot():
    """Its summer days are short, as the sun rises and sets behind it."""
    sky = Sky(100, "2025-04-15", (52.0, 5.0))
    (plane,) = sky.analyse(sky.power(55, 180), remote=sky.remote()).planes
    assert plane.tilt == pytest.approx(55, abs=7)
