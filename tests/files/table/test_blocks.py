"""Long files are read by whole blocks, which must give what pandas gives."""

import io

import numpy as np
import pandas as pd
import pytest

from agent.errors import InputError
from tests.support.tables import table_of

TIMES = pd.date_range("2024-01-13", periods=20_000, freq="min", name="time")
VALUES = np.random.default_rng(0).normal(0, 900, len(TIMES)).round(2)
FRAME = pd.DataFrame({"w": np.where(VALUES > 1500, np.nan, VALUES), "state": "läuft"}, TIMES)
TIME_S = TIMES.as_unit("s").asi8


@pytest.mark.parametrize(
    "style",
    [
        {},
        {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M", "lineterminator": "\r\n"},
        {"quoting": 1, "date_format": "%Y-%m-%dT%H:%M:%SZ"},
        {"sep": "\t", "float_format": "%9.2f", "date_format": "%-m/%-d/%Y %-I:%M %p"},
    ],
)
def test_every_cell_of_a_long_file(tmp_path, style):
    table = table_of(tmp_path, FRAME.to_csv(**style))
    np.testing.assert_array_equal(table.times().time_s, TIME_S)
    np.testing.assert_array_equal(table.numbers("w"), FRAME["w"])
    assert set(table.text("state")) == {"läuft"}
    assert table.lines[-1] == len(TIMES) + 1


def test_odd_lines_far_into_a_file_are_still_seen(tmp_path):
    lines = io.StringIO(FRAME.to_csv()).readlines()
    lines[15_000:15_000] = [lines[0], "\n", "Total,5,\n"]
    # Together these two have the right number of cells.
    lines[9000], lines[9001] = lines[9000].replace(",läuft", ""), lines[9001].replace("\n", ",1\n")
    lines[18_003] = f"{TIMES[17_999]},1.2.3,läuft\n"
    table = table_of(tmp_path, "".join(lines))
    np.testing.assert_array_equal(table.times().time_s, np.delete(TIME_S, 9000))
    with pytest.raises(InputError, match=r"line 18004, column 'w': '1\.2\.3'"):
        table.numbers("w")
