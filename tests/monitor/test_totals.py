"""Daily totals of a plant that pvlib simulates under a measured year's weather."""

from datetime import UTC, timedelta

import numpy as np
import pandas as pd
import pvlib
import pytest

from agent.monitor.intervals.samples import RemoteWeather
from agent.monitor.totals.replay import TotalsReplay, replay_totals
from tests.support.weather_files import GREENSBORO

HOURS, PLACE = pvlib.iotools.read_tmy3(GREENSBORO, coerce_year=2023)
HOURS.index = pd.date_range("2023-01-01 00:30", periods=8760, freq="h", tz=HOURS.index.tz)
SUN = pvlib.solarposition.get_solarposition(HOURS.index, PLACE["latitude"], PLACE["longitude"])
CLOCK_S = HOURS.index.tz_localize(None).as_unit("s").asi8.astype(float)
HOURLY = RemoteWeather(CLOCK_S, HOURS["ghi"].to_numpy(float), HOURS["temp_air"].to_numpy(float))
DAILY = RemoteWeather(CLOCK_S[12::24] - 1800, HOURLY.ghi_w_m2.reshape(-1, 24).mean(axis=1))
DATES = list(HOURS.index.date[::24])


def roof_kwh(tilt=40, azimuth=180, seed=0):
    sky = HOURS["dni"], HOURS["ghi"], HOURS["dhi"]
    poa = pvlib.irradiance.get_total_irradiance(tilt, azimuth, SUN.zenith, SUN.azimuth, *sky)
    cell_c = pvlib.temperature.faiman(poa["poa_global"], HOURS["temp_air"])
    kw = pvlib.pvsystem.pvwatts_dc(poa["poa_global"], cell_c, 5, -0.004).to_numpy()
    return kw.reshape(-1, 24).sum(axis=1) * np.random.default_rng(seed).normal(1, 0.03, 365)


@pytest.mark.parametrize("remote", [HOURLY, DAILY], ids=["hourly", "daily"])
@pytest.mark.parametrize("plane", [(40, 180), (10, 180), (35, 260)])
def test_the_seasons_are_no_loss_on_any_roof(remote, plane):
    analysis = replay_totals(DATES, {"roof": roof_kwh(*plane)}, remote=remote)
    assert not analysis.alerts
    assert analysis.summaries[0].nmae < 0.08


def test_a_loss_is_found_measured_and_closed():
    healthy = roof_kwh()
    kwh = healthy.copy()
    kwh[150:190] *= 0.75
    analysis = replay_totals(DATES, {"roof": kwh}, remote=HOURLY)
    (alert,) = analysis.alerts
    start_day, raised_day, end_day = (
        (time_s - CLOCK_S[0]) / 86_400 for time_s in (alert.start_s, alert.raised_s, alert.end_s)
    )
    assert 148 < start_day < raised_day < 156 and end_day == pytest.approx(190, abs=2)
    assert alert.lost_kwh == pytest.approx((healthy - kwh).sum(), rel=0.15)
    assert analysis.summaries[0].lost_kwh == pytest.approx(alert.lost_kwh)


def test_a_neighbours_fault_is_its_own():
    east, west = roof_kwh(30, 150), roof_kwh(30, 210, seed=1)
    west[100:160] *= 0.7
    west[200:203] = 0
    alerts = replay_totals(DATES, {"east": east, "west": west}).alerts
    assert [(a.unit, a.kind, a.is_open) for a in alerts] == [
        ("west", "underperformance", False),
        ("west", "outage", False),
    ]
    assert alerts[1].lost_kwh == pytest.approx(east[200:203].sum(), rel=0.15)


@pytest.mark.parametrize(("share", "kinds"), [(1, []), (0.5, ["underperformance"])])
def test_against_the_year_before(share, kinds):
    # The second year has the same climate, with each fortnight's days in another order.
    first = roof_kwh()
    second = np.concatenate([part[::-1] for part in np.array_split(first, 26)])
    second[120:] *= share
    dates = DATES + [day + timedelta(365) for day in DATES[:180]]
    analysis = replay_totals(dates, {"roof": np.append(first, second[:180])})
    assert [alert.kind for alert in analysis.alerts] == kinds
    assert "earlier years only" in analysis.notes[-1]


def test_with_no_reference_there_are_totals_and_no_verdict():
    analysis = replay_totals(DATES[:28], {"roof": roof_kwh()[:28]})
    assert analysis.summaries[0].measured_kwh == pytest.approx(roof_kwh()[:28].sum())
    assert {day.expected_kwh for day in analysis.days} == {None}
    assert "cannot show" in analysis.notes[0] and "--weather" in analysis.notes[1]


def test_days_with_readings_serve_as_a_neighbour_and_end_the_alert_of_their_own_unit():
    healthy, days = roof_kwh(), np.arange(365)
    totals = {"roof": np.where(days < 170, healthy * np.where(days < 150, 1, 0.5), np.nan)}
    watched = {"barn": 2 * healthy, "roof": np.where(days < 180, np.nan, healthy)}
    replay = TotalsReplay(DATES[0], totals, watched, None, UTC)
    for day in days.tolist():
        replay.step(day)
    (alert,) = replay.alerts()
    assert (alert.closed_as, alert.end_s - alert.start_s) == ("unwatched", 20 * 86_400)
    assert alert.lost_kwh == pytest.approx(healthy[150:170].sum() / 2)
