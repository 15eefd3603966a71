"""What one array normally makes of the irradiance that one reference implies.

    expected power = irradiance, corrected for temperature, x shape x level
    shape = a + f(irradiance) + sunshine x (g(irradiance) + h(solar hour)) + b x cell temperature
            + c x broken cloud

f covers low light and soft clipping, g the reflection of a low sun, h shade and the error of the
planes, b that of the temperature coefficient and c that of the beam's share. They are piecewise
linear, and come from one ridge regression over the days like today: recent ones, and those on
which the sun took the same path. The level follows the last few days.
"""

from dataclasses import dataclass, field
from math import exp, nan
from typing import NamedTuple

import numpy as np

from agent.estimators.solar.geometry import Floats
from agent.monitor.expected.agreement import Agreement
from agent.monitor.expected.noise import Noise, NoiseThresholds
from agent.monitor.expected.references import Conditions, Precision
from agent.monitor.intervals.samples import DAY_S

LIGHT_NODES_W_M2 = np.array([0.0, 50, 100, 200, 400, 600, 800, 1000, 1200])
LIGHT_NODES = LIGHT_NODES_W_M2.size
HOURS = np.arange(25.0)
FIRST_HOUR = 2 * LIGHT_NODES
TERMS = FIRST_HOUR + HOURS.size + 2
CENTRE_C, SPREAD_C = 35.0, 20.0
LEVEL_DAYS = 25
_STEP_DAYS = 3
_FAMILIAR_KWH_M2 = 0.3


@dataclass(frozen=True)
class BaselineThresholds:
    """Chosen on the plants and roofs of the detection benchmark."""

    learning_days: int = 7
    memory_days: float = 20.0
    same_path_deg: float = 3.0
    """Days whose declination differs by this much share the sun's path."""
    same_path_weight: float = 0.5
    light_prior_kwh_m2: float = 0.05
    """The light that pulls a coefficient of f or g half way from 0 to what was seen."""
    hour_prior_kwh_m2: float = 0.2
    outlier: float = 0.1
    """Intervals further than this from the shape weigh less (Huber)."""
    odd_sigmas: float = 2.5
    """An odd day moves the level only so far."""
    dull_room: float = 0.15
    """A day of 1 kWh/m2 may be off by this share more, and still teach the shape."""
    step: float = 0.03
    """Days whose level differs from the latest by more than this teach only their shape."""
    step_sigmas: float = 1.5
    noise: NoiseThresholds = field(default_factory=NoiseThresholds)


class RecentDays(NamedTuple):
    """The latest learned days, oldest first."""

    noon_s: Floats
    log_ratio: Floats
    """Against the shape alone."""
    sigma: Floats


class Baseline(NamedTuple):
    w_per_w_m2: float
    noise: Noise
    coefficients: Floats = np.zeros(TERMS)
    seen_kwh_m2: Floats = np.zeros(HOURS.size + 1)
    """The sunshine learned at each solar hour, along about today's path of the sun, and last
    the light learned under cloud."""
    recent: RecentDays = RecentDays(*np.empty((3, 0)))
    level: float = 1.0
    days: int = 0
    fitted_s: float = -np.inf

    def power_w(self, conditions: Conditions) -> Floats:
        """Expected power before any limit."""
        return conditions.effective_w_m2 * self.w_per_w_m2 * self.level * self._shape(conditions)

    def unfamiliar(self, conditions: Conditions) -> Floats:
        """From 0 to 1: how new this hour's sunshine, or an overcast sky, is to the baseline."""
        novelty = _FAMILIAR_KWH_M2 / (_FAMILIAR_KWH_M2 + self.seen_kwh_m2)
        in_sun = np.interp(conditions.solar_hour, HOURS, novelty[:-1])
        return np.asarray(conditions.sunshine * (in_sun - novelty[-1]) + novelty[-1])

    def is_precise(self, most_sigma: float) -> bool:
        days = self.recent.sigma.size
        return days >= 5 and int(np.count_nonzero(self.recent.sigma < most_sigma)) > days // 2

    def _shape(self, conditions: Conditions) -> Floats:
        values, light_w_m2 = self.coefficients, conditions.irradiance_w_m2
        in_any_sky = np.interp(light_w_m2, LIGHT_NODES_W_M2, values[:LIGHT_NODES])
        in_sun = np.interp(light_w_m2, LIGHT_NODES_W_M2, values[LIGHT_NODES:FIRST_HOUR])
        in_sun += np.interp(conditions.solar_hour, HOURS, values[FIRST_HOUR:-2])
        in_any_sky += values[-2] * conditions.broken_cloud
        by_heat = values[-1] / SPREAD_C * (conditions.cell_c - CENTRE_C)
        return np.asarray(np.maximum(1 + in_any_sky + conditions.sunshine * in_sun + by_heat, 0))

    def with_day(
        self, noon_s: float, day: Agreement, precision: Precision, thresholds: BaselineThresholds
    ) -> "Baseline":
        """The level and the noise after one more healthy day."""
        # Far below a clear sky, even a day that looks clear has thin cloud or snow.
        if not (day.ratio > (0 if day.clarity == 1 else 0.8) and day.clarity > 0.5):
            return self
        log_ratio, sigma, noise = np.log(day.ratio), self.noise.sigma(day), self.noise
        if self.days:
            # A repair is no noise.
            error = np.minimum(log_ratio, 3 * sigma)
            noise = noise.with_errors(day.noise_factors, error, precision, thresholds.noise)
        new = np.array([noon_s, log_ratio + np.log(self.level), sigma / day.clarity])
        recent = RecentDays(*np.concatenate([self.recent, new[:, None]], axis=1)[:, -LEVEL_DAYS:])
        level = level_of(recent, noise.good_day, precision, thresholds)
        return self._replace(recent=recent, level=level, noise=noise, days=self.days + 1)


def weighted_quantile(values: Floats, weights: Floats, share: float) -> float:
    values, weights = values[values == values], weights[values == values]
    if not values.size:
        return nan
    order = values.argsort()
    below = weights[order].cumsum()
    return float(values[order[below.searchsorted(share * below[-1])]])


def level_of(
    recent: RecentDays, noise: float, precision: Precision, thresholds: BaselineThresholds
) -> float:
    """A mean in which older and noisier days weigh less, and odd ones are pulled in."""
    worth = noise / np.maximum(recent.sigma, noise)
    later = worth[::-1].cumsum()[::-1] - worth
    age_days = (recent.noon_s[-1] - recent.noon_s) / DAY_S
    weights = worth**2 * np.exp(-1.15 * precision.level_gain * np.maximum(later, age_days / 3))
    centre = weighted_quantile(recent.log_ratio, weights, 0.5)
    reach = thresholds.odd_sigmas * recent.sigma
    latest = recent.log_ratio[-_STEP_DAYS:]
    if (
        abs(np.sign(latest - centre) @ (np.abs(latest - centre) > reach[-_STEP_DAYS:]))
        == _STEP_DAYS
        and np.ptp(latest) < reach[-_STEP_DAYS:].max()
    ):
        # So many odd days in a row, all alike, are a step.
        before, centre = centre, float(np.median(latest))
        weights *= np.abs(recent.log_ratio - centre) < np.abs(recent.log_ratio - before)
    offsets = np.minimum(np.maximum(recent.log_ratio - centre, -reach), reach)
    return exp(centre + weights @ offsets / weights.sum())


def rated_baseline(
    w_per_w_m2: float, precision: Precision, thresholds: BaselineThresholds
) -> Baseline:
    """What the site file's ratings promise, before any day is learned."""
    return Baseline(w_per_w_m2, Noise.before_any_day(precision, thresholds.noise))
