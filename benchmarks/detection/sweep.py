"""Varies each of the monitor's thresholds by 30 % either way, and lists those that change nothing.

These are then moved twentyfold, which switches their rule off or on for good. If that changes
nothing either, the rule is needless, or guards what the cases do not hold.
"""

from dataclasses import fields, is_dataclass, replace
from datetime import UTC, datetime
from math import isclose

import numpy as np

from agent.monitor.day import evaluate_day
from agent.monitor.evaluation.thresholds import Thresholds
from agent.monitor.intervals.collector import DayCollector
from agent.monitor.intervals.samples import LocalDay
from agent.monitor.layout import layout_of
from agent.monitor.state.model import Model
from agent.simulator.direct import polls
from agent.simulator.faults import Fault
from agent.simulator.plant import Plant
from benchmarks.detection import causes, plants, plants_simulated, roofs
from benchmarks.detection.systems import DAY_S
from benchmarks.report import report

NEAR, FAR = (0.7, 1.3), (0.05, 20)
FIGURES = (
    "expected_kwh",
    "lost_kwh",
    "clipped_kwh",
    "curtailed_kwh",
    "shaded_kwh",
    "detectable_loss",
)
LEAST_CHANGE = 0.005
"""Of one of a day's figures."""


def _measured(system, first, days, loss=0.0):
    """The loss, if any, is in the first unit for the third quarter of the time."""
    (start_s,) = plants.seconds([first])
    part = system.between(start_s, start_s + days * DAY_S)
    is_lossy = (part.time_s - start_s) // (days * DAY_S / 4) == 2
    part = part.with_loss(next(iter(part.power_w)), loss * is_lossy)
    return part.layout, part.days


def _simulated(plant, days):
    site, collectors = plants_simulated.site_without_planes(plant), {}
    for time_s, readings in polls(plant, plant.start_s, plant.start_s + days * DAY_S, 900):
        day = LocalDay.at(time_s, site.zone)
        collector = collectors.setdefault(day.date, DayCollector(day))
        for reading in readings:
            collector.add(reading)
    samples = (each.samples(each.day.end_s, True, {}) for each in collectors.values())
    return layout_of(site), list(filter(None, samples))


def _cases():
    start_s, rng = datetime(2026, 5, 1, 6, tzinfo=UTC).timestamp(), np.random.default_rng(0)
    faults = [
        replace(causes.random_fault(kind, from_s, rng), end_s=from_s + 3 * DAY_S)
        for number, kind in enumerate(causes.CAUSES)
        for from_s in [start_s + (10 + 5 * number) * DAY_S]
    ]
    hybrid = plants_simulated.HYBRIDS["both"]
    string = Fault("string_open", hybrid[0].name, start_s + 12 * DAY_S, input=1)
    return [
        _measured(roofs.roof("golden", "remote"), "2011-11-15", 56, 0.2),
        _simulated(Plant(start_s, [string], parts=hybrid), 18),
        _measured(roofs.roof("limburg"), "2020-08-01", 100, 0.3),
        _measured(roofs.roof("aargau_a aargau_b"), "2019-01-10", 44, 0.2),
        _measured(roofs.roof("hebei_07", "sensor"), "2018-09-01", 48, 0.1),
        _measured(plants.history("sgcc_3"), "2019-01-01", 70),
        _measured(plants.with_site("rtc_nevada"), "2018-01-01", 48, 0.04),
        _measured(plants.history("pvops_R15"), "2018-09-25", 60),
        _simulated(Plant(start_s, faults), 56),
        _measured(plants.history("sgcc_5"), "2019-03-01", 62),
        _measured(roofs.roof("golden"), "2011-10-10", 75),
        _measured(roofs.roof("hebei_01", "remote"), "2018-09-15", 70),
        _measured(plants.with_site("rtc_nevada"), "2016-03-01", 80, -0.1),
        _measured(roofs.roof("golden"), "2012-01-01", 45),
    ]


def _verdicts(cases, thresholds):
    """Day by day: the alerts as an owner hears them, and the daily figures."""
    for layout, days in cases:
        model = Model()
        for day in days:
            model, results, alerts, *_ = evaluate_day(model, day, layout, (), thresholds)
            yield (
                [(a.kind, a.unit, a.cause, a.raised_s, a.end_s) for a in alerts],
                [getattr(result, name) or 0.0 for result in results for name in FIGURES],
            )


def _differ(ours, usual):
    (alerts, figures), (usual_alerts, usual_figures) = ours, usual
    if alerts != usual_alerts or len(figures) != len(usual_figures):
        return True
    pairs = zip(figures, usual_figures, strict=True)
    return not all(isclose(*pair, rel_tol=LEAST_CHANGE) for pair in pairs)


def numbers(thresholds, path=()):
    """The path of every number that is not zero."""
    for name in (each.name for each in fields(thresholds)):
        value = getattr(thresholds, name)
        if is_dataclass(value):
            yield from numbers(value, (*path, name))
        elif value:
            yield *path, name


def scaled(thresholds, path, factor):
    name, *rest = path
    value = getattr(thresholds, name)
    if rest:
        return replace(thresholds, **{name: scaled(value, rest, factor)})
    changed = round(value * factor) if isinstance(value, int) else value * factor
    return replace(thresholds, **{name: changed})


def _matters(cases, usual, path, factors):
    runs = (_verdicts(cases, scaled(Thresholds(), path, factor)) for factor in factors)
    # Side by side, so that both stop on the first day on which either differs.
    days = zip(usual, *runs, strict=True)
    return any(_differ(each, before) for before, *varied in days for each in varied)


def run(_):
    cases = _cases()
    usual, paths = list(_verdicts(cases, Thresholds())), list(numbers(Thresholds()))
    robust = [path for path in paths if not _matters(cases, usual, path, NEAR)]
    idle = [path for path in robust if not _matters(cases, usual, path, FAR)]
    for path in robust:
        report(
            ".".join(path), "its rule changes nothing" if path in idle else "30 % changes nothing"
        )
    report(f"Of {len(paths)} thresholds, in {len(usual)} days, idle at 30 %", len(robust))
    report("Rules that change nothing", len(idle))
