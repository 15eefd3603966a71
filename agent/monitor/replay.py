"""Runs a history of measurements through the monitor, day by day, as the daemon would have."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, date, tzinfo
from functools import partial
from math import inf
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from agent.estimators.solar.geometry import Floats
from agent.monitor.day import evaluate_day
from agent.monitor.energy.results import DayResult
from agent.monitor.energy.summary import Summary, summarise
from agent.monitor.evaluation.prediction import predict
from agent.monitor.evaluation.thresholds import Thresholds
from agent.monitor.expected.channels import input_of, inverter_of
from agent.monitor.intervals.means import LONGEST_CADENCE_S
from agent.monitor.intervals.samples import DAY_S, DaySamples, RemoteWeather
from agent.monitor.intervals.table import Fields, Inputs, SampleTable
from agent.monitor.layout import Layout, layout_of
from agent.monitor.state.model import Model
from agent.readings import Alert
from agent.site import Site

__all__ = ["Analysis", "DayResult", "RemoteWeather", "Summary", "replay"]


class LearnedPlane(NamedTuple):
    unit: str
    tilt: float
    azimuth: float
    share: float
    input: str | None


@dataclass(frozen=True)
class Analysis:
    days: list[DayResult]
    alerts: list[Alert]
    summaries: list[Summary]
    notes: list[str]
    planes: list[LearnedPlane] = field(default_factory=list)


class Predict(Protocol):
    def __call__(
        self, time_s: Floats, ghi_w_m2: Floats, air_temperature_c: Floats, faults: bool = True
    ) -> dict[str, Floats]: ...


def replay(
    time_s: ArrayLike,
    power_w: Mapping[str, ArrayLike],
    *,
    irradiance_w_m2: ArrayLike | None = None,
    module_temperature_c: ArrayLike | None = None,
    air_temperature_c: ArrayLike | None = None,
    wind_speed_m_s: ArrayLike | None = None,
    is_horizontal: bool = False,
    energy_total_wh: Mapping[str, ArrayLike] | None = None,
    channels: Mapping[str, Fields] | None = None,
    inputs: Mapping[str, Inputs] | None = None,
    sensors: Mapping[str, Fields] | None = None,
    remote: RemoteWeather | None = None,
    site: Site | None = None,
    zone: tzinfo | None = None,
    on_progress: Callable[[int, int], None] | None = None,
    on_day: Callable[[date, Predict], None] | None = None,
    thresholds: Thresholds | None = None,
) -> Analysis:
    """Days, alerts and totals for the units in `power_w`, which share the weather.

    `channels` has a unit's other `inverter` fields, and `sensors` the `weather` fields of named
    sensors. Rows may be unsorted or repeated, and NaN is missing. If the zone is unknown, give the
    wall clock as if it were UTC. `on_day` is called before each day with the model's forecaster.
    """
    weather: Fields = {
        "irradiance_w_m2": irradiance_w_m2,
        "module_temperature_c": module_temperature_c,
        "air_temperature_c": air_temperature_c,
        "wind_speed_m_s": wind_speed_m_s,
    }
    sensor = _sensor_name(site, power_w, is_horizontal)
    inverters = {
        name: {
            "ac_power_w": watts,
            "energy_total_wh": (energy_total_wh or {}).get(name),
            **(channels or {}).get(name, {}),
        }
        for name, watts in power_w.items()
    }
    table = SampleTable(
        time_s, inverters, inputs or {}, {sensor: weather, **(sensors or {})}, remote
    )
    layout = layout_of(site, [sensor] if is_horizontal else [])
    days = table.days(zone or (site.zone if site else UTC), layout.devices - power_w.keys())
    total = table.day_count()

    def before_each_day(number: int, day: DaySamples, model: Model) -> None:
        if on_progress:
            on_progress(number, max(total, number))
        if on_day:
            on_day(day.day.date, partial(_predict, model, layout))

    model, results, alerts = run(Model(), days, layout, thresholds or Thresholds(), before_each_day)
    results = [
        replace(day, in_alert=True) if _is_in_alert(day, alerts, power_w) else day
        for day in results
    ]
    by_unit = {name: [day for day in results if day.unit == name] for name in power_w}
    planes = [
        LearnedPlane(inverter_of(channel), *plane, input_of(channel) or None)
        for channel, roof in sorted(model.roofs.items())
        for plane in roof.learned
        if inverter_of(channel)
    ]
    summaries = [summarise(name, own) for name, own in by_unit.items()]
    return Analysis(results, alerts, summaries, list(_notes(by_unit, site)), planes)


def run(
    model: Model,
    days: Iterable[DaySamples],
    layout: Layout,
    thresholds: Thresholds,
    before_each_day: Callable[[int, DaySamples, Model], None] = lambda *_: None,
) -> tuple[Model, list[DayResult], list[Alert]]:
    """The last model, and the last word on each day and each alert."""
    results: dict[tuple[date, str], DayResult] = {}
    alerts: dict[str, Alert] = {}
    for number, day in enumerate(days):
        before_each_day(number, day, model)
        model, new_results, new_alerts, *_ = evaluate_day(model, day, layout, (), thresholds)
        results |= {(each.date, each.unit): each for each in new_results}
        alerts |= {alert.id: alert for alert in new_alerts}
    in_order = sorted(alerts.values(), key=lambda alert: (alert.raised_s, alert.id))
    return model, [results[key] for key in sorted(results)], in_order


def _predict(
    model: Model,
    layout: Layout,
    time_s: Floats,
    ghi_w_m2: Floats,
    air_temperature_c: Floats,
    faults: bool = True,
) -> dict[str, Floats]:
    return predict(model, layout, time_s, ghi_w_m2, air_temperature_c, faults)


def _sensor_name(site: Site | None, units: Mapping[str, ArrayLike], is_horizontal: bool) -> str:
    """The site's sensor, so that its plane is used; else the name that its alerts go under."""
    if site and not is_horizontal:
        named = [array.sensor for array in site.arrays if array.sensor and site.devices]
        tilted = [d.name for d in site.devices if d.tilt is not None and not d.sensor]
        if named or tilted:
            return (named or tilted)[0]
    return next(iter(units)) if len(units) == 1 else "weather"


def _is_in_alert(day: DayResult, alerts: Iterable[Alert], units: Mapping[str, object]) -> bool:
    return any(
        (alert.unit == day.unit or alert.unit not in units)
        and alert.start_s < day.start_s + DAY_S
        and day.start_s < (inf if alert.end_s is None else alert.end_s)
        for alert in alerts
    )


def _notes(days: Mapping[str, list[DayResult]], site: Site | None) -> Iterator[str]:
    for name, own in days.items():
        if not own:
            hours = LONGEST_CADENCE_S / 3600
            yield f"{name}: no two power values lie within {hours:g} hours, so no energy is known."
            continue
        references = {day.reference for day in own}
        if remark := next((day.remark for day in own[:-3:-1] if day.remark), None):
            yield f"{name}: {remark}"
        elif references == {"none"}:
            yield f"{name}: still learning. That takes seven days; with no sensor, clear ones."
        if own[-1].reference != "none" and "sensor" not in references:
            basis = (
                "remote weather"
                if "remote_weather" in references
                else "its neighbours"
                if "neighbours" in references
                else "a clear sky, on clear days only"
            )
            yield f"{name}: with no irradiance sensor it is compared with {basis}: less sensitive."
        if site and site.arrays and np.isnan(own[-1].totals.rated_dc_w):
            yield f"{name}: no [[array]] names it as its inverter, so no ratings were used."
