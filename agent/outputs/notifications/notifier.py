"""Tells people when an alert opens and when it closes. The record's alert events are the queue."""

import hashlib
import logging
import math
import re
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

from agent.errors import InputError, PvagentError
from agent.outputs.background import BackgroundTask
from agent.outputs.notifications.apprise_call import Message, call_apprise
from agent.outputs.notifications.messages import digest_message, event_message
from agent.site import Site
from agent.storage.outbox import Outbox, last_event_id, load_outboxes, save_outboxes
from agent.storage.record import Record

log = logging.getLogger(__name__)

_HOUR_S = 3600
_FIRST_RETRY_S, _LONGEST_RETRY_S = 5, 600
_LOOK_INTERVAL_S = 30


class Notifier(BackgroundTask):
    """Each URL has a queue of its own, so one that fails costs the others nothing."""

    def __init__(self, site: Site, clock_s: Callable[[], float] = time.time) -> None:
        self._site, self._clock_s = site, clock_s
        self._urls = {_key(url): url for url in site.notifications.find_urls()}
        self._failures = dict.fromkeys(self._urls, 0)
        self._failed_at_s = dict.fromkeys(self._urls, 0.0)
        super().__init__("notifier")
        with Record(site.storage.directory) as record:
            self._outboxes = _adopt_outboxes(record, self._urls)

    def send_due(self, record: Record) -> float:
        """At most one message to each URL. Returns the seconds until there may be more to do."""
        waits_s = [self._serve(record, key) for key in self._urls if not self._stopping.is_set()]
        if self._outboxes != load_outboxes(record):
            save_outboxes(record, self._outboxes)
        return min([*waits_s, _LOOK_INTERVAL_S])

    def _work(self) -> None:
        last_error = ""
        while not self._stopping.is_set():
            self._news.clear()
            try:
                with Record(self._site.storage.directory, durable=True) as record:
                    wait_s = self.send_due(record)
            except Exception as error:
                if repr(error) != last_error:
                    last_error = repr(error)
                    log.error("Notifications are held up: %s.", error)
                wait_s = _LOOK_INTERVAL_S
            else:
                if not self._urls:
                    return
            if not self._stopping.is_set():
                self._news.wait(wait_s)

    def _serve(self, record: Record, key: str) -> float:
        outbox, now_s = self._outboxes[key], self._clock_s()
        last_id = last_event_id(record)
        if not (events := outbox.waiting(record)):
            outbox.sent_id = last_id
            return math.inf
        # After a step back of the clock, past messages would seem to lie ahead.
        outbox.sent_times_s = [min(t, now_s) for t in outbox.sent_times_s if t > now_s - _HOUR_S]
        wait_s, at_once = _allowance(
            outbox.sent_times_s, now_s, self._site.notifications.max_per_hour
        )
        if (wait_s := max(wait_s, self._retry_wait_s(key, now_s))) > 0:
            return wait_s
        if len(events) > at_once:
            message = digest_message(self._site, events)
        else:
            events = events[:1]
            message = event_message(self._site, events[0])
        error = call_apprise(self._urls[key], message, self._abandoned)
        self._note_outcome(key, error)
        if error is None:
            outbox.sent_id = events[-1].id
            outbox.sent_times_s.append(self._clock_s())
            # At once, so that a kill during the next URL's turn repeats nothing.
            save_outboxes(record, self._outboxes)
        return 0

    def _retry_wait_s(self, key: str, now_s: float) -> float:
        if not self._failures[key]:
            return 0
        pause_s = min(_FIRST_RETRY_S * 2.0 ** min(self._failures[key] - 1, 10), _LONGEST_RETRY_S)
        return pause_s - abs(now_s - self._failed_at_s[key])

    def _note_outcome(self, key: str, error: str | None) -> None:
        name = _name(self._urls[key], list(self._urls.values()))
        if error and not self._failures[key]:
            log.warning("Cannot notify %s: %s. Messages wait in the record.", name, error)
        elif self._failures[key] and not error:
            log.info("Notifications reach %s again.", name)
        self._failures[key] = self._failures[key] + 1 if error else 0
        self._failed_at_s[key] = self._clock_s()
        self._outboxes[key].error = error


def check_urls(site: Site) -> int:
    """The number of notification URLs, each of which Apprise can read. Nothing is sent."""
    urls = site.notifications.find_urls()
    if problems := _problems(urls, None):
        raise InputError(
            f"[notifications] {problems}. Compare it with the service's page in the Apprise "
            "documentation, and percent-encode any @, /, # or ? in a password."
        )
    return len(urls)


def send_test_message(site: Site) -> int:
    """Send one message to every URL, past the queue. Returns their number."""
    urls = site.notifications.find_urls()
    if not urls:
        raise InputError("There is nobody to notify. Add urls to [notifications] in the site file.")
    message = Message(f"{site.name}: test message", "Alerts of this site will arrive here.", "info")
    if problems := _problems(urls, message):
        raise PvagentError(f"The test message failed for {problems}. Check the URL and the link.")
    return len(urls)


def _problems(urls: Sequence[str], message: Message | None) -> str:
    errors = {_name(url, urls): call_apprise(url, message) for url in urls}
    return "; ".join(f"{name}: {error}" for name, error in errors.items() if error)


def _allowance(sent_times_s: Sequence[float], now_s: float, per_hour: int) -> tuple[float, int]:
    """The seconds until the next message may go, and how many may then go singly.

    Half the hour's messages may go at once. The rest are spread out, so that a flapping device
    cannot use them up and keep an outage waiting for most of an hour.
    """
    burst_left = math.ceil(per_hour / 2) - len(sent_times_s)
    if burst_left > 0:
        return 0, burst_left
    next_s = sent_times_s[-1] + min(2 * _HOUR_S / per_hour, _HOUR_S)
    if len(sent_times_s) >= per_hour:
        next_s = max(next_s, sent_times_s[-per_hour] + _HOUR_S)
    return next_s - now_s, 1


def _adopt_outboxes(record: Record, urls: dict[str, str]) -> dict[str, Outbox]:
    """A URL that takes another's place, as when a password is corrected, inherits its queue."""
    known, last_id = load_outboxes(record), last_event_id(record)
    orphans = [outbox for key, outbox in known.items() if key not in urls]
    inherited = min(orphans, key=lambda o: o.sent_id, default=Outbox("", joined_id=last_id))
    outboxes = {
        key: known.get(key) or Outbox(_service(url), inherited.sent_id, inherited.joined_id)
        for key, url in urls.items()
    }
    # A salvaged record may have lost its last events.
    return {
        key: replace(o, sent_id=min(o.sent_id, last_id), joined_id=min(o.joined_id, last_id))
        for key, o in outboxes.items()
    }


def _key(url: str) -> str:
    # Short, so that a copy of the record gives away next to nothing about a password.
    return hashlib.sha256(url.encode()).hexdigest()[:8]


def _service(url: str) -> str:
    scheme = re.match(r"([a-z0-9]{1,16})://", url, re.IGNORECASE)
    return scheme[1].lower() if scheme else "unknown"


def _name(url: str, urls: Sequence[str]) -> str:
    return f"URL {urls.index(url) + 1} ({_service(url)})"
