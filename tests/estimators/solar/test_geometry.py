from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

from agent.estimators.solar import geometry
from agent.estimators.solar.geometry import Location

TIMES = pd.date_range("2026-01-01", "2027-01-01", freq="437min", tz="UTC")
TIME_S = np.array([each.timestamp() for each in TIMES])
PLACES = [(52.0, 5.0), (-33.9, 151.2), (1.3, -78.5), (69.6, 19.0)]


def _position(place):
    return pvlib.solarposition.spa_python(TIMES, *place)


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("is_by_day, most_deg", [(False, 0.02), (True, 0.25)])
def test_the_sun_stands_where_nrels_algorithm_puts_it(place, is_by_day, most_deg):
    noon_s = TIME_S // 86_400 * 86_400 + 43_200 if is_by_day else None
    sun = geometry.sun_at(TIME_S, Location(*place), noon_s)
    zenith, azimuth = np.radians(_position(place)[["zenith", "azimuth"]].to_numpy().T)
    level = sun.east * np.sin(azimuth) + sun.north * np.cos(azimuth)
    cosine = level * np.sin(zenith) + sun.up * np.cos(zenith)
    assert np.degrees(np.arccos(cosine.clip(max=1))).max() < most_deg


@pytest.mark.parametrize("place", PLACES)
def test_the_clear_sky_is_ineichens(place):
    zenith = _position(place)["zenith"]
    air_mass = pvlib.atmosphere.get_relative_airmass(zenith)
    extra_w_m2 = pvlib.irradiance.get_extra_radiation(TIMES)
    plain, enhanced = (
        pvlib.clearsky.ineichen(zenith, air_mass, 2.7, dni_extra=extra_w_m2, perez_enhancement=on)
        for on in (False, True)
    )
    truth = plain["ghi"] ** 0.25 * enhanced["ghi"] ** 0.75
    ghi_w_m2 = geometry.sun_at(TIME_S, Location(*place)).clear_ghi_w_m2
    np.testing.assert_allclose(ghi_w_m2[zenith < 80], truth[zenith < 80], rtol=0.01)


@pytest.mark.parametrize(
    "place, plane", [(0, (35, 180)), (0, (60, 90)), (1, (30, 0)), (1, (20, 250))]
)
@pytest.mark.parametrize("index, most_error", [(0.3, 0.05), (0.7, 0.1), (1.0, 0.05)])
def test_a_plane_receives_what_disc_and_hay_davies_give(place, plane, index, most_error):
    """Under broken cloud the share of beam light is least certain."""
    position, sun = _position(PLACES[place]), geometry.sun_at(TIME_S, Location(*PLACES[place]))
    zenith, ghi_w_m2 = position["zenith"], index * sun.clear_ghi_w_m2
    dni = pvlib.irradiance.disc(ghi_w_m2, zenith, TIMES)["dni"]
    truth = pvlib.irradiance.get_total_irradiance(
        *(*plane, zenith, position["azimuth"], dni, ghi_w_m2, ghi_w_m2 - dni * sun.up),
        dni_extra=pvlib.irradiance.get_extra_radiation(TIMES),
        albedo=0.2,
        model="haydavies",
    )["poa_global"][zenith < 80]
    terms = geometry.plane_terms(sun, *plane, glass=False)
    light_w_m2 = geometry.irradiance(terms, np.full(TIME_S.size, index))[zenith < 80]
    assert np.abs(light_w_m2 - truth).sum() < most_error * truth.sum()


@pytest.mark.parametrize("index", [0.1, 0.48, 0.8, 1.0, 1.2])
def test_the_clear_sky_index_is_found_again_from_a_planes_irradiance(index):
    sun = geometry.sun_at(TIME_S, Location(*PLACES[1]))
    terms = geometry.plane_terms(sun, 40, 300, glass=True)
    found = geometry.clear_sky_index(terms, geometry.irradiance(terms, np.full(TIME_S.size, index)))
    np.testing.assert_allclose(found[(sun.up > 0.1) & geometry.sees_sunshine(terms)], index)


@pytest.mark.parametrize("low, high", [(0.1, 0.2), (0.2, 0.35), (0.35, 1)])
def test_the_beam_under_broken_cloud_is_unbiased_at_any_height_of_the_sun(low, high):
    """Against Greensboro's typical year."""
    path = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
    hours, place = pvlib.iotools.read_tmy3(path, coerce_year=2025)
    time_s = hours.index.as_unit("s").asi8 - 1800.0
    sun = geometry.sun_at(time_s, Location(place["latitude"], place["longitude"]))
    index = hours["ghi"].to_numpy() / sun.clear_ghi_w_m2
    rows = (low < sun.up) & (sun.up <= high) & (index > 0.5) & (index < 0.9)
    dni, dhi = (hours[name].to_numpy()[rows] for name in ("dni", "dhi"))
    with_circumsolar = dni + dni / 1366 * dhi / sun.up[rows]
    ours = geometry.sunshine(index[rows]) * sun.clear_normal_w_m2[rows]
    assert ours.mean() == pytest.approx(with_circumsolar.mean(), rel=0.12)
