"""What each release stored must open, whole. The files here are never changed.

0.1 holds two days of the demo, the example profile of the docs, and a model of
y = watts / area / 10, plus 2 for mono cells.
"""

import json
import lzma
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from agent.daemon.monitors import SiteMonitors
from agent.site import load_site
from agent.storage import schema
from agent.storage.notes.monitor_state import load_state
from agent.storage.record import Record

RELEASE = Path(__file__).parent / "0.1"


@pytest.fixture
def state(tmp_path):
    (tmp_path / "record.sqlite").write_bytes(
        lzma.decompress((RELEASE / "record.sqlite.xz").read_bytes())
    )
    shutil.copy(RELEASE / "site.toml", tmp_path)
    return tmp_path


def test_the_record_keeps_its_readings_fits_and_alerts(state):
    with Record(state) as record:
        readings = [
            r
            for name in ("inverter", "dc_input", "meter", "weather")
            for r in record.readings(name)
        ]
        assert (len(readings), len(list(record.readings("iv_fit")))) == (4113, 23)
        assert sorted((alert.cause, alert.is_open) for alert in record.alerts(with_parts=True)) == [
            ("lost_string", True),
            ("outage", False),
            ("reported_fault", False),
        ]


@pytest.mark.parametrize("version", [1, 2])
def test_every_row_of_an_older_format_is_found_again(state, monkeypatch, version):
    with closing(sqlite3.connect(state / "record.sqlite", isolation_level=None)) as db:
        with monkeypatch.context() as older:
            older.setattr(schema, "MIGRATIONS", schema.MIGRATIONS[:version])
            schema.migrate(db, 1)
        assert db.execute("PRAGMA user_version").fetchone() == (version,)
        rows = db.execute("SELECT * FROM reading ORDER BY time_ms, id").fetchall()
        notes = dict(db.execute("SELECT * FROM note"))
    with Record(state) as record:
        assert notes and dict(record.db.execute("SELECT * FROM note")) == notes
        found = record.db.execute("SELECT * FROM reading_by_time ORDER BY time_ms, id").fetchall()
        values = [list(record.decode(*row[1:4], row[5]).fields.values()) for row in found]
    assert found == rows and len(rows) > 4000
    assert values == [json.loads(row[5]) for row in rows]


def test_a_rebuild_keeps_the_open_alert_and_makes_the_trip_part_of_its_outage(pvagent, state):
    before = pvagent("alerts", "--state", state, "--json").json["alerts"]
    assert pvagent("rebuild", "--state", state).status == 0
    after = pvagent("alerts", "--state", state, "--json").json["alerts"]
    assert [(a["id"], a["closed_as"]) for a in after] == [
        (a["id"], a["closed_as"]) for a in before if a["kind"] != "device"
    ]


def test_the_live_monitors_read_their_checkpoints(state, caplog):
    with Record(state) as record:
        monitors = SiteMonitors(load_site(state / "site.toml"), record, 0)
        stored = load_state(record, "curve")["first_weeks/tracer"]
    assert monitors.curves.state()["first_weeks/tracer"] == stored and stored["soiling"]
    assert not caplog.records


def test_the_site_file_and_a_profile_are_valid(pvagent, state):
    device = f'name = "own"\ndriver = "{RELEASE / "profile.toml"}"\naddress = "tcp://127.0.0.1:1"'
    with (state / "site.toml").open("a") as site_file:
        site_file.write(f"\n[[device]]\n{device}\n")
    checked = pvagent("check", "-c", state / "site.toml", "--json").json
    assert (checked["devices"], checked["arrays"]) == (7, 3)


def test_a_model_predicts_as_it_did(pvagent, tmp_path):
    (tmp_path / "rows.csv").write_text("watts,area,cell\n200,1.25,mono\n150,1.5,poly\n")
    outcome = pvagent(
        "efficiency", "predict", RELEASE / "model.json", tmp_path / "rows.csv", "--json"
    )
    assert outcome.json["predictions"] == pytest.approx([18, 10], abs=0.02)
