import signal
import subprocess
import time
import urllib.request

import pytest

from agent.demo.story import make_plant
from agent.storage.record import Record
from tests.support.daemon import PVAGENT
from tests.support.influxd import PASSWORD, wait_until


def test_every_planted_fault_is_found_and_nothing_else(demo_run):
    faults, alerts = demo_run.json["faults"], {a["id"]: a for a in demo_run.json["alerts"]}
    assert len(faults) == 6
    assert [fault["kind"] for fault in faults if fault["alert"] is None] == []
    # The tripped inverter also reports its own fault.
    others = [a for id_, a in alerts.items() if id_ not in {fault["alert"] for fault in faults}]
    assert {(alert["kind"], alert["unit"]) for alert in others} <= {("device", "inverter-1")}


@pytest.mark.parametrize(
    ("kind", "cause"), [("inverter_trip", "outage"), ("string_open", "lost_string")]
)
def test_a_loss_is_raised_the_same_day_with_its_cause_and_size(demo_run, kind, cause):
    fault = next(fault for fault in demo_run.json["faults"] if fault["kind"] == kind)
    alert = next(alert for alert in demo_run.json["alerts"] if alert["id"] == fault["alert"])
    assert (alert["unit"], alert["cause"]) == (fault["device"], cause)
    assert alert["raised"][:10] == fault["start"][:10]
    assert alert["lost_kwh"] == pytest.approx(fault["lost_kwh"], rel=0.15)


def test_the_months_faults_are_the_plants_part_of_the_gap(demo_run):
    with Record(demo_run.state) as record:
        gap = list(record.readings("forecast_gap"))[-1].fields
    assert gap["plant_kwh"] == pytest.approx(-gap["lost_kwh"], abs=0.025 * gap["expected_kwh"])


def test_the_hybrid_shows_its_battery_and_what_the_limit_held_back(demo_run):
    plant = make_plant(21, demo_run.end_s, seed=0)
    with Record(demo_run.state) as record:
        days = [day.fields for day in record.readings("daily") if day.device == "hybrid"]
        polls = [one.fields for one in record.readings("inverter") if one.device == "hybrid"]

    powers_w = [fields["battery_power_w"] for fields in polls]
    assert min(powers_w) < -1000 and max(powers_w) > 1000
    assert any(fields.get("limit_cause") == "export limit" for fields in polls)
    # The first weekend passes while the monitor is still learning.
    true_kwh = plant.curtailed_kwh(plant.start_s + 7 * 86_400, demo_run.end_s)
    assert sum(day.get("curtailed_kwh", 0) for day in days[7:]) == pytest.approx(true_kwh, rel=0.15)


def test_everything_is_in_influxdb_when_it_exits(demo_run):
    def count(measurement, field):
        return demo_run.influxd.query(f"SELECT count({field}) FROM {measurement}")[0]["count"]

    fields = {
        "inverter": "ac_power_w",
        "meter": "ac_power_w",
        "weather": "irradiance_w_m2",
        "dc_input": "dc_current_a",
    }
    assert sum(count(*pair) for pair in fields.items()) == demo_run.json["readings"] > 40_000
    assert count("iv_fit", "quality") == demo_run.json["fits"] > 50
    with Record(demo_run.state) as record:
        assert count("alert", '"open"') == len(record.alerts(with_parts=True))
    assert count("daily", "measured_kwh") == 3 * 21
    assert count("forecast_gap", "gap_kwh") > 0
    assert PASSWORD not in (demo_run.state / "site.toml").read_text()


def test_it_goes_on_live_until_it_is_stopped(tmp_path):
    log = tmp_path / "log"
    command = [*PVAGENT, "demo", "--days", "1", "--state", tmp_path, "--listen", "127.0.0.1:0"]
    with log.open("w") as stream, subprocess.Popen(command, stdout=stream, stderr=stream) as demo:
        try:
            wait_until(lambda: "status page: " in log.read_text() or demo.poll() is not None, 120)
            live_from_s = time.time()
            page_url = log.read_text().split("status page: ")[1].split()[0]
            assert b"inverter-1" in urllib.request.urlopen(page_url).read()
            with Record(tmp_path) as record:
                wait_until(lambda: record.latest("inverter", live_from_s))
        finally:
            demo.send_signal(signal.SIGINT)
    assert demo.returncode == 0
    assert "inverter trip" in log.read_text() and "Traceback" not in log.read_text()


def test_it_refuses_to_overwrite_a_real_record(pvagent, record):
    outcome = pvagent("demo", "--exit", "--state", record.directory)
    assert outcome.status == 2 and "not the demo's" in outcome.err
    assert record.path.exists()
