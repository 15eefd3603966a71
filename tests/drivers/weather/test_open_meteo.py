import json
import time
from datetime import datetime

import numpy as np
import pytest

from agent.drivers.weather import open_meteo
from agent.drivers.weather.cache import WeatherCache, month_of
from agent.drivers.weather.history import fetch_months, remote_weather
from agent.drivers.weather.open_meteo import CLIMATE, FORECAST, OpenMeteo, WeatherError, probe
from agent.errors import InputError
from agent.site import load_site
from agent.site.sections.weather import WeatherSection
from tests.support.forecast import write_site
from tests.support.open_meteo import OpenMeteoServer, cos_zenith, fair_weather, refusal

DAY_S = 86400
JUNE_S = datetime.fromisoformat("2023-06-10T00:00Z").timestamp()
BERN, DENVER = (46.94809, 7.44744), (39.74, -104.99)


@pytest.fixture
def server(tmp_path, monkeypatch):
    with OpenMeteoServer() as running:
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
        monkeypatch.setenv("PVAGENT_WEATHER_URL", running.url)
        yield running


def today(**settings):
    section = WeatherSection(source="open-meteo", **settings)
    return OpenMeteo(section, *BERN).fetch(FORECAST, time.time(), time.time())


def june(place=BERN, days=3):
    return remote_weather(None, *place, JUNE_S, JUNE_S + days * DAY_S)


def scaled(factor):
    def weather(end_s, *place):
        fair = fair_weather(end_s, *place)
        return fair | {"shortwave_radiation": fair["shortwave_radiation"] * factor(end_s)}

    return weather


def test_a_request_rounds_the_place_and_avoids_named_zones(server):
    today()
    (request,) = server.requests
    assert (request.query["latitude"], request.query["longitude"]) == ("46.95", "7.45")
    assert (request.query["timezone"], request.query["timeformat"]) == ("GMT", "unixtime")
    assert "apikey" not in request.query


def test_an_hour_is_the_one_before_its_stamp_and_the_satellite_comes_first(server):
    server.satellite = scaled(lambda end_s: np.where(end_s < JUNE_S + DAY_S, 0.9, np.nan))
    found = june()
    noon = np.searchsorted(found.time_s, JUNE_S + 11.5 * 3600) + np.array([0, 24])
    assert found.time_s[noon[0]] == JUNE_S + 11.5 * 3600
    stamped = fair_weather(JUNE_S + np.array([12, 36]) * 3600, 46.95, 7.45)["shortwave_radiation"]
    assert found.ghi_w_m2[noon] == pytest.approx(stamped * [0.9, 1], abs=0.01)
    assert found.is_satellite[noon].tolist() == [True, False]
    assert "Open-Meteo.com" in found.notes[-1]


def test_older_years_come_from_a_named_satellite(server):
    nothing = refusal(400, "No data is available for this location")
    server.fault = lambda request, _: "seamless" in request.query.get("models", "") and nothing
    assert june().is_satellite.all()
    assert server.requests[-1].query["models"] == "eumetsat_sarah3"


@pytest.mark.parametrize("place", [BERN, DENVER])
@pytest.mark.parametrize("first_s", [JUNE_S, time.time() - 70 * DAY_S], ids=["old", "recent"])
def test_a_second_run_asks_for_nothing(server, place, first_s):
    first = remote_weather(None, *place, first_s, first_s + 71 * DAY_S)
    server.requests.clear()
    second = remote_weather(None, *place, first_s, first_s + 70.5 * DAY_S)
    assert server.requests == []
    assert np.isfinite(first.ghi_w_m2).all()
    assert np.array_equal(first.ghi_w_m2[:1600], second.ghi_w_m2[:1600])
    assert first.is_satellite.any() == (place == BERN)


def test_a_damaged_cache_is_fetched_again(server, tmp_path):
    first = june()
    for size, file in enumerate((tmp_path / "cache").rglob("*.npy")):
        file.write_bytes(file.read_bytes()[: 300 * size])
    assert np.array_equal(june().ghi_w_m2, first.ghi_w_m2)


def test_gaps_are_asked_for_again_later_and_an_old_copy_serves_while_the_service_is_down(server):
    service = OpenMeteo.at(None, *DENVER)
    cache, months = WeatherCache(service), [month_of(JUNE_S)]
    server.weather = scaled(lambda end_s: np.where(end_s < JUNE_S, 1, np.nan))
    assert np.isnan(fetch_months(cache, months).model.ghi_w_m2).sum() == 21 * 24
    service.now, server.weather = lambda: time.time() + 8 * DAY_S, fair_weather
    server.fault = lambda *_: refusal(503, "overloaded")
    assert np.isnan(fetch_months(cache, months).model.ghi_w_m2).sum() == 21 * 24
    server.fault = lambda *_: None
    assert np.isfinite(fetch_months(cache, months).model.ghi_w_m2).all()


def test_a_day_of_zeros_is_missing_but_its_night_and_its_temperature_stay(server):
    server.weather = scaled(lambda end_s: (end_s - JUNE_S) // DAY_S != 1)
    found = june()
    is_that_day = (found.time_s - JUNE_S) // DAY_S == 1
    height = cos_zenith(found.time_s, *BERN)
    assert np.isnan(found.ghi_w_m2[is_that_day & (height > 0.01)]).all()
    assert (found.ghi_w_m2[height < -0.15] == 0).all()
    assert np.isfinite(found.ghi_w_m2[~is_that_day]).all()
    assert np.isfinite(found.air_temperature_c).all()


def test_the_polar_night_is_no_false_zero(server):
    december_s = JUNE_S + 190 * DAY_S
    hours = OpenMeteo.at(None, 78.2, 15.6).fetch(CLIMATE, december_s, december_s)
    assert hours.ghi_w_m2.tolist() == [0] * 24


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (lambda _, body: (200, body[:400] + "Unexpected error", {}), "cut short"),
        (lambda _, body: (200, body[:400], {"Content-Length": len(body)}), "cut short"),
        (lambda _, body: (200, body.replace("[0.0, ", "[", 1), {}), "cut short"),
        (lambda *_: (200, "<html>Log in</html>", {}), "login page"),
        (lambda *_: (200, "[]", {}), "no weather"),
        (lambda *_: refusal(429, "Minutely API request limit exceeded"), "Too many requests"),
        (lambda *_: (503, "", {}), "try again later"),
        (lambda *_: (302, "", {"Location": "/login"}), "login page"),
        (lambda r, _: refusal(400, f"Invalid key {r.query['apikey']}"), r"key \*\*\*"),
    ],
)
def test_a_bad_reply_is_one_message_without_the_key(server, fault, words):
    server.fault = fault
    with pytest.raises(WeatherError, match=words) as failure:
        today(api_key="s3cr/et")
    assert "s3cr" not in str(failure.value)
    assert [request.query["apikey"] for request in server.requests] == ["s3cr/et"]


def test_a_server_that_is_down_is_named_without_the_key():
    with OpenMeteoServer() as gone:
        pass
    with pytest.raises(WeatherError, match=rf"^{gone.url} does not answer \(Connection refused\)"):
        today(url=gone.url, api_key="secret")


@pytest.mark.parametrize(("key", "host"), [(None, "api"), ("k", "customer-api")])
def test_the_public_host_follows_the_key(monkeypatch, key, host):
    def unplugged(_, request, timeout):
        raise OSError(0, request.host)

    monkeypatch.delenv("PVAGENT_WEATHER_URL", raising=False)
    monkeypatch.setattr(open_meteo.urllib.request.OpenerDirector, "open", unplugged)
    with pytest.raises(WeatherError, match=rf"\({host}\.open-meteo\.com\)"):
        today(api_key=key)
    credit = WeatherSection(source="open-meteo", api_key=key).credit()
    assert ("non-commercial" in credit) == (key is None)


def test_a_long_download_keeps_to_half_the_rate_limit(server):
    clock = [time.time()]
    server.now = lambda: clock[0]
    server.weather = lambda *_: {}
    service = OpenMeteo.at(None, *BERN)
    service.now, service.sleep = server.now, lambda wait_s: clock.append(clock.pop() + wait_s)
    fetch_months(WeatherCache(service), list(range(12 * 45, 12 * 52)))
    assert sum(request.calls for request in server.requests) > 500
    for first in server.requests:
        assert sum(r.calls for r in server.requests if 0 <= r.time_s - first.time_s < 60) <= 300


def test_a_recorded_reply_is_read_at_its_own_offset_and_unit(server, shared):
    text = (shared / "data/replies/open-meteo-archive-adelaide.json").read_text()
    for unit, factor in (("m/s", 1), ("km/h", 3.6)):
        server.fault = lambda *_, unit=unit: (200, text.replace("m/s", unit), {})
        hours = OpenMeteo.at(None, -34.76, 138.65).fetch(CLIMATE, JUNE_S, JUNE_S)
        assert hours.end_s[0] == datetime.fromisoformat("2025-01-10T00:00+09:30").timestamp()
        assert np.isnan(hours.ghi_w_m2).all() and len(hours.end_s) == 72
        wind = json.loads(text)["hourly"]["wind_speed_10m"]
        assert hours.columns["wind_speed_m_s"] * factor == pytest.approx(wind)


def test_the_probe_says_whether_a_satellite_sees_the_place(server, tmp_path):
    assert "a weather model" in probe(load_site(write_site(tmp_path, server.section)))
    assert "from a satellite" in probe(load_site(write_site(tmp_path, server.section, longitude=7)))


@pytest.mark.parametrize("url", ["127.0.0.1:8090", "http://127.0.0.1/?apikey=secret"])
def test_a_wrong_url_is_refused_without_being_quoted(tmp_path, url):
    with pytest.raises(InputError, match="url") as failure:
        load_site(write_site(tmp_path, f'[weather]\nsource = "open-meteo"\nurl = "{url}"'))
    assert "secret" not in str(failure.value)
