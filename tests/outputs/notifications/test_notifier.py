import json
import socket
import subprocess
import sys
from dataclasses import replace
from itertools import pairwise

import pytest

from agent.errors import InputError, PvagentError
from agent.outputs.notifications import apprise_call, notifier
from agent.outputs.notifications.notifier import Notifier, check_urls, send_test_message
from agent.storage.record import Record
from tests.support.influxd import wait_until
from tests.support.logged_site import LOST_STRING, NOON_S, at, make_site, store
from tests.support.webhook import Webhook

CLOSED = replace(LOST_STRING, end_s=at(10, 10), lost_kwh=31.2)
OPENED_TITLE = "school: west has probably lost a string"
CLOSED_TITLE = "Resolved at school: west: lost string"


def site_with(folder, *urls, per_hour=12):
    return make_site(
        folder, f"[notifications]\nurls = {json.dumps(urls)}\nmax_per_hour = {per_hour}"
    )


def another(number, **changes):
    return replace(LOST_STRING, unit=f"unit-{number}", id=f"id-{number}", **changes)


@pytest.fixture
def hook():
    with Webhook() as hook:
        yield hook


class Bench:
    """Runs notifiers on a clock of its own, and takes what they hand to Apprise."""

    def __init__(self, monkeypatch):
        self.now_s, self.sent, self.down, self.tries = NOON_S, [], set(), 0
        monkeypatch.setattr(notifier, "call_apprise", self._take)

    def _take(self, url, message, _):
        self.tries += 1
        if url in self.down:
            return "it is down"
        self.sent.append((url, self.now_s, message))
        return None

    def start(self, site):
        self.site, self.notifier = site, Notifier(site, lambda: self.now_s)
        self.run()

    def run(self, span_s=0):
        end_s = self.now_s + span_s
        with Record(self.site.storage.directory) as record:
            while self.now_s + (wait_s := self.notifier.send_due(record)) <= end_s:
                self.now_s += wait_s
        self.now_s = end_s

    def titles(self, url):
        return [message.title for to, _, message in self.sent if to == url]


@pytest.fixture
def bench(monkeypatch):
    return Bench(monkeypatch)


def test_a_webhook_hears_of_opening_and_closing_across_an_outage_and_a_restart(
    tmp_path, hook, caplog
):
    site = site_with(tmp_path, hook.url)
    hook.is_up = False
    first = Notifier(site)
    first.start()
    store(site, alerts=[LOST_STRING, replace(LOST_STRING, lost_kwh=20), CLOSED])
    first.wake()
    wait_until(lambda: "Cannot notify URL 1 (json)" in caplog.text)
    first.stop()

    hook.is_up = True
    second = Notifier(site)
    second.start()
    wait_until(lambda: len(hook.messages) == 2)
    second.stop()

    assert hook.titles == [OPENED_TITLE, CLOSED_TITLE]
    opened, closed = hook.messages
    assert opened["message"].splitlines() == [
        "west makes 50 % of its expected power.",
        "Since Tue 9 Jun 09:30, 12.5 kWh lost so far.",
        "What to do: Check the string's fuse.",
    ]
    assert "From Tue 9 Jun 09:30 to Wed 10 Jun 10:00, 31.2 kWh lost." in closed["message"]
    assert (opened["type"], closed["type"]) == ("failure", "success")
    kept = b"".join(file.read_bytes() for file in site.storage.directory.iterdir())
    for secret in ("hunter2", "secret-topic"):
        assert secret not in caplog.text
        assert secret.encode() not in kept


def test_a_restart_repeats_nothing(tmp_path, bench):
    site = site_with(tmp_path, "a://")
    bench.start(site)
    store(site, alerts=[LOST_STRING])
    bench.run()
    bench.start(site)
    bench.run(600)
    assert bench.titles("a://") == [OPENED_TITLE]


def test_a_failing_target_neither_delays_nor_repeats_the_other(tmp_path, bench):
    site = site_with(tmp_path, "a://", "b://")
    bench.start(site)
    bench.down = {"a://"}
    store(site, alerts=[LOST_STRING])
    bench.run()
    assert bench.titles("b://") == [OPENED_TITLE]
    bench.run(3600)
    assert bench.tries < 20
    bench.down = set()
    bench.run(600)
    assert bench.titles("a://") == bench.titles("b://") == [OPENED_TITLE]


@pytest.mark.parametrize("per_hour", [1, 3, 12])
def test_a_storm_stays_under_the_limit_and_every_alert_is_told(tmp_path, bench, per_hour):
    site = site_with(tmp_path, "a://", per_hour=per_hour)
    bench.start(site)
    for number in range(36):
        store(site, alerts=[another(number, message=f"unit-{number} is low")])
        bench.run(400 if number % 4 else 30)
        if number == 10:
            bench.start(site)
    bench.run(3600)

    times_s = [time_s for _, time_s, _ in bench.sent]
    assert max(sum(t <= u < t + 3600 for u in times_s) for t in times_s) <= per_hour
    assert max(b - a for a, b in pairwise(times_s)) <= 7200 / per_hour + 400
    told = [f"{message.title} {message.body}" for _, _, message in bench.sent]
    for number in range(36):
        assert sum(f"unit-{number} " in text for text in told) == 1


def test_a_long_queue_becomes_one_message_with_open_alerts_first(tmp_path, bench):
    site = site_with(tmp_path, "a://")
    bench.start(site)
    store(site, alerts=[*(another(n, end_s=at(10, 9)) for n in range(20)), LOST_STRING])
    bench.run(60)
    ((_, _, message),) = bench.sent
    assert message.title == "school: 1 new alert, 20 resolved"
    assert message.body.startswith("Open: west has probably lost a string. Since Tue 9 Jun 09:30")
    assert message.body.endswith("And 6 more: see `pvagent alerts`.")


def test_a_new_url_hears_of_open_alerts_but_not_of_history(tmp_path, bench):
    store(make_site(tmp_path), alerts=[another(1), LOST_STRING, another(1, end_s=at(10))])
    bench.start(site_with(tmp_path, "a://"))
    assert bench.titles("a://") == [OPENED_TITLE]


def test_a_corrected_url_gets_what_the_wrong_one_could_not(tmp_path, bench):
    bench.down = {"a://wrong"}
    bench.start(site_with(tmp_path, "a://wrong"))
    store(bench.site, alerts=[LOST_STRING, CLOSED])
    bench.run(60)
    bench.start(site_with(tmp_path, "a://right"))
    assert bench.titles("a://right") == [OPENED_TITLE, CLOSED_TITLE]


def test_a_clock_that_steps_back_a_year_holds_messages_for_an_hour_at_most(tmp_path, bench):
    bench.start(site_with(tmp_path, "a://", per_hour=1))
    store(bench.site, alerts=[LOST_STRING, CLOSED])
    bench.run()
    bench.now_s -= 365 * 86_400
    store(bench.site, alerts=[another(1)])
    bench.run(3600)
    assert len(bench.sent) == 2


def test_a_record_that_lost_its_last_events_still_notifies(tmp_path, bench):
    bench.start(site_with(tmp_path, "a://"))
    store(bench.site, alerts=[another(1), another(2)])
    bench.run()
    with Record(bench.site.storage.directory) as record:
        record.db.execute("DELETE FROM alert_event")
    bench.start(bench.site)
    store(bench.site, alerts=[LOST_STRING])
    bench.run()
    assert bench.titles("a://")[-1] == OPENED_TITLE


def test_the_test_message_reaches_good_urls_and_names_bad_ones_by_number(tmp_path, hook):
    with pytest.raises(PvagentError, match=r"URL 1 \(nosuch\): Apprise cannot read") as error:
        send_test_message(site_with(tmp_path, "nosuch://hunter2", hook.url))
    assert "hunter2" not in str(error.value)
    assert hook.titles == ["school: test message"]
    with pytest.raises(InputError, match="nobody to notify"):
        send_test_message(make_site(tmp_path))


def test_checking_urls_sends_nothing(tmp_path, hook):
    with pytest.raises(InputError, match=r"^\[notifications\] URL 2 \(unknown\): Apprise cannot"):
        check_urls(site_with(tmp_path, hook.url, "hunter2"))
    assert hook.messages == []


def test_a_service_that_never_answers_is_given_up(monkeypatch):
    monkeypatch.setattr(apprise_call, "TIME_LIMIT_S", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as mute:
        url = f"json://127.0.0.1:{mute.getsockname()[1]}"
        error = apprise_call.call_apprise(url, apprise_call.Message("title", "body", "info"))
    assert error == "the service did not answer in time"


def test_the_daemon_does_not_load_apprise():
    code = "import sys, agent.outputs.notifications.notifier; sys.exit('apprise' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
