"""How much one day speaks for a loss: the log of the ratio of two likelihoods.

A day's error is the logarithm of measured over expected energy, and follows Student's t.
"""

from dataclasses import dataclass
from math import exp, log, sqrt
from typing import NamedTuple

import numpy as np

from agent.estimators.solar.geometry import Floats
from agent.monitor.detection.trace import Trace
from agent.monitor.expected.noise import TAIL_FREEDOM

CLEAR_SKY_LOSSES = 1 - np.geomspace(0.82, 0.1, 28)


def _surprise(error: Floats) -> Floats:
    """The negative log of Student's density, but for a constant."""
    return (TAIL_FREEDOM + 1) / 2 * np.log1p(error**2 / TAIL_FREEDOM)


def sigmas_for(odds: float) -> float:
    """The error that is this surprising."""
    return sqrt(TAIL_FREEDOM * (exp(2 * odds / (TAIL_FREEDOM + 1)) - 1))


def odds_of_step(ratio: Floats, sigma: Floats, step: float, slack: Floats) -> Floats:
    """Of "`step` or more is lost" against "no more than `slack` is"."""
    loss = np.maximum(-np.log(np.maximum(ratio, 0.01)), slack)
    short = np.maximum(np.maximum(step, slack + 0.4 * step) - loss, 0)
    return _surprise((loss - slack) / sigma) - _surprise(short / sigma)


@dataclass(frozen=True)
class CloudModel:
    """Where a healthy day's best hours lie, as the log of their share of a clear sky.

    Fitted by maximum likelihood to about 20 years of power from 14 measured systems. Each "per" is
    a coefficient of one of a `DayShape`'s fields.
    """

    sunshine_logit: float = -2.0
    logit_per_clarity: float = 9.8
    logit_per_air_mass: float = -1.4
    sun_per_haze: float = 0.12
    sun_per_clarity: float = 0.06
    sigma_per_haze: float = 0.2
    share_of_noise: float = 0.72
    """The learned noise holds the haze too."""
    thin_cloud: float = -0.35
    thin_cloud_per_diffuse: float = 0.26
    thin_cloud_sigma: float = 0.24
    overcast: float = -0.85
    overcast_per_diffuse: float = 0.9
    overcast_per_air_mass: float = -0.27
    overcast_sigma: float = 0.56
    brightest_overcast: float = 0.62
    """As a clear-sky index. This and the next are chosen, not fitted."""
    most_odds_in_sun: float = 3.85
    """Of one cloudless day, and a tenth of it for a day of no clarity: weather comes in spells."""


class DayShape(NamedTuple):
    """What a day's power says of its sky, whatever its level."""

    clarity: float
    smoothness: float
    """The share of the bright hours that lie within 2.7 % of their plateau."""
    is_topped: bool
    """Whether some hour is well above the plateau, as none is above sunshine."""
    haze: float
    """The slope of the log of the power's share against the air mass, as in a Langley plot: haze
    dims a low sun more than a high one, and a fault dims both alike."""
    log_air_mass: float
    log_diffuse_share: float
    """Of the array's irradiance under a clear sky, if all of that sky's light were diffuse."""


def day_shape(
    trace: Trace, ratio: float, clarity: float, sun_up: Floats, diffuse_w_m2: Floats
) -> DayShape:
    expected_w, air_mass = trace.expected_w, 1 / np.maximum(sun_up, 0.1)
    weights = expected_w * (expected_w > 0.3 * expected_w.max())
    below = np.log(np.maximum(trace.power_w / np.maximum(expected_w * ratio, 1e-9), 0.01))
    sunny = weights * np.exp(-((np.minimum(below, 0) / 0.4) ** 2))
    sunny /= sunny.sum()
    lower = air_mass / (sunny @ air_mass) - 1
    return DayShape(
        clarity,
        float((np.abs(below[weights > 0]) < 0.027).mean()),
        bool(below[weights > 0].max() > 0.13),
        min(max(float(sunny @ (lower * below) / (sunny @ lower**2 + 0.004)), -1), 0.5),
        log(weights @ air_mass / weights.sum()),
        log(weights @ diffuse_w_m2 / (weights @ trace.irradiance_w_m2)),
    )


def odds_under_clouds(
    ratio: float, sigma: float, day: DayShape, losses: Floats, model: CloudModel
) -> Floats:
    """For each of some losses. A day's best hours are in sunshine, thin cloud or overcast."""
    logit = model.sunshine_logit + model.logit_per_clarity * day.clarity
    sunshine = 0.95 / (1 + exp(-logit - model.logit_per_air_mass * day.log_air_mass))
    chances = np.array([sunshine, (1 - sunshine) / 2, (1 - sunshine) / 2])
    overcast = model.overcast + model.overcast_per_air_mass * day.log_air_mass
    means = [
        model.sun_per_haze * day.haze + model.sun_per_clarity * (day.clarity - 1),
        model.thin_cloud + model.thin_cloud_per_diffuse * day.log_diffuse_share,
        overcast + model.overcast_per_diffuse * day.log_diffuse_share,
    ]
    in_sun = np.hypot(model.share_of_noise * sigma, model.sigma_per_haze * day.haze)
    sigmas = np.array([in_sun, model.thin_cloud_sigma, model.overcast_sigma])
    if_lost = np.log(ratio / (1 - np.append(0, losses)))[:, None]
    likelihoods = np.log(np.exp(-_surprise((if_lost - means) / sigmas)) @ (chances / sigmas))
    most = model.most_odds_in_sun * (0.1 + 0.9 * _credible_clarity(ratio, day, model))
    return np.asarray(np.minimum(likelihoods[1:] - likelihoods[0], most))


def _credible_clarity(ratio: float, day: DayShape, model: CloudModel) -> float:
    """An even overcast has a plateau too, but a lower and a rougher one."""
    if ratio >= model.brightest_overcast * max(exp(day.log_diffuse_share), 0.65):
        return day.clarity
    if day.smoothness <= 0.5:
        return min(day.clarity, 0.3 if day.is_topped else 0.42)
    return min(day.clarity, 0.47 if ratio < 0.4 else 1)
