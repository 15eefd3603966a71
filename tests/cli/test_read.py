import json
import subprocess
import sys

from tests.support.modbus import Registers, chain, common, inverter, model, text, trackers
from tests.support.modbus import bench as bench

SERIAL = "SN987654321"
PLANT = chain(
    common(name=f"X {SERIAL}", serial=SERIAL),
    model(11, 13, {6: [0xAABB, 0xCCDD, 0xEEFF]}, fill=0),
    inverter(),
    model(121, 30, {2: [4242]}),
    trackers([800, 760]),
    common(serial="METER55555"),
    model(213, 124, {28: [0x4120, 0]}),
)


def test_json_is_one_flat_object_with_inputs(bench, pvagent):
    values = pvagent("read", bench.serve(Registers(PLANT)).address, "--json").json

    assert (values["ac_power_w"], values["state"], values["state_code"]) == (1500, "producing", 4)
    assert values["inputs"][1] == {"input": 2, "dc_voltage_v": 400, "dc_power_w": 760}
    assert [(one["measurement"], one["ac_power_w"]) for one in values["others"]] == [("meter", 10)]


def test_tables_for_people(bench, pvagent):
    lines = [
        x.split() for x in pvagent("read", bench.serve(Registers(PLANT)).address).out.split("\n")
    ]

    assert ["ac_power_w", "1,500", "W"] in lines
    assert ["2", "400", "-", "760"] in lines


def test_a_dump_reads_alike_and_names_no_device(bench, pvagent, tmp_path):
    path = tmp_path / "dump.json"
    live = pvagent("read", bench.serve(Registers(PLANT)).address, "--dump", path, "--json").json

    again = pvagent("read", bench.serve(Registers.from_dump(path)).address, "--json").json

    dump = json.loads(path.read_text())
    words = [word for run in dump["holding"].values() for word in run]
    raw = b"".join(word.to_bytes(2) for word in words) + path.read_bytes()
    assert not [x for x in (SERIAL.encode(), b"METER5", b"\xaa\xbb", b"127.0.0.1") if x in raw]
    assert 4242 in words
    assert (dump["map"], dump["unit_id"], dump["expected"]["state"]) == ("sunspec", 1, 4)
    assert (again["ac_power_w"], again["inputs"]) == (live["ac_power_w"], live["inputs"])


def test_a_dump_of_a_profile_blanks_its_serial_register(bench, pvagent, tmp_path):
    server = bench.serve(Registers(input={4989: text(SERIAL, 10), 5030: [431, 0]}, fill=0))

    pvagent("read", server.address, "--driver", "sungrow-sg", "--dump", tmp_path / "d.json")

    kept = Registers.from_dump(tmp_path / "d.json").tables[4]
    assert ([kept[4989 + n] for n in range(10)], kept[5030]) == ([0] * 10, 431)


def test_a_read_that_fails_still_leaves_its_dump(bench, pvagent, tmp_path):
    server = bench.serve(Registers(chain(common(), model(999, 2, {2: [11, 12]}))))

    outcome = pvagent("read", server.address, "--dump", tmp_path / "d.json")

    assert outcome.status == 1
    assert "999 at 40070" in json.loads((tmp_path / "d.json").read_text())["notes"]


def test_errors(bench, pvagent, tmp_path):
    server = bench.serve({})
    server.stop()
    for options, status, told in [
        ([], 1, "Connection refused"),
        (["--driver", "huawai"], 2, "Did you mean"),
        (["--set", "timeout=3"], 2, "Did you mean 'timeout_s'"),
        (["--set", "word_order=LH"], 2, "low-first"),
        (["--dump", tmp_path / "no" / "d.json"], 2, "folder that exists"),
    ]:
        outcome = pvagent("read", server.address, *options, "--json")
        assert (outcome.status, outcome.out) == (status, "")
        assert told in outcome.err


def test_read_loads_no_pvlib(bench):
    address = bench.serve(Registers(PLANT)).address
    command = [sys.executable, "-X", "importtime", "-m", "agent", "read", address]

    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr

    assert "agent.drivers.modbus.poller" in imports
    assert "pvlib" not in imports
