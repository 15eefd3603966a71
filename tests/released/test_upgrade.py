"""The agent started on a record of release 0.1, which `make_0_1.py` describes."""

import json
import lzma
import sqlite3
import time
from contextlib import closing
from types import SimpleNamespace

import pytest

from agent.daemon import service
from agent.daemon.clock.trust import TimeSources
from agent.daemon.results.rebuild import rebuild
from agent.readings import Alert, Reading
from agent.site import parse_site
from agent.storage.decisions import decisions
from agent.storage.notes.monitor_state import RebuildStatus
from agent.storage.record import Record
from tests.released.interface import RELEASE
from tests.support.daemon import ANY_PORT, agent_thread
from tests.support.influxd import wait_until
from tests.support.scripted_http import ScriptedServer
from tests.support.sites import influx_section
from tests.support.webhook import Webhook

MONTH = RELEASE / "month"
NEXT_DAY = json.loads(lzma.decompress((MONTH / "next_day.json.xz").read_bytes()))
ROWS = (
    "SELECT reading.id, measurement, device, time_ms, numbers "
    "FROM reading JOIN series ON series.id = series_id"
)


@pytest.fixture(scope="module")
def upgrade(tmp_path_factory):
    """What the release had stored, and what two starts of this agent have made of it and sent."""
    folder = tmp_path_factory.mktemp("upgrade")
    (folder / "record.sqlite").write_bytes(
        lzma.decompress((MONTH / "record.sqlite.xz").read_bytes())
    )
    with closing(sqlite3.connect(folder / "record.sqlite")) as db:
        rows = db.execute(ROWS).fetchall()
        alerts = db.execute("SELECT document FROM alert ORDER BY start_s").fetchall()
        (cursor,) = db.execute("SELECT document FROM note WHERE key = 'delivered_id'").fetchone()
    accepted, loss = (Alert(**json.loads(document)) for (document,) in alerts)
    later = [Reading(**each) for each in NEXT_DAY["readings"]]

    with Webhook() as hook, ScriptedServer() as influxdb, pytest.MonkeyPatch.context() as patch:
        patch.setattr(service, "TICK_S", 0.05)
        text = (MONTH / "site.toml").read_text().replace("json://127.0.0.1:1", hook.url)
        site = parse_site(text + ANY_PORT + influx_section(influxdb.url), folder)

        def run_agent(now_s, is_done):
            offset_s = now_s - time.time()
            with agent_thread(
                site, TimeSources(lambda: time.time() + offset_s, sync_age_s=lambda: 0)
            ):
                wait_until(is_done, 120)

        def has_sent_all(record):
            last = f" {round(later[-1].time_s * 1000)}"
            days = list(record.readings("daily", None, NEXT_DAY["days"][0]["time_s"]))[:2]
            is_finished = days and all(day.fields["complete"] for day in days)
            return is_finished and any(line.endswith(last) for line in influxdb.lines("weather"))

        with Record(folder) as record:
            run_agent(
                later[0].time_s - 899, lambda: hook.messages and RebuildStatus.load(record).outcome
            )
            record.append(later)
            run_agent(later[-1].time_s + 1, lambda: has_sent_all(record))
            yield SimpleNamespace(
                record=record,
                rows=rows,
                cursor=int(cursor),
                accepted=accepted,
                loss=loss,
                later=later,
                hook=hook,
                influxdb=influxdb,
            )


def test_every_row_is_there(upgrade):
    now = upgrade.record.db.execute(ROWS).fetchall()
    assert {row for row in upgrade.rows if row[1] not in ("daily", "alert")} <= set(now)
    assert {row[1:4] for row in upgrade.rows} <= {row[1:4] for row in now}
    assert len(upgrade.rows) > 30_000


def test_each_days_energy_is_as_it_was(upgrade):
    before = {row[2:4]: json.loads(row[4])[0] for row in upgrade.rows if row[1] == "daily"}
    days = upgrade.record.readings("daily")
    now = {(day.device, day.time_s * 1000): day.fields["measured_kwh"] for day in days}
    assert len(before) == 2 * 38
    assert {key: now[key] for key in before} == pytest.approx(before, rel=0.005)


def test_the_loss_is_still_open_under_its_id_and_the_accepted_one_stays_accepted(upgrade):
    record, loss, accepted = upgrade.record, upgrade.loss, upgrade.accepted
    assert [(a.id, a.closed_as) for a in record.alerts()] == [
        (accepted.id, "accepted"),
        (loss.id, None),
    ]
    assert record.alert(loss.id).lost_kwh > loss.lost_kwh
    assert [(d.action, d.alert_id, d.time_s) for d in decisions(record)] == [
        ("accept", accepted.id, accepted.end_s)
    ]


def test_what_waited_is_sent_and_nothing_twice(upgrade):
    (title,) = upgrade.hook.titles
    assert "west" in title
    waiting = [r for r in upgrade.rows if r[0] > upgrade.cursor and r[1] == "inverter"]
    times_ms = [row[3] for row in waiting]
    times_ms += [each.time_s * 1000 for each in upgrade.later if each.measurement == "inverter"]
    assert waiting
    assert [int(line.split()[-1]) for line in upgrade.influxdb.lines("inverter")] == times_ms


def test_the_next_days_expected_energy_is_within_3_percent_of_the_releases(upgrade):
    for released in NEXT_DAY["days"]:
        span = released["time_s"], released["time_s"] + 1
        (day,) = upgrade.record.readings("daily", released["device"], *span)
        expected_kwh = released["fields"]["expected_kwh"]
        assert day.fields["expected_kwh"] == pytest.approx(expected_kwh, rel=0.03)
    assert len(NEXT_DAY["days"]) == 2


def test_where_the_readings_have_aged_out_the_releases_model_stands_in(tmp_path):
    packed = (MONTH / "record.sqlite.xz").read_bytes()
    (tmp_path / "record.sqlite").write_bytes(lzma.decompress(packed))
    site = parse_site((MONTH / "site.toml").read_text(), tmp_path)
    next_s = NEXT_DAY["days"][0]["time_s"]
    with Record(tmp_path) as record:
        record.delete("tier = 0 AND time_ms < ?", (next_s - 2.5 * 86_400) * 1000)
        days = list(record.readings("daily", None, None, next_s - 2 * 86_400))
        alerts = [(alert.id, alert.closed_as) for alert in record.alerts()]
        record.append(Reading(**each) for each in NEXT_DAY["readings"])

        rebuild(site, record)

        assert list(record.readings("daily", None, None, next_s - 2 * 86_400)) == days
        assert [(alert.id, alert.closed_as) for alert in record.alerts()] == alerts
        rebuilt = record.readings("daily", None, next_s, next_s + 1)
        assert [day.fields["expected_kwh"] for day in rebuilt] == pytest.approx(
            [day["fields"]["expected_kwh"] for day in NEXT_DAY["days"]], rel=0.03
        )
