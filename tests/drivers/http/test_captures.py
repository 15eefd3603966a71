"""Real devices' replies, served over HTTP and read by the command."""

import json

import pytest
from pytest import approx

from tests.support.web_device import web as web

FLOW = "/solar_api/v1/GetPowerFlowRealtimeData.fcgi"
NOT_QUANTITIES = ("power_from", "ct_readings_w", "microinverters", "microinverter_sum_w")


def captures(shared, vendor):
    paths = sorted((shared / "devices/captures").glob(f"{vendor}-*.json"))
    assert paths
    return [json.loads(path.read_text()) for path in paths]


def read(pvagent, web, replies, driver, *options):
    return pvagent("read", web.serve(replies).address, "--driver", driver, "--json", *options).json


def check(values, expected):
    for name, value in expected.items():
        if name == "inputs":
            assert len(values["inputs"]) == len(value)
            for one, wanted in zip(values["inputs"], value, strict=True):
                check(one, wanted)
        else:
            found = values.get("state_code" if name == "state" else name)
            assert found == (None if value is None else approx(value, abs=0.001)), name


def test_fronius(shared, pvagent, web):
    for file in captures(shared, "fronius"):
        expected, replies = file["expected"], file["replies"]
        common = expected.pop("common_inverter_data", {})
        values = read(pvagent, web, replies, "fronius-api")
        check(values, common | expected)
        assert "fault" not in values
        replies.pop(FLOW, None)
        if common:
            check(read(pvagent, web, replies, "fronius-api"), common)


def test_enphase(shared, pvagent, web):
    for file in captures(shared, "enphase"):
        expected = file["expected"]
        values = read(pvagent, web, file["replies"], "enphase")
        check(values, {k: v for k, v in expected.items() if k not in NOT_QUANTITIES})
        panels = {one["input"]: one.get("dc_power_w", 0) for one in values["inputs"]}
        assert len(panels) == expected["microinverters"]
        assert sum(panels.values()) == expected["microinverter_sum_w"]
        assert "fault" not in values


@pytest.mark.parametrize(("name", "load_w"), [("charging", 8884.72 - 6592), ("total-is-net", 786)])
def test_an_envoys_load_is_the_buildings_alone(shared, pvagent, web, name, load_w):
    file = json.loads((shared / f"devices/captures/enphase-fw8-{name}.json").read_text())

    assert read(pvagent, web, file["replies"], "enphase")["load_power_w"] == approx(load_w, abs=1)


def test_an_envoys_details_give_each_panels_voltage(shared, pvagent, web):
    file = json.loads((shared / "devices/captures/enphase-fw8-device-data.json").read_text())

    first = read(pvagent, web, file["replies"], "enphase")["inputs"][0]

    assert first == {
        "input": "900000000001",
        "dc_voltage_v": 32.363,
        "dc_current_a": 8.078,
        "dc_power_w": 255,
    }


def test_opendtu(shared, pvagent, web):
    (file,) = captures(shared, "opendtu")
    expected, replies = file["expected"]["inverter"], file["replies"]
    lasting = {name: expected[name] for name in ("energy_total_wh", "power_limit_percent")}

    check(
        read(pvagent, web, replies, "opendtu"), lasting | {"ac_power_w": None, "inputs": [{}] * 2}
    )
    replies["/api/livedata/status?inv=114100000001"]["inverters"][0]["reachable"] = True
    live = {"ac_power_w": expected["stale_ac_power_w"], "inputs": expected["inputs"]}
    check(read(pvagent, web, replies, "opendtu"), lasting | live)


def test_shelly(shared, pvagent, web):
    for file in captures(shared, "shelly"):
        check(read(pvagent, web, file["replies"], "shelly"), file["expected"])


def test_tasmota(shared, pvagent, web):
    for file in captures(shared, "tasmota"):
        expected, replies = file["expected"], file["replies"]
        for channel, power_w in enumerate(expected.pop("channel_power_w", ())):
            values = read(pvagent, web, replies, "tasmota", "--set", f"channel={channel}")
            assert (values["ac_power_w"], values.get("energy_total_wh")) == (power_w, None)
        check(read(pvagent, web, replies, "tasmota"), expected)


@pytest.mark.parametrize("driver", ["fronius-api", "enphase", "opendtu", "shelly", "tasmota"])
def test_scan_knows_every_capture(shared, pvagent, web, driver):
    for file in captures(shared, driver.removesuffix("-api")):
        devices = pvagent("scan", web.serve(file["replies"]).address, "--json").json["devices"]
        assert {device["driver"] for device in devices} == {driver}
