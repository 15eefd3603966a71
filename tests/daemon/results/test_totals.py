"""Imported daily totals, judged by a rebuild."""

from datetime import date, timedelta

import numpy as np
import pytest

from tests.support.installation import DAY_S, Installation, at
from tests.support.open_meteo import OpenMeteoServer, fair_weather

DAYS = 60
DATES = [date(2025, 5, 1) + timedelta(n) for n in range(-DAYS, 0)]
HEALTHY_KWH = np.random.default_rng(0).uniform(20, 60, DAYS).round(2)


@pytest.fixture
def new_install(tmp_path):
    return Installation(tmp_path / "new")


@pytest.fixture
def add(new_install, pvagent):
    def run(device, kwh):
        path = new_install.folder / f"{device}.csv"
        rows = (f"{day},{each}\n" for day, each in zip(DATES, kwh, strict=True))
        path.write_text("Date,Yield (kWh)\n" + "".join(rows))
        return pvagent("import", path, "-c", new_install.site_file, "--device", device, "--json")

    return run


def with_loss(kwh, days, share):
    left = np.ones(DAYS)
    left[days] -= share
    return kwh * left


def test_a_loss_beside_a_neighbour_is_kept_as_history_until_undone(new_install, add, pvagent):
    plant = new_install
    add("east", with_loss(HEALTHY_KWH, slice(30, 42), 0.3))
    assert not plant.alerts()

    assert add("west", 1.2 * HEALTHY_KWH).json["rebuild"]["days"] == 2 * DAYS
    (alert,) = plant.run(at(1, 6)).alerts()

    assert (alert.unit, alert.start_s, alert.end_s) == ("east", at(30 - DAYS), at(42 - DAYS))
    assert alert.lost_kwh == pytest.approx(0.3 * HEALTHY_KWH[30:42].sum(), rel=0.001)
    day = plant.days("east")[35].fields
    assert (day["reference"], day["expected_kwh"]) == ("neighbours", pytest.approx(HEALTHY_KWH[35]))
    assert pvagent("rebuild", "-c", plant.site_file, "--json").json["days_changed"] == 0

    assert pvagent("import", "--undo", "-c", plant.site_file, "--json").json["removed"] == DAYS
    assert plant.days("west")[0].time_s == at(0)
    assert "expected_kwh" not in plant.days("east")[35].fields
    assert ([each.closed_as for each in plant.alerts()], plant.announced()) == (["withdrawn"], [])


def test_weather_is_fetched_for_them_and_a_last_loss_is_not_left_open(new_install, add):
    plant, place = new_install, new_install.site.site
    ends_s = at(-DAYS) + 3600 * np.arange(1, DAYS * 24 + 1)
    ghi_w_m2 = fair_weather(ends_s, place.latitude, place.longitude)["shortwave_radiation"]
    healthy_kwh = ghi_w_m2.reshape(DAYS, 24).sum(axis=1) / 100
    with OpenMeteoServer() as server:
        text = plant.site_file.read_text()
        plant.site_file.write_text(f"{text}\n{server.section}")
        add("east", with_loss(healthy_kwh, slice(45, None), 0.4))
        plant.site_file.write_text(text)

    (alert,) = plant.run(at(2)).alerts()

    assert (alert.closed_as, alert.end_s, plant.announced()) == ("unwatched", at(0), [])
    assert alert.start_s == pytest.approx(at(45 - DAYS), abs=DAY_S)
    assert alert.lost_kwh == pytest.approx(0.4 * healthy_kwh[45:].sum(), rel=0.1)
    assert plant.days("east")[50].fields["reference"] == "remote_weather"
