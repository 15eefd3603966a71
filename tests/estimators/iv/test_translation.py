import csv

import pytest
from pvlib.pvsystem import calcparams_desoto, singlediode

from agent.estimators.iv.diode import Diode, KeyPoints, key_points
from agent.estimators.iv.nameplate import Nameplate
from agent.estimators.iv.translation import Coefficients, to_stc

REFERENCE = {"a_ref": 1.6, "I_L_ref": 9.0, "I_o_ref": 2e-10, "R_sh_ref": 400, "R_s": 0.3}


def pvlib_module(irradiance_w_m2, temperature_c):
    return Diode(
        *map(float, calcparams_desoto(irradiance_w_m2, temperature_c, 0.0045, **REFERENCE))
    )


@pytest.mark.parametrize("conditions", [(1000, 25), (400, 5), (600, 45), (1100, 70)])
def test_translation_undoes_pvlibs_model(conditions):
    stc, warm = singlediode(*pvlib_module(1000, 25)), singlediode(*pvlib_module(1000, 50))
    coefficients = Coefficients(0.0005, (warm["v_oc"] / stc["v_oc"] - 1) / 25)
    points = key_points(to_stc(pvlib_module(*conditions), *conditions, coefficients))
    expected = [stc[key] for key in ("i_sc", "v_oc", "p_mp")]
    assert (points.isc_a, points.voc_v, points.pmp_w) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize(
    ("name", "coefficients"),
    [("xSi12922", (0.000461, -0.003389)), ("mSi0166", (0.000503, -0.003308))],
)
def test_a_measured_rating_matrix_comes_back_to_its_stc_row(shared, name, coefficients):
    lines = (shared / f"data/iv/mpert-matrix/{name}.csv").read_text().splitlines()
    matrix = {
        (float(row["irradiance"]), float(row["temperature"])): KeyPoints(
            *(float(row[key]) for key in ("i_sc", "v_oc", "i_mp", "v_mp"))
        )
        for row in csv.DictReader(lines)
    }
    for (irradiance_w_m2, temperature_c), measured in matrix.items():
        if irradiance_w_m2 >= 600:
            diode = Nameplate.from_datasheet(measured, Coefficients(*coefficients)).diode
            stc = to_stc(diode, irradiance_w_m2, temperature_c, Coefficients(*coefficients))
            assert key_points(stc)[:2] == pytest.approx(matrix[1000, 25][:2], rel=0.015)


def test_a_datasheet_gives_a_string_with_its_key_points():
    sheet = KeyPoints(isc_a=13.9, voc_v=49.6, imp_a=13.1, vmp_v=41.7)
    string = key_points(Nameplate.from_datasheet(sheet, Coefficients()).in_series(10).diode)
    assert (string.isc_a, string.voc_v, string.pmp_w) == pytest.approx((13.9, 496, 5463), rel=0.01)
