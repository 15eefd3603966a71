"""Limits that are part of the plant: the inverter's clipping, and a limit on export."""

from dataclasses import dataclass, replace
from math import inf, isnan, nan
from typing import NamedTuple

import numpy as np

from agent.estimators.solar.geometry import Floats, Mask
from agent.monitor.intervals.samples import Columns, Derating

_FADING = 0.9


@dataclass(frozen=True)
class LimitThresholds:
    """From how closely inverters regulate."""

    flat: float = 0.01
    """A limit holds power within this share."""
    export_tolerance: float = 0.02
    """Of the array's peak: an export limiter lags behind the load."""
    flat_export_h: float = 2.5
    """An export that stays at its top for this long is limited. A clear noon is flat for less."""
    full_battery_percent: float = 90.0
    """Above this a battery may refuse some of the surplus."""


@dataclass(frozen=True)
class Peaks:
    """The highest powers of earlier days, in W."""

    power_w: float = 0.0
    plateau_w: float = inf
    """The flat top of sunny days, if one has been seen."""
    reported_rating_w: float = nan
    charging_w: float = 0.0
    export_limit_w: float = inf
    exported_w: float = 0.0
    """It fades over some weeks."""

    def with_day(
        self, power_w: Floats, columns: Columns, export_limit_w: float, thresholds: LimitThresholds
    ) -> "Peaks":
        grid_w = columns.get("grid_power_w")
        peak_w, battery_w = max(self.power_w, highest(power_w)), columns.get("battery_power_w")
        return Peaks(
            peak_w,
            self.plateau_w if peak_w <= (1 + 2 * thresholds.flat) * self.plateau_w else inf,
            reported_rating_w(columns, self),
            0.0 if battery_w is None else max(self.charging_w, highest(-battery_w)),
            export_limit_w,
            0.0 if grid_w is None else max(_FADING * self.exported_w, highest(-grid_w)),
        )

    def with_plateau(
        self, power_w: Floats, light_w_m2: Floats, span_h: Floats, thresholds: LimitThresholds
    ) -> "Peaks":
        """A plateau is an hour or more at the peak, during which the light went on changing."""
        top_w = highest(power_w)
        on_top = (power_w >= (1 - thresholds.flat) * top_w) & (light_w_m2 > 0)
        if top_w < 0.97 * self.power_w or on_top.sum() < 3 or span_h[on_top].sum() < 0.99:
            return self
        if np.ptp(light_w_m2[on_top]) < 5 * thresholds.flat * light_w_m2[on_top].max():
            return self
        return replace(self, plateau_w=float(np.median(power_w[on_top])))


def highest(values: Floats) -> float:
    """The lower of two neighbours, so that one spike sets no record. At least 0."""
    known = values[values == values]
    return float(np.minimum(known[1:], known[:-1]).max(initial=0))


def reported_rating_w(columns: Columns, peaks: Peaks) -> float:
    rating_w = columns.get("rated_power_w")
    return peaks.reported_rating_w if rating_w is None else float(np.fmax.reduce(rating_w))


def clipping_limit_w(
    power_w: Floats, rated_w: float, peaks: Peaks, thresholds: LimitThresholds
) -> Floats:
    """The most that can be expected at each sample.

    Power that stays flat at its record is taken for clipping, even on the first day that the sun
    is strong enough to show it, unless the rating says that more is possible.
    """
    limit_w = np.full(power_w.size, min(peaks.plateau_w, inf if isnan(rated_w) else rated_w))
    if isnan(rated_w) and peaks.power_w:
        record_w = np.fmax(np.fmax.accumulate(power_w), peaks.power_w)
        is_flat = np.zeros(power_w.size, dtype=np.bool_)
        is_flat[1:] = np.abs(power_w[1:] - power_w[:-1]) < thresholds.flat * power_w[1:]
        is_held = is_flat & (power_w >= (1 - 2 * thresholds.flat) * record_w)
        limit_w = np.where(is_held, np.minimum(record_w, limit_w), limit_w)
    return limit_w


class ExportLimit(NamedTuple):
    is_reached: Mask
    """Where neither the grid nor the battery would have taken more."""
    evident_w: float
    """The limit that the meter shows, or infinite."""


def export_limit(
    power_w: Floats,
    span_h: Floats,
    columns: Columns,
    grid_w: Floats | None,
    stated_w: float,
    peaks: Peaks,
    thresholds: LimitThresholds,
) -> ExportLimit:
    """The limit is the one reported or stated, or else one at which the export has stayed."""
    battery_w, charge = columns.get("battery_power_w"), columns.get("battery_soc_percent")
    is_reached = np.zeros(power_w.size, dtype=np.bool_)
    limit_w, evident_w = np.fmin(columns.get("export_limit_w", inf), stated_w), peaks.export_limit_w
    if grid_w is None and "derating" not in columns and np.isinf(limit_w).all():
        return ExportLimit(is_reached, evident_w)
    tolerance_w = thresholds.export_tolerance * max(peaks.power_w, highest(power_w))
    is_surplus = power_w > tolerance_w
    if battery_w is not None:
        most_w = np.fmax(np.fmax.accumulate(-battery_w), peaks.charging_w)
        is_full = (
            -battery_w < tolerance_w
            if charge is None
            else charge >= thresholds.full_battery_percent
        )
        is_surplus &= (is_full | (-battery_w >= most_w - tolerance_w)) & ~(battery_w > tolerance_w)
    if grid_w is None:
        # With no meter, any power above the limit may mean that it is reached.
        export_w = power_w + (0.0 if battery_w is None else np.minimum(battery_w, 0))
    else:
        export_w, top_w = -grid_w, highest(-grid_w)
        is_on_top = (
            is_surplus & (export_w >= top_w - tolerance_w) & (power_w < 0.97 * peaks.plateau_w)
        )
        if top_w > evident_w + 2 * tolerance_w:
            evident_w = inf
        # A battery that is not read holds the export at zero too, until it is full.
        may_be_limit = top_w > peaks.exported_w - 2 * tolerance_w and np.isinf(limit_w).all()
        if may_be_limit and is_on_top @ span_h >= (
            thresholds.flat_export_h if top_w > tolerance_w else 0.4
        ):
            evident_w = top_w
    room_w = np.fmin(limit_w, evident_w) - export_w
    is_reached = is_surplus & (room_w <= tolerance_w)
    if (derating := columns.get("derating")) is not None:
        is_reached |= derating == Derating.EXPORT_LIMIT
    # A mean may hold the moment at which the limit set in, or let go.
    is_beside = np.convolve(is_reached, np.ones(3))[1:-1] > 0
    return ExportLimit(is_reached | (is_beside & ~(room_w > 0.3 * power_w)), evident_w)
