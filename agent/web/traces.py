"""What the page draws from the record: a day's power, and I-V curves with their fits."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import groupby
from statistics import fmean

import numpy as np

from agent.estimators.iv.diode import current_at_voltage
from agent.quantities import Value
from agent.readings import IVCurve, Reading
from agent.site import Site
from agent.storage.record import Record
from agent.web.daylight import sun_elevation
from agent.web.devices import known_measurements
from agent.web.energy import expected_total, local_date, midnight_s

STEP_S = 300


@dataclass(frozen=True)
class PowerDay:
    """The whole site's power by time, from before sunrise to after sunset."""

    date: date
    start_s: int
    end_s: int
    longest_step_s: float
    measured_w: dict[float, float]
    expected_w: dict[float, float]


@dataclass(frozen=True)
class Curve:
    """Points are (volts, amperes). `fit` holds the `iv_fit` fields; only a good fit has points."""

    device: str
    time_s: float
    measured: list[tuple[float, float]]
    fitted: list[tuple[float, float]]
    fit: Mapping[str, Value]


def latest_power_day(site: Site, record: Record, now_s: float) -> PowerDay:
    """Today, but yesterday until the sun has risen."""
    day = local_date(now_s, site.zone)
    if now_s < _daylight(site, day)[0] + 3600 and sun_elevation(site, now_s) < 0:
        day -= timedelta(1)
    return power_day(site, record, day)


def power_day(site: Site, record: Record, day: date) -> PowerDay:
    start_s, end_s = _daylight(site, day)
    measured_w, expected_w = {}, {}
    # One step at a time: a large plant's day would fill tens of megabytes.
    readings = record.readings("performance", None, start_s, end_s)
    monitored: set[str] = set()
    for time_s, step in groupby(readings, lambda reading: reading.time_s // STEP_S * STEP_S):
        powers_w = _mean_powers(step)
        monitored.update(powers_w)
        measured_w[time_s] = sum(measured or 0 for measured, _ in powers_w.values())
        if (expected := expected_total(powers_w.values())) is not None:
            expected_w[time_s] = expected
    inverters = {name for name, kind in known_measurements(record).items() if kind == "inverter"}
    for name in inverters - monitored:
        for time_s, power_w in _sampled_power(record, name, start_s, end_s):
            measured_w[time_s] = measured_w.get(time_s, 0) + power_w
            if time_s in expected_w:
                expected_w[time_s] += power_w
    # Aged readings are 15 minutes apart.
    longest_step_s = max([900, *map(site.poll_interval_s, site.devices)]) + STEP_S
    return PowerDay(day, start_s, end_s, longest_step_s, measured_w, expected_w)


def latest_curves(record: Record) -> list[Curve]:
    """Each tracer's last sweep that was fitted; one in changing light never is."""
    return _curves(record, record.latest("iv_fit"))


def last_curves_between(record: Record, start_s: float, end_s: float) -> list[Curve]:
    fits = {fit.device: fit for fit in record.readings("iv_fit", None, start_s, end_s)}
    return _curves(record, fits.values())


def _daylight(site: Site, day: date) -> tuple[int, int]:
    """The whole local hours that hold the day's sunshine; all of them near the poles."""
    start_s, end_s = (round(midnight_s(d, site.zone)) for d in (day, day + timedelta(1)))
    lit = [
        hour_s
        for hour_s in range(start_s, end_s, 3600)
        if max(sun_elevation(site, hour_s), sun_elevation(site, hour_s + 3600)) > -1
    ]
    return (lit[0], lit[-1] + 3600) if len(lit) >= 4 else (start_s, end_s)


def _mean_powers(readings: Iterable[Reading]) -> dict[str, tuple[float | None, float | None]]:
    """Measured and expected power by inverter."""
    by_device: dict[str, list[Reading]] = defaultdict(list)
    for reading in readings:
        by_device[reading.device].append(reading)
    return {
        name: (_mean(own, "measured_w"), _mean(own, "expected_w"))
        for name, own in by_device.items()
    }


def _sampled_power(
    record: Record, inverter: str, start_s: int, end_s: int
) -> Iterator[tuple[float, float]]:
    """One raw reading in each step, for an inverter that is only logged."""
    for step_s in range(start_s, end_s, STEP_S):
        raw = next(record.readings("inverter", inverter, step_s, step_s + STEP_S), None)
        if raw and (power_w := raw.number("ac_power_w")) is not None:
            yield step_s, power_w


def _mean(readings: list[Reading], name: str) -> float | None:
    values = [value for reading in readings if (value := reading.number(name)) is not None]
    return fmean(values) if values else None


def _curves(record: Record, fits: Iterable[Reading]) -> list[Curve]:
    return [
        _curve(IVCurve.from_reading(sweep), fit)
        for fit in sorted(fits, key=lambda fit: fit.device)
        for sweep in record.readings("iv_sweep", fit.device, fit.time_s, fit.time_s + 0.001)
    ]


def _curve(sweep: IVCurve, fit: Reading) -> Curve:
    pairs = zip(sweep.voltage_v, sweep.current_a, strict=False)
    points = sorted(point for point in pairs if all(map(math.isfinite, point)))
    fitted = _fitted_points(fit, points[-1][0]) if points else []
    return Curve(sweep.device, sweep.time_s, points, fitted, fit.fields)


def _fitted_points(fit: Reading, last_v: float) -> list[tuple[float, float]]:
    names = ("photocurrent", "saturation_current", "resistance_series", "nNsVth")
    light, dark, series, slope = (fit.number(name) for name in names)
    if light is None or series is None or not dark or not slope:
        return []
    voltage_v = np.linspace(0, last_v, 80)
    shunt = fit.number("resistance_shunt") or math.inf
    current_a = current_at_voltage(voltage_v, light, dark, series, shunt, slope)
    return list(zip(voltage_v.tolist(), current_a.tolist(), strict=True))
