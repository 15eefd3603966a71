from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from agent.errors import InputError
from agent.files.table.options import DateOrder, parse_zone
from tests.support.tables import table_of

MOMENTS = [datetime(2023, 12, 30, tzinfo=UTC) + timedelta(minutes=435 * n) for n in range(16)]
SECONDS = [moment.timestamp() for moment in MOMENTS]
BERLIN = ZoneInfo("Europe/Berlin")


def times_of(folder, cells, header="time", zone=None, **options):
    content = f"{header};x\n" + "".join(f"{cell};1\n" for cell in cells)
    return table_of(folder, content, **options).times(zone=zone)


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d %H:%M:%S",
        "%Y-%m-%dT%H:%M:%S.000Z",
        "%Y-%m-%d %H:%M UTC",
        "%Y/%-m/%-d %-H:%M",
        "%Y.%m.%d. %H:%M",
        "%Y-%m-%d_%H-%M-%S",
        "%d.%m.%Y, %H:%M Uhr",
        "%d.%m.%y %H:%M:%S",
        "%-d.%-m.%Y %H.%M",
        "%d/%m/%Y %Hh%M",
        "%d/%m/%y %H:%M",
        "%-m/%-d/%Y %-I:%M %p",
        "%m/%d/%y %I:%M:%S%P",
        "%d-%b-%y %H:%M",
        "%A, %B %-d, %Y %-I:%M %p",
        "%a %b %e %H:%M:%S %Y",
        "%a, %d %b %Y %H:%M:%S +0000",
        "%H:%M %d/%m/%Y",
        "%Y%m%d%H%M",
        "%Y%m%dT%H%M%S",
        "%Y%m%d:%H%M",
        "%Y年%-m月%-d日 %-H時%M分",
        "%Y-%m-%d %H:%M PST",
    ],
)
def test_spellings_in_one_column(tmp_path, spelling):
    assert times_of(tmp_path, [m.strftime(spelling) for m in MOMENTS]).time_s.tolist() == SECONDS


@pytest.mark.parametrize(
    "write",
    [
        lambda m: f"{m.timestamp():.0f}",
        lambda m: f"{m.timestamp() * 1000:.0f}",
        lambda m: f"{m.timestamp() / 86400 + 25569:.7f}".replace(".", ","),
        lambda m: m.astimezone(ZoneInfo("Asia/Kolkata")).isoformat(),
        lambda m: f"{m:%Y/%-m/%-d} {'上午' if m.hour < 12 else '下午'} {m:%I:%M:%S}",
        lambda m: f"{m.year - 1911}/{m:%m/%d %H:%M}",
        lambda m: f"{m:%d. %b %Y %H:%M}".replace("Dec", "Dez."),
        lambda m: f"{m:%Y-%m-%d %H:%M}".removesuffix(" 00:00"),
        lambda m: f"{m - timedelta(days=1):%F} 24:00" if m == MOMENTS[0] else f"{m:%F %R}",
    ],
)
def test_counts_and_other_calendars(tmp_path, write):
    assert times_of(tmp_path, map(write, MOMENTS)).time_s.tolist() == SECONDS


@pytest.mark.parametrize(
    ("header", "write"),
    [
        ("Datum;Uhrzeit", lambda m: f"{m:%d.%m.%Y;%H:%M}"),
        ("Time;Date", lambda m: f"{m:%I:%M %p;%m/%d/%Y}"),
        ("a;b", lambda m: f"{m:%F 00:00:00;1900-01-01 %T}"),
        ("date;time", lambda m: f"{m:%Y%m%d;%-H%M}"),
        ("date;time", lambda m: f"{m:%F;%H.%M}"),
        ("date;hour", lambda m: f"{m:%F};{m.hour + m.minute / 60}"),
        (
            "date;time",
            lambda m: f"{m.timestamp() // 86400 + 25569:.0f};{m.timestamp() / 86400 % 1}",
        ),
        ("date;interval", lambda m: f"{m:%F;%R} - {m + timedelta(minutes=15):%R}"),
        ("Year;Month;Day;Hour;Minute", lambda m: f"{m:%Y;%-m;%-d;%-H;%-M}"),
        ("exported;time", lambda m: f"2024-02-01 09:00;{m:%F %R}"),
    ],
)
def test_several_columns(tmp_path, header, write):
    assert times_of(tmp_path, map(write, MOMENTS), header).time_s.tolist() == SECONDS


def test_day_or_month_first_is_asked_unless_the_file_shows_it(tmp_path):
    one_day = ["01/02/2024 10:00", "01/02/2024 11:00"]
    with pytest.raises(InputError, match=r"day or the month first.*dmy for 1 February 2024"):
        times_of(tmp_path, one_day)
    february_s, january_s = 1706781600, 1704189600
    assert times_of(tmp_path, one_day, date_order=DateOrder.MDY).time_s[0] == january_s
    assert times_of(tmp_path, one_day, "dd/MM/yyyy HH:mm").time_s[0] == february_s
    assert times_of(tmp_path, [f"0{d}/02/2024 10:00" for d in (1, 2, 3)]).time_s[0] == february_s


@pytest.mark.parametrize(
    ("cell", "problem"),
    [
        ("02/14/2024 10:00", "is not a date with the day first"),
        ("30/02/2024 10:00", "is not a date"),
        ("15/02/2024 25:00", "has no valid time"),
        ("soon", "is not a date"),
    ],
)
def test_a_bad_time_is_named(tmp_path, cell, problem):
    with pytest.raises(InputError, match=f"line 5, column 'time': '{cell}' {problem}"):
        times_of(tmp_path, [*(f"{day}/02/2024 10:00" for day in (13, 14, 15)), cell])


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("start_s", [1711836000, 1729980000], ids=["spring", "autumn"])
def test_local_times_run_evenly_through_a_change_of_clocks(tmp_path, start_s, direction):
    seconds = list(range(start_s, start_s + 6 * 3600, 900))[::direction]
    cells = [f"{datetime.fromtimestamp(second, BERLIN):%F %R}" for second in seconds]
    assert times_of(tmp_path, cells, zone=BERLIN).time_s.tolist() == seconds


def test_the_zone_comes_from_offsets_or_the_header(tmp_path):
    offsets = times_of(tmp_path, ["2024-07-01T02:00+02:00", "2024-01-01T01:00+0100"])
    header = times_of(tmp_path, ["2024-01-01 08:00"], "Time (UTC+8)", zone=BERLIN)
    assert offsets.zone == parse_zone("utc+1")
    assert offsets.time_s[1] == header.time_s[0] == 1704067200
    assert times_of(tmp_path, ["2024-01-01 08:00"]).zone is None
    with pytest.raises(InputError, match="Did you mean 'Asia/Taipei'"):
        parse_zone("Asia/Taipeh")


@pytest.mark.parametrize(
    ("cells", "year"),
    [
        (["2009-01", "2009-02", "2009-03"], 2009),
        (["01/2009", "2/2009", "03.2009"], 2009),
        (["200901", "200902", "200903"], 2009),
        (["Jan 2009", "Feb-09", "März 2009"], 2009),
        (["2009年1月", "2009M02", "2009.03"], 2009),
        (["2009-01-31", "2009-02-28", "2009-03-31"], 2009),
        (["39814", "39845", "39873"], 2009),
        (["1", "02", "3.0"], 0),
        (["JANUARY", "2月", "三月"], 0),
    ],
)
def test_months(tmp_path, cells, year):
    table = table_of(tmp_path, "month;x\n" + "".join(f"{cell};1\n" for cell in cells))
    np.testing.assert_array_equal(table.months("month"), [[year] * 3, [1, 2, 3]])


@pytest.mark.parametrize("spelling", ["01/{month}/{year}", "{month}/01/{year}"])
def test_firsts_of_months_over_years_are_not_days_of_january(tmp_path, spelling):
    cells = [spelling.format(month=m, year=y) for y in (2008, 2009) for m in range(1, 13)]
    table = table_of(tmp_path, "month;x\n" + "".join(f"{cell};1\n" for cell in cells))
    assert table.months("month")[1].tolist() == [*range(1, 13)] * 2


def test_a_thirteenth_month_is_named(tmp_path):
    with pytest.raises(InputError, match="line 3, column 'month': '2009-13' is not a month"):
        table_of(tmp_path, "month,x\n2009-12,1\n2009-13,2\n").months("month")
