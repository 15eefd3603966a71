"""Underperformance, from suspicion to proof.

Each day adds its log-odds of a loss to a score that cannot fall below zero (Page's CUSUM). While
the score is above zero, days are held back from learning. If it returns to zero they were noise,
and are learned; if it reaches the threshold they were the start of a loss.

The level follows the last few days, so a slow loss would be learned. `gain` adds up the level's
moves, less what seasons explain: far below zero it is a creeping loss, and above zero it is a
gain, which may end without alarm.
"""

from dataclasses import dataclass, field
from math import nan
from typing import NamedTuple

import numpy as np

from agent.estimators.solar.geometry import Floats
from agent.monitor.detection.odds import (
    CloudModel,
)
from agent.monitor.detection.trace import Trace
from agent.monitor.expected.agreement import Agreement
from agent.monitor.expected.baseline import Baseline

_NEW_PLANT_DAYS = 14


@dataclass(frozen=True)
class CusumThresholds:
    """Chosen on the plants and roofs of the detection benchmark."""

    alert_score: float = 7.0
    late_alert_score: float = 5.5
    """For references that are judged once a day, and so have fewer chances to err."""
    sunless_score: float = 5.0
    """Against the clear sky or a forecast, only sunshine raises a score above this, since a
    monsoon, smog or a northern winter looks like any loss."""
    sunless_odds: float = 1.5
    """The most that a day with no sunshine gives."""
    step_in_noises: float = 3.0
    """The loss to look for, in standard deviations of a bright day."""
    largest_step: float = 0.2
    """Owners want to hear of this much, however long it takes."""
    slack: float = 0.2
    """The share of that loss which is overlooked."""
    lasting_error: float = 0.17
    """So is this share of a day's sigma, which a season repeats from day to day."""
    beam_error: float = 0.3
    """And this much for each unit of broken cloud, on a day that is full of it."""
    rating_step: float = 0.24
    """Ratings say little about wiring, dirt and tolerances, so only a wide miss counts."""
    most_doubtful_odds: float = 3.0
    """Of one day that bright haze, or the end of a gain, could explain."""
    other_sky_misfit: float = 0.08
    """A distant reference whose hours differ by this share had other clouds, and counts little."""
    rough_sigma: float = 0.06
    """Remote weather that errs by this much on cloudless days is a forecast, or as poor."""
    unseen_gain: float = 0.04
    """So much of a slow gain may be dirt on the sensor, which can go in a day."""
    clouds: CloudModel = field(default_factory=CloudModel)
    held_days: int = 10
    seasonal_drift_per_day: float = 0.0012
    least_creep: float = 0.05
    sudden_gain_days: int = 120
    """It may end without alarm for so long. Then it is normal, unless the sensor reads low."""
    reported_h: float = 2.0
    plain_loss: float = 0.18
    plain_light_kwh_m2: float = 1.5
    """More than a shadow at either end of the day usually covers."""


class HeldDay(NamedTuple):
    noon_s: float
    agreement: Agreement
    odds: Floats
    trace: Trace


class Cusum(NamedTuple):
    """The detector of one array against one reference."""

    baseline: Baseline
    is_rated: bool = False
    """The baseline began as the site file's, so it can judge from the first day."""
    scores: Floats = np.zeros(1)
    """One for each size of loss that is looked for."""
    held: tuple[HeldDay, ...] = ()
    gain: float = 0.0
    gain_days: int = 0
    """For how much longer it may end at once: it came at once, or the sensor reads low."""
    steady_s: float = nan
    """When the gain was last near zero."""
    daily_losses: tuple[float, ...] = ()
    """Of the last weeks, with what has crept into the level."""

    def with_stale_shape(self) -> "Cusum":
        """It is fitted anew tonight, and what that changes is no gain."""
        return self._replace(baseline=self.baseline._replace(fitted_s=-np.inf))

    @property
    def rests_on_ratings(self) -> bool:
        return self.is_rated and not self.baseline.days

    @property
    def is_newly_rated(self) -> bool:
        return self.is_rated and self.baseline.days < _NEW_PLANT_DAYS
