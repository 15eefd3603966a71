import numpy as np
import pytest

from agent.monitor.expected.agreement import Agreement
from agent.monitor.expected.noise import Noise, NoiseThresholds
from agent.monitor.expected.references import Precisions


def _factors(light_kwh_m2):
    return np.array([1, light_kwh_m2**-2, 0, 0])


def _sigmas(error_of):
    """On a bright and on a dull day, after 150 days with those errors."""
    rng, precision, thresholds = np.random.default_rng(0), Precisions().in_plane, NoiseThresholds()
    noise = Noise.before_any_day(precision, thresholds)
    for day, light_kwh_m2 in enumerate([1.0, 6.0, 6.0] * 50):
        error = np.array(error_of(day, light_kwh_m2, rng.normal()))
        noise = noise.with_errors(_factors(light_kwh_m2), error, precision, thresholds)
    return [float(noise.sigma(Agreement(1, kwh, _factors(kwh), 1, 0, 1, 0))) for kwh in (6.0, 1.0)]


@pytest.mark.parametrize("sigma", [0.01, 0.08])
def test_a_reference_is_trusted_as_far_as_it_has_earned(sigma):
    assert _sigmas(lambda day, kwh, normal: sigma * normal)[0] == pytest.approx(sigma, rel=0.3)


def test_an_error_in_the_irradiation_weighs_on_dull_days():
    sigmas = _sigmas(lambda day, kwh, normal: 0.15 / kwh * normal)
    assert sigmas == pytest.approx([0.025, 0.15], rel=0.35)


def test_one_wild_day_does_not_blind_it():
    # It would raise the root mean square of the last 30 days ninefold.
    assert _sigmas(lambda day, kwh, normal: -0.5 if day == 145 else 0.01 * normal)[0] < 0.015
