import numpy as np
import pytest

from agent.files.weather.reader import read_weather
from agent.module_table import find_module
from agent.planning.size.supply import PvArray, Turbine, pv_w_per_wp
from tests.support.tilting import MODULE, TMY3, PvlibYear


def test_two_faces_give_pvlibs_energy_in_proportion_less_the_losses():
    module, path = find_module(MODULE), TMY3["Sand Point"]
    faces = [PvArray(module, 40, 180, 0.75), PvArray(module, 20, 90, 0.25)]
    year = PvlibYear(path)
    expected = 0.9 * (0.75 * year.kwh_per_kwp(40, 180) + 0.25 * year.kwh_per_kwp(20, 90))
    assert pv_w_per_wp(read_weather(path), faces, 0.1).sum() == pytest.approx(expected, rel=5e-4)


def test_the_curve_is_read_at_hub_height_and_gives_nothing_outside_it():
    curve = np.array([3.0, 10, 20]), np.array([0.0, 2100, 2100])
    doubling = Turbine(hub_height_m=40, shear_exponent=0.5, curve=curve)
    output = doubling.output_w_per_w(np.array([1, 2.5, 6, 11]), measured_at_m=10)
    assert output == pytest.approx([0, 2 / 7, 1, 0])


def test_the_generic_turbine_cuts_in_rises_with_the_cube_and_cuts_out():
    output = Turbine(10, 0.14).output_w_per_w(np.array([2.0, 7, 15, 26]), 10)
    assert output == pytest.approx([0, (343 - 27) / (1331 - 27), 1, 0])
