import time

import pytest

from agent.errors import PvagentError
from agent.outputs.influxdb.delivery import Delivery
from agent.readings import Reading
from agent.storage import cursors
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
        delivery.writer.close()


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
    assert delivery.send_batch() >= 2.5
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


def test_a_missing_database_keeps_the_points_until_it_is_made(influxd, record, deliver_to):
    influxd.query("DROP DATABASE pv")
    record.append(powers(10))
    delivery = deliver_to(influx_section(influxd.url))
    with pytest.raises(PvagentError, match=r"404.*Create the database"):
        drain(delivery)
    delivery.writer.create_database()
    drain(delivery)
    assert len(influxd.query("SELECT * FROM inverter")) == 10


def test_a_batch_beyond_retention_is_set_aside_whole(influxd, record, deliver_to):
    influxd.query('ALTER RETENTION POLICY "autogen" ON pv DURATION 7d SHARD DURATION 1d')
    record.append(powers(5000, start_s=time.time() - 30 * 86_400) + powers(7, int(time.time())))
    delivery = deliver_to(influx_section(influxd.url))
    drain(delivery)
    assert (delivery.status.rejected_points, delivery.stored_points) == (5000, 7)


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
        assert delivery.send_batch() > 0
        assert delivery.status.state == state
        assert all(request.path.startswith("/write") for request in server.requests)
        server.answer = lambda _: 204
        drain(delivery)
    assert watts(server) == list(range(50))
    assert delivery.status.state == "ok"


def test_backs_off_and_logs_once_while_nothing_listens(record, deliver_to, caplog):
    record.append(powers(1))
    delivery = deliver_to(influx_section(f"http://127.0.0.1:{free_port()}"))
    waits_s = [delivery.send_batch() for _ in range(10)]
    assert waits_s[0] <= 1 and 15 <= waits_s[-1] <= 30
    assert len(caplog.records) == 1 and "Connection refused" in caplog.text


def test_a_time_out_keeps_the_points(record, deliver_to):
    record.append(powers(3))
    with ScriptedServer(lambda _: time.sleep(0.5) or 500) as server:
        delivery = deliver_to(influx_section(server.url) + "timeout_s = 0.05")
        delivery.send_batch()
    assert "does not answer" in delivery.status.detail
    assert delivery.backlog_points() == 3


@pytest.mark.parametrize("status", [429, 503])
def test_obeys_retry_after(record, deliver_to, status):
    record.append(powers(1))
    with ScriptedServer(lambda _: (status, "", {"Retry-After": "120"})) as server:
        assert deliver_to(influx_section(server.url)).send_batch() == 120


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
        assert delivery.send_batch() > 0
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
        delivery.send_batch()
    (request,) = server.requests
    assert request.path == "/db/api/v2/write?bucket=pv&org=my+org&precision=ms"
    assert request.headers["Authorization"] == "Token s3cret=="
    assert request.lines == [f"inverter,device=a,site=roof ac_power_w=0.0 {NOON_S}000"]
    assert "401" in caplog.text and "s3cret" not in caplog.text + delivery.status.detail


def test_a_backlog_is_paced(record, deliver_to):
    record.append(powers(1000))
    with ScriptedServer() as server:
        wait_s = deliver_to(influx_section(server.url) + "max_bytes_per_s = 1000").send_batch()
    assert wait_s == pytest.approx(len("\n".join(server.stored)) / 1000)


def test_a_resend_during_a_write_is_not_undone(record, deliver_to):
    def rewind(_):
        with Record(record.directory) as other:
            cursors.rewind_delivery(other)
        return 204

    record.append(powers(10))
    cursors.set_delivered_id(record, 6)
    with ScriptedServer(rewind) as server:
        deliver_to(influx_section(server.url)).send_batch()
    assert cursors.delivered_id(record) == 0


def test_a_tls_error_is_a_wrong_setting(record, deliver_to):
    record.append(powers(1))
    with ScriptedServer() as server:
        delivery = deliver_to(influx_section(server.url.replace("http:", "https:")))
        delivery.send_batch()
    assert delivery.status.state == "misconfigured" and "ca_file" in delivery.status.detail
