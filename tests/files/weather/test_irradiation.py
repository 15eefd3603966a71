import numpy as np
import pandas as pd
import pytest

from agent.errors import InputError
from agent.estimators.series.monthly import month_label
from agent.files.weather.irradiation import read_irradiation

DAYS = pd.date_range("2024-01-01", "2024-02-29")


@pytest.fixture
def read(tmp_path):
    def read_text(text, **keywords):
        path = tmp_path / "sun.csv"
        path.write_text(text)
        return read_irradiation(path, **keywords)

    return read_text


def by_month(series):
    months, totals = series.months[series.known], series.totals[series.known]
    return dict(zip(map(month_label, months), totals, strict=True))


def daily(header, form, value):
    return "\n".join([header, *(f"{day:{form}},{value}" for day in DAYS)])


JANUARY_AND_FEBRUARY = {
    "plain": "month,ghi_kwh_m2\n2024-01,62\n2024-02,58",
    "MJ": "month,ghi_mj_m2\n2024-01,223.2\n2024-02,208.8",
    "backwards, repeated": "month,ghi\n2024-02,58\n2024-01,62\n2024-02,58\n2024-01,",
    "month ends": "date,Irradiation (kWh/m²)\n2024-01-31,62\n2024-02-29,58",
    "daily means": "Year;Month;GHI [kWh/m2/day];Rain\n2024;1;2,0;80\n2024;2;2,0;70",
    "other light": "month,dni_kwh_m2,ghi_kwh_m2\n2024-01,9,62\n2024-02,9,58",
    "days": daily("date,ghi_kwh_m2", "%Y-%m-%d", 2),
    "days in MJ": daily("day,ghi (MJ/m2)", "%d.%m.%Y", 7.2),
    "days with an offset": daily("time,ghi_wh_m2", "%Y-%m-%dT00:00+08:00", 2000),
    "days in parts": daily("YEAR,MO,DY,ALLSKY_SFC_SW_DWN", "%Y,%m,%d", 2),
}


@pytest.mark.parametrize("text", JANUARY_AND_FEBRUARY.values(), ids=JANUARY_AND_FEBRUARY)
def test_layouts_and_units_give_the_same_totals(read, text):
    assert by_month(read(text).horizontal) == pytest.approx({"2024-01": 62, "2024-02": 58})


def test_a_yearbook_ends_with_its_last_value(read):
    header = "Year,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"
    series = read(f"{header}\n2023{',90' * 12}\n2024,62,58{',' * 10}").horizontal
    assert (month_label(series.first), list(series.totals)) == ("2023-01", [90] * 12 + [62, 58])


def test_codes_zeros_and_absent_days_are_gaps(read):
    values = ["-99", "0", "", "9999", *["2"] * 32]
    rows = [f"{day:%F},{value}" for day, value in zip(DAYS[:36], values, strict=True)]
    found = read("\n".join(["date,ghi_kwh_m2", *rows]))
    assert by_month(found.horizontal) == pytest.approx({"2024-01": 62})
    assert len(found.notes) == 3


def test_a_wrong_unit_is_refused_and_the_option_cures_it(read):
    text = "month,ghi\n2024-06,612\n2024-07,630"
    with pytest.raises(InputError, match="--unit, such as MJ/m2"):
        read(text)
    assert read(text, unit="mj").horizontal.totals == pytest.approx([170, 175])
    with pytest.raises(InputError, match="such as kWh/m2/day"):
        read("month,ghi\n" + "".join(f"{month},4\n" for month in range(1, 13)))


def test_arrays_take_their_own_columns_and_the_rest_the_horizontal(read):
    found = read("month,Roof W,ghi\nJan,70,50\nFeb,80,60", array_names=["roof w", "shed"])
    assert not found.is_dated
    assert {name: list(s.totals) for name, s in found.in_plane.items()} == {"roof w": [70, 80]}
    assert list(found.horizontal.totals) == [50, 60]


def test_a_column_called_in_plane_is_not_transposed_again(read):
    found = read("month,poa_kwh_m2\n1,70\n2,80", array_names=["a"])
    assert found.horizontal is None
    np.testing.assert_array_equal(found.in_plane["a"].totals, [70, 80])


@pytest.mark.parametrize(
    ("text", "names", "message"),
    [
        ("month,ghi\n2024-01,62\n2024-01,63", (), "line 3.*same month as line 2"),
        ("time,ghi\n2024-01-01 10:00,0.2\n2024-01-01 11:00,0.3", (), "one total for each day"),
        ("month,ghi\n2024-01,62\n2024-13,63", (), "line 3"),
        ("month,Taipei,Hualien\n2024-01,62,50", (), "'Taipei' or 'Hualien' with --column"),
        ("month,ghi_w_m2\n2024-01,62", (), "is irradiance"),
        ("month,ghi\n2024-01,0\n2024-02,", (), "no value above zero"),
        ("month,ghi\n1,60\n3,80", (), "'ghi' has no value for month 2"),
        ("place,ghi\nhere,62", (), "no column of months"),
        ("month,east,wets\n1,60,61", ("east", "west"), "'west'. Did you mean 'wets'"),
    ],
)
def test_bad_files_are_explained(read, text, names, message):
    with pytest.raises(InputError, match=message):
        read(text, array_names=names)
