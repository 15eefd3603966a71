"""Faults planted in the simulator, and the cause that the monitor gives for each."""

import copy
from collections import Counter
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd

from agent.monitor.yields import YieldMonitor
from agent.readings import Reading
from agent.simulator.direct import polls, site_of
from agent.simulator.faults import Fault
from agent.simulator.plant import Plant
from agent.simulator.weather import DAY_S, Climate
from benchmarks.report import report

POLL_S = 900
HEALTHY_DAYS, FAULTY_DAYS = 14, 10
CAUSES = {
    "inverter_trip": "outage",
    "string_open": "lost_string",
    "soiling": "soiling",
    "shade": "shade",
    "snow": "snow",
    "curtailment": "curtailment",
    "heat_derating": "heat_derating",
    "sensor_stuck": "stuck",
    "sensor_drift": "drift",
}
LEAST_LOSS = 0.02
"""A planted fault that costs less over its days, as a limit does under cloud, is no trial."""


def random_fault(kind, start_s, rng):
    inverter, uniform = f"inverter-{rng.integers(1, 3)}", rng.uniform
    first_hour = uniform(8.5, 13)
    options = {
        "string_open": {"input": int(rng.integers(1, 3))},
        "soiling": {"severity": uniform(0.08, 0.25), "ramp_s": uniform(4, 10) * DAY_S},
        "shade": {
            "severity": uniform(0.25, 0.7),
            "hours": (first_hour, first_hour + uniform(2, 4)),
        },
        "snow": {"severity": uniform(0.6, 0.98), "end_s": start_s + rng.integers(1, 3) * DAY_S},
        "curtailment": {"severity": uniform(0.45, 0.8)},
        "heat_derating": {"severity": uniform(0.5, 0.7)},
        "sensor_drift": {"severity": uniform(0.12, 0.3), "ramp_s": uniform(0, 4) * DAY_S},
    }.get(kind, {})
    device = {"snow": "all", "sensor_stuck": "reference-cell", "sensor_drift": "reference-cell"}
    if kind != "snow":
        start_s += uniform(8, 15) * 3600
    return Fault(kind, device.get(kind, inverter), start_s, **options)


def _start_of_trial_s(seed, rng, is_freezing):
    """Local midnight of a random date; for snow, of one whose day stays below freezing."""
    while True:
        day = datetime(2026, 1, 1, 5, tzinfo=UTC) + timedelta(days=int(rng.integers(365)))
        start_s = day.timestamp()
        if not is_freezing:
            return start_s
        if day.month in (12, 1, 2):
            noon = Plant(start_s, seed=seed).measure("reference-cell", start_s + 13 * 3600)
            if noon["air_temperature_c"][0] < 1:
                return start_s


def _power_only(readings):
    """What a plain logger has: no DC inputs, no state and no inverter temperature."""
    return [
        Reading("inverter", each.device, each.time_s, {"ac_power_w": each.fields["ac_power_w"]})
        if each.measurement == "inverter"
        else each
        for each in readings
        if each.measurement != "dc_input"
    ]


def _feed(monitors, plant, start_s, end_s):
    readings = [each for _, batch in polls(plant, start_s, end_s, POLL_S) for each in batch]
    views = readings, _power_only(readings)
    return [
        monitor.observe(view, end_s).alerts for monitor, view in zip(monitors, views, strict=True)
    ]


def _matters(plant, fault, end_s):
    if fault.kind.startswith("sensor") or fault.device == "all":
        return True
    made_kwh = plant.energy_kwh(fault.device, fault.start_s, end_s)
    return plant.lost_kwh(fault, end_s) > LEAST_LOSS * made_kwh


def trials(seed):
    """(planted cause, alerts with all readings, alerts with power only); None when healthy."""
    rng = np.random.default_rng(seed)
    for kinds in ([kind for kind in CAUSES if kind != "snow"], ["snow"]):
        fault_s = _start_of_trial_s(seed, rng, is_freezing=kinds == ["snow"])
        start_s, end_s = fault_s - HEALTHY_DAYS * DAY_S, fault_s + FAULTY_DAYS * DAY_S
        healthy = Plant(start_s, seed=seed, climate=Climate())
        monitors = [YieldMonitor(site_of(healthy, poll_interval_s=POLL_S)) for _ in range(2)]
        yield None, *_feed(monitors, healthy, start_s, fault_s)
        for kind in kinds:
            fault = random_fault(kind, fault_s, rng)
            plant = Plant(start_s, [fault], seed=seed)
            if _matters(plant, fault, end_s):
                yield fault, *_feed(copy.deepcopy(monitors), plant, fault_s, end_s)


def verdict(fault, alerts):
    """The final cause of the first alert, which must be on the right device."""
    if not alerts:
        return "none"
    last_revisions = {alert.id: alert for alert in alerts}.values()
    first = min(last_revisions, key=lambda alert: alert.raised_s)
    is_placed = fault is None or fault.device in (first.unit, "all")
    return first.cause if is_placed else "other device"


def confusion(seeds):
    """Counts of (planted, named), with all readings and with power only."""
    tables = Counter(), Counter()
    for seed in seeds:
        for fault, *views in trials(seed):
            for table, alerts in zip(tables, views, strict=True):
                table[CAUSES[fault.kind] if fault else "none", verdict(fault, alerts)] += 1
    return tables


def run(options):
    seeds = range(options.seed, options.seed + (options.trials or 10))
    titles = "all readings", "AC power and weather only"
    for title, counts in zip(titles, confusion(seeds), strict=True):
        table = pd.Series(counts).unstack(fill_value=0)
        print(f"With {title} (rows: planted; columns: named)\n{table.to_string()}")
        faults = {pair: count for pair, count in counts.items() if pair[0] != "none"}
        total = sum(faults.values())
        right = sum(count for (planted, named), count in faults.items() if planted == named)
        target = ">= 90 %" if title == titles[0] else None
        report(f"Right cause with {title}", f"{right} of {total}", target, right >= 0.9 * total)
