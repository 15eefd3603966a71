"""What the dashboards show of results that change, on a real InfluxDB with 30 days of retention.

A proxy keeps the first of two points with one series and time, as InfluxDB 3 may.
"""

import re
import time
import urllib.error
import urllib.request
from contextlib import ExitStack, closing
from dataclasses import replace

import pytest

from agent.outputs.influxdb import delivery as delivery_module
from agent.outputs.influxdb.delivery import Delivery
from agent.outputs.influxdb.grafana import rules
from agent.outputs.influxdb.grafana.queries import dashboard_queries, fill_in
from agent.readings import Alert, Reading
from agent.storage.decisions import decide
from agent.storage.notes import cursors
from agent.storage.record import Tier
from tests.support.influxd import Influxd
from tests.support.scripted_http import ScriptedServer
from tests.support.sites import make_site

DAY_S = 86_400
NOW_S = int(time.time())
MIDNIGHT_S = (NOW_S // DAY_S - 1) * DAY_S - 19_800


@pytest.fixture(scope="module")
def server(need_program, tmp_path_factory):
    need_program("influxd")
    with Influxd(tmp_path_factory.mktemp("influxd")) as server:
        yield server


class Rig:
    def __init__(self, server, record, folder, opened):
        self.server, self.record, self.keeps_first, self._seen = server, record, True, set()
        server.query("DROP DATABASE pv; CREATE DATABASE pv WITH DURATION 30d")
        self.proxy = opened.enter_context(ScriptedServer(self._forward))
        self.section = f'[influxdb]\nurl = "{self.proxy.url}"\ndatabase = "pv"'
        self.site = make_site(folder, self.section)
        self._opened = opened
        self.restart()

    def restart(self):
        self.delivery = self._opened.enter_context(closing(Delivery(self.site, self.record)))

    def _forward(self, lines):
        keys = {line: (re.split(r"(?<!\\) ", line)[0], line.split()[-1]) for line in lines}
        lines = [line for line in lines if not (self.keeps_first and keys[line] in self._seen)]
        try:
            url = self.server.url + self.proxy.requests[-1].path
            urllib.request.urlopen(url, "\n".join(lines).encode()).close()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode(), {}
        self._seen.update(keys.values())
        return 204

    def deliver(self, *readings, alerts=()):
        """As the daemon does, without the pauses."""
        self.record.append(readings)
        self.record.save_alerts(alerts)
        while (pause_s := self.delivery.step()) is not None:
            assert pause_s == 0, self.delivery.status.detail

    def panel(self, title, column, dashboard="site"):
        queries = dashboard_queries(dashboard, NOW_S - 30 * DAY_S, time.time(), site="roof")
        rows = self.server.query(";".join(q for name, q in queries.items() if title in name))
        return [row[column] for row in rows if row.get(column) is not None]

    def firing(self):
        query = fill_in(rules.OPEN_ALERTS, NOW_S - 7 * DAY_S, time.time() + 1)
        return [row["device"] for row in self.server.query(query) if row["sum"]]


@pytest.fixture
def rig(server, record, tmp_path, monkeypatch):
    monkeypatch.setattr(delivery_module, "REVISE_EVERY_S", 1000)
    with ExitStack() as opened:
        yield Rig(server, record, tmp_path, opened)


def day(days_ago=0, device="east", **fields):
    return Reading("daily", device, MIDNIGHT_S - days_ago * DAY_S, {"complete": True, **fields})


def alert(days_ago, unit="east"):
    raised_s = NOW_S - days_ago * DAY_S
    return Alert("underperformance", unit, "lost_string", raised_s, raised_s, "Half.", lost_kwh=5)


@pytest.mark.parametrize("keeps_first", [True, False])
def test_a_day_that_ends_unjudged_keeps_no_expectation(rig, keeps_first):
    rig.keeps_first = keeps_first
    morning = day(complete=False, measured_kwh=1, expected_kwh=1, performance_ratio=0.8)
    rig.deliver(day(1, measured_kwh=30, expected_kwh=40), morning)
    rig.restart()
    rig.deliver(day(measured_kwh=37))
    assert rig.panel("Energy made", "Made") == [67]
    assert rig.panel("Share of expected", "Share") == [0.75]
    assert rig.panel("Daily yield", "measured_kwh") == [30, 37]
    assert rig.panel("Daily yield", "time") == [(MIDNIGHT_S - DAY_S) * 1000, MIDNIGHT_S * 1000]
    assert rig.panel("Performance ratio", "performance_ratio") == []
    if not keeps_first:
        before, released = rig.server.query("SELECT * FROM daily")
        assert (released["measured_kwh"], released["expected_kwh"]) == (37, 0)
        assert before["performance_ratio"] is None


def test_a_rebuilt_day_shows_its_new_figures(rig):
    def power(expected_w):
        fields = {"measured_w": 900, "expected_w": expected_w, "ratio": 900 / expected_w}
        return Reading("performance", "east", MIDNIGHT_S + 43_200, fields)

    rig.deliver(day(9, measured_kwh=30, lost_kwh=8, lost_snow_kwh=8), power(1800))
    rig.deliver(day(9, measured_kwh=31, lost_kwh=2, lost_shade_kwh=2), power(1000))
    assert rig.panel("Energy lost", "Lost") == rig.panel("Energy lost", "Lost", "fleet") == [2]
    assert rig.panel("Losses by cause", "Snow") + rig.panel("Losses by cause", "Shade") == [0, 2]
    assert rig.panel("Measured and expected", "Expected") == [1000]
    assert rig.panel("Measured over expected", "ratio") == [0.9]


def test_the_fleet_s_sums_follow_one_inverter_s_day_as_it_changes_and_goes(rig):
    def ranked():
        columns = ("made", "lost", "share of expected")
        return [rig.panel("Sites by lost energy", column, "fleet")[0] for column in columns]

    east = day(measured_kwh=30, expected_kwh=40, lost_kwh=8, lost_snow_kwh=8)
    rig.deliver(east, day(device="west", measured_kwh=50), day(1, measured_kwh=7))
    assert ranked() == [87, 8, 0.75]
    rig.deliver(day(device="west", measured_kwh=51, expected_kwh=60, lost_kwh=2, lost_snow_kwh=2))
    assert ranked() == [88, 10, 0.81]
    assert rig.panel("Daily losses by cause", "Snow", "fleet") == [0, 10]
    rig.record.remove_result(east)
    rig.restart()
    rig.deliver()
    assert ranked() == [58, 2, 0.85]


def test_a_renamed_inverter_counts_once(rig, tmp_path):
    power = Reading("performance", "east", MIDNIGHT_S + 43_200, {"measured_w": 900})
    rig.deliver(day(measured_kwh=30), power)
    rig.record.db.execute("UPDATE series SET device = 'garage'")
    rig.record.forget_lookups()
    device = 'name = "garage"\nformerly = "east"\ndriver = "sunspec"\naddress = "tcp://127.0.0.1:9"'
    rig.site = make_site(tmp_path, f"{rig.section}\n[[device]]\n{device}")
    rig.restart()
    rig.deliver(replace(power, device="garage"))
    assert rig.panel("Energy made", "Made") == rig.panel("Energy made", "Made", "fleet") == [30]
    assert rig.panel("Measured and expected", "Measured") == [900]


def test_imported_history_arrives(rig):
    rig.deliver(day(measured_kwh=30))
    rig.record.append([Reading("inverter", "east", MIDNIGHT_S - 9 * DAY_S, {"ac_power_w": 5})])
    query = f"UPDATE reading SET tier = {Tier.IMPORTED} WHERE id = {rig.record.last_id()}"
    rig.record.db.execute(query)
    rig.deliver(day(9, measured_kwh=12))
    assert [row["ac_power_w"] for row in rig.server.query("SELECT * FROM inverter")] == [5]
    assert rig.panel("Energy made", "Made") == [42]


def test_days_that_the_release_delivered_reach_the_dashboards(rig):
    rig.record.append([day(3, measured_kwh=30)])
    cursors.set_delivered_id(rig.record, rig.record.last_id())
    rig.deliver()
    assert rig.panel("Energy made", "Made") == [30]


def test_the_running_day_is_revised_every_few_minutes_and_not_at_each_change(rig, monkeypatch):
    for measured_kwh in (1, 2, 3):
        rig.deliver(day(complete=False, measured_kwh=measured_kwh))
    assert rig.panel("Energy made", "Made") == [1]
    monkeypatch.setattr(delivery_module, "REVISE_EVERY_S", 0)
    rig.deliver()
    assert rig.panel("Energy made", "Made") == [3]


def test_a_new_day_shows_at_once(rig):
    rig.deliver(day(1, measured_kwh=30))
    rig.deliver(day(complete=False, measured_kwh=1))
    assert rig.panel("Energy made", "Made") == [31]


def test_a_closed_alert_is_not_shown_as_open(rig):
    east, west = alert(2), alert(2, "west")
    rig.deliver(alerts=[east, west])
    assert rig.firing() == ["east", "west"]
    rig.record.save_alerts([replace(east, end_s=NOW_S)])
    rig.restart()
    rig.deliver()
    assert rig.firing() == rig.panel("table: Open alerts", "device") == ["west"]
    assert rig.panel("stat: Open alerts", "Open alerts") == [1]
    assert sorted(rig.panel("Alerts raised", "closed as")) == ["", "recovered"]
    assert sorted(rig.panel("annotations", "device")) == ["east", "west"]


def test_a_withdrawn_or_linked_alert_is_hidden_and_a_snoozed_one_fires_no_rule(rig):
    east, west, north = alert(2), alert(2, "west"), alert(2, "north")
    rig.deliver(alerts=[east, west, north])
    decide(rig.record, "snooze", east.id, NOW_S, until_s=NOW_S + DAY_S)
    withdrawn = replace(west, end_s=NOW_S, closed_as="withdrawn")
    rig.deliver(alerts=[withdrawn, replace(north, part_of=east.id)])
    assert rig.panel("Alerts raised", "device") == ["east"]
    assert (rig.panel("table: Open alerts", "device"), rig.firing()) == (["east"], [])


def test_an_open_alert_is_repeated_and_outlives_retention(rig, monkeypatch):
    rig.deliver(alerts=[alert(35)])
    rig.server.query("DELETE FROM alert_state")
    monkeypatch.setattr(delivery_module, "REVISE_EVERY_S", 0)
    rig.record.save_alerts([replace(alert(35), lost_kwh=700)])
    rig.delivery.step()
    assert (rig.firing(), rig.panel("table: Open alerts", "lost")) == (["east"], [700])
    assert (rig.delivery.status.expired_points, rig.delivery.status.rejected_points) == (2, 0)


def test_resend_brings_the_revisions_back_too(rig, pvagent, tmp_path):
    rig.keeps_first = False
    rig.deliver(day(measured_kwh=30))
    rig.delivery.close()
    rig.server.query("DROP DATABASE pv")
    assert pvagent("resend", "-c", tmp_path / "site.toml").status == 0
    assert rig.panel("Energy made", "Made") == [30]
