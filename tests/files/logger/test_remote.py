import numpy as np
import pandas as pd
import pytest

from agent.errors import InputError
from agent.files.logger.export import Wanted, read_exports
from agent.files.table.options import parse_zone
from tests.support.tables import sunny_days
from tests.support.weather_files import GREENSBORO

SUN = pd.Series(dict(sunny_days(4))).rename_axis("time")
TIME_S = SUN.index.as_unit("s").asi8


@pytest.fixture
def read(tmp_path):
    (4000 * SUN).rename("ac_power_w").to_csv(tmp_path / "power.csv")

    def with_weather(text, **wanted):
        (tmp_path / "sky.csv").write_text(text)
        return read_exports(
            [tmp_path / "power.csv"], Wanted(weather=tmp_path / "sky.csv", **wanted)
        )

    return with_weather


def test_the_plainest_file(read):
    export = read(pd.DataFrame({"ghi_w_m2": 900 * SUN, "air_temperature_c": 7}).to_csv())
    np.testing.assert_array_equal(export.remote.time_s, TIME_S)
    np.testing.assert_allclose(export.remote.fields["ghi_w_m2"], 900 * SUN)
    assert set(export.remote.fields["air_temperature_c"]) == {7}
    assert not export.plants[0].weather


@pytest.mark.parametrize(("zone", "offset_s"), [(None, 0), ("UTC+8", 8 * 3600)])
def test_open_meteos_csv_in_utc_meets_the_powers_clock(read, zone, offset_s):
    head = "latitude,longitude,elevation,utc_offset_seconds,timezone\n24.8,121,9,0,GMT\n\n"
    columns = {
        "temperature_2m (°C)": 20,
        "shortwave_radiation (W/m²)": 900 * SUN,
        "snowfall (cm)": 1,
    }
    text = head + pd.DataFrame(columns).shift(-8, "h").to_csv(date_format="%FT%H:%M")
    remote = read(text, zone=zone and parse_zone(zone)).remote
    np.testing.assert_array_equal(remote.time_s, TIME_S - offset_s)
    assert set(remote.fields) == {"ghi_w_m2", "air_temperature_c", "snowfall_cm"}


def test_daily_irradiation_is_the_days_mean_at_noon(read):
    remote = read("date,GHI (kWh/m2)\n2024-03-13,4.8\n2024-03-14,2.4\n2024-03-15,3.6\n").remote
    np.testing.assert_array_equal(remote.time_s, TIME_S[12:72:24])
    np.testing.assert_allclose(remote.fields["ghi_w_m2"], [200, 100, 150])


@pytest.mark.parametrize(
    ("named", "sensors"), [(None, []), ("ghi_w_m2", []), ("onsite_w_m2", ["irradiance"])]
)
def test_the_powers_own_file_then_has_no_sensor(tmp_path, named, sensors):
    columns = {"ac_power_w": 4000, "ghi_w_m2": 900, "onsite_w_m2": 1000, "air_temperature_c": 9}
    pd.DataFrame({name: top * SUN for name, top in columns.items()}).to_csv(tmp_path / "a.csv")
    export = read_exports([tmp_path], Wanted(weather=tmp_path / "a.csv", irradiance=named))
    assert list(export.plants[0].weather) == sensors
    np.testing.assert_allclose(export.remote.fields["ghi_w_m2"], 900 * SUN)


def test_a_sensors_file_in_utc_meets_the_powers_clock(tmp_path):
    (4000 * SUN).rename("ac_power_w").to_csv(tmp_path / "power.csv")
    (900 * SUN).rename("poa").shift(7, "h").tz_localize("UTC").to_csv(tmp_path / "sensor.csv")
    export = read_exports([tmp_path])
    assert str(export.zone) == "UTC-07:00"
    np.testing.assert_allclose(export.plants[0].weather["irradiance"], 900 * SUN)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SUN.rename("rain").to_csv(), "no column of irradiance.*'rain'"),
        (SUN.rename("ghi").shift(99, "D").to_csv(), "from 2024-06-20 .* power from 2024-03-13"),
        (GREENSBORO.read_text(), "is a typical year"),
    ],
    ids=["no irradiance", "other days", "typical"],
)
def test_weather_that_cannot_serve_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
