import io
from datetime import date, datetime, time

import openpyxl
import pytest

from agent.errors import InputError
from tests.support.tables import table_of

NOON_S = 1710331200
ROWS = [["Time", "kW"], *([datetime.fromisoformat(f"2024-03-13 {h}:00"), 1.234] for h in (12, 13))]


def workbook(far_cell=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if far_cell:
        sheet[far_cell] = 1
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def test_cells_keep_their_values_and_their_rows(tmp_path):
    day = date(2024, 3, 13)
    rows = [["Date", "Time", "kW"], [day, time(12), 987], [day, time(12, 15), 1.234]]
    table = table_of(tmp_path, workbook(Log=[[], [None, "Title"], *([None, *r] for r in rows)]))
    assert (table.columns, table.lines.tolist()) == (["Date", "Time", "kW"], [4, 5])
    assert table.times().time_s.tolist() == [NOON_S, NOON_S + 900]
    assert table.numbers("kW").tolist() == [987, 1.234]


def test_a_cover_sheet_is_passed_over_and_rival_tables_are_asked_about(tmp_path):
    table = table_of(tmp_path, workbook(Cover=[["Read me"]] * 9, Blank=[], Log=ROWS))
    assert table.times().time_s[0] == NOON_S
    assert "sheet 'Log'" in table.notes[0]
    both = workbook(East=ROWS, West=ROWS[:2])
    with pytest.raises(InputError, match=r"several sheets: East, West.*--sheet"):
        table_of(tmp_path, both)
    assert len(table_of(tmp_path, both, sheet="west")) == 1
    with pytest.raises(InputError, match=r"no sheet 'Wets'.*Did you mean 'West'"):
        table_of(tmp_path, both, sheet="Wets")


def test_a_stray_cell_far_away_cannot_exhaust_memory(tmp_path):
    with pytest.raises(InputError, match="reaches cell XFD1048576"):
        table_of(tmp_path, workbook(far_cell="XFD1048576", Log=ROWS))


@pytest.mark.parametrize("content", [b"\xd0\xcf\x11\xe0" + bytes(600), workbook(Log=ROWS)[:2000]])
def test_a_broken_workbook_is_named(tmp_path, content):
    with pytest.raises(InputError, match="again"):
        table_of(tmp_path, content)
