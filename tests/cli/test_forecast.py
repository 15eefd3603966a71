import json
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from agent.readings import Reading
from agent.storage.record import Record
from tests.support.forecast import (
    GREENSBORO,
    MODULE,
    HourlyPerez,
    array,
    climate,
    guangzhou_site,
    write_history,
    write_months,
    write_site,
)

MIDNIGHT = datetime(2024, 6, 1, tzinfo=ZoneInfo("America/New_York"))


@pytest.fixture(scope="module")
def hourly():
    return HourlyPerez(GREENSBORO)


@pytest.fixture
def forecast_yield(pvagent, tmp_path):
    """For 100 kWh/m2 in every month, unless another file is given."""

    def run(*sections, options=(), file=None):
        file = file or write_months(tmp_path, [100] * 12)
        site = write_site(tmp_path, *sections)
        return pvagent("forecast", "yield", "-c", site, "--irradiation", file, "--json", *options)

    return run


def column(document, name):
    return [month[name] for month in document["months"]]


@pytest.mark.parametrize(("limit_kw", "is_said"), [(0, True), (12, False)])
def test_an_export_limit_below_the_rating_is_said_to_be_left_out(forecast_yield, limit_kw, is_said):
    found = forecast_yield(f"export_limit_kw = {limit_kw}", array("roof")).json
    assert ("export limit of" in " ".join(found["warnings"])) == is_said
    assert found["months"][0]["energy_kwh"] == pytest.approx(800)


def test_the_months_after_the_history_come_with_intervals_and_evidence(pvagent, tmp_path):
    path = write_history(tmp_path, climate(4.5))
    found = pvagent("forecast", "irradiation", path, "--months", 14, "--json").json
    assert column(found, "month")[::13] == ["2004-07", "2005-08"]
    assert all(m["low"] < m["ghi_kwh_m2"] < m["high"] for m in found["months"])
    assert found["years"][0]["ghi_kwh_m2"] == pytest.approx(sum(column(found, "ghi_kwh_m2")[:12]))
    assert list(found["backtest"]) == ["auto", "mean"]
    assert found["level_shift"] is None


def test_people_get_the_tests_the_grade_and_a_plot(pvagent, tmp_path):
    path, plot = write_history(tmp_path, climate(6, noise=0.05)), tmp_path / "sun.png"
    out = pvagent("forecast", "irradiation", path, "--method", "decomposition", "--plot", plot).out
    for words in ("Dickey-Fuller", "Phillips-Perron", "Durbin-Watson", "highly accurate", "MAD"):
        assert words in out
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_at_taipei_the_default_is_safer_than_the_papers_method(pvagent, shared, tmp_path):
    path = shared / "data/yield/irradiation/cwb_taipei_466920.csv"
    measured = pd.read_csv(path, index_col="month")["ghi_kwh_m2"]
    errors = {}
    for method in ("decomposition", "auto"):
        run = pvagent(
            "forecast", "irradiation", path, "--start=2007-01", "--method", method, "--json"
        )
        assert "Level shift of +40% around 2002" in run.err
        actual = measured[column(run.json, "month")]
        errors[method] = 100 * (column(run.json, "ghi_kwh_m2") / actual - 1).abs().mean()
    baselines = pd.read_csv(shared / "data/yield/baselines/irradiation_backtest_mape.csv")
    (peer,) = baselines.query("station == @path.stem and year == 2007").itertuples()
    assert errors["decomposition"] == pytest.approx(peer.decomposition, abs=0.3)
    assert errors["auto"] < 1.2 * peer.hist_mean


def test_a_short_history_falls_back_on_the_typical_year_and_says_so(pvagent, tmp_path, hourly):
    path = write_history(tmp_path, climate(1, level=0.6))
    run = pvagent("forecast", "irradiation", path, "--weather", GREENSBORO, "--json")
    assert column(run.json, "ghi_kwh_m2") == pytest.approx(hourly.monthly_ghi_kwh_m2, rel=1e-3)
    assert "falls back on the typical year" in run.err
    assert "Check the sensor" in run.err


@pytest.mark.parametrize(("years", "status"), [(0.5, 2), (1, 0)])
def test_a_short_history_alone_asks_for_a_weather_file(pvagent, tmp_path, years, status):
    run = pvagent("forecast", "irradiation", write_history(tmp_path, climate(years)))
    assert run.status == status
    assert "under two years" in run.err
    assert "--weather" in run.err


def test_a_month_from_a_broken_instrument_is_left_out(pvagent, tmp_path):
    series = climate(4, noise=0)
    series.totals[[30, 42]] = 0, 9
    run = pvagent("forecast", "irradiation", write_history(tmp_path, series), "--json")
    assert "2002-07, 2003-07" in run.err
    assert column(run.json, "ghi_kwh_m2")[6] == pytest.approx(6 * 31, rel=1e-3)


def test_the_sites_own_sensor_is_a_history(pvagent, tmp_path):
    site = write_site(tmp_path)
    first_s = MIDNIGHT.timestamp()
    with Record(tmp_path / "state", create=True) as record:
        record.append(
            Reading("weather", "sensor", first_s + 3600 * hour, {"irradiance_w_m2": 100.0})
            for hour in range(24 * 366)
        )
    found = pvagent("forecast", "irradiation", "-c", site, "--start", "2025-09", "--json").json
    assert column(found, "ghi_kwh_m2")[0] == pytest.approx(30 * 2.4, rel=0.01)


def test_the_guangzhou_table_is_reproduced(pvagent, shared, tmp_path):
    path = shared / "data/papers/guangzhou-bipv.csv"
    site, paper = guangzhou_site(tmp_path), pd.read_csv(path)
    found = pvagent("forecast", "yield", "-c", site, "--irradiation", path, "--json").json
    assert column(found, "month") == list(range(1, 13))
    assert column(found, "energy_kwh") == pytest.approx(paper["energy_kwh"], rel=5e-4)
    assert column(found, "irradiation_kwh_m2") == pytest.approx(paper["system_kwh_m2"], rel=5e-4)


def test_irradiation_is_weighted_by_area_and_shares_by_energy(forecast_yield, tmp_path):
    big = array("big", keys="area_m2 = 300\nefficiency = 0.1\nperformance_ratio = 0.8")
    small = array("small", keys="area_m2 = 100\nefficiency = 0.2\nperformance_ratio = 0.9")
    found = forecast_yield(
        big, small, file=write_months(tmp_path, ["100,60"] * 12, "big,small")
    ).json
    assert found["months"][0]["irradiation_kwh_m2"] == 90
    assert found["months"][0]["faces"] == {"big": 2400, "small": 1080}
    assert found["faces"][1]["share"] == pytest.approx(1080 / 3480)
    year, month = found["years"][0], found["months"][0]
    assert year["energy_kwh"] == 12 * 3480
    assert 12 * month["low"] < year["low"] < year["energy_kwh"] < year["high"]


def test_a_dated_history_is_forecast(forecast_yield, tmp_path):
    path = write_history(tmp_path, climate(4, noise=0))
    found = forecast_yield(array("flat"), file=path, options=["--months", 2]).json
    assert column(found, "month") == ["2004-01", "2004-02"]
    assert column(found, "energy_kwh") == pytest.approx([2.2 * 31 * 8, 3 * 29 * 8], rel=1e-4)


def test_a_weather_file_is_transposed_by_the_hour(forecast_yield, hourly):
    planes = [(30, 90), (30, 270), (90, 180)]
    arrays = [array(f"face {n}", *plane) for n, plane in enumerate(planes)]
    faces = forecast_yield(*arrays, file=GREENSBORO).json["faces"]
    expected = [8 * hourly.yearly_kwh_m2(*plane) for plane in planes]
    assert [face["energy_kwh"] for face in faces] == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize("plane", [(30, 180), (15, 90), (90, 180)])
def test_the_seasons_follow_pvlibs_model_chain_and_keep_the_year(forecast_yield, hourly, plane):
    face = array("a", *plane, f'module = "{MODULE}"\nmodules = 20')
    plain, seasonal = (
        np.array(column(forecast_yield(face, file=GREENSBORO, options=each).json, "energy_kwh"))
        for each in ([], ["--seasonal"])
    )
    assert seasonal.sum() == pytest.approx(plain.sum(), rel=1e-3)
    reference = hourly.monthly_energy(*plane)
    assert seasonal / seasonal.sum() == pytest.approx(reference / reference.sum(), rel=0.02)
    assert plain / plain.sum() != pytest.approx(reference / reference.sum(), rel=0.03)


def test_seasons_without_a_weather_file_are_asked_for(forecast_yield):
    assert "same all year" in forecast_yield(array("a"), options=["--seasonal"]).err
    assert "same all year" not in forecast_yield(array("a")).err


def test_best_tilt_raises_a_flat_roof_and_levels_a_north_slope(forecast_yield):
    flat = '[[array]]\nname = "flat"\ntilt = 0\ndc_kw = 5'
    run = forecast_yield(flat, array("north", 30, 0), file=GREENSBORO, options=["--best-tilt"])
    raised, levelled = run.json["faces"]
    assert (raised["tilt"], raised["azimuth"]) == pytest.approx((32, 180), abs=3)
    assert levelled["tilt"] == 0


def test_the_chain_of_losses_is_the_default_and_can_be_set(forecast_yield):
    chain = 0.965 * 0.965 * 0.97 * 0.98 * 0.9775 * 0.975 * 0.9775 * 0.965
    default = forecast_yield(array("a", keys="dc_kw = 10")).json
    assert column(default, "energy_kwh")[0] == pytest.approx(1000 * chain)
    chosen = forecast_yield(
        "[forecast.losses]\ntransformer = 1", array("a"), options=["--efficiency", "losses"]
    ).json
    assert column(chosen, "energy_kwh")[0] == pytest.approx(1000 * chain / 0.9775)


def test_a_model_gives_the_efficiency_of_an_area(forecast_yield):
    given = (
        'specifications = { module_area_m2 = 1.3, watts = 170, transformer = true, type = "Mono" }'
    )
    roof = array("a", keys=f"dc_kw = 6.5\narea_m2 = 50\n{given}")
    found = forecast_yield('[forecast]\nmodel = "kao-2009"', roof).json
    percent = 5.189 * 1.3 + 0.008 * 170 + 1.447 + 2.177
    assert column(found, "energy_kwh")[0] == pytest.approx(100 * 50 * percent / 100)


def test_a_trained_performance_ratio_reads_the_site_file(pvagent, forecast_yield, tmp_path):
    table, model = tmp_path / "fleet.csv", tmp_path / "model.json"
    tilts = np.linspace(0, 40, 21)
    pd.DataFrame({"tilt": tilts, "performance_ratio": 0.7 + tilts / 400}).to_csv(table, index=False)
    quick = "--target=performance_ratio", "--runs=1", "--generations=1"
    assert pvagent("efficiency", "train", table, "--out", model, *quick).status == 0
    (face,) = forecast_yield(array("a", 20), options=["--model", model]).json["faces"]
    assert face["performance_ratio"] == pytest.approx(0.75)
    model.write_text(json.dumps(json.loads(model.read_text()) | {"target": "price"}))
    assert "predicts 'price'" in forecast_yield(array("a"), options=["--model", model]).err


def test_the_plants_own_history_gives_its_ratio_by_season(forecast_yield, tmp_path):
    days = [MIDNIGHT + timedelta(days) for days in (*range(20), *range(190, 210))]
    with Record(tmp_path / "state", create=True) as record:
        for day in days:
            fields = {"measured_kwh": 28.0 if day.month == 6 else 36.0, "irradiation_kwh_m2": 4.0}
            record.append([Reading("daily", "i", day.timestamp(), fields | {"complete": True})])
    measured = array("a", keys='dc_kw = 10\ninverter = "i"')
    run = forecast_yield(measured, array("new"), options=["--efficiency", "history"])
    energies = [month["faces"]["a"] for month in run.json["months"]]
    assert (energies[5], energies[11], energies[2]) == pytest.approx((700, 900, 800))
    assert "whole days of energy and irradiation for 'new'" in run.err


def test_people_get_tables_a_plot_and_a_word_on_distant_weather(pvagent, tmp_path):
    arrays = [array(f"face {n}", 10 * n, 40 * n) for n in range(9)]
    site = write_site(tmp_path, f'[forecast]\nweather = "{GREENSBORO}"', *arrays, latitude=45.1)
    run = pvagent("forecast", "yield", "-c", site, "--plot", tmp_path / "yield.png")
    assert "face 8" in run.out
    assert "1,001 km away" in run.err
    assert (tmp_path / "yield.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("sections", "options", "message"),
    [
        ((), (), "no [[array]]"),
        ((array("a"),), ("--efficiency", "model"), "--model"),
        ((array("a"),), ("--efficiency", "history"), "no record"),
        ((array("a"),), ("--model", "kao-2009"), "specifications ="),
        ((array("ghi"),), ("--best-tilt",), "In-plane values"),
    ],
)
def test_what_cannot_be_forecast_is_explained(forecast_yield, sections, options, message):
    run = forecast_yield(*sections, options=options)
    assert run.status == 2
    assert message in run.err
