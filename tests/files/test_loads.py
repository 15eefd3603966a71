import numpy as np
import pandas as pd
import pytest

from agent.errors import InputError
from agent.files.loads import read_load, read_power_curve, read_profile
from agent.files.table.options import ReadOptions

HEADER = "time,pv_w_per_wp,load_w"


@pytest.fixture
def write(tmp_path):
    def write(*lines):
        path = tmp_path / "table.csv"
        path.write_text("\n".join(lines))
        return path, ReadOptions()

    return write


def rows(count, step="h", start="2023-01-01"):
    times = pd.date_range(start, periods=count, freq=step)
    return [f"{time},0.5,{100 + index}" for index, time in enumerate(times)]


def loads(hourly):
    return hourly.hours["load_w"].tolist()


@pytest.mark.parametrize(
    "lines",
    [
        [HEADER, *rows(3)],
        [HEADER, *rows(3)[::-1]],
        [HEADER, "0,0.5,100", "1,0.5,101", "2,0.5,102"],
        ["pv_w_per_wp,load_w", "0.5,100", "0.5,101", "0.5,102"],
        ["Hour;PV (W/kWp);Load (kW)", "1;500;0,1", "2;500;0,101", "3;500;0,102"],
    ],
    ids=["plain", "newest first", "counted hours", "no times", "other units"],
)
def test_the_same_three_hours(write, lines):
    profile = read_profile(*write(*lines))
    assert loads(profile) == pytest.approx([100, 101, 102])
    assert profile.hours["pv_w_per_wp"].tolist() == [0.5] * 3


def test_quarter_hours_are_averaged_and_their_energy_becomes_power(write):
    assert loads(read_profile(*write(HEADER, *rows(8, "15min")))) == [101.5, 105.5]
    lines = [row.rsplit(",", 2)[0] + ",0.25" for row in rows(8, "15min")]
    assert loads(read_load(*write("time,Consumption (kWh)", *lines), None)) == [1000, 1000]


def test_quarter_hours_that_begin_within_an_hour_keep_to_the_clock(write):
    assert loads(read_profile(*write(HEADER, *rows(6, "15min", "2023-01-01 00:30")))) == [
        100.5,
        103.5,
    ]


def test_a_missing_hour_is_filled_from_the_days_round_it_with_a_note(write):
    lines = rows(72)
    del lines[30]
    profile = read_profile(*write(HEADER, *lines))
    assert loads(profile) == list(range(100, 172))
    assert "Filled 1 missing" in profile.notes[-1]


def test_a_typical_year_keeps_its_order_though_its_months_come_from_different_years(write):
    lines = [f"{1980 + int(row[5:7]) * 7 % 12}{row[4:]}" for row in rows(8760)]
    assert loads(read_profile(*write(HEADER, *lines))) == list(range(100, 8860))


def test_an_inverters_night_draw_counts_as_nothing(write):
    profile = read_profile(*write(HEADER, "0,-0.001,5", "1,0.8,5"))
    assert profile.hours["pv_w_per_wp"].tolist() == [0, 0.8]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([HEADER, *rows(5, "D")], "a row every 24 hours"),
        ([HEADER, *rows(12), *rows(12, start="2023-01-02")], "lacks values for 12 of the 36"),
        ([HEADER, *rows(5), *rows(5)], "repeats a time in 5 rows"),
        ([HEADER, "0,0.5,5", "1,800,5"], "line 3.*Divide the power by the rating"),
        ([HEADER, "0,0.5,5", "1,0.5,-99"], "line 3.*is negative"),
        ([HEADER, "0,0.5,", "1,0.5,"], "'load_w' is empty"),
        (["time,ghi,load_w", *rows(3)], "no column pv_w_per_wp"),
    ],
)
def test_bad_profiles_are_refused_with_the_cause(write, lines, message):
    with pytest.raises(InputError, match=message):
        read_profile(*write(*lines))


def test_a_load_among_unnamed_columns_is_not_guessed(write):
    with pytest.raises(InputError, match="Name it load_w"):
        read_load(*write("time,first,second", *rows(3)), None)


def test_a_power_curve_is_sorted_and_converted(write):
    curve = read_power_curve(*write("Power (kW),Wind speed (km/h)", "1.5,36", "0,9"))
    assert np.ravel(curve) == pytest.approx([2.5, 10, 0, 1500])
    with pytest.raises(InputError, match="two speeds or more"):
        read_power_curve(*write("wind_speed_m_s,power_w", "3,0", "9,0"))
