import json
import time

import pytest

from agent.errors import PvagentError
from agent.outputs.influxdb.delivery import Delivery
from agent.outputs.influxdb.writer import check_connection
from agent.readings import Reading
from agent.storage.notes import cursors
from agent.storage.record import Record
from tests.support.influxd import PASSWORD, free_port
from tests.support.scripted_http import ScriptedServer
from tests.support.sites import NOON_S, influx_section, make_site, powers


@pytest.fixture
def deliver_to(tmp_path, record):
    made = []

    def make(section):
        made.append(Delivery(make_site(tmp_path, section), record))
        return made[-1]

    yield make
    for delivery in made:
        delivery.close()


def drain(delivery):
    delivery.drain(lambda _: None)


def watts(server):
    return sorted(float(line.split()[1].split("=")[1]) for line in server.lines("inverter"))


@pytest.mark.parametrize("compression", ["true", "false"])
def test_points_arrive_with_their_times_types_and_awkward_text(
    influxd, record, deliver_to, compression
):
    name, fault = 'west, "B" = 屋頂', 'C:\\ "arc"\nfault'
    record.append(
        [
            Reading("inverter", name, NOON_S, {"ac_power_w": 0, "state_code": 7, "fault": fault}),
            Reading("inverter", name, NOON_S + 1.5, {"ac_power_w": 0.25}),
            Reading("dc_input", name, NOON_S, {"dc_current_a": 1e-7}, {"input": "2"}),
            Reading("daily", name, NOON_S, {"complete": True}),
        ]
    )
    drain(deliver_to(influx_section(influxd.url) + f"gzip = {compression}"))
    first, second = influxd.query("SELECT * FROM inverter")
    assert first == {
        "time": NOON_S * 1000,
        "site": "roof",
        "device": name,
        "ac_power_w": 0,
        "state_code": 7,
        "fault": 'C:\\ "arc" fault',
    }
    assert (second["time"], second["ac_power_w"]) == (NOON_S * 1000 + 1500, 0.25)
    assert (
        influxd.query("SELECT dc_current_a FROM dc_input WHERE input = '2'")[0]["dc_current_a"]
        == 1e-7
    )
    assert influxd.query("SELECT complete FROM daily")[0]["complete"] is True


def test_a_wrong_password_loses_nothing_and_is_mended_without_a_restart(
    influxd, record, deliver_to, tmp_path, caplog
):
    (tmp_path / "secret").write_text("tr0ub4dor\n")
    record.append(powers(100))
    delivery = deliver_to(influx_section(influxd.url) + 'password_file = "secret"')
    assert delivery.step() >= 2.5
    assert delivery.status.state == "misconfigured"
    assert "401" in caplog.text and "password" in caplog.text and "tr0ub4dor" not in caplog.text
    (tmp_path / "secret").write_text(PASSWORD)
    drain(delivery)
    assert [row["ac_power_w"] for row in influxd.query("SELECT * FROM inverter")] == list(
        range(100)
    )


def test_one_poisonous_point_costs_no_other(influxd, record, deliver_to):
    delivery = deliver_to(influx_section(influxd.url))
    # Someone else made this field an integer.
    delivery.writer.write(f"meter ac_power_w=1i {NOON_S}000".encode())
    poison = Reading("meter", "m", NOON_S, {"ac_power_w": 5.5})
    record.append([*powers(300)[:170], poison, *powers(300)[170:]])
    drain(delivery)
    assert [row["ac_power_w"] for row in influxd.query("SELECT * FROM inverter")] == list(
        range(300)
    )
    assert delivery.status.rejected_points == 1
    ((line, reason),) = record.db.execute("SELECT line, reason FROM rejected")
    assert line.startswith("meter,") and "field type conflict" in reason
    assert record.count("meter") == 1


def test_a_missing_database_is_created_where_allowed_and_else_the_points_wait(
    influxd, record, deliver_to
):
    influxd.query("DROP DATABASE pv")
    influxd.query(f"CREATE USER guest WITH PASSWORD '{PASSWORD}'")
    record.append(powers(10))
    section = influx_section(influxd.url)
    with pytest.raises(PvagentError, match=r"404.*Create the database.* 10 points stay"):
        drain(deliver_to(section.replace('username = "pv"', 'username = "guest"')))
    drain(deliver_to(section))
    assert len(influxd.query("SELECT * FROM inverter")) == 10


def test_a_connection_is_checked_without_storing_a_point(influxd, tmp_path):
    influxd.query("DROP DATABASE pv")
    with pytest.raises(PvagentError, match=r"401.*Check the username"):
        check_connection(make_site(tmp_path, influx_section(influxd.url, "wrong")).influxdb)
    check_connection(make_site(tmp_path, influx_section(influxd.url)).influxdb)
    assert influxd.query("SHOW MEASUREMENTS") == []


def test_points_beyond_retention_are_counted_apart(influxd, record, deliver_to):
    influxd.query('ALTER RETENTION POLICY "autogen" ON pv DURATION 7d SHARD DURATION 1d')
    record.append(powers(5000, start_s=time.time() - 30 * 86_400) + powers(7, int(time.time())))
    delivery = deliver_to(influx_section(influxd.url))
    drain(delivery)
    status = delivery.status
    assert (status.expired_points, status.rejected_points, delivery.stored_points) == (5000, 0, 7)


CLOUD_LINE_ERROR = "data in table inverter is outside of the retention period: minimum ..."
REFUSALS_FOR_AGE = {
    "Cloud": (400, json.dumps({"message": "no data written. " + CLOUD_LINE_ERROR * 100})),
    "Cloud, 2024": (403, CLOUD_LINE_ERROR),
    "Cloud, all too old": (413, ""),
    "2.0": (500, "partial write: points beyond retention policy dropped=2000"),
    "2.7.12": (
        422,
        "partial write: dropped 2000 points outside retention policy of duration 720h0m0s - "
        + "oldest point inverter " * 20
        + "dropped=2000 for database: school_solar_plants for retention policy: thirty_days",
    ),
}


@pytest.mark.parametrize("refusal", REFUSALS_FOR_AGE.values(), ids=REFUSALS_FOR_AGE)
def test_old_points_cost_few_requests_and_do_not_shrink_later_batches(record, deliver_to, refusal):
    now_s = int(time.time())

    def answer(lines):
        is_old = any(int(line.split()[-1]) < (now_s - 86_400) * 1000 for line in lines)
        return (*refusal, {}) if is_old else 204

    record.append(powers(2000, now_s - 40 * 86_400) + powers(2000, now_s - 20_000))
    with ScriptedServer(answer) as server:
        delivery = deliver_to(influx_section(server.url))
        drain(delivery)
    assert [len(request.lines) for request in server.requests] == [2000, 1, 1, 2000]
    assert (delivery.status.expired_points, delivery.status.rejected_points) == (2000, 0)


def test_new_points_among_old_ones_are_stored_where_a_batch_is_all_or_nothing(record, deliver_to):
    now_s = int(time.time())
    old, new = powers(1000, now_s - 40 * 86_400), powers(1000, now_s - 20_000)
    record.append(reading for pair in zip(old, new, strict=True) for reading in pair)

    def answer(lines):
        is_old = any(int(line.split()[-1]) < (now_s - 86_400) * 1000 for line in lines)
        return (422, CLOUD_LINE_ERROR, {}) if is_old else 204

    with ScriptedServer(answer) as server:
        drain(deliver_to(influx_section(server.url)))
    assert watts(server) == list(range(1000))
    assert len(server.requests) < 30


def test_batches_grow_back_after_a_passing_413(record, deliver_to):
    record.append(powers(16_000, int(time.time())))
    with ScriptedServer(
        lambda lines: 413 if len(server.requests) < 8 and len(lines) > 130 else 204
    ) as server:
        drain(deliver_to(influx_section(server.url)))
    assert max(len(request.lines) for request in server.requests[-3:]) == 2000


def test_every_request_of_a_refused_batch_is_paced(record, deliver_to):
    record.append(powers(16))
    times_s = []

    def answer(lines):
        times_s.append(time.monotonic())
        return 400 if any("=3.0 " in line for line in lines) else 204

    with ScriptedServer(answer) as server:
        drain(deliver_to(influx_section(server.url) + "max_bytes_per_s = 10000"))
    sent_bytes = sum(len("\n".join(request.lines)) for request in server.requests[:-1])
    assert times_s[-1] - times_s[0] >= sent_bytes / 10_000


def test_draining_sleeps_through_a_stated_retry_after(record, deliver_to, monkeypatch):
    record.append(powers(5))
    slept_s, replies = [], [204, *[(429, "", {"Retry-After": "200"})] * 2]
    monkeypatch.setattr(time, "sleep", slept_s.append)
    with ScriptedServer(lambda _: replies.pop()) as server:
        drain(deliver_to(influx_section(server.url)))
    assert (slept_s[:2], watts(server)) == ([200, 200], [0, 1, 2, 3, 4])


def test_the_cursor_is_not_written_for_each_batch_and_is_saved_at_the_end(record, deliver_to):
    with ScriptedServer() as server:
        delivery = deliver_to(influx_section(server.url))
        for reading in powers(5):
            record.append([reading])
            changes = record.db.total_changes
            delivery.step()
            assert record.db.total_changes == changes
        delivery.close()
    assert (cursors.delivered_id(record), watts(server)) == (5, [0, 1, 2, 3, 4])


@pytest.mark.parametrize(
    ("reply", "state"),
    [
        (503, "retrying"),
        (500, "retrying"),
        (429, "retrying"),
        (401, "misconfigured"),
        (403, "misconfigured"),
        (404, "misconfigured"),
        ((302, "", {"Location": "/login"}), "misconfigured"),
        ((200, "<html>Accept the terms of this Wi-Fi</html>", {}), "misconfigured"),
        ((400, "The plain HTTP request was sent to HTTPS port", {}), "misconfigured"),
    ],
)
def test_a_failed_write_keeps_every_point(record, deliver_to, reply, state):
    record.append(powers(50))
    with ScriptedServer(lambda _: reply) as server:
        delivery = deliver_to(influx_section(server.url))
        assert delivery.step() > 0
        assert delivery.status.state == state
        assert all(request.path.startswith("/write") for request in server.requests)
        server.answer = lambda _: 204
        drain(delivery)
    assert watts(server) == list(range(50))
    assert delivery.status.state == "ok"


def test_backs_off_and_logs_once_while_nothing_listens(record, deliver_to, caplog):
    record.append(powers(1))
    delivery = deliver_to(influx_section(f"http://127.0.0.1:{free_port()}"))
    waits_s = [delivery.step() for _ in range(10)]
    assert waits_s[0] <= 1 and 15 <= waits_s[-1] <= 30
    assert len(caplog.records) == 1 and "Connection refused" in caplog.text


def test_a_time_out_keeps_the_points(record, deliver_to):
    record.append(powers(3))
    with ScriptedServer(lambda _: time.sleep(0.5) or 500) as server:
        delivery = deliver_to(influx_section(server.url) + "timeout_s = 0.05")
        delivery.step()
    assert "does not answer" in delivery.status.detail
    assert delivery.backlog_points() == 3


@pytest.mark.parametrize("status", [429, 503])
def test_obeys_retry_after(record, deliver_to, status):
    record.append(powers(1))
    with ScriptedServer(lambda _: (status, "", {"Retry-After": "120"})) as server:
        assert deliver_to(influx_section(server.url)).step() == 120


def test_halves_a_batch_that_is_too_large(record, deliver_to):
    record.append(powers(1000))
    with ScriptedServer(lambda lines: 413 if len(lines) > 130 else 204) as server:
        drain(deliver_to(influx_section(server.url)))
    assert watts(server) == list(range(1000))


@pytest.mark.parametrize("status", [400, 422])
def test_all_or_nothing_batches_with_an_outage_midway_store_each_point_once(
    record, deliver_to, status
):
    record.append(powers(64))

    def answer(lines):
        if len(server.requests) == 9:
            return 503
        return status if any("=13.0 " in line or "=40.0 " in line for line in lines) else 204

    with ScriptedServer(answer) as server:
        delivery = deliver_to(influx_section(server.url))
        assert delivery.step() > 0
        drain(delivery)
    assert watts(server) == [k for k in range(64) if k not in (13, 40)]
    assert delivery.status.rejected_points == 2


def test_the_v2_request_with_a_token_from_the_environment(record, deliver_to, monkeypatch, caplog):
    monkeypatch.setenv("PVAGENT_INFLUXDB_TOKEN", "s3cret==")
    record.append(powers(1))
    with ScriptedServer(lambda _: (401, "bad token s3cret==", {})) as server:
        delivery = deliver_to(
            f'[influxdb]\nurl = "{server.url}/db/"\norg = "my org"\nbucket = "pv"'
        )
        delivery.step()
    (request,) = server.requests
    assert request.path == "/db/api/v2/write?bucket=pv&org=my+org&precision=ms"
    assert request.headers["Authorization"] == "Token s3cret=="
    assert request.lines == [f"inverter,device=a,site=roof ac_power_w=0.0 {NOON_S}000"]
    assert "401" in caplog.text and "s3cret" not in caplog.text + delivery.status.detail


def test_a_backlog_is_paced(record, deliver_to):
    record.append(powers(1000))
    with ScriptedServer() as server:
        wait_s = deliver_to(influx_section(server.url) + "max_bytes_per_s = 1000").step()
    assert wait_s == pytest.approx(len("\n".join(server.stored)) / 1000, rel=0.1)


def test_a_resend_during_a_write_is_not_undone(record, deliver_to):
    def rewind(_):
        with Record(record.directory) as other:
            cursors.rewind_delivery(other)
        return 204

    record.append(powers(10))
    cursors.set_delivered_id(record, 6)
    with ScriptedServer(rewind) as server:
        delivery = deliver_to(influx_section(server.url))
        delivery.step()
        delivery.close()
    assert cursors.delivered_id(record) == delivery.cursor.position() == 0


def test_a_tls_error_is_a_wrong_setting(record, deliver_to):
    record.append(powers(1))
    with ScriptedServer() as server:
        delivery = deliver_to(influx_section(server.url.replace("http:", "https:")))
        delivery.step()
    assert delivery.status.state == "misconfigured" and "ca_file" in delivery.status.detail
