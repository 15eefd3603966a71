"""An inverter's expected power at each sample, and its arrays' comparisons by interval."""

from typing import NamedTuple

import numpy as np

from agent.estimators.solar.geometry import Floats, Mask, half_day_h
from agent.monitor.detection.comparison import Comparison
from agent.monitor.detection.cusum import Cusum
from agent.monitor.detection.trace import Trace
from agent.monitor.evaluation.frames import DayFrames
from agent.monitor.evaluation.plant import CLEAR_SKY, Plant
from agent.monitor.expected.channels import array_channel, input_of, inverter_of
from agent.monitor.expected.references import Conditions, Reference, Sky
from agent.monitor.expected.roofs import TYPICAL_PEAK_W_M2
from agent.monitor.intervals.samples import DAY_S
from agent.monitor.quality.screening import DAYLIGHT_W_M2

_DAY = np.linspace(-1, 1, 33)
_TO_COME = (1 - np.sin(_DAY * np.pi / 2)) / 2
"""The share of the light that is still to come, from sunrise at -1 to sunset at 1."""


class Expectation(NamedTuple):
    """By the best reference that each sample has. NaN where there is none."""

    unclipped_w: Floats
    irradiance_w_m2: Floats
    is_judged: Mask
    """Elsewhere the power is only roughly known, from the array's size."""
    is_vague: Mask
    shaded_w: Floats


def expect(plant: Plant, sky: Sky, inverter: str, references: list[Reference]) -> Expectation:
    """Does not update the model."""
    array, shape = array_channel(inverter), sky.sun.up.shape
    size = plant.model.roofs[array].w_per_w_m2
    rough = size if size > 0 else plant.model.inverters[inverter].peaks.power_w / TYPICAL_PEAK_W_M2
    unknown, never = np.full(shape, np.nan), np.zeros(shape, dtype=np.bool_)
    best = Expectation(unknown, unknown, never, never, np.zeros(shape))
    cusums = {reference: plant.cusum(array, reference) for reference in references}
    judges = {ref: cusum for ref, cusum in cusums.items() if cusum and plant.can_judge(cusum, ref)}
    for reference in sorted(references, key=lambda each: each not in judges):
        is_open = np.isnan(best.unclipped_w)
        if not is_open.any():
            break
        conditions = sky.conditions(array, reference)
        unshaded_w = conditions.effective_w_m2 * rough
        cusum = cusums[reference]
        power_w = cusum.baseline.power_w(conditions) if cusum else unshaded_w
        is_shaded = (power_w < 0.85 * unshaded_w) & (conditions.sunshine > 0.5)
        # Against one or two neighbours, the errors of their planes would pass for shade.
        is_shaded &= not reference.is_relative or len(reference.sources) > 2
        own = Expectation(
            power_w,
            conditions.irradiance_w_m2,
            (power_w == power_w) & (reference in judges),
            conditions.is_vague & (power_w == power_w),
            np.where(is_shaded, unshaded_w - power_w, 0.0),
        )
        best = own if is_open.all() else Expectation(*map(np.where, [is_open] * 5, own, best))
    return best


def compare(
    plant: Plant, frames: DayFrames, sky: Sky, inverter: str, is_stopped: Mask
) -> tuple[list[Comparison], list[tuple[str, Reference]]]:
    """Each array against each reference that it has a baseline for, and all the pairs that had
    data today. The clear sky is used only where nothing better can judge."""
    day, intervals = frames.inverters[inverter], frames.intervals
    is_limited, is_stopped = intervals.any(day.is_export_limited), intervals.any(is_stopped)
    # Under an export limit, the days that run free are the cloudy ones.
    limited_s = plant.model.inverters[inverter].export_limited_s
    hides_clear_sky = frames.noon_s - limited_s < 30 * DAY_S or is_limited @ intervals.span_h > 2
    comparisons: list[Comparison] = []
    wanted = []
    for array in plant.arrays_of(inverter):
        if array not in frames.power_w:
            continue
        power_w = intervals.mean(frames.power_w[array])
        for reference in plant.references(array):
            if reference == CLEAR_SKY and (
                hides_clear_sky or any(_outdoes_clear_sky(c, sky) for c in comparisons)
            ):
                continue
            conditions = sky.conditions(array, reference)
            is_lit = (conditions.irradiance_w_m2 >= DAYLIGHT_W_M2) & (power_w == power_w)
            is_lit &= ~(is_stopped | conditions.is_vague | (is_limited & (not input_of(array))))
            if is_lit.any() or reference.is_relative:
                wanted.append((array, reference))
            if is_lit.any() and (cusum := plant.cusum(array, reference)):
                comparisons.append(
                    _comparison(
                        plant, frames, sky, array, reference, cusum, conditions, power_w, is_lit
                    )
                )
    return comparisons, wanted


def _outdoes_clear_sky(comparison: Comparison, sky: Sky) -> bool:
    """Whether a nearby reference has seen enough of the day, if only that it was dark."""
    c, lit_h = comparison, sky.frame["span_h"] @ (sky.sun.up > 0.2)
    is_near = c.reference.kind == "sensor" or not (c.is_distant or c.has_one_witness)
    if not (c.can_judge and is_near):
        return False
    light_w_m2 = sky.conditions(c.array, c.reference).irradiance_w_m2
    return bool(c.trace.span_h.sum() > lit_h / 4 or (light_w_m2 >= 0).all())


def _comparison(
    plant: Plant,
    frames: DayFrames,
    sky: Sky,
    array: str,
    reference: Reference,
    cusum: Cusum,
    conditions: Conditions,
    power_w: Floats,
    is_lit: Mask,
) -> Comparison:
    day, intervals = frames.inverters[inverter_of(array)], frames.intervals
    expected_w = unclipped_w = cusum.baseline.power_w(conditions)
    if not input_of(array) and np.isfinite(day.limit_w).any():
        # Where the sun comes and goes, a limit may cut some of an interval that is below it.
        expected_w = np.minimum(unclipped_w, -intervals.highest(-day.limit_w))
        is_clipped = intervals.any(day.power_w >= 0.98 * day.limit_w)
        expected_w = np.where(
            is_clipped & (power_w > 0.8 * expected_w), np.minimum(power_w, expected_w), expected_w
        )
    unknown = np.full(power_w.size, np.nan)
    inverter_c, derating = (day.samples.columns.get(n) for n in ("temperature_c", "derating"))
    is_as_designed = cusum.is_newly_rated and bool(plant.layouts[inverter_of(array)].planes)
    has_probe = any(name.startswith("module_c/") for name in frames.means)
    trace = Trace(
        intervals.time_s,
        intervals.span_h,
        conditions.solar_hour,
        conditions.irradiance_w_m2,
        conditions.sunshine,
        conditions.broken_cloud,
        cusum.baseline.unfamiliar(conditions) * (not is_as_designed),
        frames.means.get("air_c", conditions.cell_c - 5 if has_probe else unknown),
        power_w,
        expected_w,
        unclipped_w,
        unknown if inverter_c is None else intervals.highest(inverter_c),
        np.zeros(power_w.size) if derating is None else np.fmax(intervals.highest(derating), 0),
    ).where(is_lit)
    # A day's light is about a half sine, of which the last hour adds nothing.
    half_h = max(half_day_h(plant.location.latitude, frames.noon_s) - 1, 1)
    share_to_come = np.interp((trace.solar_hour + trace.span_h / 2 - 12) / half_h, _DAY, _TO_COME)
    is_distant, diffuse_w_m2 = plant.is_distant(cusum, reference), unknown
    if reference.is_upper_bound:
        diffuse_w_m2 = sky.terms(plant.model.roofs[array].planes).diffuse[is_lit]
    return Comparison(
        array,
        reference,
        plant.precision(sky, array, reference),
        is_in_plane=sky.is_in_plane(array, reference),
        can_judge=plant.can_judge(cusum, reference),
        is_distant=is_distant,
        may_be_snow=is_distant and frames.may_be_snow(),
        cusum=cusum,
        noon_s=frames.noon_s,
        trace=trace,
        share_to_come=share_to_come,
        sun_up=sky.sun.up[is_lit],
        diffuse_w_m2=diffuse_w_m2,
        is_final=frames.day.is_final,
        thresholds=plant.thresholds.cusum,
        agreement_thresholds=plant.thresholds.agreement,
    )
