"""One inverter's figures for a day, and how well it could be judged."""

from math import sqrt

import numpy as np

from agent import wording
from agent.estimators.solar.geometry import Floats, Mask, half_day_h, solar_hour_at
from agent.monitor.detection.comparison import Comparison
from agent.monitor.detection.odds import CLEAR_SKY_LOSSES, sigmas_for
from agent.monitor.energy.meter import MeteredDay, meter
from agent.monitor.energy.results import DayResult, Totals, energy_flows_kwh, quotient
from agent.monitor.evaluation.expectation import Expectation
from agent.monitor.evaluation.explanations import Explanations
from agent.monitor.evaluation.frames import DayFrames
from agent.monitor.evaluation.stops import StoppedDay
from agent.monitor.expected.channels import array_channel, input_of
from agent.monitor.expected.references import Sky
from agent.monitor.expected.roofs import is_clearly_wrong
from agent.monitor.intervals.samples import DAY_S

_MOST_UNJUDGED = 0.25


def day_figures(
    why: Explanations, sky: Sky, expectation: Expectation, stopped: StoppedDay
) -> tuple[DayResult, MeteredDay]:
    """Energy made while nothing could be expected is taken as expected, if it is little."""
    plant, frames, inverter = why.plant, why.frames, why.inverter
    day, state, array = (
        frames.inverters[inverter],
        plant.model.inverters[inverter],
        array_channel(inverter),
    )
    power_w, span_h = day.power_w, frames.intervals.sample_span_h
    is_judged = expectation.is_judged & (not state.follows_load)
    free_w = np.where(is_judged, np.minimum(expectation.unclipped_w, day.limit_w), 0.0)
    unseen_wh = free_w * span_h * np.isnan(power_w)
    metered = meter(
        state.last_sample,
        day.samples,
        power_w,
        unseen_wh,
        (frames.day.day.start_s, frames.day.until_s),
        state.peaks.power_w,
    )
    hours, watts = metered.weights_h, np.fmax(power_w, 0)

    is_compared = is_judged & ~day.is_export_limited & ~(expectation.is_vague & ~stopped.is_dead)
    expected_wh = metered.measured_wh + float((free_w - watts) @ (hours * is_compared))
    blind_wh = float(watts @ (hours * ~is_judged)) + metered.across_gaps_wh
    lit_h, blind_h = float(span_h @ stopped.is_lit), float(span_h @ (stopped.is_lit & ~is_judged))
    is_known = (
        bool(hours @ is_judged)
        and blind_wh <= _MOST_UNJUDGED * expected_wh
        and blind_h <= lit_h / 2
    )
    shaded_wh = float(expectation.shaded_w @ (hours * is_judged))
    judge, detectable = _judge(why)
    if (
        not is_known
        and judge
        and judge.reference.is_upper_bound
        and judge.has_evidence
        and judge.today.clarity > 0.9
    ):
        # A day that proved cloudless.
        is_known, expected_wh = True, metered.measured_wh / float(judge.today.ratio)

    light_w_m2 = effective_w_m2 = np.zeros(watts.size)
    for reference in reversed(plant.references(array)):
        if reference.kind == "sensor":
            seen_w_m2, corrected_w_m2 = sky.on_the_glass(array, reference)
            light_w_m2 = np.where(is_seen := seen_w_m2 >= 0, seen_w_m2, light_w_m2)
            effective_w_m2 = np.where(is_seen, corrected_w_m2, effective_w_m2)
    sensed_h, rated_w = hours * (light_w_m2 > 0), plant.layouts[inverter].rated_dc_w
    dc_w, roof = day.samples.columns.get("dc_power_w"), plant.model.roofs[array]
    plane = max(roof.learned, key=lambda plane: plane.share, default=None)
    result = DayResult(
        date=frames.day.day.date,
        unit=inverter,
        start_s=frames.day.day.start_s,
        is_complete=frames.day.is_final,
        totals=Totals(
            rated_w,
            float(watts @ sensed_h),
            float(light_w_m2 @ hours),
            float(effective_w_m2 @ hours),
            lit_h,
            float(span_h @ stopped.is_dead),
        ),
        measured_kwh=metered.measured_wh / 1000,
        expected_kwh=max(expected_wh, 0.0) / 1000 if is_known else None,
        array_yield_h=None
        if dc_w is None
        else quotient(float(np.fmax(dc_w, 0) @ hours) or np.nan, rated_w),
        coverage=_coverage(why, float(sensed_h.sum())),
        clipped_kwh=float(np.fmax(expectation.unclipped_w - free_w, 0) @ (hours * is_judged))
        / 1000,
        curtailed_kwh=_curtailed_kwh(day.is_export_limited, is_judged, (free_w - watts) * hours),
        shaded_kwh=shaded_wh / 1000,
        reference=judge.reference.kind if judge else "none",
        detectable_loss=detectable,
        tilt=plane and plane.tilt,
        azimuth=plane and plane.azimuth,
        remark=_remark(why, judge),
        flows_kwh=_flows_kwh(frames, inverter, metered),
    )
    for cause, lost_wh in stopped.lost_wh.items():
        result = result.with_loss(cause, lost_wh)
    return result, metered


def _curtailed_kwh(is_limited: Mask, is_judged: Mask, missing_wh: Floats) -> float | None:
    """None where nothing tells what the array could have given."""
    if (is_limited & ~is_judged).sum() > is_limited.sum() / 2:
        return None
    return max(float(missing_wh @ (is_limited & is_judged)), 0.0) / 1000


def _judge(why: Explanations) -> tuple[Comparison | None, float | None]:
    """The comparison that can see the smallest loss of the inverter as a whole, and that loss."""
    if why.plant.model.inverters[why.inverter].follows_load:
        return None, None

    def rank(pair: tuple[Comparison | None, float | None]) -> tuple[bool | float, ...]:
        c, loss = pair
        if c and loss and not input_of(c.array):
            return 0, c.reference.kind != "sensor", c.reference.is_upper_bound, loss
        return 1, not (c and input_of(c.array))

    judged = ((c, detectable_loss(c)) for c in why.comparisons if c.can_judge)
    return min(judged, key=rank, default=(None, None))


def detectable_loss(comparison: Comparison) -> float | None:
    """The smallest lasting loss that nine weeks in ten like the last two would prove.

    Each day with evidence must add its share of the alert score, which Student's t gives from so
    many sigmas on. The detection benchmark holds the result against planted losses.
    """
    recent, thresholds, step = (
        comparison.cusum.baseline.recent,
        comparison.thresholds,
        comparison.step,
    )
    if recent.noon_s.size < 3:
        return step
    until_s = comparison.noon_s if comparison.reference.is_upper_bound else recent.noon_s[-1]
    sigmas = recent.sigma[recent.noon_s > until_s - 14.5 * DAY_S]
    odds = (
        comparison.alert_score * min(comparison.cusum.baseline.days, 14) / 7 / max(sigmas.size, 1)
    )
    if (
        comparison.reference.is_upper_bound and odds > 0.6 * thresholds.clouds.most_odds_in_sun
    ) or odds > 7:
        return None
    sigma, needed = sqrt(sigmas.size / (sigmas**-2.0).sum()), sigmas_for(odds)
    loss = max(0.2 * step + needed * sigma, 0.6 * step + sigma / 2) + 1.3 * sigma
    if comparison.reference.is_upper_bound:
        loss = max(loss, CLEAR_SKY_LOSSES[0] + sigma)
    return round(float(loss), 3) if loss < 0.9 else None


def _coverage(why: Explanations, sensed_h: float) -> float | None:
    if (location := why.plant.layout.location) is None:
        return None
    day, half_h = why.frames.day, half_day_h(location.latitude, why.frames.noon_s, 0.03)
    times_s = np.arange(day.day.start_s, day.until_s, 900)
    solar_hour = solar_hour_at(times_s, location.longitude, why.frames.noon_s)
    daylight_h = np.count_nonzero(np.abs(solar_hour - 12) < half_h) / 4
    return min(sensed_h / daylight_h, 1.0) if daylight_h else None


def _remark(why: Explanations, judge: Comparison | None) -> str | None:
    plant, inverter = why.plant, why.inverter
    if plant.model.inverters[inverter].follows_load:
        return (
            "This power follows a building's load, like a grid meter's export, so it cannot be "
            "judged. Use the inverter's own power."
        )
    roof = plant.model.roofs[array_channel(inverter)]
    if is_clearly_wrong(plant.layouts[inverter].planes, roof):
        planes = " and ".join(wording.plane(tilt, azimuth) for tilt, azimuth, _ in roof.planes)
        return f"The site file's tilt or azimuth looks wrong. It is judged by what fits: {planes}."
    if (
        judge is None
        and why.frames.noon_s - plant.model.inverters[inverter].export_limited_s < DAY_S * 7
    ):
        return "Its export limit hides what it could make. Only a stop or a dead input will show."
    if judge is None and any(c.cusum.baseline.days >= 14 for c in why.comparisons):
        return "Its output follows the light too loosely to be judged."
    if judge is None and why.comparisons:
        days = "clear days" if all(c.reference.is_upper_bound for c in why.comparisons) else "days"
        count = plant.thresholds.baseline.learning_days
        return f"It is still being learned, which takes {count} {days}."
    return None


def _flows_kwh(frames: DayFrames, inverter: str, metered: MeteredDay) -> dict[str, float]:
    """The house and the grid are counted once: under the first inverter that reads the grid."""
    readers = (n for n, day in frames.inverters.items() if "grid_power_w" in day.samples.columns)
    columns = frames.inverters[inverter].samples.columns
    if frames.grid_w is None or inverter != next(readers, next(iter(frames.inverters))):
        return energy_flows_kwh(metered.weights_h, columns, None, None)
    generated_w: Floats = np.nansum([day.power_w for day in frames.inverters.values()], axis=0)
    delivered = (
        day.samples.columns.get("ac_power_w", day.power_w) for day in frames.inverters.values()
    )
    site_w = np.nansum(list(delivered), axis=0)
    if len(frames.inverters) == 1 and "load_power_w" in columns:
        site_w = columns["load_power_w"] - frames.grid_w
    flows = energy_flows_kwh(metered.weights_h, columns, frames.grid_w, site_w)
    generated_kwh = float(generated_w @ metered.weights_h) / 1000
    return flows | {"self_consumption_kwh": max(generated_kwh - flows["export_kwh"], 0.0)}
