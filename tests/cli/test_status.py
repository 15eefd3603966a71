import subprocess
import sys
import time

import pytest

from agent.storage.record import Record
from agent.storage.upkeep.lock import lock_state
from tests.support.logged_site import LOST_STRING, answering, make_site, store


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return make_site(tmp_path)


def note_status(site, age_s):
    with Record(site.storage.directory) as record:
        answering(time.time() - age_s).save(record)


def test_it_says_what_is_wrong_since_when_at_what_cost_and_what_to_check(pvagent, site):
    note_status(site, 10)
    store(site, alerts=[LOST_STRING])
    with lock_state(site.storage.directory):
        text, document = pvagent("status").out, pvagent("status", "--json").json
    assert text.startswith("school: The plant is losing energy.")
    for fact in ("west", "lost string", "2026-06-09 09:30", "12.5 kWh", "the string's fuse"):
        assert fact in text
    assert (document["state"], document["agent"]["state"]) == ("fault", "running")
    assert document["alerts"][0]["start"] == "2026-06-09T09:30:00+08:00"


def test_a_stopped_agent_is_not_all_right(pvagent, site):
    note_status(site, 10)
    assert pvagent("status").out.startswith("school: The agent is not running.")
    assert pvagent("status", "--json").json["state"] == "unknown"


def test_a_running_agent_with_old_data_is_not_all_right(pvagent, site):
    note_status(site, 3600)
    with lock_state(site.storage.directory):
        assert pvagent("status", "--json").json["headline"] == "The data is stale"


def test_no_record_is_a_clear_error(pvagent, site, tmp_path):
    outcome = pvagent("status", "-c", "site.toml", "--state", tmp_path / "nowhere")
    assert (outcome.status, "There is no record" in outcome.err) == (2, True)


def test_it_loads_no_numerical_library(site):
    command = [sys.executable, "-X", "importtime", "-m", "agent", "status"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "agent.web.views.verdict" in imports
    assert "numpy" not in imports
