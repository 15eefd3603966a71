import numpy as np
import pytest

from agent.estimators.solar.geometry import Location, sun_at
from agent.monitor.expected.planes import PlaneSearch, PlaneThresholds, angle_deg
from agent.monitor.expected.references import usual_planes
from agent.monitor.layout import Plane
from tests.support.pvlib_roofs import Sky


def _fit(sky, planes, knows_the_weather=True):
    """Of an array of 4 W for each W/m2 that passes its glass."""
    power_w = 4 * np.mean([sky.irradiance(*plane, glass=True) for plane in planes], axis=0)
    time_s, power_w, ghi = (each.reshape(-1, 48) for each in (sky.time_s, power_w, sky.ghi))
    sun = sun_at(time_s, Location(*sky.place))
    index = ghi / sun.clear_ghi_w_m2 if knows_the_weather else None
    search = PlaneSearch(sun, time_s, power_w, power_w, index, True, PlaneThresholds())
    return search.best(usual_planes(sky.place[0]))


@pytest.mark.parametrize("knows_the_weather", [True, False])
@pytest.mark.parametrize(
    "place, plane", [((48, 15), (45, 158)), ((48, 15), (30, 90)), ((-34, 151), (30, 40))]
)
def test_a_plane_is_found_within_5_degrees_of_tilt_and_10_of_azimuth(
    place, plane, knows_the_weather
):
    fit = _fit(Sky(120, "2025-02-01", place), [plane], knows_the_weather)
    (found,) = fit.planes
    assert found.tilt == pytest.approx(plane[0], abs=5)
    assert found.azimuth == pytest.approx(plane[1], abs=10)
    assert fit.w_per_w_m2 == pytest.approx(4, rel=0.08)


def test_an_east_west_roof_is_two_planes():
    planes = _fit(Sky(60), [(40, 90), (40, 270)]).planes
    assert np.array(sorted(planes)) == pytest.approx(
        np.array([(40, 90, 0.5), (40, 270, 0.5)]), rel=0.1
    )


def test_the_angle_between_planes():
    angles = angle_deg(np.array([0, 30, 30]), np.array([77, 90, 270]), Plane(30, 90))
    assert angles == pytest.approx([30, 0, 60], abs=1e-4)
