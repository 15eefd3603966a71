"""Rebuilds and imports that commands ask of a running agent."""

import time

import pytest

from agent.daemon import service
from agent.daemon.clock.trust import TimeSources
from agent.daemon.results.rebuild import rebuild
from agent.storage.notes import monitor_state
from agent.storage.upkeep.lock import lock_state
from tests.support.daemon import ANY_PORT, agent_thread


@pytest.fixture
def running(plant, monkeypatch):
    """Its devices do not answer, and its clock goes on from the record's end."""
    monkeypatch.setattr(service, "TICK_S", 0.05)
    with plant.site_file.open("a") as file:
        file.write(f"{ANY_PORT}\n[storage]\ncommit_interval_s = 900\n")
    offset_s = plant.now_s - time.time()
    sources = TimeSources(lambda: time.time() + offset_s, sync_age_s=lambda: 0)
    with lock_state(plant.site.storage.directory), agent_thread(plant.site, sources):
        yield plant


def test_the_agent_does_the_rebuild_and_the_import(running, loss, pvagent):
    announced, path = running.announced(), running.folder / "days.csv"
    path.write_text(
        "Date,Yield (kWh)\n" + "".join(f"2025-04-{n},{30 + n % 3}\n" for n in range(10, 30))
    )

    rebuilt = pvagent("rebuild", "-c", running.site_file, "--json").json
    imported = pvagent("import", path, "-c", running.site_file, "--device", "east", "--json").json

    assert (rebuilt["days"], rebuilt["alerts_open"], imported["rebuild"]["days"]) == (24, 1, 44)
    assert (len(running.days()), running.announced()) == (44, announced)


def test_an_agent_with_an_outdated_site_file_must_be_restarted(running, pvagent):
    running.edit("modules = 40", "modules = 38")
    outcome = pvagent("rebuild", "-c", running.site_file)
    assert outcome.status == 1 and "Restart it" in outcome.err


def test_an_interrupted_command_takes_its_request_back(running, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr("agent.daemon.results.replay.Replay.step", lambda *_: True)
    with running.record() as record:
        with pytest.raises(KeyboardInterrupt):
            rebuild(running.site, record, interrupt)
        assert monitor_state.rebuild_request(record).token == ""
