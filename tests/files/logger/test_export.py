import random
from datetime import timedelta
from itertools import accumulate

import numpy as np
import pytest

from agent.errors import InputError
from agent.files.logger.export import Wanted, read_export
from agent.site import Site
from tests.support.tables import csv_text, sunny_days, table_of

DAYS = list(sunny_days(4))
SHARES = np.array([share for _, share in DAYS])


@pytest.fixture
def export(tmp_path):
    def read(header, rows, site=None, **wanted):
        return read_export(table_of(tmp_path, csv_text(header, rows)), Wanted(**wanted), site)

    return read


def site_of(**dc_kw):
    place = {"name": "roof", "latitude": 24.8, "longitude": 121, "timezone": "Asia/Taipei"}
    arrays = [
        {"name": name, "inverter": name, "dc_kw": kw, "tilt": 20, "azimuth": 180}
        for name, kw in dc_kw.items()
    ]
    return Site.model_validate({"site": place, "array": arrays})


def test_rows_come_sorted_and_in_plain_units(export):
    rows = [(time, 2 * share, share, 77) for time, share in DAYS]
    random.Random(1).shuffle(rows)
    (plant,) = export("time,P (MW),POA (kW/m2),Tmod (°F)", rows).plants
    np.testing.assert_allclose(plant.power_w["P (MW)"], 2e6 * SHARES)
    np.testing.assert_allclose(plant.weather["irradiance"], 1000 * SHARES)
    np.testing.assert_allclose(plant.weather["module_temperature"], 25)


@pytest.mark.parametrize(
    ("peak", "given", "site", "peak_w"),
    [
        (4000, None, None, 4000),
        (4, None, None, 4000),
        (4, "mw", None, 4e6),
        (400, None, site_of(roof=500), 4e5),
    ],
)
def test_power_with_no_unit_gets_one_that_is_stated(export, peak, given, site, peak_w):
    read = export("time,power", [(t, peak * share) for t, share in DAYS], site, power_unit=given)
    np.testing.assert_allclose(read.plants[0].power_w["power"], peak_w * SHARES)
    assert read.choices[1].remark


@pytest.mark.parametrize(
    ("swing", "quantity"), [(35, "module_temperature"), (9, "air_temperature")]
)
def test_a_bare_temperature_is_judged_by_its_swing(export, swing, quantity):
    rows = [(time, share, share, 10 + swing * share) for time, share in DAYS]
    assert list(export("time,kW,poa,Temperature", rows).plants[0].weather)[1:] == [quantity]


ENERGIES = {
    "energy in each interval": SHARES,
    "lifetime counter": 5000 + SHARES.cumsum(),
    "counter that restarts": SHARES.reshape(-1, 24).cumsum(axis=1).ravel(),
}


@pytest.mark.parametrize("kind", ENERGIES)
def test_energy_stands_in_for_power(export, kind):
    read = export("time,Yield (kWh)", zip(dict(DAYS), ENERGIES[kind], strict=True))
    np.testing.assert_allclose(read.plants[0].power_w["Yield (kWh)"][1:], 1000 * SHARES[1:])
    assert read.choices[1].remark == kind


def test_a_counter_invents_nothing_at_a_gap_or_a_glitch(export):
    levels = ENERGIES["lifetime counter"].copy()
    levels[[12, 36]] = 0, 17
    rows = list(zip(dict(DAYS), levels, strict=True))
    kept = [row for row in range(len(rows)) if not 58 <= row < 62]
    power_w = export("time,E_kWh", [rows[row] for row in kept]).plants[0].power_w["E_kWh"]
    known = ~np.isnan(power_w)
    assert np.array(kept)[~known].tolist() == [0, 62]
    # Over a misread row, the power is the mean of the two hours.
    shares = SHARES.copy()
    shares[12:14], shares[36:38] = SHARES[12:14].mean(), SHARES[36:38].mean()
    np.testing.assert_allclose(power_w[known], 1000 * shares[kept][known])


@pytest.mark.parametrize(("scale", "is_used"), [(1, True), (3, False)])
def test_a_lifetime_counter_is_passed_on_if_it_matches_the_power(export, scale, is_used):
    rows = zip(dict(DAYS), SHARES, accumulate(scale * SHARES, initial=9), strict=False)
    assert bool(export("time,kW,Total kWh", rows).plants[0].energy_total_wh) == is_used


def test_plants_with_their_own_weather_stay_apart(export):
    rows = [(t, name, "ok", s, g * s) for t, s in DAYS for name, g in (("R2", 900), ("R1", 800))]
    first, second = export("time,key,state,kW,poa", rows).plants
    assert (list(first.power_w), list(second.power_w)) == (["R1"], ["R2"])
    np.testing.assert_allclose(first.weather["irradiance"], 800 * SHARES)


@pytest.mark.parametrize("last", ["poa", "other"])
def test_inverters_under_one_sky_are_neighbours(export, last):
    rows = [(t, 7, number, number * s, 900 * s) for number in (1, 2) for t, s in DAYS]
    (plant,) = export(f"time,plant_id,inverter_id,kW,{last}", rows).plants
    np.testing.assert_allclose(plant.power_w["2"], 2000 * SHARES)


def test_two_plants_are_never_mixed(export):
    rows = [(time, number, number * share) for time, share in DAYS for number in (1, 2)]
    with pytest.raises(InputError, match=r"different power for the same times.*--id"):
        export("time,x,kW", rows)
    assert list(export("time,x,kW", rows, id="x").plants[0].power_w) == ["1", "2"]


def test_repeated_rows_and_a_column_of_states_make_no_plants(export):
    rows = [(time, "run" if share else "off", share) for time, share in DAYS] * 2
    assert list(export("time,inverter,kW", rows).plants[0].power_w) == ["kW"]


def test_units_take_the_site_files_names_and_zone(export):
    rows = [(time, share, share) for time, share in DAYS]
    read = export("time,Barn AC (kW),house_kw", rows, site_of(barn=1, house=1))
    assert list(read.plants[0].power_w) == ["barn", "house"]
    assert read.plants[0].time_s[0] == 1710288000 - 8 * 3600


@pytest.mark.parametrize(("plant_h", "zone_h"), [(8, 8), (-7, -7), (1, 0)])
def test_days_in_a_utc_file_are_not_cut_at_noon(export, plant_h, zone_h):
    rows = [(f"{time - timedelta(hours=plant_h)}Z", share) for time, share in DAYS]
    assert export("time,kW", rows).zone.utcoffset(None) == timedelta(hours=zone_h)


def test_daily_values_of_something_else_are_no_energy(export):
    with pytest.raises(InputError, match="no column that is named as solar power"):
        export("DATE,SNOW", [(time.date(), time.day % 3) for time, _ in DAYS[::24]])


def test_monthly_totals_are_refused(export):
    with pytest.raises(InputError, match="every 31 days"):
        export("date,kWh", [(f"2024-{month:02}-01", 400 + month % 5) for month in range(1, 13)])
