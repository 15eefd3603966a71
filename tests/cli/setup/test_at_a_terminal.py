import re
import stat

from agent.site import load_site
from tests.support.open_meteo import OpenMeteoServer
from tests.support.sites import SITE
from tests.support.terminal import Terminal
from tests.support.web_device import home_assistant, reply, shelly_plug
from tests.support.web_device import web as web
from tests.support.webhook import Webhook


def converse(terminal, *exchanges):
    for question, answer in exchanges:
        terminal.answer(question, answer)
    assert terminal.finish() == 0, terminal.screen
    return " ".join(terminal.screen.split())


def test_from_nothing_to_a_checked_file_despite_the_usual_slips(plant, pvagent, tmp_path):
    path = tmp_path / "site.toml"
    with (
        Webhook() as hook,
        OpenMeteoServer() as weather,
        Terminal("setup", "-c", path, PVAGENT_WEATHER_URL=weather.url) as terminal,
    ):
        screen = converse(
            terminal,
            ("Name of the plant", "Zoë's barn"),
            ("Latitude", "Munich"),
            ("Latitude", "11.58 48.14"),
            ("Time zone", "Europe/Berlin"),
            ("all the same", ""),
            ("Latitude", "48,14 11,58"),
            ("[Europe/Berlin]", ""),
            ("Address", plant["inverter-1"]),
            ("Name for this inverter", ""),
            ("How many faces", ""),
            ("Size", "14400"),
            ("Tilt", ""),
            ("Direction", ""),
            ("all the same", "n"),
            ("How many faces", ""),
            ("Size", "36 x 400"),
            ("Tilt", ""),
            ("Direction", ""),
            ("another device", plant["inverter-2"]),
            ("[inverter-2]", "inverter-1"),
            ("take its place", ""),
            ("[inverter-2]", "garage"),
            ("How many faces", "2"),
            *[("1: Size", "6"), ("Tilt", "15"), ("Direction", "E"), ("inputs", "1")],
            *[("2: Size", "5,5"), ("Tilt", "15"), ("Direction", "west"), ("inputs", "2")],
            ("another device", plant["meter"]),
            ("Name for this meter", ""),
            ("another device", ""),
            ("Use it?", "y"),
            ("API key", ""),
            ("Send alerts to", hook.url),
            ("test message", ""),
            ("summary", "weekly"),
            ("Open it to phones", "y"),
            ("Password", "correct horse"),
            ("A number", "10"),
            *[("Currency", "EUR"), ("pay", "32"), ("get", "8"), ("all the same", "")],
            *[("pay", "0,32"), ("get", "0,08")],
            ("A number", ""),
        )

    site = load_site(path)
    assert (site.name, site.site.latitude, site.site.longitude) == ("Zoë's barn", 48.14, 11.58)
    assert [(d.name, d.address, d.ac_kw) for d in site.devices] == [
        ("inverter-1", plant["inverter-1"], 12),
        ("garage", plant["inverter-2"], 10),
        ("meter-1", plant["meter"], None),
    ]
    assert [(a.name, a.inverter, a.dc_kw, a.plane, a.inputs) for a in site.arrays] == [
        ("roof", "inverter-1", 14.4, None, ()),
        ("east", "garage", 6, (15, 90), (1,)),
        ("west", "garage", 5.5, (15, 270), (2,)),
    ]
    assert re.search(r"Now: AC power \d+\.\d kW", screen)
    assert "swapped" in screen and "dc_kw is 14.4" in screen and "in cents" in screen
    assert hook.titles == ["Zoë's barn: test message"] and weather.requests
    assert (site.notifications.find_urls(), site.tariff.import_per_kwh) == ([hook.url], 0.32)
    assert site.web.find_password() == "correct horse" and "horse" not in screen
    assert not re.search("hunter2|horse", path.read_text())
    assert {stat.S_IMODE(file.stat().st_mode) for file in tmp_path.glob("secrets/*")} == {0o600}
    assert pvagent("check", "-c", path, "--json").json["warnings"] == []


def test_web_devices_are_asked_for_what_they_need(web, tmp_path):
    path = tmp_path / "site.toml"
    path.write_text(SITE)
    hub, plug = web.serve(home_assistant(pv=("2.5", "kW"))), web.serve(shelly_plug(-400, 9, 5000))
    hub.pages["/manifest.json"] = {"name": "Home Assistant"}
    hub.guard = lambda request: (
        request.path.startswith("/api")
        and request.headers["Authorization"] != "Bearer s3cret"
        and reply("", 401)
    )
    with Terminal("setup", "-c", path) as terminal:
        screen = converse(
            terminal,
            ("Address", hub.address),
            ("Its token", "wrong"),
            ("Its token", "s3cret"),
            *[("output power", "sensor.pv"), ("With a battery", "")],
            *[("Name for this inverter", ""), ("rating", "5"), ("faces", ""), ("Size", "6")],
            ("Tilt", "0"),
            ("another device", plug.address),
            ("inverter's output", "y"),
            *[("Name for this inverter", "balcony"), ("rating", "800 W"), ("faces", "0")],
            *[("another device", ""), ("Use it?", ""), ("Send alerts", ""), ("phones", "")],
            ("A number", ""),
        )

    first, second = load_site(path).devices
    assert (first.find_token(), first.entities) == ("s3cret", {"ac_power_w": "sensor.pv"})
    assert (second.driver, second.role, second.ac_kw) == ("shelly", "inverter", 0.8)
    assert "AC power 2.5 kW" in screen and "s3cret" not in screen + path.read_text()
    assert not any(request.headers["Authorization"] for request in plug.requests)
    assert load_site(path).weather is None


def test_ctrl_c_keeps_the_finished_steps_if_asked_to(tmp_path):
    path = tmp_path / "site.toml"
    with Terminal("setup", "-c", path, "--name", "x", "--latitude", "24.8, 121") as terminal:
        terminal.answer("[Asia/Taipei]")
        terminal.interrupt("Address")
        assert not path.exists()
        converse(terminal, ("Save the finished steps?", ""))

    assert load_site(path).site.longitude == 121
