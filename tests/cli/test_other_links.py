"""scan, read --dump and simulate --dump over Wi-Fi sticks and web interfaces."""

import json

import pytest

from agent.drivers.commissioning import scan as scanning
from agent.drivers.commissioning.snapshot import read_once
from agent.errors import DeviceError
from agent.simulator.twins.dump import Dump, serve_dump
from agent.site import parse_site
from tests.support import web_device as pages
from tests.support.modbus import Registers, chain, common, inverter
from tests.support.sticks import bench as bench
from tests.support.web_device import NOW_S, reply
from tests.support.web_device import certificate as certificate
from tests.support.web_device import web as web

PLACE = '[site]\nname = "s"\nlatitude = 0\nlongitude = 0\ntimezone = "UTC"\n'
# 500 V and 10.2 A in, and 230 V, 50 Hz and 4957 W out, at the addresses of GoodWe's DT map.
GOODWE_DT = {
    30100: [0] * 73,
    30103: [5000, 102],
    30118: [2300],
    30124: [5000],
    30127: [0, 4957],
    30145: [0, 7],
}
ENVOY = pages.envoy({"122200000001": (200, NOW_S), "122200000002": (190, NOW_S)})
ENTITY = ("--set", "entities.ac_power_w=sensor.pv")
WEB = {
    "fronius-api": (pages.fronius({"1": {"P": 900}}, P_PV=900), ()),
    "enphase": (ENVOY, ()),
    "opendtu": (pages.opendtu({"114199887766": 900}), ()),
    "shelly": (pages.shelly_plug(900, 5000), ()),
    "tasmota": (pages.tasmota(SML={"Power_curr": 900, "Meter_number": "0a01454d48"}), ()),
    "home-assistant": (pages.home_assistant(pv=("0.9", "kW")), ENTITY),
}
PRIVATE = ("3456789", "1222000", "114199887766", "a1b2c3", "10.9.8", '"jo"', "0a01454d48", "127.0")


def found(pvagent, address, *options):
    return pvagent("scan", address, "--json", *options).json["devices"]


def read_block(block, folder):
    (device,) = parse_site(PLACE + block, folder).devices
    return read_once(device)


def sunspec():
    return Registers(chain(common(), inverter()))


@pytest.mark.parametrize("driver", WEB)
def test_scan_prints_a_block_that_reads_a_web_device(pvagent, web, driver):
    replies, options = WEB[driver]
    server = web.serve(replies)

    (device,) = found(pvagent, server.address, *options)

    assert (device["driver"], device["sure"], device["needs"]) == (driver, True, [])
    assert read_block(device["block"], web.folder)["ac_power_w"] == 900
    assert {request.method for request in server.requests} == {"GET"}


def test_scan_lists_each_inverter_behind_a_gateway(pvagent, web, caplog):
    for replies in (
        pages.opendtu({"1141": 300, "1164": 800}),
        pages.fronius({"1": {"P": 300}, "2": {"P": 800}}),
    ):
        blocks = [device["block"] for device in found(pvagent, web.serve(replies).address)]
        assert [read_block(block, web.folder)["ac_power_w"] for block in blocks] == [300, 800]
    assert "Only the first" not in caplog.text


def test_scan_asks_for_consent_and_a_token_and_prints_no_secret(pvagent, web, certificate):
    server = web.serve(ENVOY, certificate)
    server.guard = lambda r: (
        None if r.path == "/info" or r.headers["Authorization"] else reply("", 401)
    )
    token = ("--set", "token=s3cret")

    (device,) = found(pvagent, server.address, *token)
    assert (device["driver"], device["needs"]) == ("enphase", ["self_signed", "token"])
    assert not any(request.headers["Authorization"] for request in server.requests)

    out = pvagent("scan", server.address, *token, "--set", "self_signed=true").out
    assert "900" in out and "self_signed = true" in out and "# token_file" in out
    assert "s3cret" not in out


def test_scan_suggests_home_assistants_entities(pvagent, web):
    server = web.serve(pages.home_assistant(pv=("1", "kW"), soc=("5", "%")))

    (device,) = found(pvagent, server.address)

    assert device["needs"] == ["entities"]
    assert device["advice"].endswith("These measure power: sensor.pv.")


def test_scan_of_an_unknown_web_server_and_of_one_that_redirects(pvagent, web):
    other, server = web.serve(ENVOY), web.serve({})

    assert "no profile fits" in pvagent("scan", server.address).out
    server.guard = lambda request: reply("", 302, Location=other.address + request.path)
    assert "no profile fits" in pvagent("scan", server.address).out
    assert not other.requests


def test_scan_through_a_solarman_stick(pvagent, bench):
    stick = bench.serve(sunspec(), "solarman")

    (device,) = found(pvagent, stick.address)

    assert read_block(device["block"], bench.folder)["ac_power_w"] == 1500
    assert "1234567890, not 42" in pvagent("scan", f"{stick.address}?serial=42").err


@pytest.mark.parametrize("elsewhere", [2, None], ids=["refusing", "silent"])
def test_scan_through_a_goodwe_stick(pvagent, bench, elsewhere):
    registers = Registers(GOODWE_DT)
    stick = bench.serve({127: lambda a: registers(a) if registers(a) != 2 else elsewhere}, "udp")

    (device,) = found(pvagent, stick.address, "--timeout", 0.03)

    assert (device["driver"], device["unit"], device["sure"]) == ("goodwe-dt", 127, True)
    assert read_block(device["block"] + "timeout_s = 0.2", bench.folder)["ac_power_w"] == 4957


def test_a_bare_host_is_tried_at_its_usual_ports(web, bench, monkeypatch):
    closed, unknown, shelly = bench.serve({}), web.serve({}), web.serve(WEB["shelly"][0])
    closed.stop()
    ports = [("tcp", closed.port), ("http", unknown.port), ("http", shelly.port)]
    monkeypatch.setattr(scanning, "USUAL_PORTS", ports)

    (device,) = scanning.scan("127.0.0.1")

    assert device.matches[0].keys == {"driver": "shelly", "address": shelly.address}
    monkeypatch.setattr(scanning, "USUAL_PORTS", ports[:1] * 2)
    with pytest.raises(DeviceError, match="No device answers"):
        scanning.scan("127.0.0.1")


def test_a_host_and_port_is_tried_with_every_protocol(pvagent, bench):
    stick = bench.serve(sunspec(), "solarman")

    (device,) = found(pvagent, f"127.0.0.1:{stick.port}", "--timeout", 0.02, "--units", 1)

    assert device["address"] == stick.address


@pytest.mark.parametrize("driver", WEB)
def test_a_web_dump_is_served_again_and_names_no_device(pvagent, web, driver):
    replies, options = WEB[driver]
    path, secret = web.folder / "dump.json", ("--set", "token=s3cret")
    command = ("--driver", driver, "--json", *options)
    live = pvagent("read", web.serve(replies).address, *command, *secret, "--dump", path).json

    site_file = pvagent("simulate", "--dump", path, "--duration", "0", "--json").json["site_file"]
    (device,) = parse_site(site_file, web.folder).devices
    with serve_dump(Dump.load(path)) as address:
        again = read_once(device.model_copy(update={"address": address}))

    assert not [text for text in (*PRIVATE, "s3cret") if text in path.read_text().lower()]
    assert again["ac_power_w"] == json.loads(path.read_text())["expected"]["ac_power_w"] == 900
    powers_w = [[one["dc_power_w"] for one in values["inputs"]] for values in (live, again)]
    assert powers_w[0] == powers_w[1]


def test_a_dump_that_names_no_driver_is_recognised(pvagent, tmp_path):
    (tmp_path / "dump.json").write_text(json.dumps({"replies": ENVOY}))

    served = pvagent("simulate", "--dump", tmp_path / "dump.json", "--duration", "0", "--json")

    assert served.json["devices"][0]["driver"] == "enphase"


@pytest.mark.parametrize("scheme", ["solarman", "udp"])
def test_a_sticks_dump_is_served_over_the_same_link(pvagent, bench, scheme):
    path, options = bench.folder / "dump.json", ("--unit", 1, "--set", "gap_s=0", "--json")
    pvagent("read", bench.serve(sunspec(), scheme).address, "--dump", path, *options)

    with serve_dump(Dump.load(path)) as address:
        assert address.startswith(f"{scheme}://")
        assert pvagent("read", address, *options).json["ac_power_w"] == 1500
    served = pvagent("simulate", "--dump", path, "--link", "tcp", "--duration", "0", "--json")
    assert served.json["devices"][0]["address"].startswith("tcp://")
