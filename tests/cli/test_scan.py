import json
import os
import termios

import pytest

from agent.drivers.registry import connect
from agent.site import parse_site
from tests.drivers.modbus.test_dumps import DRIVERS
from tests.drivers.modbus.test_profiles import CASES
from tests.support.modbus import Registers, chain, common, inverter, model
from tests.support.modbus import bench as bench

PLACE = '[site]\nname = "s"\nlatitude = 0\nlongitude = 0\ntimezone = "UTC"\n'


def sunspec(serial="S1"):
    return Registers(chain(common(serial=serial), inverter(), model(120, 26, {3: [500, 1]})))


def found(pvagent, address, *options):
    return pvagent("scan", address, "--json", *options).json["devices"]


def gateway(units):
    """Tells at once that a unit is absent."""
    return dict.fromkeys(range(256), lambda asked: 11) | units


def test_the_printed_blocks_work_in_a_site_file(bench, pvagent, tmp_path):
    kipp = Registers(*CASES["kipp-zonen-smp"][:2])
    server = bench.serve(gateway({126: sunspec(), 64: kipp}))

    out = pvagent("scan", server.address).out

    site = parse_site(PLACE + out[out.index("[[device]]") :], tmp_path)
    ((link, drivers),) = connect(site.devices)
    bench.callback(link.close)
    assert "1,500" in out
    assert site.devices[1].ac_kw == 5
    assert drivers["inverter-1"].read(0)[0].fields["ac_power_w"] == 1500
    assert drivers["sensor-1"].read(0)[0].fields["irradiance_w_m2"] == 997.3
    assert {asked.function for asked in server.requests} <= {3, 4}
    assert 255 not in {asked.unit for asked in server.requests}


@pytest.mark.parametrize("fill", [None, 0])
def test_every_family_is_identified_or_offered(bench, pvagent, fill):
    server = bench.serve({})
    for driver, (holding, inputs, *_) in CASES.items():
        server.units = dict.fromkeys([1, 247], Registers(holding, inputs, fill))
        (device,) = found(pvagent, server.address, "--units", 1)
        # Nothing in one poll tells whole kWh from tenths.
        assert device["driver"] == driver.removesuffix("-kwh"), device


def test_real_captures_are_identified(shared, bench, pvagent):
    server = bench.serve({})
    for name in ("eastron-sdm630", "goodwe-gw10k-et", "goodwe-gw8k-dt", "huawei-sun2000-standby"):
        path = shared / f"devices/dumps/{name}.json"
        server.units = {1: Registers.from_dump(path)}
        (device,) = found(pvagent, server.address, "--units", 1)
        family = json.loads(path.read_text())["map"]
        assert (device["driver"], device["sure"]) == (DRIVERS.get(family, family), True)


def test_the_line_setting_is_found(bench, pvagent):
    registers = sunspec()

    def only_at_2400_baud(asked):
        port = os.open(bench.folder / "port", os.O_RDONLY | os.O_NOCTTY)
        speed = termios.tcgetattr(port)[4]
        os.close(port)
        return registers(asked) if speed == termios.B2400 else None

    server = bench.serve({7: only_at_2400_baud}, "rtu")

    (device,) = found(pvagent, f"{server.address}?parity=N", "--units", 7, "--timeout", 0.03)

    assert device["address"].endswith("/port?baud=2400&parity=N")


def test_a_device_that_answers_every_id_is_listed_once(bench, pvagent):
    server = bench.serve(dict.fromkeys(range(256), sunspec()))

    assert [device["unit"] for device in found(pvagent, server.address)] == [1]


def test_a_device_among_ids_that_all_refuse(bench, pvagent):
    server = bench.serve(dict.fromkeys(range(256), Registers()) | {33: sunspec()})

    assert [(one["unit"], one["driver"]) for one in found(pvagent, server.address)] == [
        (33, "sunspec")
    ]


def test_an_unusual_id_is_found_where_absent_units_are_silent(bench, pvagent):
    server = bench.serve({1: sunspec(), 83: sunspec("S2")})

    devices = found(pvagent, server.address, "--timeout", 0.03)

    assert [device["unit"] for device in devices] == [1, 83]


def test_an_unknown_device_is_told_as_such(bench, pvagent):
    outcome = pvagent("scan", bench.serve(Registers()).address, "--units", 1)

    assert "no profile fits" in outcome.out


def test_errors(bench, pvagent):
    address = bench.serve({}).address
    silent = pvagent("scan", address, "--units", "1-2", "--timeout", 0.001)

    assert (silent.status, "No device answers" in silent.err) == (1, True)
    assert pvagent("scan", address, "--units", "9-1").status == 2
    assert pvagent("scan", f"rtu://{bench.folder}/absent").status == 1
