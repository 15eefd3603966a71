import json
import socket
import subprocess
import sys
from contextlib import ExitStack
from dataclasses import replace
from itertools import pairwise

import pytest

from agent.errors import InputError, PvagentError
from agent.outputs.notifications import apprise_call, notifier
from agent.outputs.notifications.notifier import Notifier, send_test_message
from agent.outputs.registry import Outputs
from agent.storage.decisions import decide
from agent.storage.record import Record
from tests.support.influxd import wait_until
from tests.support.logged_site import LOST_STRING, NOON_S, at, daily, make_site, store
from tests.support.scripted_http import ScriptedServer
from tests.support.webhook import Webhook

CLOSED = replace(LOST_STRING, end_s=at(10, 10), lost_kwh=31.2)
OPENED_TITLE = "school: west has probably lost a string"
CLOSED_TITLE = "Resolved at school: west: lost string"


def site_with(folder, *urls, per_hour=12, more=""):
    return make_site(
        folder, f"[notifications]\nurls = {json.dumps(urls)}\nmax_per_hour = {per_hour}\n{more}"
    )


def another(number, **changes):
    return replace(LOST_STRING, unit=f"unit-{number}", id=f"id-{number}", **changes)


@pytest.fixture
def hook():
    with Webhook() as hook:
        yield hook


class Bench:
    """Runs notifiers on a clock of its own, and takes what they hand to Apprise."""

    def __init__(self, monkeypatch, opened):
        self._opened = opened
        self.now_s, self.sent, self.down, self.tries = NOON_S, [], set(), 0
        monkeypatch.setattr(notifier, "call_apprise", self._take)

    def _take(self, url, message, *_):
        self.tries += 1
        if url in self.down:
            return apprise_call.Reply("it is down")
        self.sent.append((url, self.now_s, message))
        return apprise_call.Reply()

    def start(self, site):
        self.site, record = site, self._opened.enter_context(Record(site.storage.directory))
        self.notifier = Notifier(site, record, lambda: self.now_s)
        self.run()

    def run(self, span_s=0):
        end_s = self.now_s + span_s
        while self.now_s + (wait_s := self.notifier.send_due()) <= end_s:
            self.now_s += wait_s
        self.now_s = end_s

    def titles(self, url):
        return [message.title for to, _, message in self.sent if to == url]


@pytest.fixture
def bench(monkeypatch):
    with ExitStack() as opened:
        yield Bench(monkeypatch, opened)


def test_a_webhook_hears_of_opening_and_closing_across_an_outage_and_a_restart(
    tmp_path, hook, caplog
):
    site = site_with(tmp_path, hook.url)
    hook.is_up = False
    with Outputs(site) as outputs:
        store(site, alerts=[LOST_STRING, replace(LOST_STRING, lost_kwh=20), CLOSED])
        outputs.wake()
        wait_until(lambda: "Cannot notify URL 1 (json)" in caplog.text)
    hook.is_up = True
    with Outputs(site):
        wait_until(lambda: len(hook.messages) == 2)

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


def test_a_dead_recipient_of_a_url_costs_the_other_nothing(tmp_path):
    now_s = NOON_S
    with ScriptedServer(lambda lines: (403 if "gone" in lines[0] else 200, "{}", {})) as ntfy:
        site = site_with(tmp_path, f"{ntfy.url.replace('http', 'ntfy')}/owner/gone?mode=private")
        with Record(site.storage.directory) as record:
            notifier = Notifier(site, record, lambda: now_s)
            for number in (1, 2):
                store(site, alerts=[another(number)])
                while notifier.send_due() == 0:
                    pass
                now_s += 3600
    posts = [json.loads(request.lines[0]) for request in ntfy.requests]
    assert [post["title"] for post in posts if post["topic"] == "owner"] == [
        "school: unit-1 has probably lost a string",
        "school: unit-2 has probably lost a string",
    ]
    # The dead one is offered all that waits, and is named without its topic.
    assert [p["title"] for p in posts if p["topic"] == "gone"][-1].startswith("school: 2 new")
    assert notifier.status.detail.count("recipient") == 1


def test_failed_attempts_count_against_the_limit(tmp_path, bench):
    bench.down = {"a://"}
    bench.start(site_with(tmp_path, "a://", per_hour=2))
    store(bench.site, alerts=[LOST_STRING])
    bench.run(3599)
    assert bench.tries <= 2


@pytest.mark.parametrize(
    ("closed_as", "word", "tone"),
    [
        ("recovered", "Resolved", "success"),
        ("accepted", "Accepted", "info"),
        ("withdrawn", "Withdrawn", "info"),
        ("unwatched", "No longer watched", "info"),
    ],
)
@pytest.mark.parametrize("alerts", [1, 4])
def test_only_a_recovery_is_called_resolved(tmp_path, bench, closed_as, word, tone, alerts):
    bench.start(site_with(tmp_path, "a://", per_hour=4))
    store(bench.site, alerts=map(another, range(alerts)))
    bench.run(60)
    store(bench.site, alerts=[another(n, end_s=at(10), closed_as=closed_as) for n in range(alerts)])
    bench.run(3600)
    _, _, message = bench.sent[-1]
    assert (message.title if alerts == 1 else message.body).startswith(word)
    assert ("Resolved" in message.title + message.body) == (closed_as == "recovered")
    assert message.tone == tone


def test_what_is_snoozed_or_withdrawn_while_it_waits_is_not_told(tmp_path, bench, record):
    bench.start(site_with(tmp_path, "a://"))
    store(bench.site, alerts=[another(1), another(2), LOST_STRING])
    store(bench.site, alerts=[another(1, end_s=at(10), closed_as="withdrawn")])
    decide(record, "snooze", "id-2", NOON_S, until_s=NOON_S + 86_400)
    bench.run(600)
    assert bench.titles("a://") == [OPENED_TITLE]


TARIFF = '[tariff]\ncurrency = "EUR"\nimport_per_kwh = 0.25'


def test_a_loss_has_its_price_and_the_cost_of_a_month(tmp_path, bench):
    bench.start(site_with(tmp_path, "a://", more=TARIFF))
    healthy = [daily("west", day, 40, 40, complete=True) for day in range(1, 9)]
    faulty = [daily("west", 9, 20, 40, lost_kwh=20, complete=True)]
    store(bench.site, healthy + faulty, [replace(LOST_STRING, lost_kwh=20, lost_money=5)])
    bench.run()
    # Half of 40 kWh on each of 30 days, at 0.25 EUR.
    assert bench.sent[0][2].body.splitlines()[1:3] == [
        "Since Tue 9 Jun 09:30, 20.0 kWh (5.00 EUR) lost so far.",
        "If left, it will cost about 600 kWh (150 EUR) a month.",
    ]


def test_a_weekly_summary_comes_once_on_monday_morning(tmp_path, bench):
    site = site_with(tmp_path, "a://", more=f'summary = "weekly"\n{TARIFF}')
    bench.start(site)
    store(site, [daily("west", day, 38, 40) for day in range(1, 14)])
    bench.now_s = at(15, 7.9)
    bench.run(1200)
    bench.start(site)
    ((_, time_s, message),) = bench.sent
    assert time_s == pytest.approx(at(15, 8), abs=30)
    assert message.title == "school, Mon 8 Jun to Sun 14 Jun: no fault is open"
    assert message.body.splitlines() == [
        "The plant made 228 kWh, worth 57.00 EUR.",
        "That is 95 % of the expected energy.",
        "There are no readings of 1 day.",
        "There was no alert.",
    ]


def test_a_summary_of_a_month_without_readings_does_not_reassure(tmp_path, bench):
    bench.start(site_with(tmp_path, "a://", more='summary = "monthly"'))
    bench.now_s = at(95)
    bench.run(60)
    ((_, _, message),) = bench.sent
    assert (message.title, message.tone) == ("school, August 2026: no readings", "warning")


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
    store(make_site(tmp_path), alerts=[replace(LOST_STRING, lost_kwh=80)])
    bench.start(site_with(tmp_path, "a://"))
    assert bench.titles("a://") == [OPENED_TITLE]
    assert "80.0 kWh lost so far" in bench.sent[0][2].body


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
        Notifier.check(site_with(tmp_path, hook.url, "hunter2"))
    assert hook.messages == []


def test_a_service_that_never_answers_is_given_up(monkeypatch):
    monkeypatch.setattr(apprise_call, "TIME_LIMIT_S", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as mute:
        url = f"json://127.0.0.1:{mute.getsockname()[1]}"
        reply = apprise_call.call_apprise(url, apprise_call.Message("title", "body", "info"))
    assert reply.error == "the service did not answer in time"


def test_the_daemon_does_not_load_apprise():
    code = "import sys, agent.outputs.notifications.notifier; sys.exit('apprise' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
