import numpy as np
import pytest

from tests.support.yields import Roof, day_of, kinds


def _every(roof, rows):
    return np.arange(roof.day.size) % rows == 0


FAULTS = {
    "stuck": lambda roof, values: np.full_like(values, 600 if values is roof.light else 5000),
    "missing_value_code": lambda roof, values: np.full_like(values, -9999),
    "out_of_range": lambda roof, values: np.full_like(values, -2345 - 10 * roof.hour),
    "spikes": lambda roof, values: np.where(
        _every(roof, 7), 1950 if values is roof.light else 80_000, values
    ),
}


@pytest.mark.parametrize("channel", ["light", "power"])
@pytest.mark.parametrize("cause", FAULTS)
def test_bad_data_is_one_sensor_alert_and_no_loss(cause, channel):
    roof = Roof(24)
    sound = getattr(roof, channel)
    setattr(roof, channel, np.where(roof.during(16.4, 19), FAULTS[cause](roof, sound), sound))
    analysis = roof.analyse()
    assert kinds(analysis) == [("sensor", cause)]
    assert day_of(analysis.alerts[0].end_s) == pytest.approx(19, abs=0.4)
    assert analysis.summaries[0].lost_kwh == 0


@pytest.mark.parametrize(
    "cause, factor", [("implausible", 0), ("drift", 0.8), ("drift", 1.25)], ids=str
)
def test_a_sensor_that_is_dead_dirty_or_high_is_not_the_plants_fault(cause, factor):
    roof = Roof(45)
    light = roof.light * np.where(roof.during(20, 32), factor, 1)
    analysis = roof.analyse(irradiance_w_m2=light)
    assert kinds(analysis) == [("sensor", cause)]
    assert not analysis.alerts[0].is_open


@pytest.mark.parametrize("shifted", [("power",), ("power", "light", "module_c")])
def test_a_clock_that_jumps_an_hour_is_a_sensor_alert(shifted):
    roof = Roof(30)
    for name in shifted:
        values = getattr(roof, name)
        setattr(roof, name, np.where(roof.during(20), np.roll(values, 2), values))
    assert kinds(roof.analyse()) == [("sensor", "clock_shift")]


def test_a_broken_thermometer_costs_only_its_own_alert():
    roof = Roof(24)
    analysis = roof.analyse(module_temperature_c=np.where(roof.during(16), -3276, roof.module_c))
    assert kinds(analysis) == [("sensor", "out_of_range")]
    assert analysis.days[-1].expected_kwh is not None


@pytest.mark.parametrize("code_w", [-99, -99_000])
def test_a_small_negative_code_is_no_outage_even_on_the_first_day(code_w):
    roof = Roof(3)
    analysis = roof.analyse(np.where(roof.during(0.45, 0.6), code_w, roof.power))
    assert kinds(analysis) == [("sensor", "missing_value_code")]


@pytest.mark.parametrize("faulty_days", [2, 12])
def test_a_deep_fault_during_learning_does_not_discredit_the_sensor_for_good(faulty_days):
    roof = Roof(30)
    analysis = roof.analyse(roof.power * np.where(roof.during(faulty_days), 1, 0.3))
    assert all(alert.kind == "sensor" and not alert.is_open for alert in analysis.alerts)
    assert analysis.days[-1].expected_kwh == pytest.approx(analysis.days[-1].measured_kwh, rel=0.02)


@pytest.mark.parametrize("has_air", [True, False])
def test_a_module_probe_that_fails_to_minus_49_8_is_no_lost_string(has_air):
    roof = Roof(22)
    analysis = roof.analyse(
        module_temperature_c=np.where(roof.during(16.4), -49.8, roof.module_c),
        air_temperature_c=20 + 0.1 * np.sin(roof.day * 7) if has_air else None,
    )
    assert kinds(analysis) == [("sensor", "out_of_range")]
