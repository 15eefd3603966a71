import numpy as np
import pandas as pd
import pvlib
import pytest

from agent.estimators.solar.irradiance import sun_position
from agent.estimators.solar.transposition import clear_sky_irradiance, transpose

TIMES = pd.date_range("2026-04-10 15:00", periods=6, freq="h", tz="UTC")
SUN = sun_position([time.timestamp() for time in TIMES], 36, -80)


def _by_pvlib(ghi, tilt, azimuth):
    parts = pvlib.irradiance.erbs(ghi, SUN.zenith, 100)
    return pvlib.irradiance.get_total_irradiance(
        *(tilt, azimuth, SUN.zenith, SUN.azimuth, parts["dni"], ghi, parts["dhi"]),
        dni_extra=SUN.extraterrestrial_w_m2,
        model="perez",
    )["poa_global"]


@pytest.mark.parametrize("sensor", [(0, 180), (30, 180)])
@pytest.mark.parametrize("clearness", [0.2, 0.5, 0.75])
def test_a_reading_is_carried_to_another_plane_as_pvlib_would_from_the_truth(sensor, clearness):
    ghi = clearness * 1360 * np.cos(np.radians(SUN.zenith))
    seen, wanted = _by_pvlib(ghi, *sensor), _by_pvlib(ghi, 25, 260)
    assert transpose(seen, SUN, sensor, (25, 260)) == pytest.approx(wanted, rel=0.015)


def test_the_clear_sky_on_the_ground_is_haurwitzs():
    expected = pvlib.clearsky.haurwitz(pd.Series(SUN.zenith))["ghi"].to_numpy()
    assert clear_sky_irradiance(SUN, (0, 180)) == pytest.approx(expected, rel=0.005)
