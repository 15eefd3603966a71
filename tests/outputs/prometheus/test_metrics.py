import base64
import json
import subprocess
import urllib.parse
import urllib.request
from contextlib import suppress

import pytest

from agent.outputs.prometheus.metrics import render_metrics
from agent.quantities import QUANTITIES
from agent.readings import Reading
from agent.storage.notes.power_forecast import ForecastHour, PowerForecast, save_forecast
from agent.storage.notes.status import DeliveryStatus, DeviceStatus
from agent.web.server import StatusServer
from tests.support.influxd import free_port, wait_until
from tests.support.logged_site import LOST_STRING, NOON_S, answering, at, daily, make_site


def every_number(measurement):
    return {name: 50 for name, q in QUANTITIES[measurement].items() if q.type is float}


@pytest.fixture
def plant(tmp_path, record):
    """`east` reports every quantity there is. `west` fell silent an hour ago."""
    site = make_site(tmp_path, 'password = "hunter2"', name='the \\"old\\" 屋頂')
    hours = [ForecastHour(at(day, 12), at(day, 13), 1000, 900, 1100) for day in (10, 11)]
    save_forecast(record, PowerForecast(NOON_S, hours, []), [])
    record.save_alerts([LOST_STRING])
    east = {**every_number("inverter"), "ac_power_w": 8000, "pv_energy_total_wh": 0}
    record.append(
        [
            Reading("inverter", "west", NOON_S - 3600, {"ac_power_w": 1}),
            Reading("inverter", "east", NOON_S - 5, {**east, "state": "producing"}),
            *(
                Reading("dc_input", "east", NOON_S, every_number("dc_input"), {"input": n})
                for n in "12"
            ),
            *(
                Reading(m, "east", NOON_S, every_number(m))
                for m in ("meter", "weather", "performance")
            ),
            Reading("daily", "east", at(10), every_number("daily")),
            daily("west", 10, 2),
        ]
    )
    status = answering(west=DeviceStatus(NOON_S - 3600, "No answer."))
    status.delivery = DeliveryStatus("retrying", backlog_points=7)
    status.outputs = {"influxdb": status.delivery}
    return site, record, status


def test_promtool_accepts_it(need_program, plant):
    command = [need_program("promtool"), "check", "metrics"]
    result = subprocess.run(command, input=render_metrics(*plant), capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def test_a_device_is_neither_up_nor_down_before_its_first_poll(plant):
    site, record, status = plant
    status.devices["west"] = DeviceStatus(NOON_S - 3600, is_polled=False)
    lines = render_metrics(site, record, status).splitlines()
    assert not [line for line in lines if line.startswith("pvagent_device_up") and "west" in line]


def test_figures_are_in_base_units_and_what_is_stale_or_false_is_left_out(plant):
    text = render_metrics(*plant).replace('site="the \\"old\\" 屋頂",', "")
    lines = [line.removeprefix("pvagent_") for line in text.splitlines() if line[0] != "#"]
    assert set(lines) >= {
        'inverter_ac_power_watts{device="east"} 8000',
        'inverter_energy_joules_total{device="east"} 180000',
        'inverter_battery_soc_ratio{device="east"} 0.5',
        'inverter_state{device="east",state="producing"} 1',
        'dc_input_dc_current_amperes{device="east",input="2"} 50',
        'today_measured_joules{device="west"} 7200000',
        'forecast_energy_joules{day="tomorrow"} 3600000',
        'device_up{device="west"} 0',
        'output_up{output="influxdb"} 0',
    }
    assert len({line.rpartition(" ")[0] for line in lines}) == len(lines)
    assert 'ac_power_watts{device="west"}' not in text
    assert "pv_energy" not in text


def test_prometheus_scrapes_the_page_with_its_password_and_not_without(
    need_program, plant, tmp_path
):
    site, _, status = plant
    page = StatusServer(site, lambda: status, lambda: True)
    page.start()
    target = {"static_configs": [{"targets": [urllib.parse.urlsplit(page.url).netloc]}]}
    jobs = [
        {"job_name": "with", "basic_auth": {"username": "any", "password": "hunter2"}, **target},
        {"job_name": "without", **target},
    ]
    config = {"global": {"scrape_interval": "1s"}, "scrape_configs": jobs}
    (tmp_path / "prometheus.yml").write_text(json.dumps(config))
    address = f"127.0.0.1:{free_port()}"
    command = [
        need_program("prometheus"),
        f"--config.file={tmp_path}/prometheus.yml",
        f"--storage.tsdb.path={tmp_path}/data",
        f"--web.listen-address={address}",
    ]

    def query(name):
        with (
            suppress(OSError),
            urllib.request.urlopen(f"http://{address}/api/v1/query?query={name}") as reply,
        ):
            return json.load(reply)["data"]["result"]
        return []

    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as prometheus:
        try:
            (power,) = wait_until(lambda: query("pvagent_inverter_ac_power_watts"), 120)
            wait_until(lambda: len(query("up")) == 2)
            up = {each["metric"]["job"]: each["value"][1] for each in query("up")}
            login = {"Authorization": f"Basic {base64.b64encode(b':hunter2').decode()}"}
            with urllib.request.urlopen(
                urllib.request.Request(f"{page.url}metrics", None, login)
            ) as reply:
                # Prometheus 3 insists on it, and 2 does not look.
                assert reply.headers["Content-Type"] == "text/plain; version=0.0.4; charset=utf-8"
        finally:
            prometheus.kill()
            page.stop()
    assert (power["metric"]["site"], power["value"][1]) == ('the "old" 屋頂', "8000")
    assert (power["metric"]["job"], up["without"]) == ("with", "0")
