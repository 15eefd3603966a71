"""The time of each page with ten years of record, beside the front page's with a month.

python -m benchmarks.page [--years 10] [--inverters 2]

Each inverter is a hybrid with two inputs, and there are a sensor, a tracer and an alert a week.
The last two days have a poll every 10 s, and older ones the record's 15-minute means.
"""

import argparse
import math
import statistics
import sys
import tempfile
import time
from contextlib import ExitStack
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from agent.readings import Alert, IVCurve, Reading
from agent.site import load_site
from agent.storage.notes.status import AgentStatus, DeviceStatus
from agent.storage.record import Record
from benchmarks.report import conclude, report
from tests.support.page import ask, serving

DAY_S = 86_400
TODAY_S = datetime(2036, 6, 30, tzinfo=UTC).timestamp()
NOW_S = TODAY_S + 14 * 3600
ROUNDS = 15
SITE = """
site = {name = "bench", latitude = 48, longitude = 0, timezone = "UTC"}
web = {listen = "127.0.0.1:0"}
tariff = {currency = "EUR", import_per_kwh = 0.3, export_per_kwh = 0.08}
"""
DEVICE = '[[device]]\nname = "{}"\ndriver = "sunspec"\naddress = "tcp://127.0.0.1:9"\nunit = {}\n'
DAILY = {
    **{"complete": True, "measured_kwh": 30, "expected_kwh": 31, "irradiation_kwh_m2": 5},
    **{"performance_ratio": 0.8, "availability": 1, "lost_kwh": 1, "lost_outage_kwh": 1},
    **{"consumption_kwh": 15, "self_consumption_kwh": 12, "export_kwh": 18, "import_kwh": 3},
    **{"shaded_kwh": 1, "reference": "sensor", "detectable_loss": 0.04},
}
FIT = {
    **{"photocurrent": 9, "saturation_current": 1e-9, "resistance_series": 0.3, "nNsVth": 1.6},
    **{"stc_pmp_w": 250, "stc_resistance_series": 0.3, "stc_resistance_shunt": 500},
    **{"stc_photocurrent": 9, "stc_voc_v": 37},
}


def one_day(start_s, step_s, inverters):
    for time_s in range(int(start_s), int(min(start_s + DAY_S, NOW_S)), step_s):
        sun = max(math.sin(math.pi * (time_s % DAY_S / 3600 - 4) / 16), 0)
        yield Reading("weather", "sensor", time_s, {"irradiance_w_m2": 1000 * sun})
        for name in inverters:
            flows = {"battery_power_w": 0, "battery_soc_percent": 50, "grid_power_w": -3000 * sun}
            powers = {"ac_power_w": 4000 * sun, "pv_power_w": 4000 * sun, "state": "producing"}
            yield Reading("inverter", name, time_s, powers | flows)
            for number in "12":
                yield Reading(
                    "dc_input", name, time_s, {"dc_power_w": 2000 * sun}, {"input": number}
                )
            if time_s % 60 == 0 and sun:
                both = {"measured_w": 4000 * sun, "expected_w": 4100 * sun}
                yield Reading("performance", name, time_s, both)
    yield from (Reading("daily", name, start_s, DAILY) for name in inverters)
    for hour in range(9, 14):
        sweep_s = start_s + hour * 3600
        yield IVCurve("tracer", sweep_s, [0, 20, 30, 37], [9, 8.9, 8.2, 0]).to_reading()
        yield Reading("iv_fit", "tracer", sweep_s, FIT)


def make_site(folder, days, inverters):
    names = [*inverters, "sensor", "tracer"]
    folder.mkdir()
    devices = "".join(DEVICE.format(name, unit) for unit, name in enumerate(names, 1))
    (folder / "site.toml").write_text(SITE + devices)
    site, first_s = load_site(folder / "site.toml"), TODAY_S - (days - 1) * DAY_S
    with Record(site.storage.directory, create=True) as record, record.transaction():
        record.append(one_day(first_s, 900, inverters))
        copy = (
            "INSERT INTO reading SELECT NULL, time_ms + ?, series_id, layout_id, tier, numbers "
            f"FROM reading WHERE id <= {record.last_id()}"
        )
        record.db.executemany(copy, [(day * DAY_S * 1000,) for day in range(1, days - 2)])
        for start_s in (TODAY_S - DAY_S, TODAY_S):
            record.append(one_day(start_s, 10, inverters))
        for week in range(days // 7):
            start_s = NOW_S - (7 * week + 3) * DAY_S
            alert = Alert("underperformance", inverters[0], "lost_string", start_s, start_s, "Low.")
            end_s = start_s + DAY_S if week else None
            record.put_alert(replace(alert, id=f"w{week}", end_s=end_s, lost_kwh=9, lost_money=2))
    return site, AgentStatus(NOW_S, {name: DeviceStatus(NOW_S) for name in names})


def cpu_s(server, path):
    started_s = time.process_time()
    assert ask(server, path)[0] == 200, path
    return time.process_time() - started_s


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=int, default=10)
    parser.add_argument("--inverters", type=int, default=2)
    options = parser.parse_args()
    inverters = [f"inverter-{number}" for number in range(1, options.inverters + 1)]
    paths = [
        *("/", "/status.json", "/day/2036-06-29", "/day/2035-07-15", "/month/2035-07"),
        *("/year/2035", "/years", "/device/inverter-1", "/device/sensor", "/device/tracer"),
        *("/alerts", "/alert/w0", "/alert/w50", "/report/2035-07"),
    ]
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        young = stack.enter_context(serving(*make_site(folder / "young", 30, inverters)))
        cpu_s(young, "/")
        site, status = make_site(folder / "old", 365 * options.years, inverters)
        started_s = time.process_time()
        old = stack.enter_context(serving(site, status))
        cpu_s(old, "/")
        report(
            "Adding up the months, once at the start", f"{time.process_time() - started_s:.2f} s"
        )
        for path in paths:
            pairs = [(cpu_s(old, path), cpu_s(young, "/")) for _ in range(ROUNDS)]
            page_s, front_s = map(statistics.median, zip(*pairs, strict=True))
            measured = f"{page_s / front_s:.1f} x ({1000 * page_s:.0f} ms to {1000 * front_s:.0f})"
            report(path, measured, "at most 3 x", page_s <= 3 * front_s)
    return conclude()


if __name__ == "__main__":
    sys.exit(main())
