"""Restarts, rebuilds, unreadable checkpoints, aged facts and clock steps."""

import logging
import sqlite3

import pytest

from agent.daemon.results import replay
from agent.daemon.results.rebuild import rebuild
from agent.monitor.detection.device_faults import DeviceFaultMonitor
from agent.readings import Alert
from agent.storage.history.facts import facts_in_order
from agent.storage.notes import monitor_state
from agent.storage.notes.monitor_state import Position
from agent.storage.record import Tier
from agent.storage.upkeep.retention import Retention
from tests.support.installation import DAY_S, Installation, at


def request_rebuild(plant):
    with plant.record() as record:
        monitor_state.request_rebuild(record)


def finished(plant):
    return [day for day in plant.days() if day.fields["complete"]]


def test_a_rebuild_finds_what_was_found_live_and_rewrites_no_finished_day(plant, pvagent):
    days, alerts, announced = finished(plant), plant.alerts(with_parts=True), plant.announced()
    with plant.record() as record:
        last_id = record.last_id()

    outcome = pvagent("rebuild", "-c", plant.site_file, "--json").json

    assert (outcome["days"], outcome["alerts_new"], outcome["alerts_withdrawn"]) == (24, 0, 0)
    assert (finished(plant), plant.announced()) == (days, announced)
    assert [alert.id for alert in plant.alerts(with_parts=True)] == [alert.id for alert in alerts]
    with plant.record() as record:
        added = record.arrivals(last_id, record.last_id(), 1000)[0]
    assert not [each for each in added if each.fields.get("complete")]


@pytest.mark.parametrize("final", [True, False], ids=["stopped", "killed"])
def test_restarts_change_no_result_and_repeat_no_message(eleven_days, tmp_path, final):
    plant = Installation(tmp_path, eleven_days.faults)
    for stop_s in (at(0, 12), at(7, 10.25), at(7, 12), at(9, 0), at(9, 13), at(10, 1), at(11, 14)):
        plant.run(stop_s, final=final)

    assert finished(plant) == finished(eleven_days)
    assert [a.id for a in plant.alerts()] == [a.id for a in eleven_days.alerts()]
    assert [event for event, *_ in plant.announced()] == ["opened", "closed", "opened"]


def test_an_interrupted_rebuild_changes_nothing(plant):
    plant.edit('name = "east"', 'name = "garage"\nformerly = "east"')
    plant.edit('inverter = "east"', 'inverter = "garage"')
    before = plant.dump()

    def interrupt(share_done):
        if share_done > 0.5:
            raise KeyboardInterrupt

    with plant.record() as record, pytest.raises(KeyboardInterrupt):
        rebuild(plant.site, record, interrupt)
    assert plant.dump() == before


def test_what_the_facts_do_not_bear_out_is_withdrawn_and_never_deleted(plant):
    false = Alert("underperformance", "east", "soiling", at(3), at(4), "east makes less.")
    live = Alert("communication", "east", "no_answer", at(2), at(2, 1), "No answer.", at(2, 2))
    with plant.record() as record:
        record.save_alerts([false, live])
    announced = plant.announced()
    request_rebuild(plant)

    endings = {alert.id: alert.closed_as for alert in plant.run().alerts()}

    assert (endings[false.id], endings[live.id]) == ("withdrawn", "recovered")
    assert plant.announced() == [*announced, ("closed", false.id, "withdrawn")]


def test_history_is_not_announced_but_a_fault_that_lasts_another_day_is(plant, loss):
    with plant.record() as record:
        record.db.executescript("DELETE FROM alert; DELETE FROM alert_event")
    request_rebuild(plant)

    assert [alert.kind for alert in plant.run().alerts()] == ["outage", "underperformance"]
    assert plant.announced() == []
    assert plant.run(at(12, 15)).announced() == [("opened", loss.id, None)]


@pytest.mark.parametrize(
    "packed", [b"no zlib", monitor_state.pack_state({"": [7]})[""]], ids=["bytes", "JSON"]
)
def test_an_unreadable_checkpoint_is_logged_and_rebuilt(plant, loss, caplog, packed):
    days, announced = finished(plant), plant.announced()
    with plant.record() as record:
        record.db.execute("UPDATE monitor_state SET packed = ?", (packed,))

    with caplog.at_level(logging.WARNING):
        plant.run(at(11, 15))

    assert "yield monitor's checkpoint" in caplog.text
    assert "device monitor's checkpoint" in caplog.text
    assert [alert.id for alert in plant.alerts(open_only=True)] == [loss.id]
    assert (finished(plant), plant.announced()) == (days, announced)


def test_a_rebuild_that_fails_changes_nothing_and_raises_an_alert(plant, monkeypatch):
    days = finished(plant)
    request_rebuild(plant)
    monkeypatch.setattr(replay.Replay, "_keep_older_checkpoint", lambda *_: 1 / 0)

    plant.run(at(11, 15), may_fail=True)

    assert "monitor_failed" in [alert.cause for alert in plant.alerts(open_only=True)]
    assert finished(plant) == days


def test_alerts_keep_their_ids_when_readings_have_aged_into_means(eleven_days, tmp_path):
    plant = Installation(tmp_path, eleven_days.faults, now_s=at(6), step_s=300).run(at(7, 23))
    (live,), announced, energy_kwh = plant.alerts(), plant.announced(), plant.energy_kwh()
    with plant.record() as record:
        retention = Retention(plant.site, record)
        while retention.tidy(at(200)):
            pass
        first = next(facts_in_order(record, plant.site, at(7), at(8), record.last_id()))[0]
    assert first.time_s == at(7) + 300, "the middle of the polls at 0, 5 and 10 minutes"
    request_rebuild(plant)

    (rebuilt,) = plant.run().alerts()

    assert rebuilt.raised_s != live.raised_s
    assert (rebuilt.id, plant.announced()) == (live.id, announced)
    assert plant.energy_kwh() == pytest.approx(energy_kwh, rel=0.002)


@pytest.mark.parametrize("gone_before_s", [at(3, 11), at(10, 11)])
def test_where_facts_have_aged_out_days_and_alerts_stay(plant, loss, gone_before_s):
    days, ids = finished(plant), [alert.id for alert in plant.alerts()]
    with plant.record() as record:
        query = f"DELETE FROM reading WHERE tier < {Tier.RESULT} AND time_ms < ?"
        record.db.execute(query, (gone_before_s * 1000,))
        outcome = rebuild(plant.site, record)

    assert gone_before_s < outcome.kept_before_s <= max(gone_before_s + DAY_S, at(8))
    assert finished(plant) == days
    assert [(alert.id, alert.closed_as) for alert in plant.run(at(12, 14)).alerts()] == list(
        zip(ids, ["recovered", None], strict=True)
    )


def test_a_step_back_across_midnight_never_overwrites_the_finished_day(plant):
    days = finished(plant.run(at(12, 6)))
    assert days[-1].time_s == at(11)

    plant.run(at(12, 12), clock_error=lambda _: -16 * 3600)
    assert finished(plant) == days
    request_rebuild(plant)
    assert finished(plant.run()) == days


@pytest.mark.parametrize("until_s", [at(11, 15), at(13, 2)], ids=["an hour", "over midnights"])
def test_a_clock_that_was_a_year_ahead_does_not_end_the_monitoring(plant, until_s):
    plant.run(at(14, 6), clock_error=lambda now_s: 365 * DAY_S * (at(11, 14) < now_s <= until_s))

    (day,) = [day for day in plant.days("east") if day.time_s == at(13)]
    true_kwh = plant.plant.energy_kwh("east", at(13), at(14))
    assert day.fields["complete"]
    assert day.fields["measured_kwh"] == pytest.approx(true_kwh, rel=0.01)


def test_a_failing_monitor_stops_no_other_and_is_logged_once(plant, monkeypatch, caplog):
    monkeypatch.setattr(DeviceFaultMonitor, "observe", lambda *_: 1 / 0)

    plant.run(at(12, 6), may_fail=True)

    assert "monitor_failed" in [alert.cause for alert in plant.alerts(open_only=True)]
    assert (len(finished(plant)), len(caplog.records)) == (24, 1)


def test_findings_outlive_a_commit_that_fails(plant, monkeypatch):
    calm, save = plant.copy(plant.folder.with_name("calm")).run(at(12, 14)), Position.save
    failures = iter([False, False, True, False, True])

    def save_or_fail(position, record):
        if next(failures, False):
            raise sqlite3.OperationalError("disk I/O error")
        save(position, record)

    monkeypatch.setattr(Position, "save", save_or_fail)
    plant.run(at(12, 14), may_fail=True)

    assert next(failures, None) is None and plant.days() == calm.days()
    with plant.record() as ours, calm.record() as theirs:
        for measurement in ("inverter", "performance"):
            assert list(ours.readings(measurement)) == list(theirs.readings(measurement))
