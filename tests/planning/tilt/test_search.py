import numpy as np
import pytest

from agent.estimators.optimizers.swarm import Exponents
from agent.module_table import find_module
from agent.planning.tilt.energy import monthly_kwh_per_kwp
from agent.planning.tilt.search import Method, best_setting
from agent.planning.tilt.seasons import PAPER_SEASONS, YEAR, parse_seasons
from agent.planning.tilt.skies import clear_sky, extraterrestrial
from tests.support.tilting import MODULE, beam_best_tilt, paper_tilts

METHOD = Method(find_module(MODULE), Exponents(2, 1, 0.5))
MONTH_OF_DAY = np.arange("2023-01-01", "2024-01-01", dtype="datetime64[D]").astype("datetime64[M]")


def test_the_papers_35_tilts_within_a_degree(shared):
    periods = [*parse_seasons(PAPER_SEASONS), YEAR]
    for city, latitude, longitude, expected in paper_tilts(shared):
        daylight = extraterrestrial(latitude, longitude)
        tilts = [best_setting(daylight, months, METHOD, 180).best.tilt for months in periods]
        assert tilts == pytest.approx(expected, abs=1), city


@pytest.mark.parametrize("latitude", [-75, -34, -1, 0, 48, 69])
def test_textbook_geometry_agrees_at_any_latitude(latitude):
    daylight = extraterrestrial(latitude, 170)
    for months in ((2, 3, 4), (9,), (10, 11, 12)):
        days = 1 + np.flatnonzero(np.isin(MONTH_OF_DAY.astype(int) % 12 + 1, months))
        found = best_setting(daylight, months, METHOD, daylight.equator_azimuth)
        assert found.best.tilt == pytest.approx(beam_best_tilt(latitude, days), abs=1.5)


def test_the_polar_night_has_no_best_tilt():
    assert best_setting(extraterrestrial(80, 15), (12,), METHOD, 180) is None


def test_a_free_azimuth_passes_smoothly_through_north():
    best = best_setting(clear_sky(-34, 151, 0.2), (6,), METHOD, None).best
    assert abs((best.azimuth + 180) % 360 - 180) < 3
    assert 55 < best.tilt < 70


def test_tilt_and_voltage_together_match_a_grid_and_stay_below_tracking():
    daylight = clear_sky(25, 121, 0.2).during([3])
    found = best_setting(daylight, (3,), Method(METHOD.module, METHOD.exponents, "best"), 180)
    tilt, voltage = (a.ravel() for a in np.meshgrid(np.arange(20, 45), np.arange(26, 33, 0.1)))
    on_grid = monthly_kwh_per_kwp(daylight, METHOD.module, tilt, 180, voltage).max()
    tracked = best_setting(daylight, (3,), METHOD, 180).best.energy_kwh_per_kwp
    assert found.best.energy_kwh_per_kwp == pytest.approx(on_grid, rel=2e-4)
    assert found.surface.energy_kwh_per_kwp < found.best.energy_kwh_per_kwp < tracked
