from pathlib import Path

import pytest

from agent.errors import InputError
from agent.site import load_site, parse_site
from tests.support.sites import SITE

DEVICE = '[[device]]\nname = "inverter-1"\ndriver = "sunspec"\naddress = "tcp://127.0.0.1:5020"\n'
ARRAY = '[[array]]\nname = "south"\ntilt = 20\nazimuth = 180\n'
INFLUX = '[influxdb]\nurl = "http://127.0.0.1:8086"\n'


def parse(text):
    return parse_site(text, Path("/etc/pvagent"))


def test_only_the_site_section_is_required():
    site = parse(SITE)
    assert site.storage.directory == Path("/etc/pvagent/state")
    assert (site.site.poll_interval_s, site.web.listen, site.influxdb) == (
        10,
        "127.0.0.1:8080",
        None,
    )


@pytest.mark.parametrize(
    ("size", "rated_w"),
    [
        ("dc_kw = 10.2", 10_200),
        ("area_m2 = 50\nefficiency = 0.2", 10_000),
        ('module = "Canadian Solar Inc. CS6K-300MS"\nmodules = 34', 34 * 300),
        ('module = "Canadian_Solar_Inc__CS6K_300MS"\nmodules = 34', 34 * 300),
    ],
)
def test_three_ways_to_give_an_arrays_size(size, rated_w):
    assert parse(SITE + ARRAY + size).arrays[0].rated_dc_w == pytest.approx(rated_w, rel=1e-3)


@pytest.mark.parametrize(
    ("latitude", "angles", "plane", "first_guess"),
    [
        (48, "", None, (30, 180)),
        (-33.9, "", None, (30, 0)),
        (18, "", None, (18, 180)),
        (1.3, "", None, (10, 180)),
        (-33.9, "azimuth = 270", None, (30, 270)),
        (-33.9, "tilt = 15", None, (15, 0)),
        (-33.9, "tilt = 30\nazimuth = 180", (30, 180), (30, 180)),
        (48, "tilt = 0", (0, 180), (0, 180)),
    ],
)
def test_angles_left_out_are_a_usual_roof_but_no_plane(latitude, angles, plane, first_guess):
    text = SITE.replace("24.8", str(latitude)) + f'[[array]]\nname = "a"\ndc_kw = 5\n{angles}'
    array = parse(text).arrays[0].model_copy(update={"inverter": "any"})
    assert (array.plane, (array.tilt, array.azimuth)) == (plane, first_guess)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", "[site] is missing"),
        (
            SITE.replace("latitude", "lattitude"),
            "unknown key 'lattitude'. Did you mean 'latitude'?",
        ),
        (SITE.replace("24.8", "124.8"), "[site] latitude: it should be less than or equal to 90"),
        (SITE.replace("24.8", "nan"), "[site] latitude"),
        (SITE.replace("24.8", "true"), "[site] latitude"),
        (SITE.replace("24.8", "24,8"), "line 4"),
        (SITE.replace("name = ", "name =\u00a0"), "no-break spaces"),
        (SITE.replace("Taipei", "Taipe"), "Did you mean 'Asia/Taipei'?"),
        (SITE.replace("Asia/Taipei", "Asia"), "'Asia' is not a time zone"),
        (SITE + "poll_interval_s = 0.5", "[site] poll_interval_s"),
        (SITE + "[influx]\n", "Did you mean 'influxdb'?"),
        (SITE + DEVICE.replace("[[device]]", "[device]"), "with double brackets"),
        (
            SITE + DEVICE + "unti = 1",
            "[[device]] 'inverter-1': unknown key 'unti'. Did you mean 'unit'?",
        ),
        (SITE + DEVICE.replace("tcp://", ""), "[[device]] 'inverter-1' address"),
        (SITE + DEVICE * 2, "2 [[device]] blocks are named 'inverter-1'"),
        (SITE + DEVICE + 'formerly = "inverter-1"', "is still named 'inverter-1'"),
        (
            SITE + DEVICE + 'formerly = "a"\n' + DEVICE.replace("-1", "-2") + 'formerly = "a"',
            "'inverter-1' already takes over the history of 'a'",
        ),
        (SITE + DEVICE.replace("inverter-1", "a\\nb"), "control character"),
        (SITE + ARRAY, "[[array]] 'south': give dc_kw"),
        (SITE + ARRAY + "area_m2 = 50\nefficiency = 20", "[[array]] 'south' efficiency"),
        (SITE + ARRAY + 'module = "CS6K-300MS"\nmodules = 3', "'Canadian Solar Inc. CS6K-300MS'?"),
        (SITE + DEVICE + ARRAY + 'dc_kw = 1\ninverter = "inverter1"', "Did you mean 'inverter-1'?"),
        (SITE + INFLUX, "either database (1.x) or bucket"),
    ],
)
def test_an_error_names_the_key_and_the_cure(text, expected):
    with pytest.raises(InputError) as failure:
        parse(text)
    assert expected in str(failure.value)


@pytest.mark.parametrize(
    "section",
    [
        INFLUX + 'database = "pv"\npasword = "hunter2"',
        INFLUX + 'database = "pv"\npassword = ["hunter2"]',
        INFLUX + 'database = "pv"\npassword = hunter2',
        INFLUX.replace("//", "//pv:hunter2@") + 'database = "pv"',
    ],
)
def test_an_error_never_quotes_a_secret(section):
    with pytest.raises(InputError) as failure:
        parse(SITE + section)
    assert "hunter2" not in str(failure.value)


def test_secrets_come_from_environment_then_file_then_credential_then_site_file(
    tmp_path, monkeypatch
):
    text = SITE + INFLUX + 'database = "pv"\npassword = "inline"\n'
    plain = parse_site(text, tmp_path).influxdb
    with_file = parse_site(text + 'password_file = "secret"', tmp_path).influxdb
    assert plain.find_password() == "inline" and "inline" not in repr(plain)
    (tmp_path / "influxdb_password").write_text("credential\n")
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    assert plain.find_password() == "credential"
    with pytest.raises(InputError, match="Cannot read the influxdb password"):
        with_file.find_password()
    (tmp_path / "secret").write_text("file\n")
    assert with_file.find_password() == "file"
    monkeypatch.setenv("PVAGENT_INFLUXDB_PASSWORD", "environment")
    assert with_file.find_password() == "environment"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_reads_what_windows_editors_save(tmp_path, encoding):
    path = tmp_path / "site.toml"
    path.write_bytes(SITE.replace("roof", "屋頂").replace("\n", "\r\n").encode(encoding))
    assert load_site(path).name == "屋頂"
