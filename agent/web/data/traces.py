"""Readings through a day, thinned to a point every few minutes."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from statistics import median_low

from agent.readings import Reading
from agent.site import Site
from agent.site.daylight import sun_elevation
from agent.storage.record import Record
from agent.storage.sampling import samples, series_count
from agent.web.data.energy import local_date, midnight_s, span_s
from agent.web.data.flows import Fields, Flows, site_flows, solar_power_w

STEP_S = 300
# Readings age into means of this length.
COARSE_STEP_S = 900
_FEW_INPUTS = 6
_DARK_W = 5

Trace = dict[int, float]
"""Values by the start of their step."""


@dataclass(frozen=True)
class PowerDay:
    """What the panels made and should have made, from before sunrise to after sunset."""

    date: date
    start_s: int
    end_s: int
    measured_w: Trace
    expected_w: Trace


def latest_day(site: Site, now_s: float) -> date:
    """Today, but yesterday until the sun has risen."""
    day = local_date(now_s, site.zone)
    is_early = now_s < daylight_span_s(site, day)[0] + 3600 and sun_elevation(site, now_s) < 0
    return day - timedelta(1) if is_early else day


def daylight_span_s(site: Site, day: date) -> tuple[int, int]:
    """The whole local hours that hold the day's sunshine; all of them near the poles."""
    start_s, end_s = (round(midnight_s(d, site.zone)) for d in (day, day + timedelta(1)))
    lit = [
        hour_s
        for hour_s in range(start_s, end_s, 3600)
        if max(sun_elevation(site, hour_s), sun_elevation(site, hour_s + 3600)) > -1
    ]
    return (lit[0], lit[-1] + 3600) if len(lit) >= 4 else (start_s, end_s)


def power_day(site: Site, record: Record, day: date, inverter: str | None = None) -> PowerDay:
    """Of one inverter or of all. One with no expectation counts with what it measured."""
    start_s, end_s = daylight_span_s(site, day)
    measured: dict[str, Trace] = defaultdict(dict)
    expected: dict[str, Trace] = defaultdict(dict)
    counts: dict[tuple[str, str, int], int] = defaultdict(int)
    for reading in record.readings("performance", inverter, start_s, end_s):
        step_s = _step_of(reading, STEP_S)
        for name, traces in (("measured_w", measured), ("expected_w", expected)):
            if (power_w := reading.number(name)) is not None:
                counts[key := (name, reading.device, step_s)] += 1
                mean_w = traces[reading.device].get(step_s, 0)
                traces[reading.device][step_s] = mean_w + (power_w - mean_w) / counts[key]
    # Imported history, and time that the monitor did not watch, have only the raw readings.
    for name in record.devices("inverter") if inverter is None else [inverter]:
        unseen_s = (s for s in range(start_s, end_s, STEP_S) if s not in measured[name])
        for reading in samples(record, "inverter", name, unseen_s, STEP_S):
            if (power_w := solar_power_w(reading.fields)) is not None:
                measured[name][_step_of(reading, STEP_S)] = power_w
    made = {name: bridged(trace, STEP_S) for name, trace in measured.items()}
    due = {name: bridged(trace, STEP_S) for name, trace in expected.items()}
    expected_w = _sum(trace | due.get(name, {}) for name, trace in made.items())
    has_expectation = {step_s for trace in due.values() for step_s in trace}
    expected_w = {s: power_w for s, power_w in expected_w.items() if s in has_expectation}
    return PowerDay(day, start_s, end_s, _sum(made.values()), expected_w)


def flows_through(site: Site, record: Record, day: date, step_s: int) -> dict[int, Flows]:
    """The whole day's. Empty where nothing is known but the panels' power."""
    start_s, end_s = span_s(day, day, site.zone)
    starts_s = range(round(start_s), round(end_s), step_s)
    at: dict[str, dict[int, list[Fields]]] = {}
    counts = {}
    for measurement in ("inverter", "meter"):
        at[measurement], counts[measurement] = defaultdict(list), 0
        for name in record.devices(measurement):
            readings = samples(record, measurement, name, starts_s, step_s)
            counts[measurement] += bool(readings)
            for reading in readings:
                at[measurement][_step_of(reading, step_s)].append(reading.fields)
    flows = {
        time_s: site_flows(
            inverters := at["inverter"][time_s],
            at["meter"][time_s],
            is_whole=len(inverters) == counts["inverter"] or sun_elevation(site, time_s) < 3,
        )
        for time_s in starts_s
    }
    return flows if any(each.has_more_than_solar for each in flows.values()) else {}


def input_powers_w(site: Site, record: Record, day: date, inverter: str) -> dict[str, Trace]:
    """The power of each DC input through the day's sunshine, in steps of COARSE_STEP_S."""
    starts_s = range(*daylight_span_s(site, day), COARSE_STEP_S)
    inputs: dict[str, Trace] = defaultdict(dict)
    for reading in samples(record, "dc_input", inverter, starts_s, COARSE_STEP_S):
        if (power_w := _input_power_w(reading)) is not None:
            inputs[reading.tags["input"]][_step_of(reading, COARSE_STEP_S)] = power_w
    ordered = sorted(inputs, key=lambda name: name.zfill(20))
    return {name: bridged(inputs[name], COARSE_STEP_S) for name in ordered}


def input_shares(
    site: Site, record: Record, inverter: str, first: date, last: date
) -> dict[str, Trace]:
    """By the day's noon, each DC input's share of their power in %, from a few of its hours."""
    noon_s = 43_200 - site.site.longitude * 240
    is_large = series_count(record, "dc_input", inverter) > _FEW_INPUTS
    hours = (-0.5,) if is_large else (-3.5, -2, -0.5, 1, 2.5)
    midnights_s = [
        midnight_s(first + timedelta(n), site.zone) for n in range((last - first).days + 1)
    ]
    starts_s = [
        time_s + (noon_s - time_s) % 86_400 + hour * 3600
        for time_s in midnights_s
        for hour in hours
    ]
    days: dict[date, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for reading in samples(record, "dc_input", inverter, starts_s, 3600):
        day = days[local_date(reading.time_s, site.zone)]
        day[reading.tags["input"]] += max(_input_power_w(reading) or 0, 0)
    shares: dict[str, Trace] = defaultdict(dict)
    for when, powers_w in days.items():
        if (total_w := sum(powers_w.values())) > _DARK_W * len(powers_w):
            for name, power_w in powers_w.items():
                shares[name][round(midnight_s(when, site.zone)) + 43_200] = 100 * power_w / total_w
    return {name: shares[name] for name in sorted(shares, key=lambda name: name.zfill(20))}


def _input_power_w(reading: Reading) -> float | None:
    power_w, volts, amperes = map(reading.number, ("dc_power_w", "dc_voltage_v", "dc_current_a"))
    return (
        volts * amperes
        if power_w is None and volts is not None and amperes is not None
        else power_w
    )


def field_traces(
    record: Record, measurement: str, device: str, start_s: float, end_s: float, step_s: int
) -> dict[str, Trace]:
    """Each number that a device measures, by its field's name."""
    traces: dict[str, Trace] = defaultdict(dict)
    starts_s = range(round(start_s), round(end_s), step_s)
    for reading in samples(record, measurement, device, starts_s, step_s):
        for name, value in reading.fields.items():
            if isinstance(value, float):
                traces[name][_step_of(reading, step_s)] = value
    return dict(traces)


def bridged(trace: Mapping[int, float], step_s: int) -> Trace:
    """With a value at each step between readings that follow at the series' own pace."""
    pairs = list(pairwise(sorted(trace)))
    usual_s = median_low([after - before for before, after in pairs] or [0])
    longest_s = max(min(usual_s, 3600), COARSE_STEP_S) + STEP_S
    filled = dict(trace)
    for before, after in pairs:
        if after - before <= longest_s:
            slope = (trace[after] - trace[before]) / (after - before)
            for time_s in range(before + step_s, after, step_s):
                filled[time_s] = trace[before] + slope * (time_s - before)
    return filled


def _step_of(reading: Reading, step_s: int) -> int:
    return int(reading.time_s // step_s * step_s)


def _sum(traces: Iterable[Trace]) -> Trace:
    total: Trace = defaultdict(float)
    for trace in traces:
        for time_s, value in trace.items():
            total[time_s] += value
    return dict(total)
