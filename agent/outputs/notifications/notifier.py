"""Tells people when an alert opens and when it closes. The record's alert events are the queue."""

import hashlib
import logging
import math
import re
import time
from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import replace

from agent.errors import InputError, PvagentError
from agent.outputs.notifications.apprise_call import Message, call_apprise
from agent.outputs.notifications.messages import digest_message, event_message
from agent.outputs.notifications.summary import last_period, summary_message
from agent.outputs.output import Output
from agent.site import Site
from agent.storage.decisions import snoozed_until
from agent.storage.notes import cursors
from agent.storage.notes.outbox import (
    Outbox,
    last_event_id,
    load_outboxes,
    present_event,
    save_outboxes,
)
from agent.storage.record import AlertEvent, Record

log = logging.getLogger(__name__)

_HOUR_S = 3600
_FIRST_RETRY_S, _LONGEST_RETRY_S = 5, 600
_LOOK_INTERVAL_S = 30
_INHERITED_FOR_S = 7 * 86_400


class Notifier(Output):
    """Each recipient has a queue of its own, so one that fails costs the others nothing.

    A queue's key is its URL's, with `/N` added for the second and later recipients of that URL.
    """

    title = "the recipients of notifications"

    def __init__(
        self, site: Site, record: Record, clock_s: Callable[[], float] = time.time
    ) -> None:
        super().__init__(site, record)
        self._clock_s = clock_s
        self._urls = {_key(url): url for url in site.notifications.find_urls()}
        self._outboxes = _adopt_outboxes(record, self._urls, clock_s())
        self._failures: dict[str, int] = {}

    @classmethod
    def check(cls, site: Site) -> list[str]:
        urls = site.notifications.find_urls()
        replies = {_name(url, urls): call_apprise(url, None) for url in urls}
        if problems := "; ".join(f"{name}: {r.error}" for name, r in replies.items() if r.error):
            raise InputError(
                f"[notifications] {problems}. Compare it with the service's page in the Apprise "
                "documentation, and percent-encode any @, /, # or ? in a password."
            )
        if site.notifications.summary and not urls:
            return ["[notifications] asks for a summary, but has no URL to send it to."]
        return [
            f"[notifications] {name} names several recipients. If one fails, the others get each "
            "message again: give each a URL of its own."
            for name, reply in replies.items()
            if reply.is_joint
        ]

    def close(self) -> None:
        """Each message was noted as it went."""

    def step(self) -> float | None:
        return None if self.send_due() else 0

    def send_due(self) -> float:
        """At most one message to each recipient. Returns the seconds until there may be more."""
        # Those that work go first, since one that fails may take its time to do so.
        keys = sorted(self._outboxes, key=lambda key: key in self._failures)
        waits_s = [self._serve(key) for key in keys if not self.stopping.is_set()]
        if self._outboxes != load_outboxes(self.record):
            save_outboxes(self.record, self._outboxes)
        errors = [f"{self._name(key)}: {o.error}." for key, o in self._outboxes.items() if o.error]
        self.status.state, self.status.detail = "retrying" if errors else "ok", " ".join(errors)
        if not self._urls:
            self.status.state = "off"
        return min([*waits_s, _LOOK_INTERVAL_S])

    def _serve(self, key: str) -> float:
        site, record, outbox, now_s = self.site, self.record, self._outboxes[key], self._clock_s()
        last_id = last_event_id(record)
        events = self._events_to_tell(outbox, now_s)
        period = None if cursors.current_hold(record) else last_period(site, now_s)
        if period and not outbox.summary_end:
            outbox.summary_end = period.end.isoformat()
        if not events:
            outbox.sent_id = last_id
            if not period or period.end.isoformat() <= outbox.summary_end:
                return math.inf
        # After a step back of the clock, past messages would seem to lie ahead.
        outbox.sent_times_s = [min(t, now_s) for t in outbox.sent_times_s if t > now_s - _HOUR_S]
        wait_s, at_once = _allowance(outbox.sent_times_s, now_s, site.notifications.max_per_hour)
        if (wait_s := max(wait_s, self._retry_wait_s(key, now_s))) > 0:
            return wait_s

        if not events:
            assert period
            if self._send(key, summary_message(site, record, period, now_s)):
                outbox.summary_end = period.end.isoformat()
        else:
            # After a failure, the oldest event must not hide the others.
            if len(events) > (1 if key in self._failures else at_once):
                message = digest_message(site, record, events, now_s)
            else:
                events = events[:1]
                message = event_message(site, record, events[0], now_s)
            if self._send(key, message):
                outbox.sent_id = events[-1].id
        # At once, so that a kill during the next recipient's turn repeats nothing.
        save_outboxes(record, self._outboxes)
        return 0

    def _events_to_tell(self, outbox: Outbox, now_s: float) -> list[AlertEvent]:
        """What waits, less what is snoozed or was withdrawn before it could be told."""
        events = [present_event(self.record, event) for event in outbox.waiting(self.record)]
        opened = {event.alert.id for event in events if event.event == "opened"}
        withdrawn = {event.alert.id for event in events if event.alert.closed_as == "withdrawn"}
        outbox.unheard = sorted(withdrawn & {*opened, *outbox.unheard})
        untold = {*outbox.unheard, *snoozed_until(self.record, now_s)} if events else set()
        return [event for event in events if event.alert.id not in untold]

    def _send(self, key: str, message: Message) -> bool:
        url_key, _, number = key.partition("/")
        outbox = self._outboxes[key]
        reply = call_apprise(self._urls[url_key], message, self.abandoned, int(number or 0))
        for other in range(1, reply.recipients):
            self._outboxes.setdefault(f"{url_key}/{other}", deepcopy(outbox))
        # A failed attempt counts too, since the message may have arrived all the same.
        outbox.sent_times_s.append(self._clock_s())
        outbox.error = reply.error
        if reply.error:
            if key not in self._failures:
                name = self._name(key)
                log.warning("Cannot notify %s: %s. Messages wait in the record.", name, reply.error)
            self._failures[key] = self._failures.get(key, 0) + 1
            return False
        if self._failures.pop(key, None):
            log.info("Notifications reach %s again.", self._name(key))
        self.status.last_ok_s = self._clock_s()
        return True

    def _retry_wait_s(self, key: str, now_s: float) -> float:
        tried_s = self._outboxes[key].sent_times_s
        if key not in self._failures or not tried_s:
            return 0
        pause_s = min(_FIRST_RETRY_S * 2.0 ** min(self._failures[key] - 1, 10), _LONGEST_RETRY_S)
        return tried_s[-1] + pause_s - now_s

    def _name(self, key: str) -> str:
        url_key, _, number = key.partition("/")
        name = _name(self._urls[url_key], list(self._urls.values()))
        has_several = f"{url_key}/1" in self._outboxes
        return f"recipient {int(number or 0) + 1} of {name}" if has_several else name


def send_test_message(site: Site) -> int:
    """Send one message to every URL, past the queue. Returns their number."""
    urls = site.notifications.find_urls()
    if not urls:
        raise InputError("There is nobody to notify. Add urls to [notifications] in the site file.")
    message = Message(f"{site.name}: test message", "Alerts of this site will arrive here.", "info")
    errors = {_name(url, urls): call_apprise(url, message).error for url in urls}
    if problems := "; ".join(f"{name}: {error}" for name, error in errors.items() if error):
        raise PvagentError(f"The test message failed for {problems}. Check the URL and the link.")
    return len(urls)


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


def _adopt_outboxes(record: Record, urls: dict[str, str], now_s: float) -> dict[str, Outbox]:
    """A URL that takes another's place, as when a password is corrected, inherits its queue."""
    known, last_id = load_outboxes(record), last_event_id(record)
    outboxes = {key: outbox for key, outbox in known.items() if key.partition("/")[0] in urls}
    orphans = [outbox for key, outbox in known.items() if key not in outboxes]
    inherited = min(orphans, key=lambda o: o.sent_id, default=Outbox("", joined_id=last_id))
    # A queue that has lain for over a week is history, of which a new recipient is not told.
    is_stale = any(_time_s(e) < now_s - _INHERITED_FOR_S for e in inherited.waiting(record))
    joined_id = last_id if is_stale else inherited.joined_id
    for key, url in urls.items():
        outboxes.setdefault(key, Outbox(_service(url), inherited.sent_id, joined_id))
    # A salvaged record may have lost its last events.
    return {
        key: replace(o, sent_id=min(o.sent_id, last_id), joined_id=min(o.joined_id, last_id))
        for key, o in outboxes.items()
    }


def _time_s(event: AlertEvent) -> float:
    return event.alert.end_s or event.alert.raised_s


def _key(url: str) -> str:
    # Short, so that a copy of the record gives away next to nothing about a password.
    return hashlib.sha256(url.encode()).hexdigest()[:8]


def _service(url: str) -> str:
    scheme = re.match(r"([a-z0-9]{1,16})://", url, re.IGNORECASE)
    return scheme[1].lower() if scheme else "unknown"


def _name(url: str, urls: Sequence[str]) -> str:
    return f"URL {urls.index(url) + 1} ({_service(url)})"
