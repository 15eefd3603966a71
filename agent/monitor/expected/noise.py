"""How far a healthy day strays from its baseline, by the kind of day that it is.

    variance = a + b / irradiation^2 + c x jitter^2 + d x broken cloud^2

The four terms are fitted to the baseline's own past errors, by maximum likelihood under Student's
t. So a sensor on the roof and a station far away are each trusted as far as they have earned.
"""

from dataclasses import dataclass, field

import numpy as np

from agent.estimators.solar.geometry import Floats
from agent.monitor.expected.agreement import Agreement
from agent.monitor.expected.references import Precision

TAIL_FREEDOM = 5.0
"""Of Student's t, whose heavy tails keep one odd day from proving much."""
_TERMS = 4


@dataclass(frozen=True)
class NoiseThresholds:
    """Chosen on the plants and roofs of the detection benchmark."""

    memory_days: float = 30.0
    prior_days: float = 2.0
    """What a kind of reference is known for counts as this many days."""
    first_sigma: float = 0.035
    """Added at the start, and less with each day."""
    margin: float = 1.06
    """Errors persist from one day to the next, which makes a run of them likelier."""


@dataclass(frozen=True)
class Noise:
    variances: Floats
    added_sigma: float
    good_day: float
    """The standard deviation on the better days."""
    errors: Floats = field(default_factory=lambda: np.empty((0, _TERMS + 1)))
    """A row for each of the latest days: the terms' factors, and the log of its ratio."""

    @classmethod
    def before_any_day(cls, precision: Precision, thresholds: NoiseThresholds) -> "Noise":
        return cls(_priors(precision), thresholds.first_sigma, thresholds.first_sigma)

    @property
    def least_sigma(self) -> float:
        return float(self.variances[0] ** 0.5) + self.added_sigma

    @property
    def sunny_sigma(self) -> float:
        """That of a cloudless day of 6 kWh/m2."""
        return float((self.variances[0] + self.variances[1] / 36) ** 0.5)

    @property
    def jitter(self) -> float:
        """That of the cloudier days."""
        squares = np.sort(self.errors[:, 2])
        return float(squares[squares.size * 3 // 4]) ** 0.5 if squares.size else 0.0

    def sigma(self, day: Agreement) -> Floats:
        own = (np.sqrt(day.noise_factors @ self.variances) + self.added_sigma) * day.part_factor
        return np.asarray(np.hypot(own, day.unfamiliar))

    def with_errors(
        self,
        noise_factors: Floats,
        log_ratio: Floats,
        precision: Precision,
        thresholds: NoiseThresholds,
    ) -> "Noise":
        new = np.append(noise_factors, log_ratio[..., None], axis=-1).reshape(-1, _TERMS + 1)
        errors = np.concatenate([self.errors, new])[-round(2.5 * thresholds.memory_days) :]
        # A few weeks may have been calmer than most.
        margin = thresholds.margin + 7 / (len(errors) + 10)
        factors, squares = errors[:, :-1], (margin * errors[:, -1]) ** 2
        recency = np.exp(np.arange(1 - squares.size, 1) / thresholds.memory_days)
        freedom, priors, variances = TAIL_FREEDOM, _priors(precision), self.variances
        for _ in range(1 if new.shape[0] == 1 else 8):
            total = factors @ variances
            # Each term grows with the errors of the days that it accounts for.
            surprise = (freedom + 1) * squares / (freedom * total + squares / margin**2)
            shares = factors * variances * (recency / total)[:, None]
            days = shares.sum(axis=0) + thresholds.prior_days
            variances = (variances * (surprise @ shares) + thresholds.prior_days * priors) / days
            variances = np.maximum(variances, priors * np.array([1, 0.05, 0.25, 0.05]))
        added_sigma = thresholds.first_sigma / (1 + squares.size)
        lately = np.sort(factors[-30:] @ variances)
        good_day = (
            float(np.sqrt(lately[lately.size // 4])) if lately.size else precision.least_sigma
        )
        return Noise(variances, added_sigma, good_day + added_sigma, errors)


def _priors(precision: Precision) -> Floats:
    return (
        np.array([precision.least_sigma, precision.dull_kwh_m2, 1.0, precision.broken_cloud]) ** 2
    )
