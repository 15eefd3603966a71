import sqlite3
import threading

import pytest

from agent.errors import InputError
from agent.readings import Alert, Reading
from agent.storage.notes import cursors, monitor_state
from agent.storage.record import Record
from agent.storage.upkeep.recovery import back_up, is_corruption, replace_corrupt
from tests.support.sites import NOON_S, powers


def test_a_backup_taken_while_the_agent_writes_is_whole(record, tmp_path):
    done = threading.Event()

    def write():
        with Record(record.directory) as writer:
            while not done.is_set():
                writer.append(powers(100))

    record.append(powers(20_000))
    writer = threading.Thread(target=write)
    writer.start()
    (tmp_path / "restored").mkdir()
    try:
        back_up(record, tmp_path / "restored" / "record.sqlite")
    finally:
        done.set()
        writer.join()
    with Record(tmp_path / "restored") as restored:
        assert restored.db.execute("PRAGMA integrity_check").fetchone() == ("ok",)
        assert restored.count("inverter") == restored.last_id() >= 20_000
        assert restored.last_id() % 100 == 0


def test_a_backup_overwrites_nothing(record):
    with pytest.raises(InputError, match="exists already"):
        back_up(record, record.path)


def test_a_damaged_record_is_kept_and_what_matters_is_carried_over(tmp_path):
    alert = Alert("outage", "a", "outage", NOON_S, NOON_S, "Off.")
    with Record(tmp_path, create=True) as record:
        record.append([Reading("daily", "a", NOON_S, {"measured_kwh": 5.0})])
        record.save_alerts([alert])
        monitor_state.save_state(record, "yield", monitor_state.pack_state({"learned": [1, 2]}))
        record.append(powers(10_000))
        cursors.set_delivered_id(record, record.last_id() - 100)
    damaged = bytearray(record.path.read_bytes())
    middle = len(damaged) // 2
    damaged[middle : middle + 20_000] = b"\xff" * 20_000
    record.path.write_bytes(damaged)
    with Record(tmp_path) as record, pytest.raises(sqlite3.Error) as failure:
        list(record.readings("inverter"))
    assert is_corruption(failure.value)

    assert replace_corrupt(tmp_path).read_bytes() == damaged
    with Record(tmp_path) as fresh:
        assert fresh.alerts() == [alert]
        assert monitor_state.load_state(fresh, "yield") == {"learned": [1, 2]}
        assert fresh.count("daily") == 1
        assert cursors.backlog_points(fresh) == 100
        # The monitor needs the newest readings, whether or not they were delivered.
        assert 3000 < fresh.count("inverter") < 10_000


def test_damage_inside_a_row_counts_as_corruption(record):
    record.append(powers(3))
    record.db.execute("UPDATE reading SET numbers = '[1.#' WHERE id = 2")
    with pytest.raises(sqlite3.Error) as failure:
        list(record.readings("inverter"))
    assert is_corruption(failure.value)
    record.close()
    replace_corrupt(record.directory)
    with Record(record.directory) as fresh:
        assert [each.fields["ac_power_w"] for each in fresh.readings("inverter")] == [0, 2]
