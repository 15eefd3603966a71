"""What years on a shelf bring: clock steps, a full disk, a corrupt record."""

import time
from datetime import datetime, timedelta

import psutil
import pytest

from agent.daemon import service
from agent.daemon.clock.trust import Clock, TimeSources
from agent.daemon.health.report import Health
from agent.daemon.polling import workers as polling
from agent.daemon.polling.scheduler import PollScheduler
from agent.daemon.polling.workers import Inbox
from agent.daemon.recorder import Recorder
from agent.site import parse_site
from agent.site.model import StorageSection
from agent.storage.notes.status import AgentStatus, DeliveryStatus, DeviceStatus
from agent.storage.record import Record
from tests.support.daemon import ANY_PORT, agent_thread, plant_at_noon
from tests.support.influxd import wait_until
from tests.support.machine_clock import Machine
from tests.support.scripted_http import ScriptedServer
from tests.support.sites import NOON_S, influx_section, make_site, powers


@pytest.fixture(autouse=True)
def _brisk_loop(monkeypatch):
    monkeypatch.setattr(service, "TICK_S", 0.05)
    monkeypatch.setattr(StorageSection, "commit_interval_s", property(lambda _: 0.1), raising=False)


def open_causes(record):
    return [alert.cause for alert in record.alerts(open_only=True)]


def test_polling_goes_on_through_clock_steps_and_no_wrong_time_is_delivered(tmp_path, monkeypatch):
    error_s = -time.time() + 1000

    class SystemTime(datetime):
        @classmethod
        def now(cls, zone=None):
            return datetime.now(zone) + timedelta(seconds=error_s)

    monkeypatch.setattr("apscheduler.schedulers.base.datetime", SystemTime)
    sources = TimeSources(lambda: time.time() + error_s, sync_age_s=lambda: None)
    polls, began_s = [], time.time()
    with plant_at_noon() as served, ScriptedServer() as influxdb:
        served.on_poll = lambda: polls.append(time.time())
        text = served.site_text(poll_interval_s=1) + ANY_PORT + influx_section(influxdb.url)
        with agent_thread(parse_site(text, tmp_path), sources):
            wait_until(lambda: len(polls) >= 2)
            assert influxdb.stored == []
            resident_bytes = psutil.Process().memory_info().rss
            for step_s in (0, -3600, 365 * 86_400, 0):
                error_s, wanted = step_s, len(polls) + 2
                wait_until(lambda wanted=wanted: len(polls) >= wanted, 30, "polls after a step")
            assert psutil.Process().memory_info().rss < resident_bytes + 50e6
    times_s = [
        int(line.split()[-1]) / 1000 for line in influxdb.lines("inverter,device=inverter-1")
    ]
    assert len(times_s) >= len(polls) - 1 >= 9
    assert began_s - 2 < min(times_s) and max(times_s) < time.time() + 2


def test_a_full_disk_costs_only_what_memory_cannot_hold_and_says_so(tmp_path, record, monkeypatch):
    monkeypatch.setattr(polling, "_MOST_WAITING_READINGS", 1000)
    inbox, recorder = Inbox(), Recorder(make_site(tmp_path), record, Clock(Machine(NOON_S).sources))
    recorder.check_disk()
    assert (record.directory / "reserve").exists()
    # SQLite then fails just as it does on a full disk.
    record.db.execute("PRAGMA max_page_count = 1")
    for start in range(3):
        inbox.put(powers(400, NOON_S + 4000 * start))
        recorder.commit(inbox)
    assert "full" in recorder.storage_error
    assert not (record.directory / "reserve").exists()

    record.db.execute("PRAGMA max_page_count = 1000000")
    recorder.commit(inbox)
    assert (record.count("inverter"), record.note("lost_points")) == (1000, 200)
    assert sorted(open_causes(record)) == ["data_lost", "disk_full"]
    recorder.check_disk()
    recorder.commit(inbox)
    assert open_causes(record) == ["data_lost"]


def test_a_record_that_is_garbage_at_the_start_is_moved_aside(tmp_path):
    site = make_site(tmp_path, ANY_PORT)
    site.storage.directory.mkdir()
    (site.storage.directory / "record.sqlite").write_bytes(b"garbage" * 1000)
    with agent_thread(site):
        pass
    (aside,) = site.storage.directory.glob("record.corrupt-*.sqlite")
    assert aside.read_bytes() == b"garbage" * 1000
    with Record(site.storage.directory) as record:
        assert open_causes(record) == ["record_corrupt"]


def test_damage_found_while_running_does_not_end_delivery(tmp_path):
    with ScriptedServer() as influxdb:
        site = make_site(tmp_path, ANY_PORT + influx_section(influxdb.url))
        with agent_thread(site):
            with Record(site.storage.directory) as record, record.transaction():
                record.append(powers(3))
                damage = "UPDATE reading SET numbers = x'1aad' WHERE id = ?"
                record.db.execute(damage, (record.last_id() - 1,))
            wait_until(lambda: len(influxdb.lines("inverter")) == 2 and influxdb.lines("alert"))
    assert len(list(site.storage.directory.glob("record.corrupt-*.sqlite"))) == 1


def test_the_agents_commits_are_synced_to_the_disk(tmp_path):
    with agent_thread(make_site(tmp_path, ANY_PORT)) as agent:
        full = 2
        assert agent._recorder.record.db.execute("PRAGMA synchronous").fetchone() == (full,)


@pytest.mark.parametrize(("state", "patience_s"), [("misconfigured", 600), ("retrying", 21_600)])
def test_a_lasting_failure_to_deliver_is_one_alert(tmp_path, record, state, patience_s):
    site, machine, inbox = make_site(tmp_path), Machine(NOON_S), Inbox()
    clock = Clock(machine.sources)
    recorder, health = (
        Recorder(site, record, clock),
        Health(PollScheduler(site, clock, inbox), clock, inbox),
    )

    def after(seconds, delivery):
        machine.true_s += seconds
        recorder.commit(inbox, health.review(recorder, {"influxdb": delivery}, final=False))
        return open_causes(record)

    failing = DeliveryStatus(state, "No.")
    assert after(0, failing) == after(patience_s - 1, failing) == []
    assert after(2, failing) == after(3600, failing) == ["delivery"]
    assert after(1, DeliveryStatus("ok", last_ok_s=NOON_S)) == []
    assert len(record.alerts()) == 1


def test_the_saved_status_shows_the_first_answers_after_a_restart(tmp_path, record):
    with plant_at_noon() as served:
        site = parse_site(served.site_text(poll_interval_s=1) + ANY_PORT, tmp_path)
        AgentStatus(NOON_S, {device.name: DeviceStatus(1.0) for device in site.devices}).save(
            record
        )
        with agent_thread(site):
            # Well before the status is next due.
            assert wait_until(lambda: AgentStatus.load(record).devices["meter"].last_ok_s > 1, 30)
