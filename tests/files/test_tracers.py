"""Files with the layouts of tracers' exports. The right values are those that made the points."""

import json
from pathlib import Path

import numpy as np
import openpyxl
import pvlib
import pytest

from agent import fit_curve

TRACERS = Path(__file__).parent / "tracers"
# Isc, Voc and Pmp of each lit curve.
RIGHT = {
    "ht_iv600.xlsx": [(9.594, 38.2, 275.4), (9.094, 38.0, 260.4)],
    "lists_in_cells.csv": [(6.098, 41.0, 199.5), (11.196, 41.6, 363.9)],
    "outdoor_stand.txt": [(8.692, 37.4, 242.3)],
    "pixels_units_row.txt": [
        (0.02048, 1.15, 0.01823),
        (0.02028, 1.14, 0.01788),
        (0.01978, 1.12, 0.01710),
        (0.01968, 1.11, 0.01683),
    ],
    "voltage_j_sc.xlsx": [(0.02896, 0.61, 0.01290)],
    "compliance_tail.csv": [(0.01499, 0.76, 0.007992)],
    "far_past_voc.csv": [(4.390, 44.0, 146.6)],
    "solmetric_pva.csv": [(9.291, 742, 5108)],
}
VOLTS = np.linspace(0, 38, 40).round(3)
DIODE = (9, 1e-10, 0.3, 400, 1.52)
AMPS = pvlib.pvsystem.i_from_v(VOLTS, *DIODE).round(5)
PMP_W = pvlib.pvsystem.singlediode(*DIODE)["p_mp"]
POINTS = "".join(f"{v},{i}\n" for v, i in zip(VOLTS, AMPS, strict=True))


@pytest.fixture
def fits(pvagent):
    return lambda path: list(map(json.loads, pvagent("fit", path, "--json").out.splitlines()))


@pytest.mark.parametrize("name", RIGHT)
def test_each_gives_its_key_points_with_no_options(fits, name):
    good = [row for row in fits(TRACERS / name) if row["quality"] == "good"]
    found = [(row["isc_a"], row["voc_v"], row["pmp_w"]) for row in good]
    np.testing.assert_allclose(found, RIGHT[name], rtol=0.002)


@pytest.mark.parametrize(
    ("name", "conditions"),
    [("ht_iv600.xlsx", [(905, 47.5), (860, 48)]), ("solmetric_pva.csv", [(884.5, 48.9)])],
)
def test_the_tracers_conditions_are_used(fits, name, conditions):
    rows = fits(TRACERS / name)
    assert [(row["irradiance_w_m2"], row["module_temperature_c"]) for row in rows] == conditions
    assert all(row["stc_pmp_w"] > row["pmp_w"] for row in rows)


def test_conditions_are_found_with_the_columns_in_reverse(fits, tmp_path):
    lines = (TRACERS / "solmetric_pva.csv").read_text().splitlines()
    (tmp_path / "a.csv").write_text("\n".join(",".join(x.split(",")[::-1]) for x in lines))
    (row,) = fits(tmp_path / "a.csv")
    assert (row["irradiance_w_m2"], row["module_temperature_c"]) == (884.5, 48.9)


def test_points_at_the_sources_limit_are_left_out(fits):
    (row,) = fits(TRACERS / "compliance_tail.csv")
    assert row["resistance_series"] == pytest.approx(0.70, rel=0.02)
    assert row["rmse_a"] < 2.5e-5


def test_a_source_of_constant_power_is_not_called_shaded(fits):
    (row,) = fits(TRACERS / "not_a_diode.csv")
    assert (row["quality"], row["isc_a"], row["fill_factor"]) == ("poor", None, None)
    assert (row["voc_v"], row["pmp_w"]) == pytest.approx((8.0, 5.09), rel=0.002)
    assert "shade" not in row["reason"]


def test_a_density_is_said_to_be_one(pvagent):
    assert "for 1 cm2" in pvagent("fit", TRACERS / "voltage_j_sc.xlsx").err


def listed(values, separator=","):
    return separator.join(map(str, values))


def points(template):
    pairs = enumerate(zip(VOLTS, AMPS, strict=True))
    return "".join(template.format(n=n, v=v, i=i) + "\n" for n, (v, i) in pairs)


LAYOUTS = {
    "under a longer summary": "Isc,Voc\n" + "9.1,38.2\n" * 90 + "\nU [V],I [A]\n" + POINTS,
    "as rows": f"Sweep,7\nCurrent (mA),{listed(AMPS * 1000)}\nVoltage (V),{listed(VOLTS)}\n",
    "as lists in brackets": f'id,v,i\na,"[{listed(VOLTS, ", ")}]","[{listed(AMPS, ", ")}]"\n',
    "as lists with blanks": f"id;volts;amps\na;{listed(VOLTS, ' ')};{listed(AMPS, ' ')}\n",
    "known by its unit": "Bias,Sample 4\nV,A\n" + POINTS,
    "known by its shape": "Voltage,Sample 4\n" + POINTS,
    "with a unit in the next column": "Reading,Unit,Value,Unit\n"
    + points("{i},Amp DC,{v},Volt DC"),
    "beside its translation": "V_OPC [V],I_OPC [A],V_STC [V],I_STC [A]\n"
    + points("{v},{i},{v},1{i}"),
    "beside its density": "Voltage (V),Current (A),Current (mA/cm2)\n" + points("{v},{i},{i}"),
    "beside a set value": "control/V,Ewe/V,<I>/A\n" + points("{n},{v},{i}"),
    "beside an idle channel": "AI,AV,BV\n" + points("{i},{v},0"),
    "current first, with no header": points("I {i} {v}"),
    "behind a count, with no header": points("{n},{v},{i}"),
    "a column for each point": ",".join(f"{x}{n}" for x in "VI" for n in range(40))
    + f"\n{listed([*VOLTS, *AMPS])}\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(fits, tmp_path, layout):
    (tmp_path / "a.csv").write_text(LAYOUTS[layout])
    assert [row["pmp_w"] for row in fits(tmp_path / "a.csv")] == pytest.approx([PMP_W], rel=1e-4)


def test_curves_under_a_row_of_names_are_all_found(fits, tmp_path):
    (tmp_path / "a.csv").write_text("East,,West,\nV,I,V,I\n" + points("{v},{i},{v},{i}"))
    assert [row["curve"] for row in fits(tmp_path / "a.csv")] == ["East I", "West I"]


def test_a_sheet_for_each_curve_behind_a_summary(fits, tmp_path):
    book = openpyxl.Workbook()
    for row in [("Isc", "Voc"), *[(9.1, 38.2)] * 30]:
        book.active.append(row)
    for name, celsius in (("east", 41), ("west", 52)):
        sheet = book.create_sheet(name)
        for row in [("T mod", "°C", celsius), ("V", "I"), *zip(VOLTS, AMPS, strict=True)]:
            sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    rows = fits(tmp_path / "a.xlsx")
    assert [(r["curve"], r["module_temperature_c"]) for r in rows] == [("east", 41), ("west", 52)]


@pytest.mark.parametrize("rows", [slice(3), slice(-1, None)])
def test_too_few_points_are_not_called_dark(rows):
    assert "dark" not in fit_curve(VOLTS[rows], AMPS[rows]).reason


def test_no_points_give_a_fill_factor_above_one():
    rng = np.random.default_rng(0)
    for _ in range(60):
        current_a = np.interp(VOLTS, np.linspace(0, 38, 6), [*rng.uniform(0.2, 9, 5), 0])
        assert (fit_curve(VOLTS, current_a).fill_factor or 0) <= 1
