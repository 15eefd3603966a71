import numpy as np
import pytest

from tests.support.yields import Roof, day_of, equator_site, kinds


def test_a_healthy_plant_is_learned_and_raises_nothing():
    analysis = Roof(30).analyse()
    assert analysis.alerts == []
    assert [day.expected_kwh is None for day in analysis.days] == [True] * 7 + [False] * 23
    assert analysis.summaries[0].nmae < 0.003


@pytest.mark.parametrize("loss, start, found_by", [(0.3, 20.4, 21), (0.05, 20, 23), (0.03, 20, 27)])
def test_a_lasting_loss_is_one_open_alert_with_all_its_energy(loss, start, found_by):
    roof = Roof(70)
    lost_w = roof.power * loss * roof.during(start)
    analysis = roof.analyse(roof.power - lost_w)
    (alert,) = analysis.alerts
    assert alert.kind == "underperformance" and alert.is_open
    assert day_of(alert.start_s) == pytest.approx(start, abs=0.4)
    assert day_of(alert.raised_s) < found_by
    assert alert.lost_kwh == pytest.approx(roof.kwh(lost_w), rel=0.1)
    assert sum(day.lost_kwh for day in analysis.days) == pytest.approx(alert.lost_kwh)


def test_a_repair_closes_the_alert_and_half_a_repair_does_not():
    roof = Roof(45)
    (mended,) = roof.analyse(roof.power * (1 - 0.3 * roof.during(20, 30))).alerts
    assert day_of(mended.end_s) == pytest.approx(30, abs=0.4)
    half = 1 - 0.2 * roof.during(20, 30) - 0.1 * roof.during(20)
    (alert,) = roof.analyse(roof.power * half).alerts
    assert alert.is_open and "10 % less" in alert.message


@pytest.mark.parametrize("gain, days", [(0.04, 10), (0.12, 45)])
def test_the_end_of_a_gain_is_no_alert(gain, days):
    roof = Roof(days + 35)
    assert roof.analyse(roof.power * (1 + gain * roof.during(20, 20.5 + days))).alerts == []


def test_the_seasons_are_no_alert_but_faster_creep_is_soiling():
    roof = Roof(120, step_s=3600)
    assert roof.analyse(roof.power * (1 - 0.06 * np.sin(roof.day / 365 * 2 * np.pi))).alerts == []
    dirt = 0.003 * (roof.day - 30).clip(0)
    assert kinds(roof.analyse(roof.power * (1 - dirt))) == [("underperformance", "soiling")]


def test_clipping_and_a_shadow_that_was_always_there_are_normal():
    roof = Roof(40)
    in_shadow = (roof.hour > 15) & (roof.day.astype(int) % 4 != 3)
    analysis = roof.analyse(np.minimum(roof.power * (1 - 0.4 * in_shadow), 6500))
    assert analysis.alerts == []
    assert analysis.summaries[0].nmae < 0.01
    assert analysis.days[-2].clipped_kwh > 0


def test_a_plant_that_was_poor_from_the_start_needs_ratings_to_be_told():
    roof = Roof(12)
    assert roof.analyse(roof.power * 0.6).alerts == []
    assert roof.analyse(site=equator_site()).alerts == []
    analysis = roof.analyse(roof.power * 0.6, site=equator_site())
    (alert,) = analysis.alerts
    assert day_of(alert.raised_s) < 1 and alert.is_open and "ratings" in alert.message
    assert analysis.days[0].expected_kwh == pytest.approx(
        roof.kwh(roof.power[roof.day < 1]) * 8.6 / 9, rel=0.01
    )


@pytest.mark.parametrize("cut", [20.45, 22.0, 25.52, 31.3])
def test_later_rows_change_nothing_earlier(cut):
    whole, part = Roof(34), Roof(34)
    whole.power *= (1 - 0.2 * whole.during(20, 28)) * ~whole.during(25.4, 25.6)
    part.power = whole.power
    for name in ("time_s", "power", "light", "module_c"):
        setattr(part, name, getattr(part, name)[whole.day <= cut])
    full, early = whole.analyse(), part.analyse()
    finished = len(early.days) - 1
    assert [d.expected_kwh for d in early.days[:finished]] == [
        d.expected_kwh for d in full.days[:finished]
    ]
    known = [(a.id, a.start_s) for a in full.alerts if a.raised_s <= part.time_s[-1]]
    assert known and [(a.id, a.start_s) for a in early.alerts] == known


def test_neighbours_stand_in_for_a_sensor():
    roof = Roof(30)
    powers = {"a": roof.power * (1 - 0.15 * roof.during(20)), "b": 0.4 * roof.power}
    analysis = roof.analyse(powers, irradiance_w_m2=None)
    assert [(a.kind, a.unit) for a in analysis.alerts] == [("underperformance", "a")]
    assert all("less sensitive" in note for note in analysis.notes) and analysis.notes


def test_a_lone_inverter_without_a_sensor_is_judged_on_clear_days():
    roof = Roof(40)
    assert roof.analyse(irradiance_w_m2=None).alerts == []
    power = roof.power * (1 - 0.35 * roof.during(30)) * ~roof.during(25, 26)
    analysis = roof.analyse(power, irradiance_w_m2=None)
    assert [alert.kind for alert in analysis.alerts] == ["outage", "underperformance"]
    assert "clear sky" in analysis.notes[0]


@pytest.mark.parametrize("day", [0, 1, 2, 6])
def test_a_quarter_lost_in_a_rated_plants_first_days_is_raised_that_day(day):
    roof = Roof(day + 1)
    (alert,) = roof.analyse(roof.power * (1 - 0.25 * roof.during(day)), site=equator_site()).alerts
    assert alert.kind == "underperformance" and day_of(alert.raised_s) < day + 0.6


def test_a_new_plants_own_limit_and_evening_shadow_are_no_plain_loss():
    roof = Roof(5)
    assert roof.analyse(np.minimum(roof.power, 6000), site=equator_site()).alerts == []
    assert roof.analyse(roof.power * (1 - 0.4 * (roof.hour > 15)), site=equator_site()).alerts == []


@pytest.mark.parametrize("dirty_days, causes", [(50, ["soiling"]), (115, [])])
def test_a_wash_is_not_taken_for_a_dirty_sensor_as_the_sun_sinks(dirty_days, causes):
    washed = 20 + dirty_days
    roof = Roof(washed + 15, step_s=3600)
    season = 1 - 0.12 * roof.during(washed)
    dirt = 0.12 * (roof.day - 20) / dirty_days * roof.during(20, washed)
    analysis = roof.analyse(roof.power * season * (1 - dirt), irradiance_w_m2=roof.light * season)
    assert [alert.cause for alert in analysis.alerts] == causes
    assert not any(alert.is_open for alert in analysis.alerts)


def test_slow_soiling_on_a_noisy_plant_is_named_nine_times_in_ten():
    roof, named = Roof(95, step_s=3600), []
    dirt = 0.0025 * (roof.day - 40).clip(0)
    for seed in range(10):
        by_day = np.random.default_rng(seed).normal(1, 0.02, 100)[roof.day.astype(int)]
        (alert,) = roof.analyse(roof.power * by_day * (1 - dirt)).alerts
        named.append(alert.cause)
    assert named.count("soiling") >= 9
