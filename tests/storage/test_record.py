import math
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from agent.errors import InputError, PvagentError
from agent.readings import Alert, IVCurve, Reading
from agent.storage import schema
from agent.storage.record import Record
from agent.storage.upkeep.lock import is_running, lock_state
from tests.support.sites import NOON_S, powers

ALERT = Alert("outage", "a", "outage", NOON_S, NOON_S + 600, "It stopped.", lost_kwh=1.5)


def test_types_come_from_the_table_and_not_from_the_value(record):
    given = {"ac_power_w": 0, "state_code": 4.0, "temperature_c": np.float32(20.5)}
    record.append([Reading("inverter", "a", NOON_S, given)])
    (stored,) = record.readings("inverter")
    assert {name: type(value) for name, value in stored.fields.items()} == {
        "ac_power_w": float,
        "state_code": int,
        "temperature_c": float,
    }


@pytest.mark.parametrize("impossible", [math.nan, math.inf, -math.inf, 2.0**31, "many"])
def test_an_impossible_value_is_left_out_and_the_rest_kept(record, impossible):
    record.append([Reading("inverter", "a", NOON_S, {"ac_power_w": impossible, "state": "off"})])
    assert [each.fields for each in record.readings("inverter")] == [{"state": "off"}]


def test_selects_by_device_and_half_open_span(record):
    record.append(powers(5) + powers(5, device="b"))
    chosen = record.readings("inverter", "b", NOON_S + 10, NOON_S + 30)
    assert [(each.device, each.fields["ac_power_w"]) for each in chosen] == [("b", 1), ("b", 2)]
    assert {(each.device, each.time_s) for each in record.latest("inverter")} == {
        ("a", NOON_S + 40),
        ("b", NOON_S + 40),
    }


def test_a_later_result_replaces_the_earlier_under_a_new_id(record):
    for energy_kwh in (1, 2):
        record.append([Reading("daily", "a", NOON_S, {"measured_kwh": energy_kwh})])
    assert [each.fields for each in record.readings("daily")] == [{"measured_kwh": 2}]
    assert record.last_id() == 2


def test_a_curve_comes_back_as_it_was(record):
    curve = IVCurve("tracer", NOON_S, [0.0, 20.125, 38.4521], [8.9947, 8.5, 0.0], 812.0)
    record.append([curve.to_reading()])
    assert [IVCurve.from_reading(each) for each in record.readings("iv_sweep")] == [curve]


def test_a_failed_transaction_leaves_nothing_behind(record):
    with pytest.raises(ZeroDivisionError), record.transaction():
        record.append(powers(1, device="gone"))
        raise ZeroDivisionError
    record.append(powers(1, device="b") + powers(1, device="gone"))
    assert [each.device for each in record.readings("inverter")] == ["b", "gone"]


def test_an_alert_opens_once_and_closes_once(record):
    closed = replace(ALERT, end_s=NOON_S + 900, lost_kwh=3)
    record.save_alerts([ALERT, replace(ALERT, lost_kwh=2), closed, closed, ALERT])
    assert [event.event for event in record.alert_events(0)] == ["opened", "closed"]
    assert record.alerts() == [closed]
    assert record.alerts(open_only=True) == record.alerts(since_s=NOON_S + 901) == []
    (point,) = record.readings("alert")
    assert (point.fields["open"], point.fields["lost_kwh"]) == (0, 3)


def test_alerts_raised_together_stay_apart(record):
    record.save_alerts([replace(ALERT, id=f"{k:010x}", cause=str(k)) for k in range(300)])
    assert record.count("alert") == 300


def test_a_missing_record_is_not_created_by_reading(tmp_path):
    with pytest.raises(InputError, match="no record"):
        Record(tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_newer_record_is_refused_untouched(tmp_path):
    with Record(tmp_path, create=True) as record:
        record.db.execute("PRAGMA user_version = 99")
    before = record.path.read_bytes()
    with pytest.raises(PvagentError, match="format 99"):
        Record(tmp_path, create=True)
    assert record.path.read_bytes() == before


def test_another_programs_database_is_refused(tmp_path):
    with closing(sqlite3.connect(tmp_path / "record.sqlite")) as other:
        other.execute("CREATE TABLE recipes (name)")
    with pytest.raises(PvagentError, match="not a pvagent record"):
        Record(tmp_path, create=True)


def test_migrates_forward_whole_or_not_at_all(tmp_path, monkeypatch):
    with Record(tmp_path, create=True) as record:
        record.append(powers(3))
    released, step = schema.MIGRATIONS, "ALTER TABLE alert ADD COLUMN seen"
    monkeypatch.setattr(schema, "MIGRATIONS", (*released, (step, "NOT SQL")))
    with pytest.raises(sqlite3.OperationalError):
        Record(tmp_path)
    monkeypatch.setattr(schema, "MIGRATIONS", (*released, (step,)))
    with Record(tmp_path) as record:
        assert record.db.execute("PRAGMA user_version").fetchone() == (len(released) + 1,)
        assert record.count("inverter") == 3


def test_a_state_folder_takes_one_agent(tmp_path):
    with lock_state(tmp_path):
        assert is_running(tmp_path)
        with pytest.raises(PvagentError, match="already running"), lock_state(tmp_path):
            pass
    assert not is_running(tmp_path)
