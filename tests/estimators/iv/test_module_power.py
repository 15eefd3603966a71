from dataclasses import replace

import numpy as np
import pvlib
import pytest

from agent.estimators.iv.module_power import module_power_w
from agent.module_table import find_module

IRRADIANCE, TEMPERATURE = (a.ravel() for a in np.meshgrid([5, 200, 1000, 1400.0], [-30, 25, 80.0]))


def parameters(m):
    return pvlib.pvsystem.calcparams_cec(
        IRRADIANCE,
        TEMPERATURE,
        m.alpha_isc_a_per_k,
        m.a_ref,
        m.I_L_ref,
        m.I_o_ref,
        m.R_sh_ref,
        m.R_s,
        m.Adjust,
    )


@pytest.mark.parametrize("series_factor", [1, 10])
@pytest.mark.parametrize("name", ["Canadian Solar Inc. CS6K-300MS", "First Solar_ Inc. FS-367"])
def test_maximum_power_matches_pvlib(name, series_factor):
    module = find_module(name)
    module = replace(module, R_s=module.R_s * series_factor)
    expected = pvlib.pvsystem.singlediode(*parameters(module))["p_mp"].to_numpy()
    assert module_power_w(module, IRRADIANCE, TEMPERATURE) == pytest.approx(expected, rel=1e-4)


def test_a_fixed_voltage_matches_pvlib_and_never_draws_power():
    module = find_module("Canadian Solar Inc. CS6K-300MS")
    expected = 33 * pvlib.pvsystem.i_from_v(33, *parameters(module))
    assert expected.min() < 0
    power_w = module_power_w(module, IRRADIANCE, TEMPERATURE, 33)
    assert power_w == pytest.approx(np.maximum(expected, 0))


def test_it_gives_the_rating_in_standard_conditions_and_nothing_in_the_dark():
    module = find_module("Canadian Solar Inc. CS6K-300MS")
    assert module_power_w(module, [1000, 0, -2], 25) == pytest.approx([299.92, 0, 0], rel=1e-4)
