from datetime import UTC

import numpy as np
import pandas as pd
import pytest

from agent.estimators.solar.irradiance import plane_irradiance
from agent.files.logger.export import Wanted, read_export, read_exports
from agent.files.table.reader import read_table
from agent.files.weather.reader import read_weather
from agent.readings import Reading
from tests.support.open_meteo import OpenMeteoServer
from tests.support.tables import csv_text, sunny_days
from tests.support.weather_files import GREENSBORO

SITE = """
[site]
name = "roof"
latitude = 36.1
longitude = -79.95
timezone = "Etc/GMT+5"

[[array]]
name = "south"
inverter = "inverter-1"
dc_kw = 5
tilt = 40
azimuth = 180
"""


@pytest.fixture
def log(tmp_path):
    """Two inverters for three weeks. The second is dead on 30 March from 10:00 to 14:00."""
    rows = []
    for time, share in sunny_days(21, minutes=30):
        is_dead = time.day == 30 and 10 <= time.hour < 14
        rows.append((time, 4 * share, 0 if is_dead else 2 * share, 1000 * share))
    path = tmp_path / "log.csv"
    path.write_text(csv_text("time,inv1_kw,inv2_kw,irradiance_w_m2", rows))
    return path


def test_json_gives_days_alerts_and_what_was_chosen(pvagent, log):
    result = pvagent("analyze", log, "--json").json
    first = result["days"][0]
    assert (first["date"], first["unit"], first["expected_kwh"]) == ("2024-03-13", "inv1_kw", None)
    # Half a sine over 12 hours, with a peak of 0.9 x 4 kW.
    assert first["measured_kwh"] == pytest.approx(3.6 * 24 / np.pi, rel=0.005)
    assert len(result["days"]) == 42
    (alert,) = result["alerts"]
    assert (alert["kind"], alert["unit"]) == ("outage", "inv2_kw")
    assert "2024-03-30T09:30" < alert["start"] <= alert["raised"] < "2024-03-30T11:01"
    assert result["columns"][1] == {
        "quantity": "power",
        "column": "inv1_kw",
        "unit": "kW",
        "remark": None,
    }


def test_people_get_tables_and_a_picture(pvagent, log, tmp_path):
    outcome = pvagent("analyze", log, "--power", "INV2", "--daily", "--plot", tmp_path / "a.svg")
    lines = [" ".join(line.split()) for line in outcome.out.splitlines()]
    assert "power inv2_kw kW" in lines and "inv1_kw" not in outcome.out
    assert "inv2_kw 2024-03-13 13.7 - - - -" in lines
    assert "1 alert" in lines
    assert "outage alert" in (tmp_path / "a.svg").read_text()


def test_only_picks_a_column_and_lists_the_units_if_there_is_no_such(pvagent, log):
    (summary,) = pvagent("analyze", log, "--only", "inv2_kw", "--json").json["summaries"]
    assert summary["unit"] == "inv2_kw"
    assert "There are 'inv1_kw' and 'inv2_kw'" in pvagent("analyze", log, "--only", "barn").err


def test_a_zone_gives_the_alerts_its_offset(pvagent, log):
    (alert,) = pvagent("analyze", log, "--timezone", "Asia/Taipei", "--json").json["alerts"]
    assert alert["raised"].startswith("2024-03-30T1") and alert["raised"].endswith("+08:00")


def test_a_site_file_rates_the_plant_and_transposes_horizontal_irradiance(pvagent, tmp_path):
    weather = read_weather(GREENSBORO)
    power_w = 0.8 * 5 * plane_irradiance(weather.sun, weather.sky, 40, 180)
    table = pd.DataFrame({"ac_power_w": power_w, "ghi": weather.sky.ghi}, weather.hours.index)
    table.tz_localize(None)[: 20 * 24].to_csv(tmp_path / "log.csv")
    (tmp_path / "site.toml").write_text(SITE)
    result = pvagent("analyze", tmp_path / "log.csv", "-c", tmp_path / "site.toml", "--json").json
    # In January the array gets 1.4 times the horizontal irradiation.
    assert result["summaries"][0]["performance_ratio"] == pytest.approx(0.8, abs=0.06)
    assert result["days"][0]["expected_kwh"] > 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--power", "inv3"], "no column 'inv3'"),
        (["--power", "irradiance"], "is in W/m2, which is not power"),
        (["--time", "inv1_kw"], "is not a date"),
        (["--power-unit", "V"], "one of W, kW"),
        (["--plot", "absent/a.png"], "no folder"),
    ],
)
def test_wrong_usage_is_one_message(pvagent, log, arguments, message):
    outcome = pvagent("analyze", log, "--json", *arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err and len(outcome.err.splitlines()) == 1


@pytest.mark.parametrize("rows", [1, 30])
def test_a_file_with_next_to_nothing_in_it_is_drawn(pvagent, tmp_path, rows):
    log = tmp_path / "log.csv"
    log.write_text(csv_text("time,power", [(time, 0) for time, _ in sunny_days(2)][:rows]))
    out = pvagent("analyze", log, "--plot", tmp_path / "a.svg").out
    assert "No verdict" in out and "No alerts" not in out and "Lost, kWh" not in out
    assert "could not be judged" in (tmp_path / "a.svg").read_text()


def test_a_unit_that_cannot_be_judged_is_named_beside_one_that_can(pvagent, tmp_path):
    rows = [
        (time, 4 * share, 2 * share if time.day < 15 and time.month == 3 else "", 1000 * share)
        for time, share in sunny_days(21, minutes=30)
    ]
    (tmp_path / "log.csv").write_text(csv_text("time,inv1_kw,inv2_kw,irradiance_w_m2", rows))
    out = " ".join(pvagent("analyze", tmp_path / "log.csv").out.split())
    assert "No verdict on inv2_kw" in out and "No alerts" not in out and "Lost, kWh 0.0 -" in out
    assert "inv1_kw: Judged against the irradiance sensor. A loss of" in out


def test_a_file_that_ends_soon_after_the_learning_does_not_say_no_alerts(pvagent, tmp_path):
    rows = [(time, 4 * share, 1000 * share) for time, share in sunny_days(9, minutes=30)]
    (tmp_path / "log.csv").write_text(csv_text("time,ac_kw,irradiance_w_m2", rows))
    out = " ".join(pvagent("analyze", tmp_path / "log.csv").out.split())
    assert "most days could not be judged" in out and "only 2 of its 9 days" in out
    assert "Lost, kWh" not in out


def test_a_hybrids_energy_flows_are_listed(pvagent, tmp_path):
    rows = [
        (time, 4000 * share, 1000 - 4000 * share, 1000) for time, share in sunny_days(2, minutes=10)
    ]
    (tmp_path / "log.csv").write_text(csv_text("time,pv_power_w,grid_power_w,load_power_w", rows))
    out = pvagent("analyze", tmp_path / "log.csv").out
    used_kwh = float(out.partition("Used by the building, kWh")[2].split()[0])
    assert used_kwh == pytest.approx(48, rel=0.01) and "Exported, kWh" in out


@pytest.mark.parametrize(
    ("name", "power", "to_w", "irradiance"),
    [
        ("pvops_r10_r15.csv", "generated_kW", 1e3, "irrad_poa_Wm2"),
        ("rtc_nevada.csv.gz", "power", 1, "g_poa"),
        ("sgcc_site3.csv.gz", "Power (MW)", 1e6, "Total solar irradiance (W/m2)"),
    ],
)
def test_measured_plants_read_as_pandas_reads_them(shared, name, power, to_w, irradiance):
    path = shared / "data/yield/plants" / name
    plants = read_export(read_table(path), Wanted()).plants
    truth = pd.read_csv(path, na_values="--")
    power_w = np.concatenate([values for plant in plants for values in plant.power_w.values()])
    irradiance_w_m2 = np.concatenate([plant.weather["irradiance"] for plant in plants])
    assert np.nansum(power_w) == pytest.approx(truth[power].sum() * to_w, rel=1e-9)
    assert np.nansum(irradiance_w_m2) == pytest.approx(truth[irradiance].sum(), rel=1e-9)


@pytest.fixture
def roof(tmp_path):
    """Hourly power that loses a third from day 30 on, with the weather and a site file."""
    weather = read_weather(GREENSBORO)
    power_w = 0.8 * 5 * plane_irradiance(weather.sun, weather.sky, 40, 180)
    power_w[120 * 24 :] *= 0.66
    table = weather.hours[["ghi_w_m2", "air_temperature_c"]].assign(ac_power_w=power_w)
    table = table.rename_axis("time")[90 * 24 : 135 * 24]
    table.to_csv(tmp_path / "both.csv")
    table["ac_power_w"].to_csv(tmp_path / "power.csv")
    kwh = table["ac_power_w"].groupby(table.index.date).sum() / 1000
    kwh.rename("Yield (kWh)").rename_axis("Date").to_csv(tmp_path / "days.csv")
    return tmp_path


@pytest.mark.parametrize("name", ["power.csv", "both.csv", "days.csv"])
def test_weather_from_elsewhere_gives_a_verdict(pvagent, roof, name):
    arguments = roof / name, "--weather", roof / "both.csv", "--plot", roof / "a.svg"
    result = pvagent("analyze", *arguments, "--json").json
    assert result["summaries"][0]["reference"] == "remote_weather"
    (alert,) = result["alerts"]
    assert alert["kind"] == "underperformance" and "1990-05-01" < alert["raised"] < "1990-05-08"


def test_the_plane_is_told_and_a_loss_is_priced(pvagent, roof):
    site = SITE.replace("tilt = 40\nazimuth = 180\n", "")
    (roof / "site.toml").write_text(site + '[tariff]\ncurrency = "EUR"\nexport_per_kwh = 0.1')
    arguments = "analyze", roof / "power.csv", "--weather", roof / "both.csv"
    result = pvagent(*arguments, "-c", roof / "site.toml", "--json").json
    (plane,), (alert,) = result["planes"], result["alerts"]
    assert plane["unit"] == alert["unit"] == "ac_power_w"  # The column's name, not the inverter's.
    assert (plane["tilt"], plane["azimuth"]) == pytest.approx((40, 180), abs=10)
    assert alert["lost_money"] == pytest.approx(0.1 * alert["lost_kwh"], abs=0.01)
    assert "fits panels facing south" in " ".join(pvagent(*arguments).out.split())


def test_the_weather_service_needs_a_place_and_is_credited(pvagent, log, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert "site file" in pvagent("analyze", log, "--weather", "open-meteo").err
    with OpenMeteoServer() as server:
        (tmp_path / "site.toml").write_text(SITE + server.section)
        arguments = "analyze", log, "-c", tmp_path / "site.toml", "--json"
        pvagent(*arguments)
        assert not server.requests  # The file has a sensor.
        result = pvagent(*arguments, "--irradiance", "none", "--power", "inv1_kw").json
    assert result["summaries"][0]["reference"] == "remote_weather"
    assert "Open-Meteo" in " ".join(result["notes"])


def test_what_export_writes_is_read_whole(pvagent, record, tmp_path):
    readings = []
    for time, share in sunny_days(2):
        time_s, watts = time.replace(tzinfo=UTC).timestamp() + 5 * 3600, 4000 * share
        inverter = {"ac_power_w": 500.0, "pv_power_w": watts, "state": "producing"}
        dc = {"dc_power_w": watts / 2, "dc_voltage_v": 300.0}
        readings += [
            Reading("inverter", "inverter-1", time_s, inverter | {"battery_power_w": 500 - watts}),
            *(Reading("dc_input", "inverter-1", time_s, dc, {"input": n}) for n in "12"),
            Reading("meter", "grid", time_s + 1, {"ac_power_w": -100.0}),
            Reading("weather", "pyranometer", time_s + 2, {"irradiance_w_m2": 1000 * share}),
            Reading("remote_weather", "model", time_s, {"ghi_w_m2": 1.0, "snowfall_cm": 2.0}),
            Reading("remote_weather", "satellite", time_s, {"ghi_w_m2": 800 * share}),
        ]
    record.append(readings)
    (tmp_path / "site.toml").write_text(SITE)
    pvagent("export", "all", "-c", tmp_path / "site.toml", "--out", tmp_path / "all.zip")
    export = read_exports([tmp_path / "all.zip"])
    (plant,) = export.plants
    shares = np.array([share for _, share in sunny_days(2)])
    channels = plant.channels["inverter-1"]
    assert set(channels) == {"pv_power_w", "battery_power_w", "grid_power_w", "state"}
    assert list(plant.inputs["inverter-1"]) == ["1", "2"]
    assert np.nansum(plant.sensors["pyranometer"]["irradiance_w_m2"]) == pytest.approx(
        1000 * shares.sum()
    )
    np.testing.assert_allclose(export.remote.fields["ghi_w_m2"], 800 * shares)
    assert set(export.remote.fields["snowfall_cm"]) == {2}
    result = pvagent("analyze", tmp_path / "all.zip", "-c", tmp_path / "site.toml", "--json").json
    (summary,) = result["summaries"]
    assert (summary["unit"], summary["reference"]) == ("inverter-1", "sensor")
    assert summary["measured_kwh"] == pytest.approx(4 * shares.sum(), rel=0.002)
    assert "Skipped" not in " ".join(result["notes"])
