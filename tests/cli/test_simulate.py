import csv
import json
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import pytest
from pymodbus.client import ModbusTcpClient

from agent.drivers.registry import connect
from agent.drivers.tracers import TRACERS
from agent.simulator.faults import KINDS
from agent.simulator.twins.dump import Dump, serve_dump
from agent.site import load_site, parse_address, parse_site

DOCS = Path(__file__).parents[2] / "docs"
DUMP = {"map": "kipp-smp", "unit_id": 5, "input": {"2": [1, 0, 1, 8123, 8120, 0, 315, 120]}}


@contextmanager
def simulator(*arguments):
    """The process, and the JSON that it prints once it serves."""
    command = [sys.executable, "-m", "agent", "simulate", "--json", *map(str, arguments)]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as run:
        try:
            yield run, json.loads(run.stdout.readline())
        finally:
            run.kill()


def test_it_serves_its_site_file_in_sun_at_any_hour_until_sigterm(pvagent, tmp_path):
    path = tmp_path / "site.toml"
    options = ("--local-time", "12:00", "--weather", "clear", "--fault", "inverter_trip:inverter-2")
    with simulator(*options, "-o", path) as (run, printed):
        assert printed["site_file"] == path.read_text()
        assert connect(load_site(path).devices)
        read = {
            d["name"]: pvagent("read", d["address"], "--driver", d["driver"], "--json").json
            for d in printed["devices"]
        }
        run.send_signal(signal.SIGTERM)
        assert run.wait(30) == 0
        assert "inverter_trip on inverter-2" in run.stderr.read()
    assert read["inverter-1"]["ac_power_w"] > 5000
    assert (read["inverter-2"]["ac_power_w"], read["inverter-2"]["state"]) == (0, "fault")
    assert read["pyranometer"]["irradiance_w_m2"] > 400
    assert len(read["tracer"]["voltages_v"]) > 100
    assert not Path(parse_address(printed["devices"][-1]["address"]).path).parent.exists()


def test_it_serves_a_dump_until_ctrl_c(pvagent, tmp_path):
    (tmp_path / "dump.json").write_text(json.dumps(DUMP), encoding="utf-16")
    with simulator("--dump", tmp_path / "dump.json") as (run, printed):
        (device,) = parse_site(printed["site_file"], tmp_path).devices
        assert (device.driver, device.unit) == ("kipp-zonen-smp", 5)
        read = pvagent("read", device.address, "--driver", device.driver, "--unit", 5, "--json")
        run.send_signal(signal.SIGINT)
        assert run.wait(30) == 0
    assert read.json["irradiance_w_m2"] == 812.3


def test_every_shared_dump_is_served_word_for_word_and_no_word_more(pvagent, shared):
    paths = sorted((shared / "devices" / "dumps").glob("*.json"))
    assert paths
    for path in paths:
        assert pvagent("simulate", "--dump", path, "--duration", "0").status == 0
        file = json.loads(path.read_text())
        unit = 9 if file["unit_id"] is None else file["unit_id"]
        with (
            serve_dump(Dump.load(path)) as address,
            ModbusTcpClient("127.0.0.1", port=parse_address(address).port) as client,
        ):
            for table in ("holding", "input"):
                read = partial(getattr(client, f"read_{table}_registers"), device_id=unit)
                for start, words in file[table].items():
                    assert read(int(start), count=min(len(words), 125)).registers == words[:125]
                assert read(65_000).exception_code == 2


def test_a_fast_clock_ends_after_its_duration_and_says_what_was_lost(pvagent):
    options = ("--start", "2026-05-01T12:00", "--speed", 100_000, "--duration", "1h")
    outcome = pvagent("simulate", *options, "--weather", "clear", "--fault", "inverter_trip:all")
    assert outcome.status == 0
    assert parse_site(outcome.out, Path()).site.timezone == "America/New_York"
    assert "misjudge" in outcome.err
    assert 18 < float(outcome.err.split()[-3]) < 22


def test_csv_repeats_by_default_and_has_gaps_where_a_link_dropped(pvagent, tmp_path):
    def save(name, *options):
        arguments = ("--start", "2026-05-01", "--duration", "1d", "--csv", tmp_path / name)
        drop = ("--fault", "link_dropped:inverter-1,after=12h,for=1h")
        assert pvagent("simulate", *arguments, *drop, *options, "--json").json["rows"] == 288
        return list(csv.DictReader((tmp_path / name).read_text().splitlines()))

    rows = save("one.csv")
    assert rows == save("again.csv") != save("other.csv", "--seed", 1)
    gaps = [row["time"] for row in rows if not row["inverter-1 ac_power_w"]]
    assert (len(gaps), gaps[0]) == (12, "2026-05-01T12:00:00-04:00")


def test_a_home_with_an_export_limit_keeps_to_it(pvagent, tmp_path):
    def most_export_w(*options):
        days = ("--start", "2026-05-01", "--duration", "2d", "--weather", "clear")
        assert pvagent("simulate", *options, *days, "--csv", tmp_path / "a.csv").status == 0
        rows = csv.DictReader((tmp_path / "a.csv").read_text().splitlines())
        return max(-float(row["hybrid grid_power_w"]) for row in rows)

    assert most_export_w("--export-limit", 1) < 1100 < 3000 < most_export_w("--hybrid")
    assert "sungrow-sh" in pvagent("simulate", "--hybrid", "--duration", "0").out


def test_a_users_own_site_file_is_never_overwritten(pvagent, tmp_path):
    path = tmp_path / "site.toml"
    for _ in range(2):
        assert pvagent("simulate", "-o", path, "--duration", "0").status == 0
    assert load_site(path).storage.directory == tmp_path / "simulated-state"
    path.write_text("[site]\n")
    assert pvagent("simulate", "-o", path, "--duration", "0").status == 2
    assert path.read_text() == "[site]\n"


def test_a_dumps_notes_may_be_in_any_code_page(tmp_path):
    text = json.dumps(DUMP | {"notes": "Süddach"}, ensure_ascii=False)
    (tmp_path / "dump.json").write_text(text, encoding="cp1252")
    assert Dump.load(tmp_path / "dump.json").read(4, 5, 1) == [8123]


def test_a_port_in_use_is_explained(pvagent):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = pvagent("simulate", "--port", taken.getsockname()[1], "--duration", "0")
    assert outcome.status == 1
    assert "Choose another port" in outcome.err


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ("--tracer opte", "Did you mean 'opet'"),
        ("--weather fog", "greensboro"),
        ("--start tomorrow", "--start"),
        ("--speed nan", "--speed"),
        ("--speed 2 --flat-out", "does not go with --flat-out"),
        ("--dump x.json --inverters 3", "does not go with --dump"),
        ("--export-limit 0 --inverters 3", "does not go with --hybrid"),
        ("--link udp", "does not go with"),
        ("--driver sma", "does not go with"),
        ("--csv x.csv", "needs a --duration"),
        ("--dump absent.json", "Cannot read"),
    ],
)
def test_wrong_usage_is_explained(pvagent, arguments, reason):
    outcome = pvagent("simulate", *arguments.split(), "--duration", "0")
    assert (outcome.status, outcome.out) == (2, "")
    assert reason in outcome.err


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("{", "not JSON"),
        ("[]", "no dump"),
        ("{}", "no registers"),
        ('{"holding": {"0": [70000]}}', "holding 0 0"),
        ('{"map": "acme", "holding": {"0": [1]}}', "--driver"),
    ],
)
def test_a_wrong_dump_is_explained(pvagent, tmp_path, text, reason):
    (tmp_path / "dump.json").write_text(text)
    outcome = pvagent("simulate", "--dump", tmp_path / "dump.json", "--duration", "0")
    assert outcome.status == 2
    assert reason in outcome.err


def test_help_and_docs_name_every_fault_and_tracer(pvagent):
    help_text = pvagent("simulate", "--help").out
    assert all(k in help_text and f"`{k}`" in (DOCS / "simulator.md").read_text() for k in KINDS)
    assert all(f"`{name}`" in (DOCS / "tracers.md").read_text() for name in TRACERS)
