"""The running agent: starts every part, keeps them going, and stops them in order."""

import logging
import math
import sqlite3
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from agent.daemon.clock.hold import last_recorded_s
from agent.daemon.clock.trust import Clock, TimeSources
from agent.daemon.health.checks import check_roles
from agent.daemon.health.report import Health
from agent.daemon.health.watchdog import Watchdog
from agent.daemon.polling.scheduler import PollScheduler
from agent.daemon.polling.workers import Inbox
from agent.daemon.recorder import Recorder, release_reserve
from agent.outputs.registry import Outputs
from agent.site import Site
from agent.storage.notes.status import AgentStatus
from agent.storage.record import AlertEvent, Record
from agent.storage.upkeep.recovery import is_corruption, replace_corrupt
from agent.web.server import StatusServer

log = logging.getLogger(__name__)

TICK_S = 0.5
_LOOP_STALLED_AFTER_S = 120
_REVIEW_WAITS_FOR_READINGS_S = 15


class Agent:
    """The caller holds the state folder's lock."""

    def __init__(
        self, site: Site, stopping: threading.Event, time_sources: TimeSources | None = None
    ) -> None:
        check_roles(site)
        self._site = site
        self._inbox, self._watchdog = Inbox(), Watchdog()
        self._looped_at = time.monotonic()
        self._reviewed_at = -math.inf
        self._damaged_file: Path | None = None
        self._stopping = stopping
        self._clock = Clock(time_sources or TimeSources(), self._last_recorded_s())
        self._scheduler = PollScheduler(site, self._clock, self._inbox)
        self._health = Health(self._scheduler, self._clock, self._inbox)

    def run(self, on_ready: Callable[[str | None], None] = lambda _: None) -> None:
        """Until `stopping` is set. `on_ready` gets the status page's address, if it has one."""
        with ExitStack() as running:
            self._open_record()
            running.callback(self._close_record)
            page_url = self._start_page(running)
            self._scheduler.start()
            running.callback(self._commit, final=True)
            running.callback(self._scheduler.stop)
            running.callback(self._watchdog.notify, "STOPPING=1")
            self._watchdog.notify("READY=1")
            on_ready(page_url)
            self._loop()

    def _loop(self) -> None:
        interval_s = self._site.storage.commit_interval_s
        committed_at = time.monotonic() - interval_s
        # Work that is behind goes on at half pace, which leaves the links their share of the CPU.
        pause_s = 0.0
        while not self._stopping.wait(pause_s):
            self._looped_at = time.monotonic()
            if self._clock.check():
                self._scheduler.realign()
            is_due = self._looped_at - committed_at >= interval_s
            if is_due or self._recorder.cannot_wait(self._inbox):
                committed_at = self._looped_at
                self._commit()
            if self._clock.is_trusted:
                self._scheduler.start_sweeps(self._recorder.monitors.curves)
            if self._scheduler.is_making_progress:
                self._watchdog.feed()
            worked_s = time.monotonic() - self._looped_at
            pause_s = min(worked_s, TICK_S) if self._recorder.has_more_to_do else TICK_S

    def _commit(self, final: bool = False) -> None:
        try:
            self._outputs.raise_corruption()
            status = self._review(final)
            events = self._recorder.commit(self._inbox, status, final=final)
        except sqlite3.Error as error:
            if not is_corruption(error):
                raise
            self._close_record()
            self._move_record_aside(error)
            self._open_record()
            events = self._recorder.commit(self._inbox, final=final)
        _log_alerts(events)
        self._outputs.wake()

    def _review(self, final: bool) -> AgentStatus | None:
        """The agent's own point waits a little for readings, to share their write."""
        waited_s = time.monotonic() - self._reviewed_at
        if self._inbox.is_empty and waited_s < _REVIEW_WAITS_FOR_READINGS_S and not final:
            return None
        self._reviewed_at = time.monotonic()
        return self._health.review(self._recorder, self._outputs.statuses(), final)

    def _is_healthy(self) -> bool:
        is_looping = time.monotonic() - self._looped_at < _LOOP_STALLED_AFTER_S
        return (
            is_looping and self._scheduler.is_making_progress and not self._recorder.storage_error
        )

    def _start_page(self, running: ExitStack) -> str | None:
        page = StatusServer(self._site, self._health.status, self._is_healthy)
        running.callback(page.stop)
        return page.start_or_keep_trying()

    # The record

    def _last_recorded_s(self) -> float | None:
        release_reserve(self._site.storage.directory)
        try:
            with Record(self._site.storage.directory, create=True) as record:
                return last_recorded_s(record)
        except sqlite3.Error as error:
            self._move_record_aside(error)
            return None

    def _open_record(self) -> None:
        try:
            self._start_recorder()
        except sqlite3.Error as error:
            self._move_record_aside(error)
            self._start_recorder()
        if self._damaged_file:
            message = f"The record was corrupt. It is kept as {self._damaged_file.name}."
            self._recorder.alerts.report("record_corrupt", message, self._clock.now())
            self._damaged_file = None

    def _start_recorder(self) -> None:
        with ExitStack() as opened:
            record = opened.enter_context(Record(self._site.storage.directory, durable=True))
            self._recorder = Recorder(self._site, record, self._clock)
            self._health.recall(record)
            self._outputs = opened.enter_context(Outputs(self._site))
            if self._site.weather:
                from agent.daemon.weather.thread import WeatherThread

                opened.enter_context(WeatherThread(self._site, self._clock))
            self._record_users = opened.pop_all()

    def _close_record(self) -> None:
        self._record_users.close()

    def _move_record_aside(self, error: sqlite3.Error) -> None:
        if not is_corruption(error):
            raise error
        self._damaged_file = replace_corrupt(self._site.storage.directory)
        log.error("The record is corrupt (%s). It was moved to %s.", error, self._damaged_file)


def _log_alerts(events: list[AlertEvent]) -> None:
    for _, event, alert in events:
        if event == "opened":
            log.warning("Alert %s, %s on %s: %s", alert.id, alert.kind, alert.unit, alert.message)
        else:
            log.info(
                "Alert %s, %s on %s, is closed: %s.",
                alert.id,
                alert.kind,
                alert.unit,
                alert.closed_as,
            )
