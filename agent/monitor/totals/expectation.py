"""A day's expected energy from each reference, and the odds that the day shows a loss.

Everything rests on earlier days that were found healthy.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agent.estimators.solar.geometry import Floats

Days = NDArray[np.intp]


@dataclass(frozen=True)
class TotalsThresholds:
    """After the baselines of the measured roofs, and scored by benchmarks/totals.py."""

    learning_days: int = 10
    level_days: int = 30
    neighbours_level_days: int = 12
    """Neighbours that face other ways part with the seasons."""
    bright_noise: float = 0.05
    dull_noise: float = 0.04
    """Of a bright day's energy, whatever the day's own."""
    least_scale: float = 0.4
    step: float = 0.2
    """The loss that is looked for."""
    years_step: float = 0.45
    """With the weather unknown, a smaller loss looks like a dull spell."""
    spell_days: float = 3.0
    """Weather lasts, so this many days count as one against earlier years."""
    tail_freedom: float = 5.0
    most_odds: float = 2.5
    alert_score: float = 7.0
    recovery_score: float = 5.0
    held_days: int = 10


class Expectation(NamedTuple):
    """`sigma` is a share of the energy. `odds` is the log-odds of a loss."""

    kwh: float
    sigma: float
    odds: float
    is_bright: bool


def by_irradiation(
    kwh: Floats, light: Floats, healthy: Days, day: int, thresholds: TotalsThresholds
) -> Expectation | None:
    """`light` has a row for each plane. The one that the healthy days fit best is used."""
    healthy = healthy[(healthy > day - 400) & (light[0, healthy] > 0)]
    if healthy.size < thresholds.learning_days or not light[0, day] > 0:
        return None
    weights = light[0, healthy] ** 2
    ratios = np.log(kwh[healthy] / light[:, healthy].clip(1e-3))
    levels = np.average(ratios, axis=1, weights=weights)
    misfits = np.average(np.abs(ratios - levels[:, None]), axis=1, weights=weights)
    # A few weeks hardly tell planes apart, so the commonest one has to be clearly beaten.
    misfits[0] *= 1 - 5 / healthy.size
    plane = light[misfits.argmin()]
    recent = _level(kwh, plane, healthy[-thresholds.level_days :])
    # A gain may end, so no alert rests on more than the year's level.
    level = min(recent, _level(kwh, plane, healthy))
    # Planes that fit about as well may expect less of today, as in a season not yet seen.
    todays = np.exp(levels) * light[:, day]
    are_alike = misfits <= misfits.min() * (1 + 1 / np.sqrt(healthy.size))
    doubt = 1 - float(todays[are_alike].min() / todays[misfits.argmin()])
    compared = _compared(kwh, plane, level, healthy, day, thresholds, doubt)
    return compared._replace(kwh=recent * float(plane[day]))


def by_neighbours(
    kwh: Floats, others: list[Floats], healthy: Days, day: int, thresholds: TotalsThresholds
) -> Expectation | None:
    """The median of what each neighbour's day implies. Their unsound days are NaN."""
    rows = np.append(healthy[-2 * thresholds.level_days :], day)
    scaled = []
    for other in others:
        shared = healthy[other[healthy] > 0]
        if other[day] > 0 and shared.size >= thresholds.learning_days:
            scaled.append(
                other[rows] * _level(kwh, other, shared[-thresholds.neighbours_level_days :])
            )
    if not scaled:
        return None
    is_known = (np.array(scaled) > 0).any(axis=0)
    reference = np.nanmedian(np.array(scaled)[:, is_known], axis=0)
    past = np.flatnonzero(reference[:-1] > 0)
    if not past.size:
        return None
    return _compared(kwh[rows[is_known]], reference, 1.0, past, reference.size - 1, thresholds)


def by_earlier_years(
    kwh: Floats, healthy: Days, day: int, thresholds: TotalsThresholds
) -> Expectation | None:
    """From how the same weeks' days were spread, with and without a loss."""
    ago = day - healthy
    alike = np.log(kwh[healthy[(ago > 300) & (np.abs((ago + 182.6) % 365.25 - 182.6) <= 21)]])
    if alike.size < 2 * thresholds.learning_days:
        return None
    # Clear days repeat closely from year to year, and dull ones do not.
    widths = 0.1 + 0.3 * (alike.max() - alike)

    def log_density(log_kwh: float) -> float:
        return float(
            np.log(0.03 + np.mean(0.4 / widths * np.exp(-(((log_kwh - alike) / widths) ** 2) / 2)))
        )

    seen = np.log(max(kwh[day], 1e-9))
    odds = log_density(seen - np.log1p(-thresholds.years_step)) - log_density(seen)
    # One day near the best of the season disproves a loss, however long the spell.
    odds = odds / thresholds.spell_days if odds > 0 else odds
    usual = np.exp(alike)
    is_steady = np.quantile(usual, 0.1) > 0.1 * usual.mean()
    return Expectation(float(usual.mean()), float(usual.std() / usual.mean()), odds, is_steady)


def _level(kwh: Floats, reference: Floats, days: Days) -> float:
    """The median ratio, with bright days weighing more."""
    ratios = kwh[days] / reference[days].clip(1e-9)
    order = ratios.argsort()
    weights = reference[days][order].cumsum()
    return float(ratios[order][np.searchsorted(weights, weights[-1] / 2)])


def _compared(
    kwh: Floats,
    reference: Floats,
    level: float,
    healthy: Days,
    day: int,
    thresholds: TotalsThresholds,
    doubt: float = 0.0,
) -> Expectation:
    rows = np.append(healthy[-2 * thresholds.level_days :], day)
    brightness = (reference[rows] / np.quantile(reference[healthy], 0.9)).clip(1e-3)
    shape = np.hypot(thresholds.bright_noise, thresholds.dull_noise / brightness)
    errors = kwh[rows] / (level * reference[rows]).clip(1e-9) - 1
    scale = max(1.48 * float(np.median(np.abs(errors / shape)[:-1])), thresholds.least_scale)
    sigma, loss = scale * float(shape[-1]), -float(errors[-1]) - doubt
    # Student's t, whose heavy tails keep one odd day from proving much. Any deeper loss fits too.
    misfits = np.array([max(loss, 0), max(thresholds.step - loss, 0)]) / sigma
    healthy_cost, loss_cost = np.log1p(misfits**2 / thresholds.tail_freedom)
    odds = (thresholds.tail_freedom + 1) / 2 * (healthy_cost - loss_cost)
    odds = float(np.clip(odds, -thresholds.most_odds, thresholds.most_odds))
    return Expectation(float(level * reference[day]), sigma, odds, sigma < 0.3)
