import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.errors import InputError
from tests.support.tables import table_of

ROWS = [f"2024-03-13 {hour}:00,{hour}.5,{hour * 10}" for hour in range(10, 18)]
BODY = "\n".join(ROWS) + "\n"
HEADER = "Time,Power (kW),Irradiance\n"
CLEAN = HEADER + BODY

DRESSES = {
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": HEADER + BODY.replace(":00,", ':00,"').replace(".5,", ',5",'),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "blanks": "Time  Power_kW  Irradiance\n" + BODY.replace(",", "   "),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "title and settings": "Plant report\nExported,2024-03-14\nRating,10,kW\n\n" + CLEAN,
    "title with another separator": "Report, daily, v2\n" + CLEAN.replace(",", ";"),
    "unit row": "Time,Power,Irradiance\n,kW,W/m²\n" + BODY,
    "Campbell": '"TOA5","x","CR1000"\n"Time","Power","G"\n"TS","kW","W/m^2"\n"","Avg","Avg"\n'
    + BODY,
    "groups above": ",Inverter,Weather\n" + CLEAN,
    "header as a comment": "# made by a logger\n# " + CLEAN,
    "header over two lines": 'Time,"Power\n(kW)",Irradiance\n' + BODY,
    "empty rows": HEADER + "\n,,\n".join(ROWS) + "\n  \n",
    "closing separator": HEADER + BODY.replace("\n", ",\n"),
    "two files joined": HEADER + "\n".join([*ROWS[:6], "\ufeff" + HEADER, *ROWS[6:]]),
    "totals and a footer": CLEAN + "Total,108,1080\nAverage:,13.5,135\nEnd of report\n",
    "a restart in the middle": HEADER + "\n".join([*ROWS[:2], "\0\0Logger started", *ROWS[2:]]),
    "last line cut short": CLEAN + "2024-03-13 18:00,1",
    "unit in the cells": "Time,Power,Irradiance\n" + BODY.replace(".5,", ".5 kW,"),
}


@pytest.mark.parametrize("dress", DRESSES)
def test_every_dress_gives_the_clean_table(tmp_path, dress):
    table = table_of(tmp_path, DRESSES[dress])
    assert len(table.columns) == 3
    assert table.quantity(table.column("POWER"), "W").tolist() == list(range(10500, 18500, 1000))
    assert table.times().time_s.tolist() == list(range(1710324000, 1710352800, 3600))


def test_what_is_skipped_is_said(tmp_path):
    assert table_of(tmp_path, DRESSES["totals and a footer"]).notes == [
        "Rows skipped as totals or remarks: 3, from 'Total' on line 10."
    ]
    assert "line 10" in table_of(tmp_path, DRESSES["last line cut short"]).notes[0]


def test_settings_above_a_narrow_table_are_kept_apart(tmp_path):
    settings = "Module: X-1\nCells,36\n# Temperature = 25,5 C\nIrradiance,1000\n"
    table = table_of(tmp_path, settings + "V,A\n0,8\n10,7.9\n20,0\n")
    assert (table.columns, table.lines.tolist()) == (["V", "A"], [6, 7, 8])
    assert table.metadata == {
        "Module": "X-1",
        "Cells": "36",
        "Temperature": "25,5 C",
        "Irradiance": "1000",
    }


@pytest.mark.parametrize("setting", ["Setting {},5", "Setting {}: 5 V", "Setting {};on"])
@pytest.mark.parametrize(("above", "below"), [(24, 0), (0, 12)])
def test_a_short_table_is_found_among_longer_text(tmp_path, setting, above, below):
    lines = [*map(setting.format, range(above)), "v,i", *(f"{v},1.5" for v in range(10))]
    table = table_of(tmp_path, "\n".join(lines + ["Measured with care"] * below))
    assert table.numbers("v").tolist() == list(range(10))


@pytest.mark.parametrize("cells", [["1 Jan 2024", "2 Jan 2024"], ["1 200", "1 300"], ["a b", "c"]])
def test_one_column_is_not_cut_at_its_blanks(tmp_path, cells):
    assert table_of(tmp_path, "\n".join(["x", *cells * 4])).text("x") == cells * 4


@pytest.mark.parametrize("above", ["", "Cells,36\n", "A curve\n"])
def test_a_table_needs_no_header(tmp_path, above):
    table = table_of(tmp_path, above + "0,8\n10,7.9\n15,7\n20,0\n")
    assert not table.has_header
    assert table.numbers("column 2").tolist() == [8, 7.9, 7, 0]


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("time,1001,1002", ["time", "1001", "1002"]),
        (",power,power", ["column 1", "power", "power #2"]),
        (",East,West\ntime,Pac,Pac", ["time", "East Pac", "West Pac"]),
        (",SN 21,SN 22\n,STP,STP\ntime,Pac,Pac", ["time", "SN 21 Pac", "SN 22 Pac"]),
    ],
)
def test_every_column_gets_a_name_of_its_own(tmp_path, header, columns):
    table = table_of(tmp_path, f"{header}\n{BODY}")
    assert (table.columns, len(table)) == (columns, 8)


@pytest.mark.parametrize(
    "first", ["2024-03-13 09:00,,", "2024-03-13 09:00,Offline,Offline", "2024-03-13 09:00"]
)
def test_a_first_row_with_no_values_is_data(tmp_path, first):
    table = table_of(tmp_path, f"{HEADER}{first}\n{BODY}")
    assert (table.columns[0], len(table)) == ("Time", 9)


def test_one_column_of_decimal_commas(tmp_path):
    assert table_of(tmp_path, "load\n1,5\n2\n3,25\n").numbers("load").tolist() == [1.5, 2, 3.25]


def test_categories_stay_text(tmp_path):
    table = table_of(tmp_path, 'name,mount,kw\n"Smith, J",fixed,5\nA b,N/A,6\nC,one axis,\n')
    assert table.text("mount") == ["fixed", "", "one axis"]
    assert table.text("name")[0] == "Smith, J"
    assert [table.is_numeric(column) for column in table.columns] == [False, False, True]


@pytest.mark.parametrize(
    ("header", "symbol", "value"),
    [
        ("Power (MW)", "W", 36e6),
        ("POWER_MW", "W", 36e6),
        ("power [mW]", "W", 0.036),
        ("Leistung in kW", "W", 36e3),
        ("功率\uff08千瓦\uff09", "W", 36e3),
        ("I/mA", "A", 0.036),
        ("CURRENT (MA)", "A", 0.036),
        ("ghi_mj_m2", "kWh/m2", 10),
        ("Q (J/cm²)", "kWh/m2", 0.1),
        ("RefCell_kWm2_Avg", "W/m2", 36e3),
        ("Temp (°F)", "C", 20 / 9),
        ("wind km/h", "m/s", 10),
        ("Roof A", "W", 36),
        ("v_oc", "V", 36),
    ],
)
def test_units_come_from_the_header(tmp_path, header, symbol, value):
    table = table_of(tmp_path, f"x,{header}\n1,36\n")
    assert table.quantity(table.columns[1], symbol) == pytest.approx([value])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEADER, "no rows of data"),
        (CLEAN.replace(".5", ",5"), "line 2: 4 cells under 3 headers"),
        (CLEAN.replace("12.5", '"12.5') + BODY, "line 4: a quotation mark is never closed"),
        ("<html><table><tr><td>1", "HTML"),
        (CLEAN.replace("Power", "Pwoer"), "no column 'Power'. Did you mean 'pwoer"),
        (CLEAN.replace("kW", "kWh"), "is in kWh, which is not power"),
        (CLEAN.replace("12.5", "12.5.1"), r"line 4, column 'Power \(kW\)': '12.5.1' is not a"),
    ],
)
def test_errors_name_the_place_and_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        table = table_of(tmp_path, content)
        table.quantity(table.column("Power"), "W")


def test_rows_keep_their_lines_across_blocks(tmp_path):
    rows = [f"{count},{count / 4}" for count in range(60_000)]
    rows[40_000] += ",glued"
    table = table_of(tmp_path, "a,b\n\n" + "\n".join(rows))
    np.testing.assert_array_equal(table.numbers("b") * 4 + 3, table.lines)
    assert table.notes == ["Rows skipped for too many cells: 1, from line 40003."]


PIECES = [
    "1",
    "2.5",
    "1,234",
    "-",
    "x",
    "2024-01-02",
    "12:00",
    '"',
    ",",
    ";",
    "\t",
    " ",
    "\n",
    "時",
]


@given(st.lists(st.sampled_from(PIECES), max_size=40).map("".join))
def test_any_text_gives_a_table_or_an_input_error(tmp_path_factory, content):
    try:
        table = table_of(tmp_path_factory.getbasetemp(), content)
        assert all(len(table.text(column)) == len(table) for column in table.columns)
        assert len(table.times().time_s) == len(table)
    except InputError as error:
        assert "export.csv" in str(error)
