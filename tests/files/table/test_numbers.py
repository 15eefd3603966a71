from math import nan

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.errors import InputError
from agent.files.table.numbers import parse_number
from agent.files.table.options import DecimalMark
from tests.support.tables import table_of


def column_of(folder, cells, beside="7", **options):
    return table_of(folder, "a;b\n" + "".join(f"{beside};{cell}\n" for cell in cells), **options)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234.5", "1,234", "12"], [1234.5, 1234, 12]),
        (["1.234,5", "1.234", "0,5"], [1234.5, 1234, 0.5]),
        (["1.234.567", "1.234"], [1234567, 1234]),
        (["1\xa0234,5", "1 234", "1,234"], [1234.5, 1234, 1.234]),
        (["1'234.5", "1,00,000"], [1234.5, 100000]),
        (["1.234", "12.345"], [1.234, 12.345]),
        (["0,123", "1,234"], [0.123, 1.234]),
        (["1,5", "2.5"], [1.5, 2.5]),
        (["1,5E+03", "2e-1"], [1500, 0.2]),
        (["\u22122.5", "(3.5)", "4.5-", "+1", "\uff11\uff12"], [-2.5, -3.5, -4.5, 1, 12]),
        (["1.5 kW", "500 W", "2"], [1.5, 0.5, 2]),
        (["1", "", "--", "N/A", "#DIV/0!", "NaN", "9.9e37", "null", "-99"], [1, *[nan] * 7, -99]),
    ],
)
def test_spellings(tmp_path, cells, values):
    np.testing.assert_array_equal(column_of(tmp_path, cells).numbers("b"), values)


@pytest.mark.parametrize(("beside", "value"), [("0,5", 1234), ("0.5", 1.234)])
def test_other_columns_settle_a_doubt(tmp_path, beside, value):
    assert column_of(tmp_path, ["987", "1.234"], beside).numbers("b")[1] == value


@pytest.mark.parametrize("cell", ["1.234", "1,234"])
def test_a_doubt_that_nothing_settles_is_asked_about(tmp_path, cell):
    with pytest.raises(InputError, match=f"line 3, column 'b': '{cell}'.* --decimal"):
        column_of(tmp_path, ["987", cell]).numbers("b")
    read = [column_of(tmp_path, ["987", cell], decimal=m).numbers("b")[1] for m in DecimalMark]
    assert sorted(read) == [1.234, 1234]


def test_tolerance_takes_words_as_missing_but_not_many_garbled_numbers(tmp_path):
    table = column_of(tmp_path, ["1", "Offline", "2", "Offline"])
    np.testing.assert_array_equal(table.numbers("b", tolerant=True), [1, nan, 2, nan])
    assert "2, from line 3" in table.notes[0]
    with pytest.raises(InputError, match="'1_000' is not a number"):
        column_of(tmp_path, ["1", "2", "1_000"]).numbers("b", tolerant=True)


@given(st.integers(-(10**11), 10**11), st.sampled_from([",.", ".,", " ,", "'."]))
def test_a_number_survives_any_locale(hundredths, marks):
    text = f"{hundredths / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert parse_number(text) == hundredths / 100
