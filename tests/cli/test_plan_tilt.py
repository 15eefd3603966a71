import pytest

from agent.files.weather.reader import read_weather
from agent.readings import Reading
from agent.storage.record import Record
from tests.support.tilting import TMY3, PvlibYear

GREENSBORO = TMY3["Greensboro"]
SITE = """
[site]
name = "roof"
latitude = 36.1
longitude = -79.95
timezone = "America/New_York"

[[array]]
name = "flat"
dc_kw = 5
tilt = 0
azimuth = 90
"""


@pytest.fixture
def site(tmp_path):
    path = tmp_path / "site.toml"
    path.write_text(SITE)
    return path


def test_a_weather_file_and_a_site_agree_with_pvlib(pvagent, site):
    plan = pvagent("plan", "tilt", "-c", site, "--weather", GREENSBORO, "--json").json
    energy = PvlibYear(GREENSBORO).kwh_per_kwp
    tilt, azimuth = plan["year"]["tilt"], plan["year"]["azimuth"]
    best = energy(tilt, azimuth)
    assert plan["year"]["energy_kwh_per_kwp"] == pytest.approx(best, rel=1e-4)
    assert all(energy(tilt + t, azimuth + a) < best for t, a in [(1, 0), (-1, 0), (0, 3), (0, -4)])
    assert [s["months"] for s in plan["seasons"]] == [[2, 3, 4], [5, 6, 7], [8, 9, 10], [11, 12, 1]]
    assert not plan["ignores_clouds"]

    (array,) = plan["arrays"]
    assert array["loss_kwh"] == pytest.approx(5 * (best - energy(0, 90)), rel=1e-3)
    fixed = max(energy(degrees, 180) for degrees in range(30, 36))
    for schedule, moves in zip(plan["adjustments"], (2, 4), strict=True):
        moved = sum(energy(step["tilt"], 180, step["months"]) for step in schedule["steps"])
        assert schedule["times_a_year"] == moves
        assert schedule["gain_percent"] == pytest.approx(100 * (moved / fixed - 1), abs=0.02)


def test_the_south_faces_north_and_in_summer_the_pole(pvagent):
    place = "--latitude", -23, "--longitude", -46
    seasons = "--seasons", "Nov-jan, 6"
    outcome = pvagent("plan", "tilt", *place, "--sky", "extraterrestrial", *seasons, "--json")
    year, (summer, june) = outcome.json["year"], outcome.json["seasons"]
    assert (year["tilt"], year["azimuth"]) == (pytest.approx(21, abs=1.5), 0)
    assert (summer["months"], june["months"]) == ([11, 12, 1], [6])
    assert summer["tilt"] < -5 and june["tilt"] > 50
    assert outcome.json["ignores_clouds"] and "ignores clouds" in outcome.err


def test_people_get_tables_and_a_plot_through_a_polar_night(pvagent, site, tmp_path):
    plot = tmp_path / "tilt.svg"
    place = "--latitude", 78, "--longitude", 15
    outcome = pvagent("plan", "tilt", "-c", site, *place, "--sky", "clear", "--plot", plot)
    assert "azimuth 180 (south)" in outcome.out and "Dec (no sun)" in outcome.out
    assert "Each array in a year" in outcome.out
    assert "which ignores clouds" in plot.read_text()


def test_the_sites_record_gives_nearly_the_files_answer(pvagent, site, tmp_path):
    weather = read_weather(GREENSBORO)
    keep = weather.hours.index.day % 3 == 0
    with Record(tmp_path / "state", create=True) as record:
        record.append(
            Reading("weather", "sensor", time_s + offset_s, {"irradiance_w_m2": float(ghi)})
            for time_s, ghi in zip(weather.time_s[keep], weather.sky.ghi[keep], strict=True)
            for offset_s in (-1350, -450, 450, 1350)
        )
    plan = pvagent("plan", "tilt", "-c", site, "--azimuth", 180, "--json").json
    assert plan["year"]["tilt"] == pytest.approx(32.5, abs=3)
    assert plan["year"]["energy_kwh_per_kwp"] == pytest.approx(1700, rel=0.08)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "Give --weather"),
        ("--sky clear", "needs a place"),
        ("--sky clear --latitude 5", "go together"),
        ("--sky clear --latitude nan --longitude 0", "from -90 to 90"),
        ("--sky clear --weather x.epw", "Give one of them"),
        ("--weather absent.epw", "absent.epw"),
        ("--seasons 1-13", "'13' is not a month"),
        ("--voltage 400", "open-circuit 39.7 V"),
        ("--swarm-exponents 1,2,3", "takes three of"),
    ],
)
def test_wrong_usage_names_the_cure(pvagent, arguments, message):
    outcome = pvagent("plan", "tilt", *arguments.split())
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
