"""A month of an invented plant's daily totals, as portals and people write them."""

from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from agent.errors import InputError
from agent.files.logger.export import read_exports

DATES = [date(2024, 6, day) for day in range(1, 31)]
KWH = np.random.default_rng(0).uniform(8, 30, 30).round(1)
STORED_KWH = np.random.default_rng(1).uniform(-3, 4, 30).round(1)


def rows(template):
    days = zip(DATES, KWH, STORED_KWH, strict=True)
    return "".join(
        template.format(day=day, kwh=kwh, half=kwh / 2, out=round(kwh - stored, 1)) + "\n"
        for day, kwh, stored in days
    )


def across(*cells):
    return ",".join(map(str, cells)) + "\n"


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, name="log.csv"):
        (tmp_path / name).write_text(text)
        return read_exports([tmp_path / name])

    return write_and_read


LAYOUTS = {
    "days across": "Monthly report 2024-06\nEnergy this month (kWh),570\n"
    + across("Inverter", *range(1, 32), "Total(kWh)")
    + across("A1", *KWH / 2, 0, 285)
    + across("B2", *KWH / 2, 0, 285)
    + across("Storage", *range(1, 32), "Total(kWh)")
    + across("C3", *[4] * 31, 124),
    "days down": "June 2024\nDay,Generation (kWh)\n" + rows("{day.day},{kwh}"),
    "a column for each month": "Yield 2024 in kWh\nDay,Jun,Jul\n" + rows("{day.day},{kwh},"),
    "a hybrid": "Date,PV Yield (kWh),Inverter Yield (kWh)\n" + rows("{day},{kwh},{out}"),
    "a share beside the whole": "Date,Generation (kWh),PV direct (kWh)\n"
    + rows("{day},{kwh},2.{day.day}"),
    "negative": "Date,Solar (kWh)\n" + rows("{day},-{kwh}"),
    "a counter from zero": "Date,Total (kWh)\n"
    + "".join(f"{day},{total:.1f}\n" for day, total in zip(DATES, KWH.cumsum(), strict=True)),
    "Sunny Portal's balance": "Date,Direct consumption / Meter change [kWh],"
    "Total yield / Meter change [kWh],Grid feed-in / Meter change [kWh]\n"
    + rows("{day},2,{kwh},{half}"),
    "rows of the total": "Date,Device,Yield (kWh)\n"
    + rows("{day},East,{half}\n{day},West,{half}\n{day},Plant,{kwh}"),
    "serial numbers": "Date,7E12AB34,7E99CD01\n" + rows("{day},{half},{half}"),
    "no header": rows("{day:%Y%m%d},{kwh}"),
    "in Russian": "Дата,Выработка (кВт·ч),Потребление (кВт·ч)\n" + rows("{day},{kwh},{out}"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(read, layout):
    totals = read(LAYOUTS[layout]).totals
    assert totals.dates == DATES
    np.testing.assert_allclose(sum(totals.energy_kwh.values()), KWH)


def test_bare_days_need_their_month(read):
    text = "Day,Yield (kWh)\n" + rows("{day.day},{kwh}")
    assert read(text, "roof_06-2024.csv").totals.dates == DATES
    with pytest.raises(InputError, match="no single month"):
        read(text, "exported 2024-07-01.csv")


def test_a_few_rising_days_are_no_counter(read):
    text = "Date,Daily yield (kWh)\n" + "".join(f"{DATES[n]},20.{2 * n}\n" for n in range(4))
    assert sum(read(text).totals.energy_kwh["Daily yield (kWh)"]) == pytest.approx(81.2)


def test_what_is_left_out_is_said(read):
    notes = read("Date,Garage (kWh),House (kWh)\n" + rows("{day},{half},{kwh}")).notes
    assert "Left out 'House (kWh)'" in " ".join(notes)
    readings = (f"{DATES[n]},{5000 + 20 * n}\n" for n in (*range(10), *range(14, 30)))
    assert "Left out 100.0 kWh" in " ".join(read("Date,Total (kWh)\n" + "".join(readings)).notes)


def test_zeros_for_days_to_come_are_no_outage_but_those_of_past_days_are_kept(read):
    today = datetime.now(UTC).date()
    lines = (f"{today + timedelta(n)},{KWH[n] * (n < -4)}\n" for n in range(-15, 15))
    last = read("Date,Yield (kWh)\n" + "".join(lines)).totals.dates[-1]
    assert -2 <= (last - today).days <= 0  # The machine's date may not be that of UTC.


def test_an_inverter_as_large_as_two_others_is_kept(read):
    body = rows("{day},Inv 1,{half}\n{day},Inv 2,{half}\n{day},Inv 3,{kwh}")
    assert len(read("Date,Device,Yield (kWh)\n" + body).totals.energy_kwh) == 3


def test_files_of_other_flows_are_no_inverters(tmp_path):
    for name, cell in (
        ("production", "{kwh}"),
        ("consumption", "{out}"),
        ("grid feed-in", "{half}"),
    ):
        (tmp_path / f"{name}.csv").write_text("Date,Energy (kWh)\n" + rows("{day}," + cell))
    assert list(read_exports([tmp_path]).totals.energy_kwh) == ["production"]


def test_a_file_of_months_in_the_folder_is_passed_over(tmp_path):
    (tmp_path / "days.csv").write_text("Date,Yield (kWh)\n" + rows("{day},{kwh}"))
    (tmp_path / "year.csv").write_text("Month,Yield (kWh)\n2024-05,500\n2024-06,570\n")
    export = read_exports([tmp_path])
    assert export.totals.dates == DATES and "year.csv has months" in export.notes[0]
