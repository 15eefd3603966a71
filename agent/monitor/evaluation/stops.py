"""One inverter's stops in a day: outages, snow, or a power that follows a building's load."""

from math import inf, nan
from typing import NamedTuple

import numpy as np

from agent.estimators.solar.geometry import Floats, Mask
from agent.monitor.alerts import outages
from agent.monitor.alerts.book import AlertBook
from agent.monitor.detection.outage import DayStops, Light, Stop, find_stops
from agent.monitor.evaluation.expectation import Expectation, expect
from agent.monitor.evaluation.frames import DayFrames
from agent.monitor.evaluation.plant import CLEAR_SKY, Plant
from agent.monitor.expected.references import Sky
from agent.monitor.intervals.samples import DAY_S

_LONGEST_SNOW_DAYS = 7
"""Unless remote weather tells of snow, a longer stop is an outage."""
_FOLLOWS_LOAD = "The power follows a building's load, so its zeros are no outages."


class StoppedDay(NamedTuple):
    is_lit: Mask
    is_dead: Mask
    is_stopped: Mask
    """In an outage, whose loss is not counted again."""
    lost_wh: dict[str, float]
    """By cause."""
    snow: Stop | None


def follow_stops(
    plant: Plant,
    frames: DayFrames,
    sky: Sky,
    inverter: str,
    expectation: Expectation,
    accepted_s: float | None,
    book: AlertBook,
) -> StoppedDay:
    state, day = plant.model.inverters[inverter], frames.inverters[inverter]
    light, reports = _light(plant, frames, sky, inverter, expectation), day.samples.stop_reports
    reports_fault = np.zeros(day.power_w.size, dtype=np.bool_)
    for row, text in reports.items():
        reports_fault[row] = text != "off"
    # With a full battery and no load, a plant that may export nothing makes nothing.
    is_open = (light.time_s <= frames.day.until_s) & ~(day.is_export_limited & ~reports_fault)
    power_w = np.where(is_open, day.power_w, np.nan)
    peak_w, thresholds = state.peaks.power_w, plant.thresholds.outage
    found = find_stops(
        state.stop, light, power_w, day.samples.first_s, reports_fault, peak_w, thresholds
    )
    may_follow_load = not reports and day.samples.counter_wh is None
    if (
        frames.day.is_final
        and may_follow_load
        and (state.load_score > 0.001 or found.is_dead.any())
    ):
        _follow_load(
            plant, inverter, found, sky.sun.solar_hour, light.span_h, book, frames.day.until_s
        )
    stopped = StoppedDay(found.is_lit, found.is_dead, np.zeros(power_w.size, np.bool_), {}, None)
    if plant.model.inverters[inverter].follows_load:
        plant.update(inverter, stop=None)
        return stopped._replace(is_dead=stopped.is_stopped)

    series, relapse_s, going_on = state.stop_series, thresholds.relapse_days * DAY_S, None
    for stop in found.stops:
        during = (light.time_s >= stop.start_s) & (day.samples.first_s < stop.end_s)
        was_known = state.stop is not None and state.stop.start_s == stop.start_s
        if stop.certain_s < inf:
            row = min(int(light.time_s.searchsorted(stop.certain_s)), light.time_s.size - 1)
            if _is_snow(
                frames, inverter, stop, was_known and state.stop_is_snow, row, light, found
            ):
                stopped, going_on = stopped._replace(snow=stop), stop
                continue
            is_new = not was_known or state.stop_is_snow or stop.certain_s > frames.day.day.start_s
            if was_known and state.stop_is_snow and found.is_dead.any():
                row = int(found.is_dead.argmax())
                stop = stop._replace(certain_s=float(light.time_s[row]))
            series = outages.end_series(inverter, series, stop.start_s, relapse_s, book)
            seen = _seen(frames, inverter, light, row) if is_new else None
            known = book.get(inverter, outages.KIND)
            series = outages.report_stop(inverter, stop, seen, series, book)
            is_ordered = known.cause == "curtailment" if known else bool(seen and seen.is_ordered)
            cause = "curtailment" if is_ordered else "outage"
            lost_wh = stop.lost_wh - (state.stop.lost_wh if was_known and state.stop else 0.0)
            stopped.lost_wh[cause] = stopped.lost_wh.get(cause, 0.0) + lost_wh
            stopped.is_stopped[during] = True
        going_on = stop
    going_on = going_on if going_on and going_on.end_s == inf else None
    if accepted_s is not None and book.get(inverter, outages.KIND):
        book.close(inverter, outages.KIND, accepted_s, "accepted")
        series = series._replace(is_accepted=True)
    if going_on is None and (found.is_lit & ~found.is_dead).any():
        series = outages.end_series(inverter, series, frames.day.until_s, relapse_s, book)
    is_snow = going_on is not None and stopped.snow is going_on
    plant.update(inverter, stop=going_on, stop_series=series, stop_is_snow=is_snow)
    return stopped


def _light(
    plant: Plant, frames: DayFrames, sky: Sky, inverter: str, expectation: Expectation
) -> Light:
    """Remote weather is too rough for a trip, but it can tell that a day was dark."""
    day, span_h = frames.inverters[inverter], frames.intervals.sample_span_h
    references = [r for r in plant.references(f"power/{inverter}") if not r.is_late]
    live = expectation if not plant.remote_sources else expect(plant, sky, inverter, references)
    is_measured = live.irradiance_w_m2 == live.irradiance_w_m2
    light_w_m2, expected_w = live.irradiance_w_m2, live.unclipped_w
    knows_the_sun = plant.layout.location or (
        plant.model.daylight and plant.model.daylight[""].middle_s.size
    )
    if knows_the_sun:
        light_w_m2 = np.where(sky.sun.up < -0.1, 0.0, light_w_m2)
    if not is_measured.all():
        clear_w = expect(plant, sky, inverter, [CLEAR_SKY]).unclipped_w
        sky_w_m2 = np.fmin(
            sky.sun.clear_ghi_w_m2 * bool(knows_the_sun), 5 * expectation.irradiance_w_m2
        )
        light_w_m2 = np.where(is_measured, light_w_m2, sky_w_m2)
        expected_w = np.where(
            expectation.unclipped_w == expectation.unclipped_w, expectation.unclipped_w, clear_w
        )
    time_s = frames.day.slot_end_s
    return Light(
        time_s, span_h, light_w_m2, np.minimum(expected_w, day.limit_w), is_measured, live.is_judged
    )


def _is_snow(
    frames: DayFrames,
    inverter: str,
    stop: Stop,
    was_snow: bool,
    row: int,
    light: Light,
    found: DayStops,
) -> bool:
    """An inverter that does not wake on a freezing day, and reports no fault, is taken to lie under
    snow, unless its neighbours run and it gives no trickle at all."""
    day = frames.inverters[inverter]
    is_old = stop.certain_s < frames.day.day.start_s
    if stop.was_sudden or row in day.samples.stop_reports or (is_old and not was_snow):
        return False
    is_dead = found.is_dead & (light.time_s > stop.start_s) & (light.time_s <= stop.end_s)
    if is_old and stop.end_s < inf and not (light.irradiance_w_m2[is_dead] > 250).any():
        return True  # It has thawed.
    has_trickle = bool((day.power_w[is_dead] > 0).any())
    is_long = frames.noon_s - stop.start_s > _LONGEST_SNOW_DAYS * DAY_S
    if is_old:
        is_overdue = is_long and not (has_trickle or frames.has_remote("snow_depth_m", 0.005))
        return not found.is_dead.any() or (frames.may_be_snow() and not is_overdue)
    return frames.may_be_snow() and (day.power_w[row] > 0 or not frames.others_run(inverter, row))


def _seen(frames: DayFrames, inverter: str, light: Light, row: int) -> outages.StopSeen:
    day = frames.inverters[inverter]
    limits = day.samples.columns.get("power_limit_percent")
    return outages.StopSeen(
        float(np.nan_to_num(day.power_w[row])),
        float(light.expected_w[row]),
        float(light.irradiance_w_m2[row]),
        bool(light.is_measured[row]),
        day.samples.stop_reports.get(row, ""),
        nan if limits is None else float(limits[row]),
    )


def _follow_load(
    plant: Plant,
    inverter: str,
    found: DayStops,
    solar_hour: Floats,
    span_h: Floats,
    book: AlertBook,
    now_s: float,
) -> None:
    """What is left after a building's load is zero in weak light, at both ends of most days."""
    state = plant.model.inverters[inverter]
    if (found.is_lit & ~found.is_dead) @ span_h < 3.5:  # A dead inverter may stir for less.
        return
    dead_h = found.is_dead * span_h
    is_sign = bool(dead_h @ (solar_hour < 12) > 0.2 and dead_h @ (solar_hour > 12) > 0.2)
    score = state.load_score + (is_sign - state.load_score) / min(state.days + 3, 20)
    follows_load = score > (0.1 if state.follows_load else 0.55)
    plant.update(inverter, load_score=score, follows_load=follows_load)
    if follows_load and not state.follows_load:
        for kind in ("outage", "underperformance"):
            book.close(inverter, kind, now_s, "withdrawn", message=_FOLLOWS_LOAD, lost_kwh=0.0)
        plant.update(inverter, loss=None, stop_series=outages.StopSeries())
