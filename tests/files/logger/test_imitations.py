"""Files with the layouts of portals' exports. Their values are invented, so the sums are known."""

from pathlib import Path

import numpy as np
import pytest

from agent.files.logger.export import read_exports

EXPORTS = Path(__file__).parent / "exports"

# Days, kWh and inverters.
RIGHT = {
    "sma-webui-5min.csv": (1, 18.32, 1),
    "chronograf-daylight-counter.csv": (14, 356.40, 1),
    "two-files": (2, 30806.79, 2),
    "two-files/Plant_9_Generation_Data.csv": (2, 30806.79, 2),
    "senec.csv": (1, 23.56, 1),
    "tesla-5min.csv": (1, 24.51, 1),
    "sbfspot-spot.csv": (1, 29.45, 1),
    "kostal-log.txt": (1, 22.88, 1),
    "campbell-toa5.dat": (1, 19.30, 2),
    "alsoenergy.csv": (2, 22207.65, 3),
    "home-assistant-history.csv": (1, 2.43, 1),
    "sunpower-hourly.xlsx": (14, 714.34, 1),
    "date-in-title.csv": (1, 3108.15, 1),
    "apsystems-week.xls": (7, 442.53, 1),
    "solar-log/min240613.js": (1, 33.37, 2),
    "solaredge-days": (10, 403.89, 1),
    "solaredge-days.zip": (10, 403.89, 1),
}
DAILY = {
    "sma-webui-daily.csv": (28, 849.00, 1),
    "solarman-daily.xlsx": (28, 711.20, 1),
    "victronconnect-history.csv": (28, 20.66, 1),
    "solarweb-daily-de.xlsx": (28, 2064.60, 2),
    "tesla-daily.csv": (28, 1422.20, 1),
    "fusionsolar-daily-es.xlsx": (28, 2752.80, 1),
    "sunny-portal-month.csv": (28, 550.96, 1),
}


def plant_of(name):
    (plant,) = read_exports([EXPORTS / name]).plants
    return plant


@pytest.mark.parametrize("name", RIGHT | DAILY)
def test_each_gives_its_total_with_no_options(pvagent, name):
    result = pvagent("analyze", EXPORTS / name, "--json").json
    days, kwh, inverters = (RIGHT | DAILY)[name]
    assert len({day["date"] for day in result["days"]}) == days
    assert sum(day["measured_kwh"] for day in result["days"]) == pytest.approx(kwh, rel=0.01)
    assert len(result["summaries"]) == inverters


@pytest.mark.parametrize("name", DAILY)
def test_daily_totals_fall_on_their_days(name):
    dates, energy_kwh = read_exports([EXPORTS / name]).totals
    days, kwh, inverters = DAILY[name]
    assert (len(dates), len(energy_kwh)) == (days, inverters)
    assert str(dates[0]) == ("2023-02-01" if "portal" in name else "2024-06-13")
    assert np.sum(list(energy_kwh.values())) == pytest.approx(kwh, abs=0.005)


@pytest.mark.parametrize("name", ["senec.csv", "tesla-5min.csv"])
def test_a_hybrids_flows_balance_with_our_signs(name):
    (flows,) = plant_of(name).channels.values()
    supply_w = flows["pv_power_w"] + flows["battery_power_w"] + flows["grid_power_w"]
    np.testing.assert_allclose(supply_w, flows["load_power_w"], atol=110)
    assert flows["battery_power_w"][-1] > 0


@pytest.mark.parametrize(
    ("name", "volts"),
    [
        ("sma-webui-5min.csv", [351.2, 540.8]),
        ("sbfspot-spot.csv", [550, 480]),
        ("kostal-log.txt", [320, 320, 320]),
    ],
)
def test_dc_inputs_belong_to_their_inverter(name, volts):
    plant = plant_of(name)
    ((unit, inputs),) = plant.inputs.items()
    assert [np.nanmax(voltage_v) for _, voltage_v in inputs.values()] == volts
    dc_w = np.nansum([power_w for power_w, _ in inputs.values()])
    assert np.nansum(plant.power_w[unit]) / dc_w == pytest.approx(0.96, abs=0.015)


def test_the_weather_comes_from_the_file_beside_the_power():
    plant = plant_of("two-files")
    assert np.corrcoef(plant.weather["irradiance"], sum(plant.power_w.values()))[0, 1] > 0.99
    assert 300 < plant.weather["irradiance"].max() < 1100


def test_the_pyranometer_in_the_plane_is_preferred():
    choices = read_exports([EXPORTS / "campbell-toa5.dat"]).choices
    assert [c.column for c in choices if c.quantity == "irradiance"] == ["POAIrrad1_Avg"]
