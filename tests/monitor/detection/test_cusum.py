from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from agent.monitor.detection.comparison import Comparison
from agent.monitor.detection.cusum import Cusum
from agent.monitor.detection.loss import LossEvent
from agent.monitor.detection.trace import Trace
from agent.monitor.evaluation.thresholds import Thresholds
from agent.monitor.expected.baseline import Baseline
from agent.monitor.expected.noise import Noise
from agent.monitor.expected.references import Reference
from agent.monitor.learning.levels import cusum_after

SIGMA = 0.02
THRESHOLDS = Thresholds()
LEARNED = Cusum(Baseline(5.0, Noise(np.array([SIGMA**2, 0, 0, 0]), 0.0, SIGMA), days=30))
HOURS = np.arange(6.5, 18)
LIGHT_W_M2 = 900 * np.sin((HOURS - 6) / 12 * np.pi)


def _trace(share, level=1.0):
    columns = dict.fromkeys(Trace._fields, 0 * HOURS)
    columns |= {"time_s": 3600 * HOURS, "solar_hour": HOURS, "span_h": np.ones(12)}
    columns |= dict.fromkeys(("expected_w", "unclipped_w"), 5 * level * LIGHT_W_M2)
    return Trace(**columns | {"irradiance_w_m2": LIGHT_W_M2, "power_w": 5 * share * LIGHT_W_M2})


def _day(cusum, share, number=0):
    return Comparison(
        "power/a",
        Reference("sensor", ("sun",)),
        THRESHOLDS.precisions.in_plane,
        True,
        True,
        False,
        False,
        cusum,
        86_400 * number + 43_200,
        _trace(share, cusum.baseline.level),
        1 - LIGHT_W_M2.cumsum() / LIGHT_W_M2.sum(),
        LIGHT_W_M2 / 900,
        LIGHT_W_M2,
        True,
        THRESHOLDS.cusum,
        THRESHOLDS.agreement,
    )


def _follow(shares):
    """The detector, and the number of the day that proved a loss."""
    cusum = LEARNED
    for number, share in enumerate(shares):
        day = _day(cusum, share, number)
        if day.is_proven_by_whole_day:
            return cusum, number
        cusum = cusum_after(day, False, 0.001, THRESHOLDS.baseline)
    return cusum, None


@pytest.mark.parametrize("loss", [0.02, 0.03, 0.05, 0.06])
def test_a_days_odds_are_the_likelihood_ratio_of_students_t(loss):
    """Of a loss of three sigmas against one of a fifth of that."""
    lost, sound = (stats.t.logpdf(loss, 5, mean, SIGMA) for mean in (0.06, 0.012))
    assert _day(LEARNED, np.exp(-loss)).odds == pytest.approx([lost - sound])


def test_a_year_of_noise_proves_nothing():
    assert _follow(np.random.default_rng(0).normal(1, SIGMA, 365))[1] is None


def test_a_loss_of_three_sigmas_is_proven_on_the_day_that_the_odds_add_up():
    # Each day adds 3 ln(1 + 2.4^2 / 5) = 2.3, and 7 is needed.
    cusum, proven = _follow([np.exp(-0.06)] * 10)
    assert proven == 3 and len(cusum.held) == 3 and cusum.baseline.level == 1


def test_suspect_days_are_learned_once_they_prove_to_be_noise():
    cusum, proven = _follow([0.94, 1, 1, 1])
    assert proven is None and cusum.held == () and cusum.baseline.days == 34


def test_the_onset_and_size_of_a_step_within_a_day():
    assert _trace(np.where(HOURS > 13, 0.7, 1)).best_step() == pytest.approx((13.5 * 3600, 0.3))


def test_a_day_that_has_been_learned_no_longer_counts_towards_a_proof():
    """A loss of 3.6 % lies midway between the two that are weighed, and leaves the score alone."""
    neutral = np.exp(-0.036)
    assert _follow([0.9, *[neutral] * 5, 0.92])[1] == 6
    assert _follow([0.9, *[neutral] * 12, 0.92])[1] is None


@pytest.mark.parametrize(
    "losses, unfamiliar, has_faded",
    [
        (np.linspace(0.3, 0.05, 60), 1, True),
        (np.linspace(0.3, 0.05, 60), 0, False),
        ([0.3] * 57 + [0] * 3, 1, False),
    ],
)
def test_a_lost_string_that_fades_under_a_new_sun_has_not_recovered(losses, unfamiliar, has_faded):
    day = _day(LEARNED, 1.0)
    day.precision = THRESHOLDS.precisions.remote_weather
    day.trace = day.trace._replace(unfamiliar=unfamiliar + 0 * HOURS)
    event = LossEvent("power/a", day.reference, 0, 0.3, (), tuple(losses), "lost_string")
    assert event._replace(days=60, worst_loss=0.3).has_faded(day) == has_faded


@pytest.mark.parametrize("is_hazy", [True, False])
def test_against_a_rough_forecast_a_loss_is_proven_but_a_month_of_smog_is_not(is_hazy):
    """Smog takes more from a low sun. Both cost about 30 %."""
    shares = np.exp(-0.25 * 900 / LIGHT_W_M2) if is_hazy else 0.7
    cusum = Cusum(Baseline(5.0, Noise(np.array([0.1**2, 0, 0, 0]), 0.0, 0.1), days=30))
    forecast = Reference("remote_weather", ("model",))
    day = replace(_day(cusum, shares), reference=forecast, is_distant=True)
    proofs = []
    for _ in range(30):
        proofs.append(day.is_proven_by_whole_day)
        day = replace(day, cusum=cusum._replace(scores=day.scores_after(day.odds)))
    assert proofs[3] == any(proofs) == (not is_hazy)
