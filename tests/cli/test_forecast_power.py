import time
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from agent.readings import Alert, Reading
from agent.storage.notes.power_forecast import ForecastHour, PowerForecast, save_forecast
from tests.support.forecast import array, write_site
from tests.support.open_meteo import OpenMeteoServer, fair_weather, refusal

FLAT = array("roof", keys='dc_kw = 10\ninverter = "one"')


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    with OpenMeteoServer() as running:
        yield running


@pytest.fixture
def power(pvagent, server, tmp_path):
    def run(*options, sections=FLAT):
        site = write_site(tmp_path, server.section, sections)
        return pvagent("forecast", "power", "-c", site, *options)

    return run


def ghi_w_m2(end_s):
    return fair_weather(np.asarray(end_s, float), 36.1, -79.95)["shortwave_radiation"]


def watts_for_each_w_m2(hours):
    end_s = [datetime.fromisoformat(hour["end"]).timestamp() for hour in hours]
    return sum(hour["power_w"] for hour in hours) / ghi_w_m2(end_s).sum()


def test_a_new_plant_is_forecast_from_its_rating(power, tmp_path):
    document = power("--json").json
    hours = document["hours"]
    today = datetime.now(ZoneInfo("America/New_York")).date()
    assert hours[0]["start"].startswith(f"{today}T00:00") and 47 <= len(hours) <= 49
    assert all(0 <= hour["low_w"] <= hour["power_w"] <= hour["high_w"] for hour in hours)
    assert 7 < watts_for_each_w_m2(hours) < 10
    assert "assumption" in document["warnings"][0] and not (tmp_path / "state").exists()
    shown = power("--plot", tmp_path / "power.svg")
    assert "Tomorrow" in shown.out and "Open-Meteo.com" in shown.err
    assert "Open-Meteo.com" in (tmp_path / "power.svg").read_text()


def test_imported_power_and_the_services_past_forecasts_correct_it(power, record):
    end_s = (time.time() // 3600 - np.arange(24, 24 * 30)) * 3600
    record.append(
        Reading("inverter", "one", time_s - 1800, {"ac_power_w": 6 * ghi})
        for time_s, ghi in zip(end_s, ghi_w_m2(end_s), strict=True)
    )
    document = power("--json").json
    assert watts_for_each_w_m2(document["hours"]) == pytest.approx(6, rel=0.05)
    assert document["warnings"] == []


def test_an_inverter_that_stopped_today_is_forecast_nothing(power, record):
    record.save_alerts([Alert("outage", "one", "outage", time.time(), time.time(), "Stopped.")])
    document = power("--json").json
    assert watts_for_each_w_m2(document["hours"]) == 0 and "faults" in document["warnings"][0]


def test_the_agents_last_forecast_serves_while_the_service_is_down(power, record, server):
    server.fault = lambda *_: refusal(503, "overloaded")
    assert power().status == 1
    hour_s = time.time() // 3600 * 3600
    hours = [ForecastHour(hour_s + 7200, hour_s + 10_800, 500, 300, 700)]
    save_forecast(record, PowerForecast(hour_s - 86400, hours, []), [])
    document = power("--json").json
    assert document["hours"][0]["power_w"] == 500 and "overloaded" in document["warnings"][0]


def test_what_is_missing_is_named(pvagent, power, tmp_path):
    assert "Add an [[array]]" in power(sections="").err
    outcome = pvagent("forecast", "power", "-c", write_site(tmp_path, FLAT))
    assert outcome.status == 2 and "[weather]" in outcome.err and "non-commercial" in outcome.err
