import numpy as np
import pytest

from agent.estimators.solar.geometry import Location
from agent.monitor.quality.daylight import Daylight, apparent_location
from tests.support.pvlib_roofs import Sky


def _daylight(sky, late_s=0.0):
    daylight, stamps_s = Daylight(), sky.time_s + late_s
    for day in range(round(sky.day[-1])):
        rows = sky.during(day, day + 1)
        daylight = daylight.with_day(stamps_s[rows], sky.ghi[rows], 1000.0)
    return daylight


@pytest.mark.parametrize("place", [(52.0, 5.0), (33.0, -117.0), (-34.0, 151.0), (-23.0, -46.0)])
def test_half_a_year_of_daylight_tells_the_place(place):
    sky = Sky(180, "2025-01-01", place)
    found = apparent_location(None, {"": _daylight(sky)}, sky.step_s, sky.offset_h)
    assert found.latitude == pytest.approx(place[0], abs=3)
    assert found.longitude == pytest.approx(place[1], abs=1)


@pytest.mark.parametrize("late_h", [-0.5, 0, 0.5, 1])
def test_late_stamps_move_a_stated_place_west(late_h):
    sky = Sky(10, step_s=3600)
    found = apparent_location(Location(*sky.place), {"": _daylight(sky, 3600 * late_h)}, 3600, 1)
    assert found == (48, 15 - 15 * late_h)


def test_daylight_saving_is_followed_and_moves_no_place():
    sky = Sky(20)
    daylight = _daylight(sky, 3600 * sky.during(10))
    assert daylight.shift_h == 1 and daylight.longitude() == pytest.approx(15, abs=1)


def test_a_day_with_an_outage_says_nothing():
    sky = Sky(1)
    light_w_m2 = np.where(sky.during(0.4, 0.5), 0, sky.irradiance(0, 180))
    assert Daylight().with_day(sky.time_s, sky.ghi, 1000.0).middle_s.size == 1
    assert Daylight().with_day(sky.time_s, light_w_m2, 1000.0).middle_s.size == 0
