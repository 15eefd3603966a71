"""A month's backlog, a fleet of sites, a year of running, and the demo's time."""

import shutil
import subprocess
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from functools import partial
from multiprocessing import get_context

import psutil

from agent.demo.replay import replay
from agent.demo.site_file import write_site
from agent.outputs.influxdb.delivery import Delivery
from agent.outputs.influxdb.grafana.queries import dashboard_queries
from agent.simulator.direct import polls
from agent.simulator.layout import school_roof
from agent.simulator.plant import Plant
from agent.simulator.served import serve
from agent.site import parse_site
from agent.storage.record import Record
from benchmarks.daemon.rig import influx_section, missed_slots, simulated_site
from benchmarks.report import report
from tests.support.daemon import PVAGENT, agent_process

DAY_S = 86_400
SITES = 200
# A field that every point of the measurement has.
COUNTED = {
    "inverter": "ac_power_w",
    "dc_input": "dc_current_a",
    "meter": "ac_power_w",
    "weather": "irradiance_w_m2",
}


def points_by_site(server, counted):
    totals = {}
    for measurement, field in counted.items():
        for row in server.query(f'SELECT count("{field}") FROM {measurement} GROUP BY site'):
            totals[row["site"]] = totals.get(row["site"], 0) + row["count"]
    return totals


def fill_month(record, end_s):
    """One simulated day of 10 devices at 10 s, copied to 30. The monitors have seen it all."""
    start_s = end_s // 10 * 10 - 30 * DAY_S
    plant = Plant(start_s, parts=school_roof(7, None))
    record.append(each for _, batch in polls(plant, start_s, start_s + DAY_S, 10) for each in batch)
    one_day = record.last_id()
    for day in range(1, 30):
        record.db.execute(
            "INSERT INTO reading SELECT NULL, time_ms + ?, series_id, layout_id, tier, numbers "
            "FROM reading WHERE id <= ? ORDER BY id",
            (day * DAY_S * 1000, one_day),
        )
    record.set_note("monitors", {"saved_id": record.last_id(), "seen_id": 0, "seen_s": 0})
    return record.last_id()


def backlog(folder, server):
    with (
        simulated_site(folder, server, inverters=7, poll_interval_s=10) as site,
        Record(site.storage.directory, create=True) as record,
    ):
        points = fill_month(record, time.time() - 60)
        (last_ms,) = record.db.execute("SELECT max(time_ms) FROM reading").fetchone()
        report("Record of 30 days", f"{record.size_bytes() / 1e6:.0f} MB")
        with agent_process(folder / "site.toml") as running:
            agent, start_s, resident_mb = psutil.Process(running.pid), time.time(), []
            while not server.query(f"SELECT ac_power_w FROM meter WHERE time = {last_ms}ms"):
                time.sleep(1)
                resident_mb.append(agent.memory_info().rss / 1e6)
            end_s = time.time()
            time.sleep(10)
            running.terminate()
            running.wait()
        stored = sum(map(record.count, COUNTED))
    rate = points / (end_s - start_s)
    report(
        f"Backlog of {points:,} points drains at", f"{rate:,.0f} a second", "10,000", rate >= 1e4
    )
    early_mb, peak_mb = resident_mb[len(resident_mb) // 10], max(resident_mb)
    growth = f"{early_mb:.0f}, {peak_mb:.0f} MB"
    report("Memory a tenth of the way, and at its peak", growth, "flat", peak_mb < 1.05 * early_mb)
    missed, slots = missed_slots(server, site, start_s + 10, end_s)
    report("Live slots missed meanwhile", f"{missed} of {slots}", "0", missed == 0)
    lost = stored - points_by_site(server, COUNTED)[site.name]
    report("Points lost", f"{lost}", "0", lost == 0)


def deliver_copy(demo_folder, section, number):
    folder = demo_folder.with_name(f"site-{number:03}")
    shutil.copytree(demo_folder, folder)
    text = (folder / "site.toml").read_text().replace('"simulated"', f'"{folder.name}"')
    with Record(folder) as record:
        delivery = Delivery(parse_site(text + section, folder), record)
        with closing(delivery):
            delivery.drain(lambda _: None, patience_s=300)
    shutil.rmtree(folder)


def fleet(folder, server):
    """Every site has a copy of one week of the demo, and ten deliver at a time."""
    demo_folder = folder / "demo"
    command = [*PVAGENT, "demo", "--exit", "--days", "7", "--state", demo_folder]
    subprocess.run(command, check=True, capture_output=True)
    counted = COUNTED | {"daily": "date", "alert": "open", "iv_fit": "quality", "agent": "polls"}
    with Record(demo_folder) as record:
        points = sum(map(record.count, counted))
    with ProcessPoolExecutor(10) as pool:
        list(pool.map(partial(deliver_copy, demo_folder, influx_section(server)), range(SITES)))
    whole = sum(total == points for total in points_by_site(server, counted).values())
    report(f"Sites with all their {points:,} points", f"{whole}", f"{SITES}", whole == SITES)
    for title, query in dashboard_queries("fleet", time.time() - 30 * DAY_S, time.time()).items():
        began_s = time.perf_counter()
        rows = server.query(query)
        report(title, f"{(time.perf_counter() - began_s) * 1000:.0f} ms, {len(rows)} rows")


def footprint_by_day(folder, url):
    """Resident MB and CPU s at each midnight. The simulator shares this process, and counts too."""
    start_s, midnights = 1_767_243_600, []  # 2026-01-01, local midnight
    with serve(Plant(start_s)) as served, Record(folder, create=True) as record:
        site = write_site(folder, served, (300, 1800), "127.0.0.1:0", url)
        delivery = Delivery(site, record)

        def set_time(time_s):
            served.set_time(time_s)
            if (time_s - start_s) % DAY_S == 0:
                delivery.drain(lambda _: None)
                midnights.append((psutil.Process().memory_info().rss / 1e6, time.process_time()))

        replay(site, record, (start_s, start_s + 365 * DAY_S), set_time)
        return midnights, [(alert.kind, alert.unit, alert.cause) for alert in record.alerts()]


def year(folder, server):
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh_process:
        midnights, alerts = fresh_process.submit(footprint_by_day, folder, server.url).result()
    resident_mb, cpu_s = zip(*midnights, strict=True)
    by_month = (f"{(cpu_s[day + 30] - cpu_s[day]) / 30:.1f}" for day in range(5, 365, 30))
    report("CPU s a simulated day, month by month", " ".join(by_month))
    week_mb, year_mb = resident_mb[7], resident_mb[365]
    both = f"{week_mb:.0f}, {year_mb:.0f} MB"
    report("Memory after a week, and after a year", both, "within 10 %", year_mb <= 1.1 * week_mb)
    report("Alerts in that healthy year", f"{len(alerts)}", "0", not alerts)
    for alert in alerts:
        print(" ", *alert)


def demo(folder, server):
    began_s = time.perf_counter()
    subprocess.run(
        [*PVAGENT, "demo", "--exit", "--influxdb", server.url], check=True, capture_output=True
    )
    took_s = time.perf_counter() - began_s
    report("The demo, with delivery", f"{took_s:.0f} s", "at most 60", took_s <= 60)
