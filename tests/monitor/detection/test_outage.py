import pytest

from tests.support.yields import Roof, day_of, kinds


@pytest.mark.parametrize("step_s", [60, 900, 3600])
def test_a_trip_is_raised_within_two_samples_or_a_quarter_hour(step_s):
    roof = Roof(4, step_s, cloudy=False)
    is_out = roof.during(2 + 10 / 24, 2 + 14 / 24)
    analysis = roof.analyse(roof.power * ~is_out)
    (alert,) = analysis.alerts
    assert alert.kind == "outage"
    assert alert.raised_s - roof.time_s[is_out][0] <= max(step_s, 900)
    assert alert.end_s == pytest.approx(roof.time_s[is_out][-1] + step_s, abs=300)
    assert alert.lost_kwh == pytest.approx(roof.kwh(roof.power * is_out), rel=0.03)
    assert analysis.days[2].availability == pytest.approx(1 - 4 / 11.6, abs=0.03)


def test_an_outage_of_days_is_one_alert_and_teaches_nothing():
    roof = Roof(30)
    is_out = roof.during(15, 22)
    analysis = roof.analyse(roof.power * ~is_out)
    assert kinds(analysis) == [("outage", "outage")]
    assert day_of(analysis.alerts[0].raised_s) < 15.4
    lost_kwh = roof.kwh(roof.power * is_out)
    assert analysis.summaries[0].losses_kwh == {"outage": pytest.approx(lost_kwh, rel=0.02)}
    assert analysis.days[22].expected_kwh == pytest.approx(analysis.days[22].measured_kwh, rel=0.01)


def test_a_late_start_and_an_early_stop_in_weak_light_are_no_outage():
    roof = Roof(12, 300)
    assert roof.analyse(roof.power * (roof.light > 70)).alerts == []
