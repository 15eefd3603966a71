"""CPU, memory and disk writes while polling."""

import time
from contextlib import closing, contextmanager
from pathlib import Path
from urllib.request import urlopen

import psutil
from influxdb_client import InfluxDBClient, Point
from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP

from benchmarks.daemon.rig import missed_slots, simulated_site
from benchmarks.report import report
from tests.support.daemon import ANY_PORT, agent_process
from tests.support.influxd import free_port
from tests.support.mosquitto import Mosquitto, Subscriber
from tests.support.open_meteo import OpenMeteoServer
from tests.support.webhook import Webhook

WARM_UP_S, MEASURED_S, SCRAPE_EVERY_S = 20, 60, 15


def cpu_s(process):
    return sum(process.cpu_times()[:2])


def peak_resident_mb(process):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def plain_loop_cpu_per_poll_s(site, server):
    """The peer: pysunspec2 reads the inverter model, and influxdb-client writes one point."""
    models = {}
    for device in site.devices:
        if device.name.startswith("inverter"):
            address = device.parsed_address
            client = SunSpecModbusClientDeviceTCP(1, address.host, address.port)
            client.scan()
            client.connect()
            models[device.name] = client.models[103][0]
    with InfluxDBClient(server.url, token="-", org="-") as influxdb:
        began_s, began_cpu_s = time.time(), time.process_time()
        for second in range(1, MEASURED_S + 1):
            for name, model in models.items():
                model.read()
                point = Point("peer").tag("device", name).time(time.time_ns())
                for key in ("W", "WH", "A", "PhVphA", "Hz", "DCV", "DCA", "TmpCab", "St"):
                    point.field(key, model.points[key].cvalue)
                influxdb.api_client.call_api(
                    "/write",
                    "POST",
                    query_params=[("db", "pv")],
                    header_params={"Content-Type": "text/plain"},
                    body=point.to_line_protocol().encode(),
                )
            time.sleep(max(began_s + second - time.time(), 0))
        spent_s = time.process_time() - began_cpu_s
    for model in models.values():
        model.device.disconnect()
    return spent_s / (MEASURED_S * len(models))


@contextmanager
def everything_switched_on(site_file, folder):
    """Adds MQTT, notifications, a tariff and the weather service. Gives the broker and /metrics."""
    port = free_port()
    with Mosquitto(folder / "broker") as broker, Webhook() as hook, OpenMeteoServer() as weather:
        site_file.write_text(
            site_file.read_text().replace(ANY_PORT, f'\n[web]\nlisten = "127.0.0.1:{port}"\n')
            + f'[mqtt]\nurl = "{broker.url}"\n{weather.section}'
            + f'[notifications]\nurls = ["{hook.url}"]\nsummary = "weekly"\n'
            + '[tariff]\ncurrency = "EUR"\nimport_per_kwh = 0.3\n'
        )
        yield broker, f"http://127.0.0.1:{port}/metrics"


def scrape_for(url, span_s):
    """As Prometheus would. Returns the last page."""
    for _ in range(span_s // SCRAPE_EVERY_S):
        began_s = time.time()
        with urlopen(url) as reply:
            page = reply.read().decode()
        time.sleep(max(began_s + SCRAPE_EVERY_S - time.time(), 0))
    return page


def hundred_inverters(folder, server):
    with simulated_site(folder, server, inverters=100, poll_interval_s=1) as site:
        with (
            everything_switched_on(folder / "site.toml", folder) as (broker, metrics_url),
            agent_process(folder / "site.toml") as running,
        ):
            agent = psutil.Process(running.pid)
            time.sleep(WARM_UP_S)
            start_s, began_cpu_s = time.time(), cpu_s(agent)
            metrics = scrape_for(metrics_url, MEASURED_S)
            end_s = time.time()
            ours_s = (cpu_s(agent) - began_cpu_s) / (100 * (end_s - start_s))
            time.sleep(10)
            resident_mb = peak_resident_mb(agent)
            with closing(Subscriber(broker)) as home_assistant:
                entities = [name for _, name in home_assistant.entities()]
        peer_s = plain_loop_cpu_per_poll_s(site, server)
    shown = {
        "MQTT": entities.count("Power") > 100,
        "/metrics": metrics.count("\npvagent_inverter_ac_power_watts") == 100,
        "the forecast": "Forecast tomorrow" in entities,
    }
    idle = ", ".join(name for name, works in shown.items() if not works)
    report("Outputs that did not work", idle or "none", "none", not idle)
    missed, slots = missed_slots(server, site, start_s, end_s)
    report("Slots missed, 100 inverters at 1 s", f"{missed} of {slots}", "0", missed == 0)
    report("CPU per poll, pvagent", f"{ours_s * 1000:.2f} ms")
    report("CPU per poll, pysunspec2 and influxdb-client", f"{peer_s * 1000:.2f} ms")
    report("Ratio", f"{ours_s / peer_s:.2f}", "at most 1.5", ours_s <= 1.5 * peer_s)
    report("Peak resident memory", f"{resident_mb:.0f} MB", "at most 200", resident_mb <= 200)
