"""I-V curves with their fits, and how the fitted parameters have moved."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from agent.quantities import Value
from agent.readings import IVCurve, Reading
from agent.storage.record import Record
from agent.storage.sampling import last_results, results_span_s, samples
from agent.web.data.energy import local_date, midnight_s

_HOUR_S, _DAY_S = 3600, 86_400
_MOST_TREND_POINTS = 150


@dataclass(frozen=True)
class Curve:
    """Points are (volts, amperes). `fit` holds the `iv_fit` fields; only a good fit has points."""

    device: str
    time_s: float
    measured: list[tuple[float, float]]
    fitted: list[tuple[float, float]]
    fit: Mapping[str, Value]


def last_curves(
    record: Record, start_s: float, end_s: float, tracer: str | None = None
) -> list[Curve]:
    """Each tracer's last sweep that was fitted; one in changing light never is."""
    return _curves(record, last_results(record, "iv_fit", start_s, end_s, tracer))


def fits_over_life(record: Record, tracer: str, zone: tzinfo) -> list[Reading]:
    """Fits spread evenly from the first to the last: from late morning on, where days are many."""
    span = results_span_s(record, "iv_fit", tracer)
    if span is None:
        return []
    days = (span[1] - span[0]) / _DAY_S
    step_s = 2 * _HOUR_S if days < 30 else math.ceil(days / _MOST_TREND_POINTS) * _DAY_S
    start_s = midnight_s(local_date(span[0], zone), zone) - 13 * _HOUR_S
    starts_s = range(round(start_s), math.floor(span[1]) + 1, step_s)
    return samples(record, "iv_fit", tracer, starts_s, step_s)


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
    # It loads scipy, which a site without a tracer has no other use for.
    from agent.estimators.iv.diode import current_at_voltage

    names = ("photocurrent", "saturation_current", "resistance_series", "nNsVth")
    light, dark, series, slope = (fit.number(name) for name in names)
    if light is None or series is None or not dark or not slope:
        return []
    voltage_v = np.linspace(0, last_v, 80)
    shunt = fit.number("resistance_shunt") or math.inf
    current_a = current_at_voltage(voltage_v, light, dark, series, shunt, slope)
    return list(zip(voltage_v.tolist(), current_a.tolist(), strict=True))
