"""What keeps the record small: packed values, and one entry in the index for each poll."""

import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.quantities.devices import STATES
from agent.readings import Reading
from agent.storage.fields import pack_values, unpack_values
from agent.storage.notes.monitor_state import Position
from agent.storage.notes.status import AgentStatus, DeliveryStatus, DeviceStatus
from agent.storage.record import Record
from tests.support.sites import NOON_S

VALUES = st.one_of(
    st.floats(allow_nan=False, allow_infinity=False),
    st.integers(-5000, 5000).map(lambda tenths: tenths / 10),
    st.integers(),
    st.booleans(),
    st.text(),
    st.sampled_from(STATES),
)


@given(st.lists(VALUES))
def test_values_come_back_exactly_and_in_their_types(values):
    assert repr(unpack_values(pack_values(values))) == repr(values)


@pytest.mark.parametrize(
    ("values", "stored"),
    [
        ([-8.4, 343.0, 4], "c8a4b343d4be"),
        (["producing", 0.5, "standby"], "e00a5be1"),
        ([10.0, "on", 1], "10deff226f6e222c312c"),
    ],
)
def test_the_packed_form_is_fixed_since_records_hold_it(values, stored):
    assert pack_values(values).hex() == stored


def test_a_poll_takes_one_entry_and_leaves_none_behind(record):
    for slot in range(5):
        time_s = NOON_S + 10 * slot
        record.append(Reading("meter", name, time_s, {"ac_power_w": 1}) for name in "abcdefgh")
    assert record.db.execute("SELECT count(*) FROM run").fetchone() == (5,)
    record.delete("time_ms < ?", (NOON_S + 35) * 1000)
    assert record.db.execute("SELECT first_id, last_id FROM run").fetchall() == [(33, 40)]


@pytest.mark.parametrize("seed", range(5))
def test_each_reading_is_found_by_its_time_once_whatever_is_done_to_the_table(tmp_path, seed):
    changes = (
        "INSERT INTO reading VALUES (NULL, :time, 1, 1, 0, ''), (NULL, :time, 2, 1, 0, '')",
        "INSERT OR IGNORE INTO reading VALUES (:id, :time, 1, 1, 1, '')",
        "DELETE FROM reading WHERE id BETWEEN :id AND :id + :time",
        "UPDATE reading SET time_ms = (time_ms + :time) % 3 WHERE id BETWEEN :id AND :id + 4",
    )
    rng = random.Random(seed)
    with Record(tmp_path, create=True) as record, record.transaction():
        for _ in range(300):
            values = {"time": rng.randrange(3), "id": rng.randint(1, record.last_id() + 1)}
            record.db.execute(rng.choice(changes), values)
            found = record.db.execute("SELECT * FROM reading_by_time ORDER BY id").fetchall()
            assert found == record.db.execute("SELECT * FROM reading ORDER BY id").fetchall()


def status_at(time_s):
    devices = {f"inverter-{number}": DeviceStatus(time_s) for number in range(10)}
    delivery = DeliveryStatus("ok", last_ok_s=time_s)
    return AgentStatus(time_s, devices, delivery, outputs={"influxdb": delivery})


def position_at(time_s):
    return Position(70_000_000, 70_001_000, time_s, 70_001_000, NOON_S)


@pytest.mark.parametrize("noted_at", [status_at, position_at])
def test_what_is_saved_every_minute_takes_one_page(record, noted_at):
    noted_at(NOON_S).save(record)
    record.db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    later = noted_at(NOON_S + 60.1234567)
    later.save(record)
    _, pages, _ = record.db.execute("PRAGMA wal_checkpoint").fetchone()
    assert pages == 1
    assert type(later).load(record) == later


def test_a_status_that_an_older_format_noted_is_read_until_a_new_one_is_saved(record):
    devices = {"east": {"last_ok_s": 5, "error": None}}
    record.set_note("status", {"time_s": 7, "devices": devices, "delivery": {"state": "ok"}})
    assert AgentStatus.load(record).devices == {"east": DeviceStatus(5)}
    AgentStatus(9).save(record)
    assert AgentStatus.load(record) == AgentStatus(9)
