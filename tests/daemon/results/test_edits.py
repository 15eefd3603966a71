"""No edit of the site file resolves a fault or loses energy."""

import re

import pytest

from agent.storage.decisions import decide, decisions
from tests.support.installation import at

SPARE = '[[device]]\nname = "spare"\ndriver = "sunspec"\naddress = "tcp://127.0.0.1:9"\n\n'
ZONE = 'timezone = "America/New_York"'
EDITS = {
    "fewer modules": ("modules = 40", "modules = 38"),
    "AC rating": ("ac_kw = 10.0", "ac_kw = 11.0"),
    "plane": ("tilt = 25", "tilt = 30"),
    "zone": (ZONE, 'timezone = "America/Chicago"'),
    "zone by hours": (ZONE, 'timezone = "Etc/GMT+2"'),
    "device added": ('[[device]]\nname = "sun"', f'{SPARE}[[device]]\nname = "sun"'),
}


def remove_blocks(plant, name):
    blocks = re.split(r"(?m)^(?=\[)", plant.site_file.read_text())
    kept = [b for b in blocks if not re.search(f'(?m)^(name|inverter) = "{name}"', b)]
    plant.site_file.write_text("".join(kept).replace(f'sensor = "{name}"\n', ""))


def rename(plant, old, new, formerly=True):
    plant.edit(f'"{old}"', f'"{new}"')
    plant.names[old] = new
    if formerly:
        plant.edit(f'name = "{new}"', f'name = "{new}"\nformerly = "{old}"')


@pytest.mark.parametrize("edit", [*EDITS, "sensor removed", "sensor renamed"])
def test_the_fault_stays_open_and_every_day_stays_once(plant, loss, edit):
    announced = plant.announced()
    if edit == "sensor removed":
        remove_blocks(plant, "sun")
    elif edit == "sensor renamed":
        rename(plant, "sun", "cell")
    else:
        plant.edit(*EDITS[edit])

    plant.run(at(13, 14))

    (still_open,) = plant.alerts(open_only=True)
    assert still_open.id == loss.id and still_open.lost_kwh > loss.lost_kwh
    assert plant.announced() == announced
    for name in ("east", "west"):
        assert [day.fields["date"] for day in plant.days(name)] == [
            f"2025-05-{day:02}" for day in range(1, 15)
        ]
        true_kwh = plant.plant.energy_kwh(name, at(0), at(13, 14))
        assert plant.energy_kwh(name) == pytest.approx(true_kwh, rel=0.005)


@pytest.mark.parametrize("is_late", [False, True], ids=["at once", "added an hour later"])
def test_formerly_carries_history_alerts_and_decisions(plant, loss, is_late):
    with plant.record() as record:
        decide(record, "note", loss.id, plant.now_s, text="Fuse ordered.")
    rename(plant, "west", "garage", formerly=not is_late)
    if is_late:
        plant.run(at(11, 15)).edit('name = "garage"', 'name = "garage"\nformerly = "west"')

    plant.run(at(12, 14))

    assert [(a.id, a.unit) for a in plant.alerts(open_only=True)] == [(loss.id, "garage")]
    assert "recovered" not in [how for _, alert_id, how in plant.announced() if alert_id == loss.id]
    assert (len(plant.days("garage")), plant.days("west")) == (13, [])
    true_kwh = plant.plant.energy_kwh("west", at(0), at(12, 14))
    assert plant.energy_kwh("garage") == pytest.approx(true_kwh, rel=0.005)
    with plant.record() as record:
        assert [decision.unit for decision in decisions(record)] == ["garage"]
        assert "west" not in record.devices("inverter")


def test_formerly_never_merges_two_inverters(plant, caplog):
    east_kwh = plant.energy_kwh("east")
    remove_blocks(plant, "west")
    plant.edit('name = "east"', 'name = "east"\nformerly = "west"')

    assert plant.run().energy_kwh("east") == pytest.approx(east_kwh, rel=0.005)
    assert "cannot be formerly 'west'" in caplog.text


def test_a_removed_devices_alert_is_unwatched_and_its_days_stay_until_it_is_back(plant, loss):
    text, days = plant.site_file.read_text(), plant.days("west")[:-1]
    remove_blocks(plant, "west")

    plant.run(at(11, 15))

    assert plant.announced()[-1] == ("closed", loss.id, "unwatched")
    assert plant.days("west")[:-1] == days
    plant.site_file.write_text(text)
    assert [alert.id for alert in plant.run(at(11, 16)).alerts(open_only=True)] == [loss.id]


def test_a_tariff_prices_the_stored_alerts_and_the_new_losses(plant):
    with plant.site_file.open("a") as file:
        file.write('\n[tariff]\ncurrency = "EUR"\nimport_per_kwh = 0.25\n')

    alerts = plant.run(at(12, 14)).alerts()

    assert [a.lost_money for a in alerts] == pytest.approx([a.lost_kwh / 4 for a in alerts])
    assert all(alert.lost_money > 1 for alert in alerts)
