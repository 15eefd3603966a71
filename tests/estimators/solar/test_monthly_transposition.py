import numpy as np
import pytest

from agent.estimators.series.monthly import COMMON_YEAR
from agent.estimators.solar.monthly_transposition import horizontal_from_planes, synthetic_daylight
from tests.support.forecast import TMY3_FILES, HourlyPerez, climate

GHI_KWH_M2 = climate(2, noise=0).totals[12:]


@pytest.mark.parametrize("path", TMY3_FILES, ids=lambda path: path.name)
def test_a_year_is_within_five_percent_of_hourly_perez(path):
    hourly = HourlyPerez(path)
    daylight = synthetic_daylight(COMMON_YEAR, hourly.monthly_ghi_kwh_m2, hourly.latitude)
    for azimuth in range(0, 360, 45):
        expected = hourly.yearly_kwh_m2(40, azimuth)
        assert daylight.on_plane(40, azimuth).sum() == pytest.approx(expected, rel=0.05)
    best = max(range(20, 56, 3), key=lambda tilt: hourly.yearly_kwh_m2(tilt, 180))
    assert daylight.best_tilt(180) == pytest.approx(best, abs=4)


def test_the_southern_hemisphere_mirrors_the_northern():
    north = synthetic_daylight(COMMON_YEAR, GHI_KWH_M2, 35)
    south = synthetic_daylight(COMMON_YEAR, np.roll(GHI_KWH_M2, 6), -35)
    assert south.on_plane(30, 0).sum() == pytest.approx(north.on_plane(30, 180).sum(), rel=0.02)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("latitude", [0, 69.6, 90])
def test_a_flat_plane_gets_the_horizontal_total_and_a_wall_a_finite_one(latitude):
    ghi_kwh_m2 = np.array([0.3, 7, 45, 100, 150, 160, 140, 95, 50, 15, 1.5, 0])
    daylight = synthetic_daylight(COMMON_YEAR, ghi_kwh_m2, latitude)
    assert daylight.on_plane(0, 180) == pytest.approx(ghi_kwh_m2)
    assert np.all(daylight.on_plane(90, 180) <= 6 * ghi_kwh_m2)


def test_the_horizontal_is_recovered_from_a_mix_of_planes():
    daylight = synthetic_daylight(COMMON_YEAR, GHI_KWH_M2, 40)
    mean = 0.75 * daylight.on_plane(60, 180) + 0.25 * daylight.on_plane(20, 90)
    found = horizontal_from_planes(COMMON_YEAR, mean, [(60, 180, 3), (20, 90, 1)], 40)
    assert found == pytest.approx(GHI_KWH_M2, rel=1e-4)
