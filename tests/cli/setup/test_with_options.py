import os
import shutil
import stat
import tempfile
from pathlib import Path

import pytest

from agent.site import load_site
from tests.support.influxd import PASSWORD, USERNAME, free_port
from tests.support.mosquitto import Mosquitto
from tests.support.sites import SITE
from tests.support.web_device import opendtu, reply
from tests.support.web_device import web as web
from tests.support.webhook import Webhook

ROOT = Path(__file__).parents[3]
PLACE = ("--latitude", 24.8, "--longitude", 121)
BY_HAND = f"""# Ours{SITE}
# In the shed
[[device]]
name = "shed"
driver = "sunspec"
address = "ADDRESS"   # fixed in the router
timeout_s = 5

[[array]]
name = "south"  # the big one
module = "Canadian Solar Inc. CS6K-300MS"
modules = 34
tilt = 20
azimuth = 180
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "site.toml"


@pytest.fixture
def setup(pvagent, path):
    return lambda *options: pvagent("setup", "-c", path, *options)


@pytest.fixture
def by_hand(path, plant):
    path.write_text(BY_HAND.replace("ADDRESS", plant["inverter-1"]))
    return path.read_text()


def secret_file(folder, text):
    (folder / "given").write_text(f"{text}\n")
    return folder / "given"


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def test_options_alone_write_the_file_and_a_second_run_changes_nothing(setup, path, plant):
    options = (
        *(*PLACE, "--address", plant["inverter-1"], "--address", plant["reference-cell"]),
        *("--units", 1, "--units", 1, "--dc-kw", 14.4, "--tilt", 20, "--azimuth", "S", "--json"),
    )

    assert setup(*options).json == {"site_file": str(path), "changed": True, "warnings": []}
    written = path.read_text()
    assert setup(*options).json["changed"] is False and path.read_text() == written

    (array,) = load_site(path).arrays
    assert (array.inverter, array.sensor, array.plane) == ("inverter-1", "sensor-1", (20, 180))


@pytest.mark.parametrize("start", ["init", "installer"])
def test_it_fills_in_a_template(setup, pvagent, path, plant, start):
    pvagent("init", path) if start == "init" else shutil.copy(ROOT / "systemd/site.toml", path)
    comments = [line for line in path.read_text().splitlines() if line.startswith("#")]

    outcome = setup(*PLACE, "--address", plant["inverter-1"], "--dc-kw", 12, "--json")

    assert outcome.json["warnings"] == [] and load_site(path).site.timezone == "Asia/Taipei"
    assert set(comments) <= set(path.read_text().splitlines())


def test_one_option_changes_one_line(setup, path, by_hand):
    assert setup("--tilt", 25).status == 0

    tied = by_hand.replace("azimuth = 180\n", 'azimuth = 180\ninverter = "shed"\n')
    assert path.read_text() == tied.replace("tilt = 20", "tilt = 25")


def test_a_second_inverter_leaves_the_first_its_array(setup, path, by_hand, plant):
    setup("--address", plant["inverter-2"], "--device-name", "barn", "--dc-kw", 11)

    assert [(a.name, a.inverter) for a in load_site(path).arrays] == [
        ("south", "shed"),
        ("roof", "barn"),
    ]


def test_a_device_that_has_moved_keeps_its_name_and_settings(setup, path, by_hand, plant):
    setup("--address", plant["inverter-2"], "--device-name", "shed")

    (device,) = load_site(path).devices
    assert (device.name, device.address, device.timeout_s) == ("shed", plant["inverter-2"], 5)


def test_renaming_and_removing_carry_the_arrays_along(setup, path, by_hand):
    setup("--tilt", "none")
    setup("--rename", "shed", "--to", "garage")
    site = load_site(path)
    assert (site.devices[0].formerly, site.arrays[0].inverter) == ("shed", "garage")
    assert site.arrays[0].plane is None

    setup("--remove", "garage")
    assert load_site(path).devices == load_site(path).arrays == ()


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        (("--name", "x", "--latitude", 124), 2, "at most 90"),
        (("--timezone", "Asia/Taipe"), 2, "Asia/Taipei"),
        (("--dc-kw", 5, "--dc-kw", 6), 2, "--faces"),
        (("--name", "x", "--dc-kw", "big"), 2, "--dc-kw: 'big' is not a power"),
        (("--name", "x", "--address", "tcp://127.0.0.1:CLOSED"), 1, "127.0.0.1"),
        (("--address", "127.0.0.1:CLOSED", "--driver", "sma"), 1, "--no-test"),
        (("--address", "127.0.0.1:CLOSED", "--driver", "sunspek"), 2, "'sunspec'?"),
        (("--open-page", "--influxdb", "http://127.0.0.1:CLOSED"), 1, "--no-test"),
        (("--notify", "me@example.org"), 2, "a URL"),
        (("--import-price", 0.3), 2, "--currency"),
        (("--history", "absent.csv"), 2, "absent.csv"),
    ],
)
def test_what_fails_changes_nothing(setup, path, by_hand, options, status, message):
    outcome = setup(*(str(option).replace("CLOSED", str(free_port())) for option in options))

    assert outcome.status == status and message in outcome.err
    assert list(path.parent.iterdir()) == [path] and path.read_text() == by_hand


def test_a_new_file_needs_its_place(setup, path):
    assert "Give --latitude" in setup().err and not path.exists()


def test_a_wrong_file_is_explained_before_any_question(setup, path):
    path.write_text(SITE + "poll_intervall_s = 5")
    assert "Did you mean 'poll_interval_s'?" in setup("--name", "x").err


def test_with_no_test_nothing_is_contacted(setup, path, web):
    server = web.serve({})
    with Webhook() as hook:
        outcome = setup(
            *(*PLACE, "--no-test", "--notify", hook.url, "--weather-url", server.address),
            *("--address", server.address, "--driver", "fronius-api", "--influxdb", server.address),
        )

    site = load_site(path)
    assert outcome.status == 0 and site.weather and site.influxdb and site.devices
    assert server.requests == hook.messages == []


def test_each_inverter_behind_a_login_gets_a_name_and_the_secret(setup, path, web):
    server = web.serve(opendtu({"1161": 300, "1162": 280}))
    server.guard = lambda request: not request.headers["Authorization"] and reply("", 401)
    options = (*PLACE, "--address", server.address, "--dc-kw", 0.8, "--dc-kw", 0.9)

    assert "--device-password-file" in setup(*options).err
    setup(*options, "--device-password-file", secret_file(path.parent, "hunter2"))

    site = load_site(path)
    assert [(d.name, d.serial, d.find_password()) for d in site.devices] == [
        ("inverter-1", "1161", "hunter2"),
        ("inverter-2", "1162", "hunter2"),
    ]
    assert [(a.inverter, a.dc_kw) for a in site.arrays] == [
        ("inverter-1", 0.8),
        ("inverter-2", 0.9),
    ]


def test_influxdb_is_tried_with_the_new_password(setup, path, by_hand, influxd):
    login = ("--influxdb", influxd.url, "--influxdb-username", USERNAME, "--influxdb-password-file")

    assert "401" in setup(*login, secret_file(path.parent, "wrong")).err
    assert setup(*login, secret_file(path.parent, PASSWORD)).status == 0

    assert load_site(path).influxdb.find_password() == PASSWORD
    setup("--influxdb", "none")
    assert load_site(path).influxdb is None


def test_the_broker_is_tried(setup, path, by_hand, need_program):
    need_program("mosquitto")
    with Mosquitto(path.parent / "broker") as broker:
        assert "accepts the connection" in setup("--mqtt", f"127.0.0.1:{broker.port}").out
    assert load_site(path).mqtt.url == broker.url


def test_history_is_imported_under_the_inverter(setup, pvagent, path, by_hand):
    rows = [f"2025-06-01 {hour:02}:00,{max(0, 6 - abs(hour - 12)) * 1000}" for hour in range(24)]
    (path.parent / "old.csv").write_text("\n".join(["time,ac_power_w", *rows]))

    outcome = setup("--history", path.parent / "old.csv")

    assert outcome.status == 0 and "Added 24 rows" in outcome.out
    assert "shed" in pvagent("export", "inverter", "-c", path).out


def test_under_the_installer_secrets_go_where_the_service_finds_them(setup, path, web, monkeypatch):
    if os.geteuid() != 0:
        pytest.skip("only root can hand files to the service's group")
    credential = path.parent / "credentials/web_password"
    credential.parent.mkdir(0o700)
    credential.touch(0o600)
    os.chown(path.parent, 0, 990)
    path.parent.chmod(0o750)
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(credential.parent))
    device = ("--address", web.serve({}).address, "--driver", "enphase", "--no-test")

    outcome = setup(*PLACE, *device, "--set", "token=abc", "--open-page")

    token = load_site(path).devices[0].token_file
    assert (mode(token), token.stat().st_gid, mode(token.parent)) == (0o640, 990, 0o750)
    assert mode(credential) == 0o600 and "password_file" not in path.read_text()
    assert load_site(path).web.find_password() not in outcome.out


def test_a_file_with_a_secret_in_it_is_closed_to_other_users(pvagent):
    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        path = Path(name) / "site.toml"
        path.write_text(f'{SITE}[web]\npassword = "hunter2"\n')
        path.parent.chmod(0o755)
        path.chmod(0o644)

        assert pvagent("setup", "-c", path, "--name", "x", "--json").json["warnings"] == []
        assert mode(path) == 0o640
