"""The captures of hybrids, against the values worked out for them."""

import json

import pytest

from tests.support.modbus import Registers

DRIVERS = {"sunspec, with SolarEdge batteries": "sunspec"}
RENAMED = {"state": "state_code", "inverter_dc_power_w": "dc_power_w"}
QUICK = ["--set", "gap_s=0", "--json"]


def check(expected, read, name):
    expected = {RENAMED.get(key, key): value for key, value in expected.items()}
    expected.pop("batteries", None)
    meters_w = [-meter["ac_power_w"] for meter in read.get("others", ())]
    assert meters_w == pytest.approx(expected.pop("meters_raw_w", meters_w), abs=1e-3), name
    if trackers_w := expected.pop("tracker_power_w", None):
        powers_w = [one["dc_power_w"] for one in read["inputs"]]
        assert powers_w + [0] * (4 - len(powers_w)) == trackers_w, name
    assert {key: read.get(key) for key in expected} == pytest.approx(expected, abs=1e-3), name
    assert "fault" not in read and read.get("state") not in ("limited", "fault"), name


def modbus_captures(shared):
    paths = sorted((shared / "devices/captures").glob("*.json"))
    captures = {path.name: json.loads(path.read_text()) for path in paths}
    captures = {name: one for name, one in captures.items() if "map" in one and "holding" in one}
    assert len(captures) >= 10
    for name, capture in captures.items():
        holding = capture.get("added_for_discovery", {}) | capture["holding"]
        yield name, capture, holding, DRIVERS.get(capture["map"], capture["map"])


@pytest.mark.parametrize(
    ("scheme", "fill"), [("tcp", None), ("tcp", 0), ("tcp", 0xFFFF), ("rtu", 0)]
)
def test_every_capture_reads_as_expected(shared, bench, pvagent, scheme, fill):
    server = bench.serve({}, scheme)
    for name, capture, holding, driver in modbus_captures(shared):
        server.units = {capture["unit_id"]: Registers(holding, capture["input"], fill)}

        read = pvagent("read", server.address, "--driver", driver, "--unit", *server.units, *QUICK)

        check(capture["expected"], read.json, name)
    assert {asked.function for asked in server.requests} == {3, 4}


def test_every_capture_reads_the_same_from_pymodbus(shared, pymodbus_server, pvagent):
    for name, capture, holding, driver in modbus_captures(shared):
        address = pymodbus_server(holding, capture["input"])

        check(capture["expected"], pvagent("read", address, "--driver", driver, *QUICK).json, name)
