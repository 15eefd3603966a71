"""Ten years of ten inverters computed again: by the command, and by the running agent."""

import json
import subprocess
import time
from contextlib import suppress

import psutil

from agent.simulator.direct import polls
from agent.simulator.layout import school_roof
from agent.simulator.plant import Plant
from agent.simulator.weather import Climate
from agent.storage.notes import cursors
from agent.storage.record import Record, Tier
from benchmarks.daemon.rig import missed_slots, simulated_site
from benchmarks.report import report
from tests.support.daemon import PVAGENT, agent_process

YEAR_S, YEARS, INVERTERS = 365 * 86_400, 10, 10


def fill_years(record, end_s):
    """One simulated year of 15-minute rows from inverters and sensors, copied to ten."""
    start_s = end_s // 900 * 900 - YEARS * YEAR_S
    climate = Climate().moved_to_hour(12, time.time())
    plant = Plant(start_s, parts=school_roof(INVERTERS, None), climate=climate)
    for _, readings in polls(plant, start_s, start_s + YEAR_S, 900):
        record.append(each for each in readings if each.measurement in ("inverter", "weather"))
    one_year = record.last_id()
    record.db.execute(f"UPDATE reading SET tier = {Tier.IMPORTED}")
    for year in range(1, YEARS):
        record.db.execute(
            "INSERT INTO reading SELECT NULL, time_ms + ?, series_id, layout_id, tier, numbers "
            "FROM reading WHERE id <= ? ORDER BY id",
            (year * YEAR_S * 1000, one_year),
        )
    cursors.set_delivered_id(record, record.last_id())


def watch_rebuild(site_file, worker=None):
    """Runs the command. Returns its JSON, and the worker's resident MB and CPU s as it goes."""
    command, samples = [*PVAGENT, "rebuild", "-c", site_file, "--json"], []
    with subprocess.Popen(command, stdout=subprocess.PIPE) as running:
        worker = worker or psutil.Process(running.pid)
        while running.poll() is None:
            with suppress(psutil.Error):
                samples.append((worker.memory_info().rss / 1e6, sum(worker.cpu_times()[:2])))
            time.sleep(0.2)
        return json.load(running.stdout), *zip(*samples, strict=True)


def ten_years(folder, server):
    site_file = folder / "site.toml"
    with simulated_site(folder, server, inverters=INVERTERS, poll_interval_s=1) as site:
        with Record(site.storage.directory, create=True) as record:
            fill_years(record, time.time() - 3600)
            rows = record.last_id()
        outcome, resident_mb, cpu_s = watch_rebuild(site_file)
        report(f"{outcome['days']:,} inverter days from {rows:,} rows", f"{cpu_s[-1]:.0f} s of CPU")
        early_mb, peak_mb = max(resident_mb[: len(resident_mb) // 5]), max(resident_mb)
        growth = f"{early_mb:.0f}, {peak_mb:.0f} MB"
        report(
            "Memory a fifth of the way, and at its peak", growth, "flat", peak_mb < 1.1 * early_mb
        )

        with agent_process(site_file) as running:
            time.sleep(20)
            start_s = time.time()
            outcome, resident_mb, _ = watch_rebuild(site_file, psutil.Process(running.pid))
            end_s = time.time()
            time.sleep(10)
    report(
        "By the running agent", f"{end_s - start_s:.0f} s, {outcome['days_changed']} days changed"
    )
    missed, slots = missed_slots(server, site, start_s, end_s)
    report("Slots missed meanwhile, at 1 s", f"{missed} of {slots}", "0", missed == 0)
    peak_mb = max(resident_mb)
    report("The agent's peak memory", f"{peak_mb:.0f} MB", "at most 200", peak_mb <= 200)
