"""Limits that are part of the plant: the inverter's clipping, and a limit on export."""

from dataclasses import dataclass, replace
from math import inf, isnan, nan

import numpy as np

from agent.estimators.solar.geometry import Floats, Mask
from agent.monitor.intervals.samples import Columns, Derating


@dataclass(frozen=True)
class LimitThresholds:
    """From how closely inverters regulate."""

    flat: float = 0.01
    """A limit holds power within this share."""
    export_tolerance: float = 0.02
    """Of the array's peak: an export limiter lags behind the load."""
    full_battery_percent: float = 90.0
    """Above this a battery may refuse some of the surplus."""


@dataclass(frozen=True)
class Peaks:
    """The highest powers of earlier days, in W."""

    power_w: float = 0.0
    plateau_w: float = inf
    """The flat top of sunny days, if one has been seen."""
    reported_rating_w: float = nan
    export_w: float = 0.0
    charging_w: float = 0.0

    def with_day(
        self, power_w: Floats, columns: Columns, grid_w: Floats | None, thresholds: LimitThresholds
    ) -> "Peaks":
        peak_w = max(self.power_w, highest(power_w))
        battery_w = columns.get("battery_power_w")
        return Peaks(
            peak_w,
            self.plateau_w if peak_w <= (1 + 2 * thresholds.flat) * self.plateau_w else inf,
            reported_rating_w(columns, self),
            # Fading, so that a limit which is set later becomes the peak in a few weeks.
            0.0 if grid_w is None else max(0.9 * self.export_w, highest(-grid_w)),
            0.0 if battery_w is None else max(self.charging_w, highest(-battery_w)),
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


def is_export_limited(
    power_w: Floats,
    columns: Columns,
    grid_w: Floats | None,
    stated_limit_w: float,
    peaks: Peaks,
    thresholds: LimitThresholds,
) -> Mask:
    """Where neither the grid nor the battery would have taken more.

    The limit is the one reported or stated, or else the most that has lately been exported.
    """
    is_limited = columns.get("derating", np.zeros(power_w.size)) == Derating.EXPORT_LIMIT
    battery_w, charge = columns.get("battery_power_w"), columns.get("battery_soc_percent")
    limit_w = np.fmin(columns.get("export_limit_w", inf), stated_limit_w)
    tolerance_w = thresholds.export_tolerance * max(peaks.power_w, highest(power_w))
    if grid_w is not None:
        limit_w = np.fmin(limit_w, np.fmax(np.fmax.accumulate(-grid_w), peaks.export_w))
        is_blocked = -grid_w >= limit_w - tolerance_w
    else:
        # With no meter, any power above the limit, or a full battery, may mean that it is reached.
        charging_w = 0.0 if battery_w is None else np.maximum(-battery_w, 0)
        is_blocked = power_w - charging_w >= limit_w - tolerance_w
    if battery_w is not None:
        most_w = np.fmax(np.fmax.accumulate(-battery_w), peaks.charging_w)
        is_satisfied = -battery_w >= most_w - tolerance_w
        is_satisfied |= (
            (-battery_w < tolerance_w)
            if charge is None
            else (charge >= thresholds.full_battery_percent)
        )
        is_blocked &= is_satisfied & ~(battery_w > tolerance_w)
    if np.isinf(stated_limit_w) and "export_limit_w" not in columns:
        # One sample at a record export is only a sunny moment.
        is_blocked[1:] &= is_blocked[:-1].copy()
    is_limited |= is_blocked & (power_w > 0)
    # A mean may hold the moment at which the limit set in, or let go.
    spread: Mask = np.convolve(is_limited, np.ones(3), "full")[1:-1] > 0
    return spread
