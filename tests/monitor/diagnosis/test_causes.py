import numpy as np
import pytest

from tests.support.yields import Roof, kinds


def _shadow(roof):
    return roof.power * (1 - 0.5 * ((roof.hour > 13.25) & (roof.hour < 15.75)))


def _heat(roof):
    return np.minimum(roof.power, 6000 - 300 * (roof.hour - 9))


@pytest.mark.parametrize(
    "cause, faulty, air_c, evidence",
    [
        ("lost_string", lambda roof: roof.power * 0.75, 20, "one step"),
        ("curtailment", lambda roof: np.minimum(roof.power, 4000), 20, "4.0 kW"),
        ("shade", _shadow, 20, "13:30 and 15:30"),
        ("snow", lambda roof: roof.power * 0.03, -4, "-4 °C"),
        ("heat_derating", _heat, 41, "41 °C"),
        ("soiling", lambda roof: roof.power * (1 - 0.015 * (roof.day - 16)), 20, "day by day"),
        ("unknown", lambda roof: roof.power * 0.965, 20, "unknown"),
    ],
)
def test_a_cause_is_named_from_power_and_weather_alone(cause, faulty, air_c, evidence):
    roof = Roof(26)
    power = np.where(roof.during(16), faulty(roof), roof.power)
    analysis = roof.analyse(power, air_temperature_c=air_c + 0.01 * np.sin(roof.day * 7))
    assert kinds(analysis) == [("underperformance", cause)]
    assert evidence in analysis.alerts[0].message
    assert analysis.days[-2].losses_kwh.keys() == {cause}
