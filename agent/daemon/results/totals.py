"""Judges the record's imported daily totals, as `analyze` judges those of a file."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date, timedelta
from itertools import islice
from math import inf, nan

import numpy as np

from agent.daemon.results.days import (
    IMPORTED_TOTAL,
    StagedDays,
    date_of,
    is_imported_total,
    midnight_s,
)
from agent.daemon.weather.facts import MODEL_SOURCE, SATELLITE_SOURCE
from agent.monitor.intervals.samples import HOUR_S, RemoteWeather
from agent.monitor.layout import layout_of
from agent.monitor.observer import Findings
from agent.monitor.totals.irradiation import DailyLight, daily_light
from agent.monitor.totals.replay import TotalsReplay
from agent.quantities import Value
from agent.readings import Reading
from agent.site import Site
from agent.site.units import has_unit
from agent.storage.record import Record

# Few enough for a step to be short, and for the hours of weather to take little memory.
_DAYS_A_STEP = 60
_LEAST_COVERAGE = 0.9

Energies = dict[str, dict[date, float]]


def judge_totals(
    site: Site, record: Record, staged: StagedDays, from_s: float
) -> Iterator[Findings]:
    """In short steps. Nothing, unless there is an imported total from `from_s` on."""
    if not _has_totals(record, from_s):
        return
    totals, watched = _energies(site, staged.over_stored())
    known = [day for days in totals.values() for day in days]
    if not known:
        return
    first = min(known)
    dates = [first + timedelta(n) for n in range((max(known) - first).days + 1)]
    parts = []
    for start in range(0, len(dates), _DAYS_A_STEP):
        parts.append(_light(site, record, dates[start : start + _DAYS_A_STEP]))
        yield Findings()
    totals_kwh, watched_kwh = (
        {name: np.array([days.get(day, nan) for day in dates]) for name, days in each.items()}
        for each in (totals, watched)
    )
    light = DailyLight(*map(np.hstack, zip(*parts, strict=True)))
    replay = TotalsReplay(first, totals_kwh, watched_kwh, light, site.zone)
    for day in range(len(dates)):
        replay.step(day)
        if day % _DAYS_A_STEP == 0:
            yield Findings()
    replay.stop_watching()
    for name in totals:
        days = (
            replace(each, remark=IMPORTED_TOTAL).reading() for each in replay.results(name, site)
        )
        while batch := list(islice(days, _DAYS_A_STEP)):
            yield Findings(batch)
    yield Findings(alerts=replay.alerts())


def _has_totals(record: Record, from_s: float) -> bool:
    """Its query ends with it. One left open between steps would keep the agent from writing."""
    days = record.readings("daily", None, from_s if from_s > -inf else None)
    return any(is_imported_total(day) for day in days)


def _energies(site: Site, days: Iterable[Reading]) -> tuple[Energies, Energies]:
    """The imported totals; and the days that have readings, with 0 for one that is not sound."""
    totals: Energies = defaultdict(dict)
    watched: Energies = defaultdict(dict)
    for day in (each for each in days if has_unit(site, each.device)):
        kwh, its_date = day.number("measured_kwh") or 0.0, date_of(day, site.zone)
        if is_imported_total(day):
            totals[day.device][its_date] = kwh
        else:
            totals.get(day.device, {}).pop(its_date, None)
            is_whole = (day.number("coverage") or 1) >= _LEAST_COVERAGE
            is_sound = is_whole and day.fields.get("complete") and not day.number("lost_kwh")
            watched[day.device][its_date] = kwh if is_sound else 0.0
    return totals, watched


def _light(site: Site, record: Record, dates: list[date]) -> DailyLight:
    """From the satellite's value where there is one, else the model's."""
    span_s = midnight_s(dates[0], site.zone), midnight_s(dates[-1] + timedelta(1), site.zone) + 1
    hours: dict[float, dict[str, Value]] = defaultdict(dict)
    for source in (MODEL_SOURCE, SATELLITE_SOURCE):
        for reading in record.readings("remote_weather", source, *span_s):
            hours[reading.time_s].update(reading.fields)
    ends_s = sorted(hours)
    remote = RemoteWeather(
        np.array(ends_s) - HOUR_S / 2,
        *(
            np.array([hours[end_s].get(name, nan) for end_s in ends_s], float)
            for name in ("ghi_w_m2", "air_temperature_c")
        ),
    )
    return daily_light(remote, dates[0], len(dates), layout_of(site).location, site.zone)
