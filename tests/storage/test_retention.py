import pytest

from agent.readings import Alert, Reading
from agent.storage.notes import cursors
from agent.storage.record import Tier
from agent.storage.upkeep.retention import Retention
from tests.support.sites import NOON_S, influx_section, make_site, powers

DAY_S = 86_400
INFLUX = influx_section("http://127.0.0.1:1")
SMALL = "[storage]\nmax_size_mb = 10\n"


def tidy(retention, now_s):
    for _ in range(10_000):
        if not retention.tidy(now_s):
            return
    raise AssertionError("tidying does not end")


def bulky(start_s, count, step_s):
    fields = {"ac_power_w": 1234.5, "fault": "x" * 9000}
    return [Reading("inverter", "a", start_s + k * step_s, fields) for k in range(count)]


def test_a_full_record_gives_up_its_oldest_history_first_whenever_it_was_imported(tmp_path, record):
    def history(start_s, count):
        fields = {"ac_power_w": 1, "fault": "x" * 1000}
        return [Reading("inverter", "a", start_s + 900 * k, fields) for k in range(count)]

    record.append(history(NOON_S - 100 * DAY_S, 2500) + history(NOON_S - 200 * DAY_S, 4000))
    record.db.execute(f"UPDATE reading SET tier = {Tier.IMPORTED}")
    record.append(powers(1))
    tidy(Retention(make_site(tmp_path, SMALL), record), NOON_S)
    assert len(list(record.readings("inverter", start_s=NOON_S - 100 * DAY_S))) == 2501
    assert record.count("inverter") < 6501


def test_old_readings_become_means_and_counters_keep_their_time(tmp_path, record):
    def reading(k):
        fields = {
            "ac_power_w": 10.0 * k,
            "energy_total_wh": 123_456_789.0 + k,
            "state": "producing",
        }
        return Reading("inverter", "a", NOON_S + 300 * k, fields)

    record.append([*map(reading, range(6)), *powers(2, NOON_S + 61 * DAY_S)])
    tidy(Retention(make_site(tmp_path), record), NOON_S + 61 * DAY_S)
    assert [
        (each.time_s - NOON_S, *each.fields.values()) for each in record.readings("inverter")
    ] == [
        (0, 10, 123_456_789, "producing"),
        (900, 40, 123_456_792, "producing"),
        (61 * DAY_S, 0),
        (61 * DAY_S + 10, 1),
    ]


def test_age_alone_touches_nothing_undelivered_or_under_a_doubtful_clock(tmp_path, record):
    record.append(powers(180))
    retention = Retention(make_site(tmp_path, INFLUX), record)
    tidy(retention, NOON_S + 400 * DAY_S)
    assert record.count("inverter") == 180
    cursors.set_delivered_id(record, 90)
    tidy(retention, None)
    assert record.count("inverter") == 180
    tidy(retention, NOON_S + 400 * DAY_S)
    assert record.count("inverter") == 1 + 90
    assert cursors.backlog_points(record) == 90


@pytest.mark.parametrize("step_s", [10, 900], ids=["means are smaller", "means are no smaller"])
@pytest.mark.parametrize("delivers", [True, False])
def test_stays_under_its_size_and_counts_what_it_gives_up(tmp_path, record, delivers, step_s):
    retention = Retention(make_site(tmp_path, SMALL + INFLUX), record)
    kept = [
        Reading("daily", "a", NOON_S, {"measured_kwh": 5.0}),
        Reading("iv_fit", "t", NOON_S, {"rmse_a": 0.1}),
    ]
    record.append(kept)
    record.save_alerts([Alert("outage", "a", "outage", NOON_S, NOON_S, "Off.", NOON_S + 1)])
    for batch in range(100):
        record.append(bulky(NOON_S + batch * 20 * step_s, 20, step_s))
        if delivers:
            cursors.set_delivered_id(record, record.last_id())
        tidy(retention, NOON_S)
        assert record.size_bytes() < 10e6
    assert [*record.readings("daily"), *record.readings("iv_fit")] == kept
    assert len(record.alerts()) == record.count("alert") == 1
    assert record.last_id() == 2003
    assert retention.take_lost_count() == (0 if delivers else 2000 - record.count("inverter"))


def test_undelivered_readings_go_last(tmp_path, record):
    record.append(bulky(NOON_S, 500, 900))
    cursors.set_delivered_id(record, 500)
    record.append(bulky(NOON_S + 500 * 900, 400, 10))
    retention = Retention(make_site(tmp_path, SMALL + INFLUX), record)
    tidy(retention, NOON_S)
    assert record.count("inverter") < 900
    assert len(record.rows_after(500, 900, 900)) == 400
    assert retention.take_lost_count() == 0


def test_a_lowered_limit_shrinks_the_file(tmp_path, record):
    record.append(bulky(NOON_S, 1700, 10))
    assert record.size_bytes() > 15e6
    tidy(Retention(make_site(tmp_path, SMALL), record), NOON_S)
    assert record.size_bytes() < 10e6
