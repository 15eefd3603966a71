"""pvagent import."""

import os
from datetime import datetime

import pytest

from agent.simulator.direct import polls
from agent.storage.history import importing
from agent.storage.record import Tier
from tests.support.installation import Installation, at


def logger_file(plant, start_s, end_s, names=("east",), step_s=900, factor=1):
    """As a portal exports it: local times, and kW."""
    lines = [",".join(["Time", *(f"{name} AC power (kW)" for name in names), "POA (W/m2)"])]
    zone = plant.site.zone
    early_s = max(at(0) - start_s, 0)  # The simulated plant has no past.
    for time_s, readings in polls(plant.plant, start_s + early_s, end_s + early_s, step_s):
        fields = {r.device: r.fields for r in readings if r.measurement != "dc_input"}
        cells = [factor * fields[name]["ac_power_w"] / 1000 for name in names]
        clock = f"{datetime.fromtimestamp(time_s - early_s, zone):%Y-%m-%d %H:%M}"
        lines.append(",".join(map(str, [clock, *cells, fields["sun"]["irradiance_w_m2"]])))
    path = plant.folder / f"export-{start_s:.0f}.csv"
    path.write_text("\n".join(lines))
    return path


@pytest.fixture
def new_install(eleven_days, tmp_path):
    plant = Installation(tmp_path / "new", eleven_days.faults, now_s=at(9))
    plant.plant = eleven_days.plant
    return plant


def test_a_new_install_knows_its_roof_at_once_and_history_is_not_announced(new_install, pvagent):
    plant = new_install
    for name in ("east", "west"):
        path = logger_file(plant, at(0), at(9), [name])
        outcome = pvagent("import", path, "-c", plant.site_file, "--device", name, "--json").json
        assert outcome["series"][0] == {
            "device": name,
            "measurement": "inverter",
            "new": 9 * 96,
            "known": 0,
            "start": "2025-05-01T00:00:00-04:00",
            "end": "2025-05-09T23:45:00-04:00",
        }
    true_kwh = plant.plant.energy_kwh("east", at(0), at(9))
    assert plant.energy_kwh("east") == pytest.approx(true_kwh, rel=0.01)
    assert ([alert.kind for alert in plant.alerts()], plant.announced()) == (["outage"], [])

    (loss,) = plant.run(at(10, 6)).alerts(open_only=True)

    assert (loss.unit, plant.announced()) == ("west", [("opened", loss.id, None)])
    assert loss.raised_s <= at(10)


def test_it_fills_only_what_is_missing_and_doubles_nothing(plant, pvagent):
    with plant.record() as record:
        span = (at(3) * 1000, at(5) * 1000)
        record.db.execute("DELETE FROM reading WHERE time_ms >= ? AND time_ms < ?", span)
        polled = list(record.readings("inverter", "east"))
    path = logger_file(plant, at(2), at(6), step_s=300, factor=1.01)
    command = ("import", path, "-c", plant.site_file, "--device", "east", "--json")

    assert pvagent(*command).json["series"][0]["new"] == 2 * 288 + 2
    before = plant.dump()
    assert pvagent(*command).json["added"] == 0

    assert plant.dump() == before
    with plant.record() as record:
        readings = list(record.readings("inverter", "east"))
    assert [each for each in readings if "state" in each.fields] == polled
    assert len(plant.days("east")) == 12


def test_an_import_under_the_wrong_device_can_be_undone(plant, pvagent):
    days, alerts = plant.days()[:-2], [(a.id, a.closed_as) for a in plant.alerts()]
    path = logger_file(plant, at(-3), at(0))
    added = pvagent("import", path, "-c", plant.site_file, "--device", "west", "--json").json[
        "added"
    ]
    assert len(plant.days("west")) == 15

    undone = pvagent("import", "--undo", "-c", plant.site_file, "--json").json

    assert (undone["removed"], undone["rebuild"]["kept_before"]) == (added, None)
    assert plant.days()[:-2] == days
    assert [(a.id, a.closed_as) for a in plant.alerts() if a.closed_as != "withdrawn"] == alerts
    assert "no import to undo" in pvagent("import", "--undo", "-c", plant.site_file).err


def test_a_dry_run_and_a_failed_import_add_nothing(new_install, pvagent, monkeypatch):
    plant, before = new_install, new_install.dump()
    command = (
        "import",
        logger_file(plant, at(0), at(2)),
        "-c",
        plant.site_file,
        "--device",
        "east",
    )
    shown = pvagent(*command, "--dry-run")
    assert "192" in shown.out and "Nothing was added." in shown.out
    assert "as the sum of" not in shown.err

    def fail(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(importing.monitor_state, "request_rebuild", fail)
    assert pvagent(*command).status == 1
    assert plant.dump() == before


def test_several_units_go_to_the_devices_named(new_install, pvagent):
    plant = new_install
    path = logger_file(plant, at(0), at(2), ["east", "west"])
    path.write_text(path.read_text().replace("east AC", "INV1 AC").replace("west AC", "INV2 AC"))
    command = ("import", path, "-c", plant.site_file)
    asked = pvagent(*command)
    assert asked.status == 2
    first, second = asked.err.split("'")[1:4:2]

    assert pvagent(*command, "--device", f"{first}=west", "--device", f"{second}=east").status == 0

    true_kwh = plant.plant.energy_kwh("east", at(0), at(2))
    assert plant.energy_kwh("west") == pytest.approx(true_kwh, rel=0.01)


@pytest.mark.parametrize(
    ("options", "reason"),
    [(("--device", "eats"), "Did you mean 'east'?"), (("--device", "sun"), "not an inverter")],
)
def test_a_wrong_device_is_refused(new_install, pvagent, options, reason):
    path = logger_file(new_install, at(0), at(2))
    outcome = pvagent("import", path, "-c", new_install.site_file, *options)
    assert outcome.status == 2 and reason in outcome.err


def test_history_that_would_not_fit_is_refused(new_install, pvagent, monkeypatch):
    monkeypatch.setattr(importing, "_BYTES_PER_ROW", 10_000_000)
    path = logger_file(new_install, at(0), at(2))
    outcome = pvagent("import", path, "-c", new_install.site_file, "--device", "east")
    assert outcome.status == 1 and "max_size_mb" in outcome.err


def test_daily_totals_fill_the_days_before_and_outlast_a_change_of_zone(plant, loss, pvagent):
    polled_kwh, path = plant.energy_kwh("east"), plant.folder / "days.csv"
    dates = [f"2025-04-{day}" for day in range(11, 31)] + ["2025-05-01", "2025-05-02"]
    path.write_text(
        "Date,Yield (kWh)\n" + "".join(f"{d},{40 + n % 2}\n" for n, d in enumerate(dates))
    )

    outcome = pvagent("import", path, "-c", plant.site_file, "--device", "east", "--json").json
    plant.edit("America/New_York", "America/Chicago")

    assert (outcome["added"], outcome["rebuild"]["kept_before"]) == (20, None)
    assert plant.run().energy_kwh("east") == pytest.approx(polled_kwh + 810, rel=0.001)
    assert [day.fields["date"] for day in plant.days("east")][:20] == dates[:20]
    assert [alert.id for alert in plant.alerts(open_only=True)] == [loss.id]


def test_the_exported_record_can_be_imported_elsewhere(plant, new_install, pvagent, tmp_path):
    assert pvagent("export", "all", "-c", plant.site_file, "--out", tmp_path / "a.zip").status == 0
    assert pvagent("import", tmp_path / "a.zip", "-c", new_install.site_file).status == 0

    assert new_install.energy_kwh() == pytest.approx(plant.energy_kwh(), rel=1e-4)
    assert [a.id for a in new_install.alerts()] == [a.id for a in plant.alerts()]
    with new_install.record() as record:
        tiers = {tier for (tier,) in record.db.execute("SELECT DISTINCT tier FROM reading")}
    assert tiers == {Tier.IMPORTED, Tier.RESULT}


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give files away")
def test_what_root_imports_belongs_to_the_state_folders_owner(new_install, pvagent):
    state = new_install.site.storage.directory
    (state / "record.sqlite").unlink()
    os.chown(state, 65534, 65534)
    path = logger_file(new_install, at(0), at(2))
    assert pvagent("import", path, "-c", new_install.site_file, "--device", "east").status == 0
    assert {file.stat().st_uid for file in state.iterdir()} == {65534}
