import re

from agent.drivers.registry import connect
from agent.site import load_site, parse_site


def test_the_file_is_valid_as_written_and_with_every_example_switched_on(pvagent, tmp_path):
    path = tmp_path / "site.toml"
    place = ["--latitude", -33.9, "--longitude", 18.4, "--timezone", "Africa/Johannesburg"]

    assert pvagent("init", path, "--name", 'Zoë\'s "roof"', *place).status == 0

    assert (load_site(path).name, load_site(path).site.latitude) == ('Zoë\'s "roof"', -33.9)
    whole = parse_site(re.sub(r"(?m)^# (\[|\w+ = )", r"\1", path.read_text()), tmp_path)
    assert (len(connect(whole.devices)), len(whole.arrays)) == (2, 1)
    assert whole.notifications.urls_file and whole.web.password_file
    assert whole.weather and whole.tariff and whole.mqtt and whole.influxdb


def test_the_time_zone_follows_from_the_place(pvagent, tmp_path, monkeypatch):
    # As Raspberry Pi OS comes. Leeds is nearer to the Isle of Man's zone.
    monkeypatch.setenv("TZ", "Europe/London")
    for name, latitude, longitude, zone in [
        ("taipei", 24.8, 121, "Asia/Taipei"),
        ("leeds", 53.8, -1.5, "Europe/London"),
    ]:
        pvagent("init", tmp_path / name, "--latitude", latitude, "--longitude", longitude)
        assert load_site(tmp_path / name).site.timezone == zone


def test_it_says_what_is_left_to_set(pvagent, tmp_path):
    assert "Set its latitude and longitude" in pvagent("init", tmp_path).out
    assert load_site(tmp_path / "site.toml").name == "my-site"


def test_nothing_is_overwritten_or_written_wrong(pvagent, tmp_path):
    (tmp_path / "old.toml").write_text("mine")

    assert pvagent("init", tmp_path / "old.toml").status == 2
    assert "Asia/Taipei" in pvagent("init", tmp_path, "--timezone", "Asia/Taipe").err
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("old.toml", "mine")]
