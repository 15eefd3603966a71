"""The commands that look ahead, with the weather service in place of a file."""

import numpy as np
import pytest

from agent.readings import Reading
from tests.support import weather_files
from tests.support.forecast import GREENSBORO, array, write_site
from tests.support.open_meteo import OpenMeteoServer, greensboro_weather, refusal


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with OpenMeteoServer(greensboro_weather) as server, pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("PVAGENT_WEATHER_URL", server.url)
        yield server


PLACE = "--latitude", 36.1, "--longitude", -79.95


def test_irradiation_needs_no_file_and_asks_only_once(pvagent, service):
    outcome = pvagent("forecast", "irradiation", "--weather", "open-meteo", *PLACE, "--json")
    year_kwh_m2 = sum(hour.ghi for hour in weather_files.local_hours()) / 1000
    assert outcome.json["years"][0]["ghi_kwh_m2"] == pytest.approx(year_kwh_m2, rel=0.005)
    assert "Open-Meteo.com" in outcome.err and "CC BY" in outcome.json["attribution"]
    assert sum(request.calls for request in service.requests) < 300
    service.requests.clear()
    pvagent("forecast", "irradiation", "--weather", "open-meteo", *PLACE)
    assert service.requests == []


def test_yield_and_tilt_agree_with_the_same_weather_in_a_file(pvagent, service, tmp_path):
    site = write_site(tmp_path, service.section, array("roof", 30, 200))
    served, filed = (
        pvagent("forecast", "yield", "-c", site, "--json", *option).json
        for option in ((), ("--weather", GREENSBORO))
    )
    assert served["warnings"] == [] and "attribution" not in filed
    assert served["years"][0]["energy_kwh"] == pytest.approx(filed["years"][0]["energy_kwh"], 0.03)
    served, filed = (
        pvagent("plan", "tilt", "-c", site, "--json", *option).json["year"]
        for option in ((), ("--weather", GREENSBORO))
    )
    for key in ("tilt", "azimuth", "energy_kwh_per_kwp"):
        assert served[key] == pytest.approx(filed[key], abs=1)


def test_a_size_agrees_with_the_same_weather_in_a_file(pvagent, service, tmp_path):
    options = "-c", write_site(tmp_path, service.section), "--load", "peak", "--json"
    served, filed = (pvagent("plan", "size", *file, *options).json for file in ((), (GREENSBORO,)))
    assert served["cost"] == pytest.approx(filed["cost"], rel=0.01)


def test_nothing_is_contacted_unless_the_service_is_switched_on(pvagent, service, tmp_path):
    service.requests.clear()
    site = write_site(tmp_path, array("roof"), longitude=-80)
    for command in (("forecast", "yield"), ("plan", "tilt")):
        outcome = pvagent(*command, "-c", site)
        assert outcome.status == 2 and "open-meteo" in outcome.err
    assert service.requests == []


def test_the_service_needs_a_place_and_its_failure_is_one_message(pvagent, service, monkeypatch):
    assert "--latitude" in pvagent("plan", "tilt", "--weather", "open-meteo").err
    monkeypatch.setattr(service, "fault", lambda *_: refusal(429, "Daily limit exceeded"))
    outcome = pvagent("plan", "tilt", "--weather", "open-meteo", "--latitude", 1, "--longitude", 2)
    assert outcome.status == 1 and "Daily limit exceeded" in outcome.err


def test_a_plane_that_is_left_out_is_the_learned_one_or_else_assumed(pvagent, record, tmp_path):
    site = write_site(tmp_path, '[[array]]\nname = "roof"\ninverter = "one"\ndc_kw = 5')

    def forecast():
        found = pvagent("forecast", "yield", "-c", site, "--irradiation", GREENSBORO, "--json").json
        return [found["faces"][0][key] for key in ("tilt", "azimuth")], found["warnings"][-1]

    plane, warning = forecast()
    assert plane == [30, 180] and "assumed" in warning
    learned = [{"tilt": 10.0, "azimuth": 120.0}, {"tilt": 42.0, "azimuth": 95.0}, {"lost_kwh": 0.0}]
    record.append(Reading("daily", "one", 86400 * n, fields) for n, fields in enumerate(learned))
    plane, warning = forecast()
    assert np.allclose(plane, [42, 95]) and "learned" in warning
