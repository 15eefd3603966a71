"""Scores on the measured roofs, by the reference that each has. No planes are given."""

from typing import NamedTuple

import numpy as np

from benchmarks.detection import roofs
from benchmarks.detection.systems import found_percent
from benchmarks.report import report

FIRST_TRIAL_DAY = 100
GOLDEN_PLANE = 45, 158


class Group(NamedTuple):
    """Systems that share a reference and targets, which are in percent."""

    title: str
    reference: str
    least_found: dict
    """By the loss and the days allowed."""
    most_in_alert: float
    baselines: dict
    """By system: what the data's README gives for its baseline, on eight dates and in 14 days."""
    most_nmae: float | None = None
    starts: int = 160
    """For each inverter."""


GROUPS = (
    Group(
        "remote irradiance",
        "remote",
        {(0.2, 14): 85, (0.5, 14): 95},
        5,
        {
            "golden": {0.2: "6/8", 0.5: "8/8", "in_alert": 4, "nmae": 8.3},
            "limburg": {0.2: "5/7", 0.5: "7/7", "in_alert": 18, "nmae": 7.5},
        },
        most_nmae=8,
    ),
    Group(
        "power alone",
        "none",
        {(0.2, 14): 60, (0.5, 14): 85},
        5,
        {
            "golden": {0.2: "5/8", 0.5: "8/8", "in_alert": 0},
            "limburg": {0.2: "3/8", 0.5: "6/8", "in_alert": 26},
            "aargau_a": {0.2: "5/5", 0.5: "5/5", "in_alert": 29},
            "aargau_b": {0.2: "5/6", 0.5: "6/6", "in_alert": 18},
            "home01": {0.2: "6/8", 0.5: "8/8", "in_alert": 0},
            "home04": {0.2: "5/8", 0.5: "8/8", "in_alert": 2},
        },
    ),
    Group(
        "neighbours", "none", {(0.2, 7): 90}, 3, {"homes": {0.2: "5/8", "in_alert": 1}}, starts=24
    ),
    Group(
        "neighbours",
        "none",
        {(0.2, 14): 90},
        3,
        {"aargau_a aargau_b": {0.2: "8/8", "in_alert": 4}},
        starts=80,
    ),
    Group("a noisy sensor", "sensor", {(0.1, 7): 75}, 8, {"hebei_01": {}, "hebei_07": {}}),
)


def trial_units(system):
    """Fontana's home 15 is dead on nine days in ten, so it has nothing to lose."""
    return [unit for unit in system.power_w if unit != "home15"]


def _in_alert_percent(system, days):
    return 100 * np.mean([system.is_in_alert(day) for day in days])


def unlisted_in_alert_percent(system):
    return _in_alert_percent(system, [day for day in system.results if not roofs.is_listed(day)])


def _nmae_percent(system):
    days = [d for d in system.results if d.expected_kwh is not None and not system.is_in_alert(d)]
    error_kwh = sum(abs(day.expected_kwh - day.measured_kwh) for day in days)
    return 100 * error_kwh / sum(day.measured_kwh for day in days)


def _delays(system, group, starts):
    units = trial_units(system)
    return {
        case: system.delays(*case, FIRST_TRIAL_DAY, starts * len(units), units)
        for case in group.least_found
    }


def _score(group, names, starts):
    title, system = f"{names}, {group.title}", roofs.roof(names, group.reference)

    def baseline(key):
        figures = group.baselines[names]
        return f" [baseline: {figures[key]}]" if key in figures else ""

    found = []
    for (loss, days), delays in _delays(system, group, starts).items():
        found.append(found_percent(delays))
        least = group.least_found[loss, days]
        report(
            f"{title}, {100 * loss:.0f} % loss found in {days} days",
            f"{found[-1]:.0f} % of {len(delays)}{baseline(loss)}",
            f">= {least}",
            found[-1] >= least,
        )
    in_alert, with_events = (
        unlisted_in_alert_percent(system),
        _in_alert_percent(system, system.results),
    )
    report(
        f"{title}, days in alert",
        f"{in_alert:.1f} %; with listed events {with_events:.1f} %{baseline('in_alert')}",
        f"<= {group.most_in_alert}",
        in_alert <= group.most_in_alert,
    )
    if most := group.most_nmae:
        nmae = _nmae_percent(system)
        report(
            f"{title}, daily nMAE", f"{nmae:.2f} %{baseline('nmae')}", f"<= {most}", nmae <= most
        )
    bare = roofs.roof(names, group.reference, has_coordinates=False)
    bare_found = [found_percent(delays) for delays in _delays(bare, group, starts).values()]
    shares = ", ".join(f"{each:.0f}" for each in bare_found)
    bare_in_alert = unlisted_in_alert_percent(bare)
    report(
        f"{title}, without coordinates",
        f"found {shares} %, in alert {bare_in_alert:.1f} %",
        "no better than with them",
        bare_in_alert >= in_alert and np.all(np.less_equal(bare_found, found)),
    )


def _score_plane(title, reference):
    last = next(day for day in reversed(roofs.roof("golden", reference).results) if day.tilt)
    tilt, azimuth = GOLDEN_PLANE
    report(
        f"golden, {title}, tilt and azimuth",
        f"{last.tilt:.0f}, {last.azimuth:.0f}",
        f"{tilt} +- 5, {azimuth} +- 10",
        abs(last.tilt - tilt) <= 5 and abs(last.azimuth - azimuth) <= 10,
    )


def run(options):
    for group in GROUPS:
        for names in group.baselines:
            _score(group, names, options.trials or group.starts)
    for group in GROUPS[:2]:
        _score_plane(group.title, group.reference)
    export = roofs.roof("aargau_c_export")
    report("aargau_c_export, a year of a power that follows the load, alerts", len(export.alerts))
