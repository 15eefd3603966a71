"""The demo's plant and what goes wrong with it. The monitors never see any of this."""

import time
from collections.abc import Iterable
from dataclasses import dataclass
from math import inf

from agent.readings import Alert
from agent.simulator.faults import Fault
from agent.simulator.layout import Battery, Face, Hybrid, Input, school_roof
from agent.simulator.plant import Plant
from agent.simulator.weather import DAY_S, Climate

HOUR_S = 3600
_LOCAL_HOUR_AT_END = 14

_GYM = Face("gym", 15, 190, "pyranometer")
# The limit bites on bright weekends, when the school is empty.
_HYBRID = Hybrid(
    "hybrid",
    6000,
    (Input(_GYM, 1, 12), Input(_GYM, 1, 12)),
    Battery(capacity_wh=15_000),
    daily_load_kwh=None,
    export_limit_w=20_000,
    reports_export_limit=True,
)
_PARTS = (*school_roof(), _HYBRID)


@dataclass(frozen=True)
class _Episode:
    """A fault on the sunniest weekday of a stretch, which is given as shares of the replay."""

    kind: str
    device: str
    alert_kind: str
    stretch: tuple[float, float]
    hours: tuple[float, float]
    shortest_replay_days: int
    severity: float | None = None


_EPISODES = (
    _Episode("link_dropped", "meter", "communication", (0.2, 0.3), (9, 12), 3),
    _Episode("sensor_stuck", "pyranometer", "sensor", (0.3, 0.45), (10, 15), 10),
    _Episode("inverter_trip", "inverter-1", "outage", (0.45, 0.6), (9.5, 13), 1),
    _Episode("series_resistance", "tracer", "curve", (0.55, 0.7), (7, inf), 14),
    _Episode("curtailment", "inverter-1", "underperformance", (0.6, 0.75), (9, 15), 10, 0.75),
    _Episode("string_open", "inverter-2", "underperformance", (0.75, 0.95), (8, inf), 2),
)


def make_plant(days: int, end_s: float, seed: int) -> Plant:
    """It lies at the longitude where `end_s` is early afternoon, so there is sun to look at."""
    climate = Climate().moved_to_hour(_LOCAL_HOUR_AT_END, end_s)
    start_s = end_s - _LOCAL_HOUR_AT_END * HOUR_S - (days - 1) * DAY_S
    healthy = Plant(start_s, seed=seed, climate=climate)

    def merit(day: int) -> tuple[bool, float]:
        """At the export limit, the hybrid would make up some of a loss and blur its size."""
        from_s, until_s = (start_s + day * DAY_S + hour * HOUR_S for hour in (9, 15))
        is_weekday = time.gmtime(from_s + climate.utc_offset_s).tm_wday < 5
        return is_weekday, healthy.energy_kwh("inverter-1", from_s, until_s)

    faults = []
    for episode in _EPISODES:
        if days >= episode.shortest_replay_days:
            first, last = (int(share * days) for share in episode.stretch)
            day = max(range(first, max(last, first + 1)), key=merit)
            from_s, until_s = (start_s + day * DAY_S + hour * HOUR_S for hour in episode.hours)
            faults.append(Fault(episode.kind, episode.device, from_s, until_s, episode.severity))
    return Plant(start_s, faults, seed=seed, parts=_PARTS, climate=climate)


def alert_for(fault: Fault, alerts: Iterable[Alert]) -> Alert | None:
    """The first alert of the right kind, on the right device, raised in the fault's time."""
    kind = next(episode.alert_kind for episode in _EPISODES if episode.kind == fault.kind)
    matches = (
        alert
        for alert in alerts
        if (alert.kind, alert.unit) == (kind, fault.device)
        and fault.start_s <= alert.raised_s <= fault.end_s + DAY_S
    )
    return next(matches, None)
