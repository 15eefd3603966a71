"""False alerts when a roof is first watched in another season, and under harder skies.

A young model's errors depend on the weather of its first weeks, which one start cannot show.
"""

import numpy as np

from benchmarks.detection import roofs
from benchmarks.detection.roof_scores import GROUPS, unlisted_in_alert_percent
from benchmarks.detection.systems import DAY_S
from benchmarks.report import report

LATER_DAYS = 30, 75, 120, 165
OTHERS = {
    "power alone, the other sound homes": ("none", [f"home{n:02}" for n in (2, 3, 5, 6, 8, 9, 14)]),
    "power alone, winter smog": ("none", ["hebei_01", "hebei_07"]),
    "a weather model's forecast, winter smog": ("remote", ["hebei_01", "hebei_07"]),
}


def _score(title, reference, names, later_days):
    percents = [
        unlisted_in_alert_percent(system.between(system.time_s[0] + days * DAY_S, np.inf))
        for system in (roofs.roof(name, reference) for name in names)
        for days in later_days
    ]
    report(f"{title}, days in alert", f"{np.mean(percents):.1f} %, at worst {max(percents):.1f} %")


def run(_):
    for group in GROUPS:
        if names := [name for name in group.baselines if name != "homes"]:
            _score(group.title, group.reference, names, LATER_DAYS)
    for title, (reference, names) in OTHERS.items():
        _score(title, reference, names, (0, *LATER_DAYS))
