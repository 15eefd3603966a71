import numpy as np
import pytest
from pvlib.pvsystem import i_from_v, singlediode

from agent.estimators.iv.diode import Diode, current_at_voltage, key_points, thermal_voltage_v

DEVICES = [
    Diode(9.0, 2e-10, 0.3, 400, 1.6),
    Diode(0.76, 3.1e-7, 0.0365, 52.9, 0.039),
    Diode(2.13643772, 2.10905501e-5, 0, 406.7, 9.91331584),
    Diode(9.0, 2e-10, 0.3, np.inf, 1.6),
]


@pytest.mark.parametrize("diode", DEVICES)
def test_current_and_key_points_agree_with_pvlib(diode):
    expected, points = singlediode(*diode), key_points(diode)
    assert points == pytest.approx([expected[k] for k in ("i_sc", "v_oc", "i_mp", "v_mp")], 1e-6)
    voltage_v = np.linspace(-0.1, 1.05, 30) * points.voc_v
    assert current_at_voltage(voltage_v, *diode) == pytest.approx(i_from_v(voltage_v, *diode))


def test_nothing_overflows_where_lambert_w_does():
    assert current_at_voltage(1500, 8, 1e-10, 0.3, 300, 1.6) == pytest.approx(-4831.94, abs=0.01)
    voc_v = key_points(Diode(5.136695, 1.8739e-9, 1.065, 381.68, 2.68153)).voc_v
    assert voc_v == pytest.approx(58.1932, abs=1e-4)


def test_thermal_voltage_at_300_kelvin():
    assert thermal_voltage_v(26.85) == pytest.approx(0.025852, abs=1e-6)
