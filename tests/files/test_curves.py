import json

import numpy as np
import pytest

from agent.errors import InputError
from agent.files.curves import ChosenColumns, read_curves
from agent.files.table.options import ReadOptions
from tests.support.curves import curve, rows

V, A = curve(20)
ROWS = rows(V, A)


@pytest.fixture
def read(tmp_path):
    def read_text(text, **chosen):
        path = tmp_path / "sweep.csv"
        path.write_text(text, encoding="utf-8")
        return read_curves(path, ReadOptions(), ChosenColumns(**chosen))[0]

    return read_text


def _swinger():
    lines = (
        f"{v:.6f},{i:.6f},{v * i:.6f},{v / max(i, 1e-9):.6f}\n" for v, i in zip(V, A, strict=True)
    )
    return "Volts, Amps, Watts, Ohms\n" + "".join(lines)


ONE_CURVE = {
    "plain": "voltage,current\n" + ROWS,
    "letters": "V,I\n" + ROWS,
    "current first": "Current (A),Voltage (V)\n" + rows(V, A, "{i},{v}"),
    "milli": "Voltage [mV],I_mA\n" + rows(1000 * V, 1000 * A),
    "bare units": "mV,mA\n" + rows(1000 * V, 1000 * A),
    "unit row": "Voltage,Current\nV,mA\n" + rows(V, 1000 * A),
    "density": "V (V),J (mA/cm2)\n" + rows(V, 1000 * A),
    "german": "U/V;I/A\n" + rows(V, A, "{v};{i}").replace(".", ","),
    "chinese": "電壓(V),電流(A)\n" + ROWS,
    "by unit": "Bias (V),Output (A)\n" + ROWS,
    "no header": ROWS,
    "iv swinger": _swinger(),
    "extra columns": "Voc,Voltage,Current,STC Voltage,note\n" + rows(V, A, "39,{v},{i},1,ok"),
    "a time for each point": "time,voltage,current\n"
    + "".join(f"2026-05-01 12:00:0{n // 7},{row}\n" for n, row in enumerate(ROWS.split())),
    "empty lines": "voltage,current\n" + ROWS.replace("\n", "\n\n"),
}


@pytest.mark.parametrize("text", ONE_CURVE.values(), ids=ONE_CURVE)
def test_one_curve_in_volts_and_amps(read, text):
    (found,) = read(text)
    assert found.name == "sweep"
    assert np.array([found.voltage_v, found.current_a]) == pytest.approx(np.array([V, A]), abs=1e-5)


def _two(header, first, second):
    return f"{header}\n{rows(V, A, first)}{rows(V, A / 2, second)}"


def _beside(header, pattern):
    lines = (pattern.format(v=v, a=a, b=a / 2) for v, a in zip(V, A, strict=True))
    return "\n".join([header, *lines])


def _listed(values, separator=","):
    return separator.join(map(str, values))


def _packed(current_a):
    return "V*I#" + rows(V, current_a, "{v}*{i}").replace("\n", "#")


TWO_CURVES = {
    "named": (_two("curve,voltage,current", "b,{v},{i}", "a,{v},{i}"), ["b", "a"]),
    "interleaved": (_beside("curve,v,i", "007,{v},{a}\n8,{v},{b}"), ["007", "8"]),
    "by any name": (_two("v,i,panel", "{v},{i},east", "{v},{i},west"), ["east", "west"]),
    "by irradiance": (_two("G,v,i", "800,{v},{i}", "400,{v},{i}"), ["800", "400"]),
    "by two columns": (_two("curve,side,v,i", "1,p,{v},{i}", "1,q,{v},{i}"), ["1 p", "1 q"]),
    "by an empty line": (f"v,i\n{ROWS}\n{rows(V, A / 2)}", ["1", "2"]),
    "by a repeated header": (f"v,i\n{ROWS}v,i\n{rows(V, A / 2)}", ["1", "2"]),
    "in pairs": (_beside("V1,I1,V2,I2", "{v},{a},{v},{b}"), ["I1", "I2"]),
    "on one voltage": (_beside("V,Current east,Current west", "{v},{a},{b}"), None),
    "in rows": (
        f"time,{_listed(V)}\n2026-05-01 12:00,{_listed(A)}\n2026-05-01 12:01,{_listed(A / 2)}",
        ["2026-05-01 12:00", "2026-05-01 12:01"],
    ),
    "packed": (f"curve,modt,ivdf\na,20,{_packed(A)}\nb,20,{_packed(A / 2)}", ["a", "b"]),
    "exported": (
        "time,device,currents_a,voltages_v\n"
        f'2026-05-01T12:00:00Z,t,"{_listed(A)}","{_listed(V)}"\n'
        f'2026-05-01T13:00:00Z,t,"{_listed(A / 2)}","{_listed(V)}"\n',
        ["2026-05-01T12:00:00Z", "2026-05-01T13:00:00Z"],
    ),
}


@pytest.mark.parametrize(("text", "names"), TWO_CURVES.values(), ids=TWO_CURVES)
def test_two_curves_in_one_file(read, text, names):
    found = read(text)
    assert [each.name for each in found] == (names or ["Current east", "Current west"])
    assert np.array([each.current_a for each in found]) == pytest.approx(np.array([A, A / 2]))
    assert found[1].voltage_v == pytest.approx(V)


def test_conditions_come_from_the_lines_above_or_from_columns(read):
    above = "Tracer,X-1\nAmbient temperature,10\nModule temperature (F),113\nCells: 60\n"
    (found,) = read(f"{above}Irradiance,0.8 kW/m2\n\nvoltage,current\n{ROWS}")
    assert found.conditions == pytest.approx((60, 45, 800))
    first, second = read(_two("curve,v,i,temp_c", "a,{v},{i},31", "b,{v},{i},-999"))
    assert (first.conditions.temperature_c, second.conditions.temperature_c) == (31, None)


def test_columns_can_be_named(read):
    text = _two("k,x,y", "1,{v},{i}", "2,{v},{i}")
    with pytest.raises(InputError, match="--voltage and --current"):
        read(text)
    assert read(text, voltage="x", current="y", curve="k")[0].current_a == pytest.approx(A)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("CH0 (voltage), CH1 (current)\n" + "1,2800\n" * 9, "raw counts"),
        ("i_sc,v_oc,p_mp\n" + "9,39,280\n" * 9, "key points"),
        (rows(V, A, "1,{v},{i}"), "cannot tell"),
        ("voltage,current\n" + rows(V, A, "{v},"), "no row with a number"),
        (json.dumps({"IV Curves": [{"Voltages": [1]}]}), "'Currents' is missing"),
        ('{"IV Curves": [', "cannot read"),
    ],
)
def test_what_holds_no_curves_is_refused_with_the_cause(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


@pytest.mark.parametrize(
    ("name", "count", "first_point", "conditions"),
    [
        ("sandia-outdoor/PVsyst_demo_every3rd.csv", 1195, 0.0018, (36, 34.824, 583.0604)),
        ("sandia-ivcurves/case3a.json", 50, 0, (72, 25, None)),
        ("nist/ivcurves-Ground-108-2015-07-01_am.csv", 720, 0.34, (None, None, None)),
        ("sunfarm/df_wbw_2019-03-01_07.csv", 487, 0, None),
    ],
)
def test_published_layouts_are_read_as_they_are(shared, name, count, first_point, conditions):
    found, _ = read_curves(shared / "data/iv" / name, ReadOptions(), ChosenColumns())
    assert len({each.name for each in found}) == count
    assert found[0].voltage_v[0] == pytest.approx(first_point)
    if conditions:
        assert found[0].conditions == conditions
