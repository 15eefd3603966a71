import pytest

from agent.drivers.hybrid import HybridFlows, Parts
from agent.drivers.normalise import Sample
from agent.errors import DeviceError
from tests.drivers.modbus.family_cases import CASES
from tests.support.modbus import Registers

ZEROS = dict.fromkeys(["battery_power_w", "battery_soc_percent", "grid_power_w"], 0)
FULL = {"pv_power_w": 900, "grid_power_w": -10, "export_limit_w": 0}
FULL |= {"battery_power_w": 0, "battery_soc_percent": 100}


def completed(fields, flows=None, limits=(), **parts):
    sample = Sample(dict(fields), limits=list(limits))
    (flows or HybridFlows()).complete(sample, Parts(**parts))
    return sample


def test_zeros_are_no_battery_and_no_meter_until_they_have_shown_themselves():
    flows = HybridFlows()

    assert completed(ZEROS | {"ac_power_w": 900}, flows).fields == {"ac_power_w": 900}
    completed({"battery_soc_percent": 5}, flows)
    assert completed(ZEROS, flows).fields == ZEROS
    assert completed(ZEROS, flows, has_battery=False, has_meter=False).fields == {}
    assert completed(ZEROS, has_battery=True, has_meter=True).fields == ZEROS


def test_a_load_below_zero_is_left_out():
    assert "load_power_w" not in completed({"ac_power_w": 500, "grid_power_w": -4000}).fields


@pytest.mark.parametrize(
    ("changes", "said", "causes"),
    [
        ({}, [], ["export limit"]),
        ({"export_limit_w": 3000, "grid_power_w": -2960}, [], ["export limit"]),
        ({"export_limit_w": 3000}, [], []),
        ({"grid_power_w": 400}, ["derating"], ["derating"]),
        ({"battery_soc_percent": 60, "battery_power_w": -500}, [], []),
        ({"battery_soc_percent": 60, "battery_power_w": -500}, ["derating"], ["export limit"]),
        ({"battery_power_w": 300}, [], []),
        ({"pv_power_w": 0}, [], []),
        ({}, ["heat"], ["heat", "export limit"]),
    ],
)
def test_an_export_limit_holds_the_array_back_only_with_nowhere_else_to_go(changes, said, causes):
    assert completed(FULL | changes, limits=said).limits == causes


@pytest.mark.parametrize("driver", ["victron-gx", "solax", "foxess-h3-smart", "goodwe-et-large"])
def test_a_request_that_fails_leaves_values_out_and_makes_none_wrong(bench, driver):
    holding, inputs, expected, _ = CASES[driver]
    # The SolaX gets a third input, which is read apart.
    registers = Registers(holding, inputs | {290: [1000, 10, 100]}, fill=0)
    server = bench.serve(registers)
    poller = bench.poller(server, driver)
    whole = poller.read(0)[0].fields
    assert whole["battery_power_w"] == expected["battery_power_w"]
    server.requests.clear()
    poller.read(100)

    for step, lost in enumerate(list(server.requests), start=2):
        server.units[1] = lambda asked, lost=lost: 11 if asked == lost else registers(asked)
        try:
            fields = poller.read(100 * step)[0].fields
        except DeviceError:
            continue
        assert fields.items() <= whole.items(), lost


def test_parts_that_are_not_fitted_are_asked_for_once_a_minute(bench):
    registers = Registers({32080: [0, 900]}, fill=0)
    server = bench.serve(registers)
    poller = bench.poller(server, "huawei-sun2000")
    poller.read(0)
    registers.set({37760: [500]})

    socs = [poller.read(time_s)[0].fields.get("battery_soc_percent") for time_s in (10, 60, 70)]

    assert socs == [None, 50, 50]
