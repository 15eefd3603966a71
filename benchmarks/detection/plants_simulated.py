"""Simulated plants of every kind: healthy years, and strings that open."""

from collections import Counter
from datetime import UTC, datetime

import numpy as np

from agent.monitor.yields import YieldMonitor
from agent.simulator.direct import polls, site_of
from agent.simulator.faults import Fault
from agent.simulator.layout import Face, Input, Inverter, Sensor, hybrid_home
from agent.simulator.plant import Plant
from agent.simulator.weather import DAY_S, Climate
from benchmarks.report import report

POLL_S = 900
BRIGHT_DAY_H = 3.0
"""A day is bright if the plant makes this many hours of its AC rating."""


def _inverter(name, *planes, sensor=None):
    faces = (Face(f"{name}-{n}", tilt, azimuth, sensor) for n, (tilt, azimuth) in enumerate(planes))
    return Inverter(name, 5500 * len(planes), tuple(Input(face, 2, 10) for face in faces))


def differing_planes(has_sensor):
    sensor = "level" if has_sensor else None
    planes = {"steep": [(45, 170)], "east-west": [(25, 90), (25, 270)], "west": [(15, 245)]}
    inverters = (_inverter(name, *own, sensor=sensor) for name, own in planes.items())
    return (*inverters, *[Sensor("level", "kipp-zonen-smp")] * has_sensor)


LONE_INVERTERS = {
    "one plane": (_inverter("roof", (30, 190), (30, 190)),),
    "east and west": (_inverter("roof", (30, 90), (30, 270)),),
}
HYBRIDS = {
    "battery": hybrid_home(),
    "zero export": hybrid_home(battery=None, export_limit_w=0),
    "both": hybrid_home(export_limit_w=0),
}


def site_without_planes(plant):
    """The owner gives sizes, but neither planes nor an export limit."""
    site = site_of(plant, poll_interval_s=POLL_S, states_export_limit=False)
    left_out = {"tilt", "azimuth"}
    arrays = [type(a)(**a.model_dump(exclude_unset=True, exclude=left_out)) for a in site.arrays]
    return site.model_copy(update={"arrays": tuple(arrays)})


def watch(monitor, plant, start_s, end_s):
    """The last word on each alert, and the daily results."""
    alerts, days = {}, {}
    for first_s in np.arange(start_s, end_s, 20 * DAY_S):
        batch = [
            r
            for _, each in polls(plant, first_s, min(first_s + 20 * DAY_S, end_s), POLL_S)
            for r in each
        ]
        findings = monitor.observe(batch, end_s)
        findings.extend(monitor.flush())
        alerts |= {alert.id: alert for alert in findings.alerts}
        days |= {(day.device, day.time_s): day for day in findings.readings}
    return list(alerts.values()), list(days.values())


def _midnight_s(climate, day):
    return datetime(2025, 1, 1, tzinfo=UTC).timestamp() + day * DAY_S - climate.utc_offset_s


def healthy(parts, station, days, first_day=120, seed=0):
    climate = Climate(station)
    start_s = _midnight_s(climate, first_day)
    plant = Plant(start_s, seed=seed, parts=parts, climate=climate)
    return watch(
        YieldMonitor(site_without_planes(plant), live=False), plant, start_s, start_s + days * DAY_S
    )


def bright_days_until_found(parts, seed, learning_days=21, most_bright_days=3):
    """A string opens at night on a random date. Counts the bright days before that of its alert.

    An alert before the fault, or of another kind, is a miss.
    """
    rng, climate = np.random.default_rng(seed), Climate()
    start_s = _midnight_s(climate, int(rng.integers(365)))
    fault_s = start_s + learning_days * DAY_S
    inverter = parts[0]
    fault = Fault("string_open", inverter.name, fault_s, input=int(rng.integers(1, 3)))
    sound, plant = (Plant(start_s, faults, seed=seed, parts=parts) for faults in ([], [fault]))
    monitor = YieldMonitor(site_without_planes(plant), live=False)
    if watch(monitor, plant, start_s, fault_s)[0]:
        return np.inf
    bright_days, day_s = 0, fault_s
    while bright_days < most_bright_days:
        alerts, _ = watch(monitor, plant, day_s, day_s + DAY_S)
        if alerts:
            return bright_days if alerts[0].kind == "underperformance" else np.inf
        made_kwh = sound.energy_kwh(inverter.name, day_s, day_s + DAY_S)
        if hasattr(inverter, "battery"):
            made_kwh += sound.curtailed_kwh(day_s, day_s + DAY_S)
        bright_days += 1000 * made_kwh > BRIGHT_DAY_H * inverter.rated_w
        day_s += DAY_S
    return np.inf


def _report_alerts(what, alerts):
    causes = dict(Counter(alert.cause for alert in alerts))
    report(f"{what}, alerts", f"{len(alerts)} {causes or ''}".strip(), "none", not alerts)


def run_healthy(options):
    for name, parts in (LONE_INVERTERS | HYBRIDS).items():
        alerts, _ = healthy(parts, "greensboro", 365, seed=options.seed)
        _report_alerts(f"A healthy year, {name}", alerts)
    for station, latitude in (("greensboro", 36), ("sand-point", 55)):
        for sensor, has_sensor in (("a level sensor", True), ("no sensor", False)):
            alerts, _ = healthy(differing_planes(has_sensor), station, 730, seed=options.seed)
            _report_alerts(f"Two healthy years, planes that differ, {latitude} N, {sensor}", alerts)


def run_strings(options):
    seeds = range(options.seed, options.seed + (options.trials or 40))
    for plants, days, least in ((LONE_INVERTERS, 1, 95), (HYBRIDS, 3, 90)):
        for name, parts in plants.items():
            found = sum(bright_days_until_found(parts, seed) < days for seed in seeds)
            report(
                f"An open string found by bright day {days}, {name}",
                f"{found} of {len(seeds)}",
                f">= {least} %",
                100 * found >= least * len(seeds),
            )
