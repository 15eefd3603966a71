import gzip
import re
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from agent.errors import InputError
from agent.estimators.solar.irradiance import plane_irradiance
from agent.files.weather.reader import is_weather_file, read_weather
from tests.support import weather_files as files


@pytest.fixture
def read(tmp_path):
    def write_and_read(content):
        path = tmp_path / "download"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        assert is_weather_file(path)
        return read_weather(path)

    return write_and_read


def in_a_german_spreadsheet():
    text = re.sub(r"(?<=\d)\.(?=\d)", ",", files.GREENSBORO.read_text().replace(",", ";"))
    return text.replace("\n", ";;;\n", 1).encode("utf-16")


def reworked(text, header):
    """Under a title, with its columns in reverse and in capitals, and a true minus sign."""
    above, table = text[: text.index(header)], text[text.index(header) :].splitlines()
    rows = (",".join(line.upper().replace("-", "\u2212").split(",")[::-1]) for line in table)
    return "sep=,\nOur weather\n" + above + "\n".join(rows)


FORMS = {
    "TMY3": files.GREENSBORO.read_bytes,
    "TMY3, packed": lambda: gzip.compress(files.GREENSBORO.read_bytes(), 1),
    "TMY3, saved again": in_a_german_spreadsheet,
    "EPW": lambda: files.epw(files.local_hours()),
    "PVGIS, CSV": files.pvgis_csv,
    "PVGIS, CSV with no offset": lambda: files.pvgis_csv(offset=()),
    "PVGIS, JSON": files.pvgis_json,
    "PVGIS, EPW": lambda: files.pvgis_epw("Irradiance Time Offset (h):-0.5"),
    "PVGIS, EPW with no offset": files.pvgis_epw,
    "EPW, in UTC without saying so": lambda: files.epw(files.utc_hours()),
    "PVGIS, reworked": lambda: reworked(files.pvgis_csv(), "time(UTC)"),
    "NSRDB": files.nsrdb,
    "NSRDB, reworked": lambda: reworked(files.nsrdb(), "Year,"),
    "SolarAnywhere": files.solaranywhere,
    "SolarAnywhere, as TMY3": lambda: files.solaranywhere(as_tmy3=True),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_year(read, form):
    weather = read(FORMS[form]())
    assert weather.source == form.split(",")[0]
    assert (weather.latitude, weather.longitude, weather.altitude_m) == (36.1, -79.95, 273)
    assert weather.zone.utcoffset(None) == timedelta(hours=-5)
    middles = pd.date_range("1990-01-01 00:30-05:00", periods=8760, freq="h")
    assert (weather.hours.index == middles).all()
    np.testing.assert_array_equal(weather.hours, [hour[1:] for hour in files.local_hours()])
    assert weather.typical


def test_the_sun_agrees_with_the_files_components():
    for path in (files.GREENSBORO, files.GREENSBORO.with_name("703165TY.csv")):
        weather = read_weather(path)
        sky, cos_zenith = weather.sky, np.cos(np.radians(weather.sun.zenith)).clip(0)
        assert np.abs(sky.dni * cos_zenith + sky.dhi - sky.ghi).mean() < 2
        assert weather.notes == []


def test_a_missing_value_code_is_filled_from_the_days_beside_it(read):
    hours, noon = list(files.local_hours()), 100 * 24 + 12
    hours[noon] = hours[noon]._replace(ghi=9999, air_c=99.9)
    weather = read(files.epw(hours))
    assert weather.sky.ghi[noon] == (hours[noon - 24].ghi + hours[noon + 24].ghi) / 2
    assert weather.hours["air_temperature_c"].max() < 45
    assert weather.notes == ["Hours of missing weather that were filled in: 1."]


@pytest.mark.parametrize(("slope", "as_json"), [(0, False), (30, True)])
def test_pvgis_hourly_data_gives_real_years_on_the_horizontal(read, slope, as_json):
    truth = read_weather(files.GREENSBORO)
    in_plane = plane_irradiance(truth.sun, truth.sky, slope, 180)
    weather = read(files.pvgis_series(in_plane, slope, (2017, 2018), as_json))
    yearly = weather.hours["ghi_w_m2"].groupby(weather.hours.index.year).sum().to_dict()
    assert not weather.typical
    assert yearly == pytest.approx(dict.fromkeys((2017, 2018), truth.sky.ghi.sum()), rel=0.02)


@pytest.mark.parametrize("form", ["TMY3", "EPW", "PVGIS, CSV", "PVGIS, JSON"])
@pytest.mark.parametrize("share", [0.0009, 0.5])
def test_a_file_cut_short_is_refused(read, form, share):
    content = FORMS[form]()
    with pytest.raises(InputError, match="Download it again"):
        read(content[: int(len(content) * share)])


def test_another_table_is_not_weather(tmp_path):
    path = tmp_path / "monthly.epw"
    path.write_text("location,month,ghi_kwh_m2\nTaipei,2009-01,50\n")
    assert not is_weather_file(path)
    with pytest.raises(InputError, match="not a TMY3, EPW or PVGIS"):
        read_weather(path)


def with_thousands(delimiter, separator):
    rows = [line.split(",") for line in files.GREENSBORO.read_text().splitlines()]
    for row in rows[2:]:
        row[4] = '"' + f"{int(row[4]):,}".replace(",", separator) + '"'
    return "\n".join(delimiter.join(row) for row in rows)


def test_thousands_separators_are_not_read_as_decimals(read):
    assert read(with_thousands(",", ",")).sky.ghi.max() == 1013
    with pytest.raises(InputError, match=r"thousands separators .* 1\.013"):
        read(with_thousands(";", "."))


@pytest.mark.parametrize(
    "content",
    [
        lambda: files.nsrdb(2001, minutes=(15, 45), utc=True),
        lambda: files.nsrdb(2001, sky=False),
        lambda: files.solaranywhere("Timeseries", ends_min=(30, 60)),
    ],
)
def test_a_satellite_series_keeps_its_dates_and_becomes_hourly(read, content):
    weather = read(content())
    assert not weather.typical
    assert weather.hours.index[0] == pd.Timestamp("2001-01-01T00:30-05:00")
    assert weather.hours["ghi_w_m2"].tolist() == [hour.ghi for hour in files.local_hours()]
