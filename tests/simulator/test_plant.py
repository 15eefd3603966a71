import numpy as np
import pvlib
import pytest

from agent.estimators.solar.irradiance import plane_irradiance
from agent.simulator.faults import Fault
from agent.simulator.plant import Plant
from agent.simulator.weather import Climate, plane_on, weather_on
from tests.support.simulated import DAY_S, HOUR_S, MIDNIGHT_S, NOON_S, clear_plant

DAY = int(MIDNIGHT_S // DAY_S)


def pvlib_module(minute, tilt=25, azimuth=180, light_kept=1.0):
    """The same module in the same light, solved by pvlib."""
    beam, diffuse, cell_c = (c[minute] for c in plane_on(Climate("clear"), DAY, 0, tilt, azimuth))
    parameters = pvlib.pvsystem.calcparams_cec(
        (beam + diffuse) * light_kept,
        cell_c,
        alpha_sc=0.00355,
        a_ref=1.545281,
        I_L_ref=9.784126,
        I_o_ref=9.959981e-11,
        R_sh_ref=515.609314,
        R_s=0.217542,
        Adjust=5.604652,
    )
    return parameters, pvlib.pvsystem.singlediode(*parameters)


def test_the_tracers_curve_is_pvlibs():
    parameters, points = pvlib_module(12 * 60)
    curve = clear_plant().curve("tracer", NOON_S)
    expected_a = pvlib.pvsystem.i_from_v(curve.voltage_v, *parameters)
    assert curve.current_a == pytest.approx(expected_a, abs=1e-5)
    assert curve.voc_v == pytest.approx(points["v_oc"])


@pytest.mark.parametrize("hour", [7, 10, 15])
def test_an_input_runs_at_pvlibs_maximum_power_point(hour):
    _, points = pvlib_module(hour * 60, 20, 100, light_kept=0.95)
    measured = clear_plant().measure_once("inverter-2", MIDNIGHT_S + hour * HOUR_S)
    assert measured["dc_voltage_v/1"] == pytest.approx(10 * points["v_mp"], rel=0.01)
    assert measured["dc_current_a/1"] == pytest.approx(2 * points["i_mp"], rel=0.02)
    efficiency = measured["ac_power_w"] / (measured["dc_power_w/1"] + measured["dc_power_w/2"])
    assert 0.94 < efficiency < 0.985


def test_an_inverter_clips_at_its_rating():
    start_s = MIDNIGHT_S - 45 * DAY_S
    times_s = start_s + np.arange(0, 5 * DAY_S, 300)
    power_w = Plant(start_s, climate=Climate("clear")).measure("inverter-1", times_s)["ac_power_w"]
    assert power_w.max() < 12_100
    assert (power_w > 11_900).sum() > 20


def test_the_performance_ratio_is_that_of_a_real_plant():
    weather = weather_on(Climate("clear"), DAY, 0)
    light_kwh_m2 = plane_irradiance(weather.sun, weather.sky, 25, 180).sum() / 60_000
    energy_kwh = clear_plant().energy_kwh("inverter-1", MIDNIGHT_S, MIDNIGHT_S + DAY_S)
    assert 0.75 < energy_kwh / (48 * 0.2997) / light_kwh_m2 < 0.88


@pytest.mark.parametrize("device", ["inverter-1", "meter", "reference-cell"])
def test_a_value_does_not_depend_on_how_time_was_stepped(device):
    faults = [Fault("soiling", "all", NOON_S, ramp_s=DAY_S), Fault("sensor_stuck", "all", NOON_S)]
    times_s = MIDNIGHT_S + np.arange(-DAY_S, 5 * DAY_S, 7001)
    together = Plant(MIDNIGHT_S, faults).measure(device, times_s)
    backwards = Plant(MIDNIGHT_S, faults)
    for index in reversed(range(len(times_s))):
        expected = {name: values[index] for name, values in together.items()}
        assert backwards.measure_once(device, times_s[index]) == expected


def test_counters_never_fall_and_hold_the_integral_of_power():
    plant = Plant(MIDNIGHT_S, [Fault("inverter_trip", "inverter-1", NOON_S, NOON_S + 1000.5)])
    times_s = MIDNIGHT_S + np.arange(-DAY_S, 2 * DAY_S, 10)
    inverter, meter = plant.measure("inverter-1", times_s), plant.measure("meter", times_s)
    for counter_wh, power_w in [
        (inverter["energy_total_wh"], inverter["ac_power_w"]),
        (meter["energy_import_wh"], meter["ac_power_w"].clip(0)),
        (meter["energy_export_wh"], -meter["ac_power_w"].clip(max=0)),
    ]:
        assert np.diff(counter_wh).min() >= 0
        assert counter_wh[-1] - counter_wh[0] == pytest.approx(power_w.sum() / 360, rel=0.005)
