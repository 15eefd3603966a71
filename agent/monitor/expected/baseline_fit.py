"""Fits a baseline's shape and level to the past days that are like today."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agent.estimators.solar.geometry import Floats, Mask, declination_deg
from agent.monitor.expected.agreement import Agreement, AgreementThresholds, Hours, agreement
from agent.monitor.expected.baseline import (
    CENTRE_C,
    FIRST_HOUR,
    HOURS,
    LEVEL_DAYS,
    LIGHT_NODES,
    LIGHT_NODES_W_M2,
    SPREAD_C,
    TERMS,
    Baseline,
    BaselineThresholds,
    RecentDays,
    level_of,
    weighted_quantile,
)
from agent.monitor.expected.noise import Noise
from agent.monitor.expected.references import Conditions, Precision
from agent.monitor.quality.screening import DAYLIGHT_W_M2


def day_weights(
    noon_s: Floats, is_usable: Mask, today_s: float, thresholds: BaselineThresholds
) -> tuple[Floats, Floats]:
    """How like today each day is, and how like its sun's path alone. Unusable days get 0."""
    apart = (declination_deg(noon_s) - declination_deg(today_s)) / thresholds.same_path_deg
    later_days = is_usable[::-1].cumsum()[::-1] - 1
    recency = np.exp(-later_days / thresholds.memory_days)
    weights = recency + thresholds.same_path_weight * np.exp(-(apart**2))
    weights *= is_usable & (weights > 0.12)
    return weights, np.exp(-((apart / 2) ** 2)) * (weights > 0)


class PastDays(NamedTuple):
    """A row for each day."""

    noon_s: Floats
    span_h: Floats
    power_w: Floats
    conditions: Conditions
    limit_w: float
    weights: tuple[Floats, Floats]
    """From `day_weights`."""
    today_s: float


def fit_baseline(
    before: Baseline | None,
    past: PastDays,
    is_upper_bound: bool,
    precision: Precision,
    thresholds: tuple[BaselineThresholds, AgreementThresholds],
) -> tuple[Baseline, float] | None:
    """A new shape and level, and the factor by which they expect more of the latest days than
    `before` did. The noise is kept. None if no day says anything."""
    if before and before.fitted_s > -np.inf:
        return _refined(before, past, is_upper_bound, precision, thresholds)
    # Which intervals are odd or clipped cannot be told without a first fit.
    first = _refined(before, past, is_upper_bound, precision, thresholds)
    second = first and _refined(first[0], past, is_upper_bound, precision, thresholds)
    return second and (second[0], 1.0)


def _refined(
    before: Baseline | None,
    past: PastDays,
    is_upper_bound: bool,
    precision: Precision,
    thresholds: tuple[BaselineThresholds, AgreementThresholds],
) -> tuple[Baseline, float] | None:
    weights = past.weights
    limits = thresholds[0]
    rows = _LitRows(past, before, weights[0], is_upper_bound, precision, thresholds[1])
    lit, day = rows.conditions, rows.day
    if not rows.power_w.any():
        return None
    features, ratios = _features(lit), rows.power_w / lit.effective_w_m2
    priors = [limits.light_prior_kwh_m2] * FIRST_HOUR + [limits.hour_prior_kwh_m2] * HOURS.size
    ridge = np.diag([*priors, 1.0, 2.0])
    old_shape = shape = (
        np.maximum(1 + features @ before.coefficients.astype(np.float32), 0.05)
        if before
        else np.ones(day.size)
    )
    days = rows.by_day(shape)
    if is_upper_bound:
        usual = weighted_quantile(
            days.ratio, weights[0] * days.light_kwh_m2 * days.clarity**2, 0.75
        )
        levelled, trust = ratios, _clear_weights(days, usual, day, ratios / shape)
    else:
        steps = _level_steps(
            days, before.noise.sigma(days) if before else np.full(days.ratio.size, 0.2), limits
        )
        levelled, trust = ratios / steps[day], np.ones(day.size)
        usual = weighted_quantile(days.ratio / steps, weights[0] * days.light_kwh_m2, 0.5)
    trust /= np.maximum(np.abs(levelled / usual - shape) / limits.outlier, 1)
    weight = weights[0][day] * rows.light_kwh_m2 * trust
    if not weight.sum() > 0:
        return None
    size = float(weight @ levelled / weight.sum())
    rooted = features * np.sqrt(weight, dtype=np.float32)[:, None]
    coefficients = np.linalg.solve(
        rooted.T @ rooted + ridge, (weight * (levelled / size - 1)).astype(np.float32) @ features
    )
    shape = np.maximum(1 + features @ coefficients.astype(np.float32), 0.05)

    days = rows.by_day(size * shape)
    is_known = (days.ratio > (0.8 if is_upper_bound else 0)) & (days.clarity > 0.5)
    if not is_known.any():
        return None
    known = Agreement(*(each[is_known] for each in days))
    log_ratio = np.log(known.ratio)
    if before:
        noise, count = before.noise, max(before.days, log_ratio.size)
    else:
        errors, count = 0.8 * np.diff(log_ratio), log_ratio.size
        noise = Noise.before_any_day(precision, limits.noise)
        noise = noise.with_errors(known.noise_factors[1:], errors, precision, limits.noise)
    columns = past.noon_s[is_known], log_ratio, noise.sigma(known) / known.clarity
    recent = RecentDays(*(each[-LEVEL_DAYS:] for each in columns))
    seen_kwh_m2 = (weights[1][day] * rows.light_kwh_m2 * trust) @ features[:, FIRST_HOUR:-2]
    # The mornings and evenings of sunny days are dim too, but they are not overcast.
    seen_kwh_m2 = np.append(
        seen_kwh_m2, weight @ ((lit.sunshine == 0) & (np.abs(lit.solar_hour - 12) < 2.5)) / 2
    )
    level = level_of(recent, noise.good_day, precision, limits)
    fitted = Baseline(
        size,
        noise,
        coefficients.astype(np.float64),
        seen_kwh_m2,
        recent,
        level,
        count,
        past.today_s,
    )
    if before is None:
        return fitted, 1.0
    latest = rows.light_kwh_m2 * (past.noon_s[day] >= recent.noon_s[-5:][0])
    return fitted, float(
        size * level * (latest @ shape) / (before.w_per_w_m2 * before.level * (latest @ old_shape))
    )


class _LitRows:
    """The intervals that a shape is fitted to, in one flat list."""

    def __init__(
        self,
        past: PastDays,
        before: Baseline | None,
        weights: Floats,
        is_upper_bound: bool,
        precision: Precision,
        thresholds: AgreementThresholds,
    ) -> None:
        is_lit = (past.conditions.effective_w_m2 >= DAYLIGHT_W_M2) & (past.power_w >= 0)
        if past.limit_w < np.inf:
            # By what was expected, or only the intervals that chanced to be low would be left.
            is_known = before is not None and before.fitted_s > -np.inf
            is_lit &= (
                before.power_w(past.conditions) if before and is_known else past.power_w / 0.97
            ) < past.limit_w
        self._is_lit = is_lit = is_lit & ~past.conditions.is_vague & (weights[:, None] > 0)
        self._settings = is_upper_bound, precision, thresholds
        self.conditions = Conditions._make(each[is_lit] for each in past.conditions)
        self.day, self.power_w = np.nonzero(is_lit)[0], past.power_w[is_lit]
        self.light_kwh_m2 = past.span_h[is_lit] * self.conditions.irradiance_w_m2 / 1000
        light, power = self._table(self.conditions.irradiance_w_m2), self._table(self.power_w)
        self._hours = Hours(
            past.span_h * is_lit,
            light,
            self._table(self.conditions.broken_cloud),
            power,
            power,
            np.zeros(()),
        )

    def by_day(self, w_per_w_m2: Floats) -> Agreement:
        expected_w = self._table(w_per_w_m2 * self.conditions.effective_w_m2)
        return agreement(self._hours._replace(expected_w=expected_w), *self._settings)

    def _table(self, values: Floats) -> Floats:
        table = np.zeros(self._is_lit.shape)
        table[self._is_lit] = values
        return table


def _features(conditions: Conditions) -> NDArray[np.float32]:
    rows = np.arange(conditions.sunshine.size)
    features = np.zeros((rows.size, TERMS), dtype=np.float32)
    light_node = np.interp(
        conditions.irradiance_w_m2, LIGHT_NODES_W_M2, np.arange(LIGHT_NODES) - 1e-9
    )
    for first, node, height in (
        (0, light_node, np.ones(())),
        (LIGHT_NODES, light_node, conditions.sunshine),
        (FIRST_HOUR, conditions.solar_hour - 1e-9, conditions.sunshine),
    ):
        below = node.astype(int)
        features[rows, first + below] = height * (1 + below - node)
        features[rows, first + below + 1] = height * (node - below)
    features[:, -2] = conditions.broken_cloud
    features[:, -1] = (conditions.cell_c - CENTRE_C) / SPREAD_C
    return features


def _level_steps(days: Agreement, sigma: Floats, thresholds: BaselineThresholds) -> Floats:
    """For each day, the factor that is no part of the shape.

    A repair or a wash sets the days before it apart, and an odd day stands apart by itself.
    """
    steps, known = np.ones(days.ratio.size), np.flatnonzero(days.ratio > 0)
    if not known.size:
        return steps
    log_ratio = np.log(days.ratio[known])
    around = np.clip(np.arange(known.size), 2, known.size - 3)[:, None] + np.arange(-2, 3)
    running, spread = np.sort(
        np.stack([log_ratio, sigma[known]])[:, around.clip(0, known.size - 1)]
    )[..., 2]
    apart, odd = running - running[-1], log_ratio - running
    # Dull days are rare in some climates, and may be odd for lack of others.
    room = (thresholds.odd_sigmas * sigma + thresholds.dull_room / days.light_kwh_m2)[known]
    steps[known] = np.exp(
        apart
        * (np.abs(apart) > thresholds.step + thresholds.step_sigmas * np.hypot(spread, spread[-1]))
        + odd * (np.abs(odd) > room)
    )
    return steps


def _clear_weights(days: Agreement, usual: float, day: np.ndarray, ratios: Floats) -> Floats:
    """A cloudless day teaches its shadows too; any other only its sunny intervals."""
    level = np.nan_to_num(days.ratio)
    is_sunny = ratios > 0.88 * level[day]
    weights = np.where(is_sunny, days.clarity[day], days.clarity[day] ** 8)
    return np.asarray(weights * (level[day] > 0.85 * usual))
