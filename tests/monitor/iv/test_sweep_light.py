"""When a sweep may start, and which light and temperature it is matched with."""

from datetime import UTC, datetime

import pytest

from agent.monitor.iv import CurveMonitor
from agent.quantities import QUANTITIES
from agent.quantities.curves import POINTS_PER_CURVE
from agent.readings import IVCurve, Reading
from agent.site import Site
from benchmarks.curves.simulation import restarted
from tests.support.curves import curve, shaded_curve

NOON_S = datetime(2026, 3, 20, 12, 7, tzinfo=UTC).timestamp()


def site_with(poll_s=10, sensor_tilt=45, **tracer):
    link = {"address": "serial:///dev/null", "azimuth": 180}
    devices = [{"name": "tracer", "driver": "opet", "tilt": 45, **link, **tracer}]
    if sensor_tilt is not None:
        devices.append({"name": "sun", "driver": "imt-si-rs485", "tilt": sensor_tilt, **link})
    place = {"name": "x", "latitude": 45, "longitude": 0, "timezone": "UTC"}
    return Site.model_validate({"site": place | {"poll_interval_s": poll_s}, "device": devices})


def light(after_s, irradiance_w_m2, **others):
    return Reading(
        "weather", "sun", NOON_S + after_s, {"irradiance_w_m2": irradiance_w_m2, **others}
    )


def sweep(points=None, after_s=0, **own):
    return IVCurve("tracer", NOON_S + after_s, *(points or curve()), **own).to_reading()


def fits(monitor, *readings):
    found = monitor.observe(readings, readings[-1].time_s).readings
    return [reading.fields for reading in found if reading.measurement == "iv_fit"]


@pytest.mark.parametrize("poll_s", [1, 10, 300])
@pytest.mark.parametrize(
    ("levels", "allowed"),
    [((800, 805, 798), True), ((300, 300, 301), False), ((800, 500, 800), False), ((800,), False)],
)
def test_a_sweep_needs_enough_steady_sun(poll_s, levels, allowed):
    monitor = CurveMonitor(site_with(poll_s))
    readings = [light(poll_s * (n + 1 - len(levels)), level) for n, level in enumerate(levels)]
    monitor.observe(readings, NOON_S)
    assert monitor.may_sweep("tracer", NOON_S) is allowed


def test_a_silent_sensor_stops_sweeps_for_an_hour_and_then_the_sun_decides():
    monitor = CurveMonitor(site_with(sensor="sun"))
    monitor.observe([light(-10, 800), light(0, 800)], NOON_S)
    allowed = [monitor.may_sweep("tracer", NOON_S + after_s) for after_s in (120, 4000, 43_200)]
    assert allowed == [False, True, False]


def test_a_stuck_sensor_starts_no_sweep_at_night():
    monitor = CurveMonitor(site_with(300))
    monitor.observe([light(after_s, 800) for after_s in range(0, 43_201, 300)], NOON_S + 43_200)
    assert not monitor.may_sweep("tracer", NOON_S + 43_200)


def test_with_no_sensor_sweeps_follow_the_sun_unless_the_limit_is_0():
    monitor = CurveMonitor(site_with(sensor_tilt=None))
    assert monitor.may_sweep("tracer", NOON_S)
    assert not monitor.may_sweep("tracer", NOON_S + 6 * 3600)
    assert CurveMonitor(site_with(min_irradiance_w_m2=0)).may_sweep("tracer", NOON_S + 43_200)


def test_a_fit_comes_with_the_next_reading_even_across_a_restart():
    site = site_with(cells=60)
    monitor = CurveMonitor(site)
    assert not fits(monitor, light(-5, 890), sweep())
    after = light(5, 910, module_temperature_c=25)
    fit, *points = restarted(monitor, site).observe([after], after.time_s).readings
    assert (fit.time_s, fit.fields["irradiance_w_m2"]) == (NOON_S, 900)
    assert fit.fields["stc_photocurrent"] == pytest.approx(10)
    assert fit.fields["n"] == pytest.approx(1.6 / 60 / 0.0256926, rel=1e-4)
    assert len({point.time_s for point in points}) == POINTS_PER_CURVE
    for reading in (fit, *points):
        table = QUANTITIES[reading.measurement]
        assert all(table[name].admits(value) for name, value in reading.fields.items())


@pytest.mark.parametrize(
    "readings",
    [
        (light(-5, 900), sweep(), light(5, 700)),
        (light(-5, 900), light(5, 600), light(15, 900), sweep(), light(25, 900)),
    ],
    ids=["at its end", "in the middle of a slow sweep"],
)
def test_a_sweep_during_which_the_light_changed_is_discarded(readings):
    assert not fits(CurveMonitor(site_with()), *readings)


def test_a_sweep_whose_sensor_fell_silent_is_fitted_without_its_light():
    later = Reading("link_error", "sun", NOON_S + 100, {"failures": 9})
    (fit,) = fits(CurveMonitor(site_with()), light(-5, 900), sweep(), later)
    assert (fit["quality"], fit["irradiance_source"]) == ("good", "curve")
    assert "stc_voc_v" in fit and "stc_pmp_w" not in fit


def test_a_level_sensor_is_transposed_to_the_module():
    monitor = CurveMonitor(site_with(sensor_tilt=0))
    (fit,) = fits(monitor, light(-5, 720), sweep(), light(5, 720))
    # The beam gains 1 / cos 45 on a plane that faces it; diffuse light gains less.
    assert 1.3 * 720 < fit["irradiance_w_m2"] < 1.45 * 720


@pytest.mark.parametrize(
    ("own_c", "sensed", "source", "celsius"),
    [
        (50, {"module_temperature_c": 40}, "tracer", 50),
        (-127, {"module_temperature_c": 40}, "sensor", 40),
        (None, {"air_temperature_c": 10}, "air", pytest.approx(36, abs=3)),
        (None, {}, "assumed", None),
    ],
)
def test_temperature_comes_from_the_best_source(own_c, sensed, source, celsius):
    readings = light(-5, 900, **sensed), sweep(module_temperature_c=own_c), light(5, 900, **sensed)
    (fit,) = fits(CurveMonitor(site_with()), *readings)
    assert (fit["temperature_source"], fit.get("module_temperature_c")) == (source, celsius)


def test_a_stepped_curves_parameters_are_not_stored():
    stepped = sweep(shaded_curve((1, 1, 0.5)), irradiance_w_m2=900)
    (fit,) = fits(CurveMonitor(site_with(sensor_tilt=None)), stepped)
    assert (fit["quality"], fit["steps"]) == ("stepped", 1)
    assert not [name for name in fit if name.startswith(("stc_", "resistance", "photo"))]


def test_results_do_not_depend_on_where_batches_are_cut_or_on_a_clock_step():
    readings = [light(-5, 900), sweep(), light(5, 901), sweep(after_s=10)]
    readings += [light(-9000, 700), sweep(after_s=-8995), light(-8990, 702)]
    whole, monitor = fits(CurveMonitor(site_with()), *readings), CurveMonitor(site_with())
    assert whole == [fit for reading in readings for fit in fits(monitor, reading)]
    assert [fit["irradiance_source"] for fit in whole] == ["sensor", "curve", "sensor"]
