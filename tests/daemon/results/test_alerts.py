"""One event is one alert, and what the operator's decisions do."""

from dataclasses import replace

import pytest

from agent.daemon.results.alerts import AlertStore
from agent.readings import Alert
from agent.storage.decisions import decide, undo
from tests.support.installation import at
from tests.support.sites import make_site

TRIP = Alert("device", "a", "reported_fault", 1000, 1030, "a has stopped and reports: arc.")
OUTAGE = Alert("outage", "a", "outage", 900, 1600, "a makes nothing.", lost_kwh=1)


@pytest.fixture
def store(tmp_path, record):
    return AlertStore(make_site(tmp_path), record)


def told(record):
    return [(event.event, event.alert.kind) for event in record.alert_events(0)]


def test_a_reported_trip_is_one_alert_and_one_message_each_way(plant, pvagent):
    listed = pvagent("alerts", "-c", plant.site_file, "--json").json["alerts"]
    (outage,) = [alert for alert in listed if alert["unit"] == "east"]
    assert (outage["kind"], outage["closed_as"]) == ("outage", "recovered")
    assert [event for event, *_ in plant.announced()] == ["opened", "closed", "opened"]

    everything = pvagent("alerts", "-c", plant.site_file, "--all", "--json").json["alerts"]
    assert [a["part_of"] for a in everything if a["kind"] == "device"] == [outage["id"]]


def test_further_trips_within_one_outage_say_nothing(store, record):
    store.save([TRIP], 1030)
    store.save([OUTAGE], 1600)
    store.save([replace(TRIP, end_s=5000)], 5600)
    store.save([replace(TRIP, start_s=90_000, raised_s=90_030, id="")], 90_030)
    assert (record.alerts(), told(record)) == ([OUTAGE], [("opened", "device")])


def test_an_earlier_warning_does_not_silence_the_outage(store, record):
    store.save([replace(TRIP, message="a reports: fan.")], 1030)
    store.save([TRIP, OUTAGE], 1600)
    assert record.alerts() == [OUTAGE]
    assert told(record) == [("opened", "device"), ("opened", "outage")]


def test_a_fault_that_outlasts_its_outage_stands_alone_again(store, record):
    store.save([OUTAGE, TRIP], 1600)
    store.save([replace(OUTAGE, end_s=2000)], 2100)
    store.review(5000)
    assert record.alerts(open_only=True) == []
    store.review(6000)
    assert record.alerts(open_only=True) == [TRIP]
    assert told(record) == [("opened", "outage"), ("closed", "outage"), ("opened", "device")]


def test_the_end_of_a_snooze_is_told_once(store, record):
    store.save([OUTAGE], 1600)
    decide(record, "snooze", OUTAGE.id, 2000, until_s=9000)
    assert [len(store.review(now_s)) for now_s in (8999, 9000, 9060)] == [0, 1, 0]


def test_an_acceptance_outlasts_a_rebuild_and_undoing_it_counts_the_loss_again(
    plant, loss, pvagent
):
    never_accepted = plant.copy(plant.folder.with_name("other")).run(at(14, 14))
    with plant.record() as record:
        decision = decide(record, "accept", loss.id, plant.now_s)
    plant.run(at(14, 14))
    assert pvagent("rebuild", "-c", plant.site_file).status == 0
    assert [alert.closed_as for alert in plant.alerts()] == ["recovered", "accepted"]
    accepted_day = plant.days("west")[-2].fields
    assert accepted_day["lost_kwh"] == 0

    announced = plant.announced()
    with plant.record() as record:
        undo(record, decision.id, plant.now_s)
    (reopened,) = plant.run().alerts(open_only=True)

    assert (reopened.id, plant.announced()) == (loss.id, announced)
    assert reopened.lost_kwh == pytest.approx(never_accepted.alerts()[-1].lost_kwh, rel=0.02)
    assert plant.days("west")[-2] == never_accepted.days("west")[-2]


def test_decisions_on_the_command_line(plant, loss, pvagent):
    def alerts(*arguments):
        return pvagent("alerts", *arguments, "-c", plant.site_file)

    assert alerts("note", "west", "Fuse", "ordered.").status == 0
    assert "Snoozed until" in alerts("snooze", loss.id, "--for", "3d").out
    assert alerts("accept", "west", "--json").json["closed_as"] == "accepted"
    assert 'noted "Fuse ordered."' in alerts().out

    undone = alerts("undo", "--json").json
    assert (undone["end"], [each["action"] for each in undone["decisions"]]) == (
        None,
        ["note", "snooze"],
    )
    assert "neither a date nor a span" in alerts("snooze", "west", "--until", "soon").err
    assert "no decision about 'east'" in alerts("undo", "east").err
