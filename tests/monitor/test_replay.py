"""Measured plants. benchmarks/detection scores them in full."""

import pytest

from agent.monitor.replay import replay
from agent.readings import iso_time
from benchmarks.detection.plants import history, seconds

pytestmark = pytest.mark.usefixtures("shared")


def _alerts(plant, first, last):
    system, (start_s, end_s) = history(plant), seconds([first, last])
    rows = (start_s < system.time_s) & (system.time_s <= end_s)
    weather = {name: values[rows] for name, values in system.weather.items()}
    return replay(system.time_s[rows], {"plant": system.power_w["plant"][rows]}, **weather).alerts


def test_nevadas_two_outages_are_all_that_is_raised():
    alerts = _alerts("rtc_nevada", "2017-11-01", "2018-04-01")
    assert [(alert.kind, iso_time(alert.raised_s, None)) for alert in alerts] == [
        ("outage", "2018-01-31T12:45:00"),
        ("outage", "2018-03-06T11:00:00"),
    ]


def test_r15s_winter_is_one_alert_for_shade():
    (loss,) = (a for a in _alerts("pvops_R15", "2018-04-01", "2019-04-01") if a.kind != "sensor")
    first_s, last_s = seconds(["2018-11-05", "2019-01-30"])
    assert loss.cause == "shade" and loss.raised_s < first_s < last_s < loss.end_s


def test_state_grid_3s_wrong_irradiance_is_not_held_against_the_plant():
    alerts = _alerts("sgcc_3", "2019-01-01", "2019-04-01")
    assert "implausible" in {alert.cause for alert in alerts}
    assert "underperformance" not in {alert.kind for alert in alerts}


def test_limburgs_power_and_weather_give_alerts_with_finite_times(shared, pvagent):
    result = pvagent("analyze", shared / "data/roofs/limburg.csv.gz", "--json").json
    assert len(result["days"]) > 850
    for alert in result["alerts"]:
        assert "2019-09" < alert["start"] <= alert["raised"] <= (alert["end"] or "2022-03") < "2023"


def test_a_reference_that_was_too_noisy_in_winter_judges_again_in_spring(shared, pvagent):
    days = pvagent("analyze", shared / "data/roofs/limburg.csv.gz", "--json").json["days"]
    summer = [day for day in days if "2020-05" <= day["date"] < "2020-09"]
    assert sum(day["expected_kwh"] is not None for day in summer) > 0.9 * len(summer)
