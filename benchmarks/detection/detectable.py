"""Plants a loss of the size that the monitor says a week would reveal, and counts those found."""

import numpy as np

from benchmarks.detection import measured, plants, roof_scores, roofs
from benchmarks.detection.systems import DAY_S, spread
from benchmarks.report import report

WEEK_DAYS = 7


def _trials(system, first_day, count):
    """(stated loss, whether it was found), by the statement of the day before each start."""
    stated = {(day.unit, day.date): day.detectable_loss for day in system.results}
    claims = [
        (start, unit, loss)
        for unit in roof_scores.trial_units(system)
        for start in system.quiet_starts(unit, first_day, WEEK_DAYS)
        if (loss := stated.get((unit, system.days[start - 1].day.date)))
    ]
    for start, unit, loss in spread(claims, count):
        start_s = system.days[start].day.start_s
        week = system.between(start_s, start_s + (WEEK_DAYS + 1) * DAY_S).with_loss(unit, loss)
        yield loss, system.days_until_found(week, unit, start, WEEK_DAYS) < np.inf


def _systems():
    for plant in measured.TARGETS:
        yield "a sensor", plants.NAMES[plant], plants.history(plant), measured.FIRST_TRIAL_DAY
    for group in roof_scores.GROUPS:
        for names in group.baselines:
            system = roofs.roof(names, group.reference)
            yield group.title, names, system, roof_scores.FIRST_TRIAL_DAY


def _report(what, trials):
    if not trials:
        report(what, "no loss is stated")
        return
    losses, found = np.transpose(trials)
    stated = f"median stated loss {100 * np.median(losses):.0f} %"
    report(what, f"{stated}, found in {100 * found.mean():.0f} % of {len(trials)} weeks")


def run(options):
    by_reference = {}
    for reference, name, system, first_day in _systems():
        trials = list(_trials(system, first_day, options.trials or 48))
        by_reference.setdefault(reference, []).extend(trials)
        _report(f"{name}, {reference}", trials)
    for reference, trials in by_reference.items():
        _report(f"All with {reference}", trials)
