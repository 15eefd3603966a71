"""The simulator in a process of its own, and the count of missed slots."""

import json
import subprocess
from contextlib import contextmanager

from agent.site import load_site
from tests.support.daemon import ANY_PORT, PVAGENT
from tests.support.forecast import GREENSBORO


def influx_section(server):
    return f'\n[influxdb]\nurl = "{server.url}"\ndatabase = "pv"\n'


@contextmanager
def simulated_site(folder, server, inverters, poll_interval_s, tracer="none"):
    """The inverters, a meter and two sensors, at noon. Writes site.toml, and gives the Site."""
    options = ["--inverters", inverters, "--poll-interval", poll_interval_s, "--tracer", tracer]
    command = [*PVAGENT, "simulate", "--json", "--local-time", "12:00", "--weather", "clear"]
    with subprocess.Popen(
        [*command, *map(str, options)], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as simulator:
        try:
            text = json.loads(simulator.stdout.readline())["site_file"]
            text += f'\n[forecast]\nweather = "{GREENSBORO}"\n'
            (folder / "site.toml").write_text(text + ANY_PORT + influx_section(server))
            yield load_site(folder / "site.toml")
        finally:
            simulator.terminate()


def missed_slots(server, site, start_s, end_s):
    """Judged by what InfluxDB holds, and not by the agent's own count."""
    interval_s = int(site.site.poll_interval_s)
    first_s, last_s = (int(moment_s // interval_s * interval_s) for moment_s in (start_s, end_s))
    span = f"time >= {first_s}s AND time < {last_s}s"
    rows = server.query(f"SELECT count(ac_power_w) FROM inverter WHERE {span}")
    inverters = sum(device.name.startswith("inverter") for device in site.devices)
    slots = inverters * (last_s - first_s) // interval_s
    return slots - (rows[0]["count"] if rows else 0), slots
