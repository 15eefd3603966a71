"""The agent's use of the weather service, hour by hour in simulated time."""

import logging
import time
from datetime import datetime

import numpy as np
import pytest

from agent.daemon.weather.facts import fetch_for_history
from agent.daemon.weather.jobs import WeatherJobs
from agent.drivers.weather.open_meteo import OpenMeteo
from agent.forecasting.gap import forecast_observer
from agent.readings import Reading
from agent.storage.notes.monitor_state import rebuild_request
from agent.storage.notes.power_forecast import latest_forecast, recent_skill
from agent.storage.notes.remote_weather import service_error
from tests.support.open_meteo import OpenMeteoServer, fair_weather, refusal
from tests.support.sites import NOON_S, make_site, powers

HOUR_S, DAY_S = 3600, 86400
MIDNIGHT_S = NOON_S - 12 * HOUR_S
ARRAY = '[[array]]\nname = "roof"\ninverter = "a"\ndc_kw = 10\ntilt = 0\n'


class Rig:
    def __init__(self, folder, record, server):
        self.folder, self.record, self.server, self.now_s = folder, record, server, NOON_S + 60
        server.now = lambda: self.now_s

    def start(self, sections="", site=None):
        self.site = site or make_site(self.folder, self.server.section + sections)
        service = OpenMeteo.of_site(self.site)
        service.now, service.sleep = self.server.now, lambda _: None
        self.jobs = WeatherJobs(self.site, self.record, service)
        self.jobs.run_due()

    def run(self, hours, step_s=1800):
        for _ in range(round(hours * HOUR_S / step_s)):
            self.now_s += step_s
            self.jobs.run_due()

    def stored(self, source):
        return {r.time_s: r.fields for r in self.record.readings("remote_weather", source)}

    def finish_day(self, days_after):
        day = Reading("daily", "a", MIDNIGHT_S + days_after * DAY_S, {"complete": True})
        self.record.append([day])


@pytest.fixture
def rig(tmp_path, record):
    with OpenMeteoServer() as server:
        yield Rig(tmp_path, record, server)


def sunshine(end_s):
    return fair_weather(np.asarray(end_s, float), 24.8, 121)["shortwave_radiation"]


def test_each_hour_is_stored_once_by_each_source_and_never_ahead_of_its_end(rig):
    rig.start(ARRAY)
    rig.server.requests.clear()
    rig.run(24)
    model, satellite = rig.stored("model"), rig.stored("satellite")
    assert (max(model), max(satellite)) == (NOON_S + DAY_S, NOON_S + DAY_S - 2 * HOUR_S)
    assert set(np.diff(list(model))) == set(np.diff(list(satellite))) == {HOUR_S}
    assert satellite[NOON_S] == {"ghi_w_m2": pytest.approx(sunshine([NOON_S])[0], abs=0.01)}
    assert len(model[NOON_S]) == 5
    assert rig.record.last_id() == len(model) + len(satellite) + rig.record.count("power_forecast")
    assert sum(request.calls for request in rig.server.requests) < 100
    assert not rebuild_request(rig.record).token


def test_false_zeros_are_not_stored_and_are_made_good_later(rig):
    rig.server.weather = lambda *given: fair_weather(*given) | {"shortwave_radiation": 0.0}
    rig.start()
    assert "ghi_w_m2" not in rig.stored("model")[NOON_S] and NOON_S - 3 * HOUR_S not in rig.stored(
        "satellite"
    )
    rig.finish_day(-1)
    rig.server.weather = fair_weather
    rig.run(1)
    assert rig.stored("model")[NOON_S]["ghi_w_m2"] > 400
    assert rebuild_request(rig.record).token


@pytest.mark.parametrize("days", [5, 12])
def test_an_outage_is_logged_once_and_its_gap_is_filled(rig, caplog, days):
    rig.record.append(powers(1))
    rig.start('api_key = "s3cret"\n')
    rig.server.fault = lambda _, body: (200, body[:200], {})
    with caplog.at_level(logging.DEBUG):
        rig.run(24 * days, step_s=6 * HOUR_S)
    assert "cut short" in service_error(rig.record) and "s3cret" not in caplog.text
    assert [each.levelname for each in caplog.records].count("WARNING") == 1
    rig.finish_day(1)
    rig.server.fault = lambda *_: None
    rig.run(1.5)
    assert service_error(rig.record) is None and rebuild_request(rig.record).token
    for source in ("model", "satellite"):
        assert set(np.diff(list(rig.stored(source)))) == {HOUR_S}
        assert max(rig.stored(source)) >= NOON_S + days * DAY_S - HOUR_S


def test_a_429_silences_every_job_for_as_long_as_it_asks(rig):
    rig.server.fault = lambda *_: refusal(429, "Hourly limit exceeded", Retry_After=7200)
    rig.start(ARRAY)
    rig.run(1.9, step_s=360)
    assert len(rig.server.requests) == 1
    rig.server.fault = lambda *_: None
    rig.run(0.2, step_s=360)
    assert latest_forecast(rig.record, rig.now_s) and rig.stored("satellite")


def test_history_gets_its_weather_and_one_rebuild(rig):
    rig.record.append(powers(2, NOON_S - 400 * DAY_S, step_s=200 * DAY_S))
    rig.finish_day(-400)
    rig.start()
    for source in ("model", "satellite"):
        assert {NOON_S - 400 * DAY_S, NOON_S - 200 * DAY_S} <= rig.stored(source).keys()
        assert NOON_S - 300 * DAY_S not in rig.stored(source)
    assert rebuild_request(rig.record).token
    rig.server.requests.clear()
    rig.start()
    assert all(request.query["start_date"] > "2026-06" for request in rig.server.requests)


def test_an_import_gets_its_weather_or_a_note(tmp_path, record):
    then_s = time.time() // HOUR_S * HOUR_S - 200 * DAY_S
    record.append(powers(1, then_s))
    with OpenMeteoServer() as server:
        site = make_site(tmp_path, server.section)
        server.fault = lambda *_: refusal(503, "overloaded")
        assert "still missing" in fetch_for_history(site, record)[0]
        server.fault = lambda *_: None
        assert "Open-Meteo.com" in fetch_for_history(site, record)[0]
    assert next(record.readings("remote_weather", "satellite", then_s)).time_s == then_s


def test_corrected_coordinates_replace_the_weather(rig):
    rig.start()
    moved = rig.site.site.model_copy(update={"latitude": 60.0})
    rig.start(site=rig.site.model_copy(update={"site": moved}))
    there = fair_weather(np.array([NOON_S]), 60, 121)["shortwave_radiation"][0]
    assert rig.stored("model")[NOON_S]["ghi_w_m2"] == pytest.approx(there, abs=0.01)


def test_forecasts_are_kept_as_issued_and_scored(rig):
    rig.start(ARRAY)
    first = list(rig.record.readings("power_forecast"))
    tomorrow = latest_forecast(rig.record, rig.now_s).hours[24:]
    # Tomorrow the plant makes half of what is forecast.
    rig.record.append(
        Reading("performance", "a", hour.start_s + minutes * 60, {"measured_w": hour.power_w / 2})
        for hour in tomorrow
        for minutes in (1, 30, 60)
    )
    rig.run(39, step_s=3 * HOUR_S)
    points = list(rig.record.readings("power_forecast"))
    assert all(point in points for point in first)
    at_noon = [p.fields["lead_h"] for p in points if 0 <= p.time_s - NOON_S - DAY_S < HOUR_S]
    assert np.round(at_noon).tolist() == [24, 21, 18, 15, 12, 9, 6, 3, 0]
    skill = recent_skill(rig.record, rig.now_s)
    assert skill[:3] == pytest.approx((1, 1, 1), abs=0.01) and skill.inside_interval < 0.2
    assert "off by 100 %" in skill.sentence


def test_a_forecast_of_false_zeros_keeps_the_one_before(rig):
    rig.start(ARRAY)
    before = latest_forecast(rig.record, rig.now_s)
    rig.server.weather = lambda *given: fair_weather(*given) | {"shortwave_radiation": 0.0}
    rig.run(3, step_s=3 * HOUR_S)
    after = latest_forecast(rig.record, rig.now_s)
    assert after.issued_s == rig.now_s and after.hours[-24:] == before.hours[-24:]
    assert after.hours[-12].power_w > 3000


def test_the_monthly_forecast_begins_when_the_history_has_come(rig):
    rig.now_s = time.time()
    site = make_site(rig.folder, f"{rig.server.section}{ARRAY}performance_ratio = 0.8\n[forecast]")
    observer = forecast_observer(site, rig.record.readings)
    assert observer.observe([], rig.now_s).readings == []
    rig.start(site=site)
    found = observer.observe(list(rig.record.readings("remote_weather")), rig.now_s).readings
    year_kwh_m2 = sunshine(np.arange(87_660) * HOUR_S).sum() / 10_000
    assert sum(each.fields["energy_kwh"] for each in found) == pytest.approx(8 * year_kwh_m2, 0.02)
    assert found[0].fields["month"] == f"{datetime.fromtimestamp(rig.now_s, site.zone):%Y-%m}"
