"""Every capture, served over a socket, against the values that its source expects."""

import json

import pytest

from tests.support.modbus import Registers

DRIVERS = {
    "eastron": "eastron-sdm630",
    "huawei": "huawei-sun2000",
    "hukseflux+0x1000": "hukseflux",
    "kipp-smp": "kipp-zonen-smp",
    "sma-native": "sma",
}
RENAMED = {
    "state": "state_code",
    "inverter_state": "state_code",
    "power_w": "ac_power_w",
    "ac_voltage_an_v": "ac_voltage_v",
    "ac_voltage_ln_v": "ac_voltage_v",
    "ambient_temperature_c": "air_temperature_c",
}
OUT_OF_RANGE = [("frequency_hz", 0), ("air_temperature_c", -273.1), ("air_temperature_c", 328.5)]
QUICK = ["--set", "gap_s=0", "--set", "connect_delay_s=0"]


def in_our_names(expected):
    flat = expected | expected.get("model_701", {}) | expected.get("meters", [{}])[0]
    if "temperature_sink_c" in flat:
        cabinet, sink = flat.pop("temperature_cabinet_c"), flat.pop("temperature_sink_c")
        flat["temperature_c"] = sink if cabinet is None else cabinet
    if "module_temperatures_c" in flat:
        flat["module_temperature_c"] = flat.pop("module_temperatures_c")[0]
    for name in ("model_701", "meters", "model_id", "models", "mppt", "ac_voltage_ab_v"):
        flat.pop(name, None)
    named = [(RENAMED.get(name, name), value) for name, value in flat.items()]
    return {name: None if (name, value) in OUT_OF_RANGE else value for name, value in named}


@pytest.mark.parametrize("scheme", ["tcp", "rtu+tcp", "rtu"])
def test_every_dump_reads_as_expected(shared, bench, pvagent, scheme):
    paths = sorted((shared / "devices/dumps").glob("*.json"))
    assert len(paths) >= 24
    server = bench.serve({}, scheme)
    for path in paths:
        dump = json.loads(path.read_text())
        unit, driver = dump["unit_id"] or 1, DRIVERS.get(dump["map"], dump["map"])
        server.units = {unit: Registers.from_dump(path)}

        options = ["--driver", driver, "--unit", unit, "--json", *QUICK]
        read = pvagent("read", server.address, *options)

        expected = in_our_names(dump["expected"])
        for name, value in expected.items():
            near = pytest.approx(value, abs=1e-3, rel=1e-6) if isinstance(value, float) else value
            assert read.json.get(name) == near, (path.name, name)
        used = [one for one in dump["expected"].get("mppt", ()) if one["dc_power_w"] is not None]
        if "mppt" in dump["expected"]:
            assert len(read.json["inputs"]) == len(used), path.name
        for ours, theirs in zip(read.json["inputs"], used, strict=False):
            assert ours | {"label": None} == pytest.approx(
                theirs | {"label": None, "input": ours["input"]}
            )
    assert {asked.function for asked in server.requests} == {3, 4}


def test_no_healthy_capture_reports_a_fault_or_a_limit(shared, bench):
    for path in (shared / "devices/dumps").glob("*.json"):
        dump = json.loads(path.read_text())
        if dump["real_capture"]:
            fields, _ = bench.read(Registers.from_dump(path), DRIVERS.get(dump["map"], dump["map"]))
            assert "fault" not in fields, path.name
            assert fields.get("state") not in ("limited", "fault"), path.name
            assert fields.get("power_limit_percent", 100) == 100, path.name
