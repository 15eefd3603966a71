"""Runs a history of measurements through the monitor, as if they were arriving live."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from math import inf

import numpy as np
from numpy.typing import ArrayLike, NDArray

from agent.estimators.solar.irradiance import Floats
from agent.monitor.days import Day, Ledger
from agent.monitor.plant import Plant
from agent.monitor.screening import AIR, IRRADIANCE, MISSING_VALUE_CODES, MODULE, WIND
from agent.monitor.slots import DAY_S, LONGEST_CADENCE_S, SLOT_S, Output, Slot, Weather
from agent.monitor.summary import Summary, summarise
from agent.readings import Alert
from agent.site import Site

__all__ = ["Analysis", "Day", "Summary", "replay"]

_NEGATIVE_CODES = [
    code * unit for code in MISSING_VALUE_CODES if code < 0 for unit in (1, 1e3, 1e6)
]


@dataclass(frozen=True)
class Analysis:
    days: list[Day]
    alerts: list[Alert]
    summaries: list[Summary]
    notes: list[str]


def replay(
    time_s: ArrayLike,
    power_w: Mapping[str, ArrayLike],
    *,
    irradiance_w_m2: ArrayLike | None = None,
    module_temperature_c: ArrayLike | None = None,
    air_temperature_c: ArrayLike | None = None,
    wind_speed_m_s: ArrayLike | None = None,
    energy_total_wh: Mapping[str, ArrayLike] | None = None,
    site: Site | None = None,
    zone: tzinfo | None = None,
) -> Analysis:
    """Days, alerts and totals for the units in `power_w`, which share the weather.

    Rows may be unsorted or repeated, and NaN is missing. If the zone is unknown, give the wall
    clock as if it were UTC.
    """
    weather = irradiance_w_m2, module_temperature_c, air_temperature_c, wind_speed_m_s
    slots = slots_of(time_s, power_w, weather, _sensor_name(site, power_w), energy_total_wh or {})
    plant = Plant(site, zone or (site.zone if site else UTC))
    for slot in slots:
        plant.step(slot)
    for unit in plant.units.values():
        unit.refresh(plant.shared.now_s)
    alerts = sorted(plant.shared.complaints.book.collect(), key=lambda alert: alert.raised_s)
    latest = {(each.date, each.unit): each for each in plant.finished_days() + plant.running_days()}
    ledgers = [latest[key] for key in sorted(latest)]
    days = [replace(each.day(), in_alert=_is_in_alert(each, alerts, power_w)) for each in ledgers]
    summaries = [
        summarise(
            name,
            [ledger for ledger in ledgers if ledger.unit == name],
            [day for day in days if day.unit == name],
        )
        for name in power_w
    ]
    return Analysis(days, alerts, summaries, list(_notes(plant, summaries, site)))


def slots_of(
    time_s: ArrayLike,
    power_w: Mapping[str, ArrayLike],
    weather: Iterable[ArrayLike | None],
    sensor: str,
    counters_wh: Mapping[str, ArrayLike],
) -> Iterator[Slot]:
    """`weather` has a column, or None, for each field of Weather."""
    rows = _Rows(np.asarray(time_s, dtype=np.float64))
    readings = []
    for column, rule in zip(weather, (IRRADIANCE, MODULE, AIR, WIND), strict=True):
        values = rows.column(column)
        readings.append(rows.mean(values, (rule.low <= values) & (values <= rule.high)))
    outputs = {}
    for name, column in power_w.items():
        values = rows.column(column)
        times_s = np.where(np.isnan(values), np.nan, rows.time_s)
        outputs[name] = np.column_stack(
            [
                np.fmin.reduceat(times_s, rows.starts),
                np.fmax.reduceat(times_s, rows.starts),
                rows.mean(values, ~np.isnan(values) & ~np.isin(values, _NEGATIVE_CODES)),
                np.fmax.reduceat(rows.column(counters_wh.get(name)), rows.starts),
            ]
        )
    table = np.column_stack(readings)
    for index, end_s in enumerate(rows.ends_s.tolist()):
        made = {name: Output(*each[index].tolist()) for name, each in outputs.items()}
        yield Slot(end_s, made, {sensor: Weather(*table[index].tolist())})


class _Rows:
    """Rows in order of time, grouped into slots."""

    def __init__(self, time_s: Floats) -> None:
        self._order = np.argsort(time_s, kind="stable")[: np.isfinite(time_s).sum()]
        self.time_s = time_s[self._order]
        ends_s = np.ceil(self.time_s / SLOT_S) * SLOT_S
        self.ends_s, self.starts = np.unique(ends_s, return_index=True)

    def column(self, values: ArrayLike | None) -> Floats:
        if values is None:
            return np.full(self.time_s.size, np.nan)
        ordered = np.asarray(values, dtype=np.float64)[self._order]
        return np.where(np.isfinite(ordered), ordered, np.nan)

    def mean(self, values: Floats, is_sound: NDArray[np.bool_]) -> Floats:
        """Of each slot's sound values. A slot with none keeps an unsound one, to be reported."""
        total = np.add.reduceat(np.where(is_sound, values, 0), self.starts)
        count = np.add.reduceat(is_sound.astype(np.float64), self.starts)
        lowest, highest = (each.reduceat(values, self.starts) for each in (np.fmin, np.fmax))
        # A sum's rounding would hide that a value never changes.
        return np.where((count > 0) & (lowest < highest), total / np.maximum(count, 1), lowest)


def _sensor_name(site: Site | None, units: Mapping[str, ArrayLike]) -> str:
    """The site's sensor, so that its plane is used; else the name that its alerts go under."""
    if site:
        named = [array.sensor for array in site.arrays if array.sensor and site.devices]
        tilted = [d.name for d in site.devices if d.tilt is not None and not d.sensor]
        if named or tilted:
            return (named or tilted)[0]
    return next(iter(units)) if len(units) == 1 else "weather"


def _is_in_alert(ledger: Ledger, alerts: Iterable[Alert], units: Mapping[str, object]) -> bool:
    return any(
        (alert.unit == ledger.unit or alert.unit not in units)
        and alert.start_s < ledger.start_s + DAY_S
        and ledger.start_s < (inf if alert.end_s is None else alert.end_s)
        for alert in alerts
    )


def _notes(plant: Plant, summaries: Iterable[Summary], site: Site | None) -> Iterator[str]:
    for summary in summaries:
        name, unit = summary.unit, plant.units.get(summary.unit)
        if unit is None or not summary.days:
            hours = LONGEST_CADENCE_S / 3600
            yield f"{name}: no two power values lie within {hours:g} hours, so no energy is known."
            continue
        if summary.irradiation_kwh_m2 is None:
            basis = "its neighbours" if len(plant.units) > 1 else "a clear sky, on clear days only"
            yield f"{name}: with no irradiance sensor it is compared with {basis}: less sensitive."
        elif summary.expected_kwh is None:
            yield f"{name}: still learning. That takes a week in which power follows irradiance."
        if site and not unit.layout.rated_dc_w > 0:
            yield f"{name}: no [[array]] names it as its inverter, so no ratings were used."
