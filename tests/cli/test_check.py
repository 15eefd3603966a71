import tempfile
from pathlib import Path

import pytest

from tests.support.sites import SITE

EXAMPLES = sorted((Path(__file__).parents[2] / "config").glob("*.toml"))
SENSOR = '[[device]]\nname = "sun"\ndriver = "kipp-zonen-smp"\naddress = "rtu:///nowhere/tty"\n'
ARRAY = '[[array]]\nname = "roof"\ndc_kw = 5\ntilt = 20\nazimuth = 180\n'


def inverter(name="a", ac_kw=12, address="tcp://127.0.0.1:5020", more=""):
    rating = f"ac_kw = {ac_kw}\n" if ac_kw else ""
    block = f'[[device]]\nname = "{name}"\ndriver = "sunspec"\naddress = "{address}"\n'
    return f"{block}{rating}{more}\n"


def array(dc_kw=14.4, more="", name="roof"):
    return f'[[array]]\nname = "{name}"\ndc_kw = {dc_kw}\n{more}\n'


def place(latitude, longitude, zone):
    return f'[site]\nname = "s"\n{latitude = }\n{longitude = }\ntimezone = "{zone}"\n'


@pytest.fixture
def check(pvagent, tmp_path):
    def run(text, *options):
        (tmp_path / "site.toml").write_text(text)
        return pvagent("check", "-c", tmp_path / "site.toml", *options)

    return run


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
def test_the_example_site_files_are_valid(pvagent, example):
    assert pvagent("check", "-c", example, "--json").json["valid"]


def test_a_sound_file_gets_no_warning_and_leaves_no_trace(check, tmp_path):
    assert check(SITE + ARRAY, "--json").json["warnings"] == []
    assert [path.name for path in tmp_path.iterdir()] == ["site.toml"]


def test_a_typo_is_status_2_with_the_nearest_name(check):
    outcome = check(SITE + ARRAY.replace("azimuth", "azimut"))
    assert outcome.status == 2 and "'azimut'. Did you mean 'azimuth'?" in outcome.err


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (place(0, 0, "UTC"), "both 0"),
        (SITE.replace("121.0", "-121.0"), "West is negative. Did you mean 24.8, 121?"),
        (place(33.9, 151.2, "Australia/Sydney"), "South is negative. Did you mean -33.9, 151.2?"),
        (place(23.5, 46.6, "America/Sao_Paulo"), "Did you mean -23.5, -46.6?"),
        (place(11.6, 48.1, "Europe/Berlin"), "swapped. Did you mean 48.1, 11.6?"),
        (place(24.8, 121.0, "UTC"), "try Asia/Taipei"),
        (place(-33.9, 18.4, "Europe/London"), "far from the time zone"),
        (SITE + inverter() + array(14400), "dc_kw is 14.4"),
        (SITE + inverter() + array(0.4), "all the modules together"),
        (SITE + inverter(ac_kw=12000) + array(), "ac_kw is 12."),
        (SITE + inverter(ac_kw=800) + array(0.79), "ac_kw is 0.8."),
        (SITE + inverter(ac_kw=12000), "ac_kw is 12."),
        (SITE + inverter(ac_kw=None) + array(14400), "dc_kw is 14.4"),
        (SITE + inverter(ac_kw=12000) + array(14400), "dc_kw is 14.4 and ac_kw is 12"),
        (SITE + inverter() + array(20) + array(20, name="b"), "40 kW of modules on a 12 kW"),
        (SITE + array(5, "area_m2 = 50\nefficiency = 0.2"), "area_m2 x efficiency is 10 kW"),
        (SITE + array(5, "area_m2 = 2"), "250 % of the light"),
        (SITE + array(5, "performance_ratio = 0.14"), "usually 0.75 to 0.9"),
        (SITE + "export_limit_kw = 70\n" + array(), "not in watts or per cent"),
        (SITE + '[tariff]\ncurrency = "EUR"\nimport_per_kwh = 32', "import_per_kwh is 0.32"),
        (SITE + inverter() + inverter("b"), "counted twice"),
        (SITE + inverter() + inverter("b", 5, "tcp://localhost:5020", "unit = 1"), "counted twice"),
        (
            SITE + inverter() + inverter("b", more="unit = 2") + array(more='inverter = "a"'),
            "No array names 'b'",
        ),
        (SITE + inverter() + inverter("b", more="unit = 2") + array(), "names no inverter"),
        (SITE + ARRAY.replace("180", "0"), "faces the pole"),
        (SITE + ARRAY.replace("180", "20"), "faces the pole"),
        (place(-33.9, 151.2, "Australia/Sydney") + ARRAY, "faces the pole"),
        (SITE + ARRAY + "inputs = [0, 1]", "count them from 1"),
        (SITE + array(5, "inputs = [1]") + array(5, "inputs = [1]", "b"), "both name input 1"),
        (SITE + SENSOR, "is not there now"),
        (SITE + SENSOR + ARRAY, "give it tilt = 0"),
        (SITE + '[influxdb]\nurl = "http://127.0.0.1:1"\nbucket = "pv"', "no token"),
    ],
    ids=lambda value: value if "\n" not in value else "",
)
def test_likely_slips_get_a_warning(check, text, warning):
    outcome = check(text)
    assert outcome.status == 0 and warning in outcome.out
    assert "is valid, but see" in outcome.out


@pytest.mark.parametrize(
    "text",
    [
        place(41.4, 2.2, "Europe/Madrid"),  # Barcelona
        place(42.9, -8.5, "Europe/Madrid"),  # Santiago de Compostela
        place(39.5, 76.0, "Asia/Shanghai"),  # Kashgar
        place(3.6, 98.7, "Asia/Jakarta"),  # Medan, across the equator
        place(51.5, 0, "Europe/London"),
        place(25.8, -80.2, "America/New_York"),  # Miami
        place(-13.8, -171.8, "Pacific/Apia"),
        place(34, -118, "US/Pacific"),
        SITE + inverter(ac_kw=5) + array(10),
        SITE + inverter(ac_kw=10) + array(3),
        SITE + inverter(ac_kw=0.6) + array(0.41),
        SITE + inverter(ac_kw=1000) + array(1250),
        SITE + "export_limit_kw = 0\n" + inverter() + array(),
        SITE + ARRAY + array(5, "tilt = 20\nazimuth = 0", "far side"),
        SITE + inverter() + inverter("b", more="unit = 2"),
        SITE + '[tariff]\ncurrency = "TWD"\nimport_per_kwh = 4.5',
    ],
    ids=lambda _: "",
)
def test_what_is_unusual_but_real_gets_none(check, text):
    assert check(text, "--json").json["warnings"] == []


def test_one_serial_port_under_two_names(check, tmp_path):
    (tmp_path / "ttyUSB0").touch()
    (tmp_path / "by-id").symlink_to("ttyUSB0")
    devices = inverter("a", 5, f"rtu://{tmp_path}/by-id")
    devices += inverter("b", 5, f"rtu://{tmp_path}/ttyUSB0", "unit = 2")

    (warning,) = check(SITE + devices, "--json").json["warnings"]

    assert "one serial port under two names" in warning


@pytest.mark.parametrize("key", ['password = "hunter2"', 'password_file = "site.toml"'])
def test_a_secret_that_anyone_can_read(pvagent, key):
    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        path = Path(name) / "site.toml"
        path.write_text(f"{SITE}[web]\n{key}")

        def warnings(folder_mode, file_mode):
            path.parent.chmod(folder_mode)
            path.chmod(file_mode)
            return pvagent("check", "-c", path, "--json").json["warnings"]

        assert f"chmod o-r {path}" in warnings(0o755, 0o644)[0]
        assert warnings(0o750, 0o644) == warnings(0o755, 0o640) == []


def test_a_pymodbus_that_has_changed_is_noticed(check, monkeypatch):
    monkeypatch.setattr("pymodbus.framer.FramerRTU.encode", lambda self, payload: b"")
    outcome = check(SITE)
    assert outcome.status == 1 and "constraints.txt" in outcome.err


def test_angles_left_out_are_shown_as_such(check):
    assert "to learn" in check(SITE + array()).out


def test_an_azimuth_counted_from_the_south_is_explained(check):
    assert "east is 90" in check(SITE + ARRAY.replace("180", "-90")).err
