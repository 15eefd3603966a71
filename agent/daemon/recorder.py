"""A site's record at work: readings in, monitors run, size kept. One thread uses it."""

import logging
import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from agent.daemon.clock.hold import ClockHold
from agent.daemon.clock.trust import Clock
from agent.daemon.health.own_alerts import OwnAlerts
from agent.daemon.monitors import SiteMonitors
from agent.daemon.polling.workers import Inbox
from agent.readings import Alert
from agent.site import Site
from agent.storage.notes.status import AgentStatus
from agent.storage.record import AlertEvent, Record
from agent.storage.upkeep.recovery import is_corruption
from agent.storage.upkeep.retention import Retention

log = logging.getLogger(__name__)

# Given up when the disk fills, so that the alert about it can still be stored and sent.
_RESERVE_NAME, _RESERVE_BYTES = "reserve", 2_000_000
_DISK_FULL_BYTES, _DISK_ROOMY_BYTES = 20_000_000, 60_000_000


class Recorder:
    def __init__(self, site: Site, record: Record, clock: Clock) -> None:
        self.record, self._site, self._clock = record, site, clock
        self._clock_hold = ClockHold(record, clock, delivers=site.influxdb is not None)
        self._retention = Retention(site, record)
        self.monitors = SiteMonitors(site, record, clock.now())
        self._were_monitors_rolled_back = False
        self._unstored_alerts: list[Alert] = []
        self.alerts = OwnAlerts(record, clock.now())
        self.lost_points: int = record.note("lost_points", 0)
        self._noted_lost_points = self.lost_points
        self.storage_error: str | None = None
        self.has_more_to_do = False
        self._reserve = record.directory / _RESERVE_NAME

    def commit(
        self, inbox: Inbox, status: AgentStatus | None = None, *, final: bool = False
    ) -> list[AlertEvent]:
        """Store the inbox, then do one step of all else. Only a corrupt record raises."""
        try:
            self._count_losses(self._clock_hold.follow_clock())
            if self._were_monitors_rolled_back:
                # They take time to resume, so first see whether the record can be written.
                with self._storing(inbox, status):
                    pass
                self.monitors = SiteMonitors(self._site, self.record, self._clock.now())
            # Each transaction dirties a block of the SD card, so findings share the readings'.
            with self._storing(inbox, status):
                self._were_monitors_rolled_back = True
                events = self._run_monitors(final)
            self._were_monitors_rolled_back, self._unstored_alerts = False, []
            if not final:
                events += self.monitors.replay_step(self._clock.now())
            if self.lost_points != self._noted_lost_points:
                self.record.set_note("lost_points", self.lost_points)
                self._noted_lost_points = self.lost_points
            # Ageing would change the facts under a replay.
            is_untidy = not (final or self.monitors.is_replaying) and self._retention.tidy(
                self._clock.now() if self._clock.is_trusted else None
            )
            self.has_more_to_do = is_untidy or self.monitors.is_behind
        except sqlite3.Error as error:
            if is_corruption(error):
                raise
            self._note_write_failure(error)
            return []
        finally:
            self._count_losses(inbox.take_dropped_count() + self._retention.take_lost_count())
        if self.storage_error:
            self.storage_error = None
            log.info("The record can be written again.")
        return events

    def cannot_wait(self, inbox: Inbox) -> bool:
        """Whether to commit before the interval is over, which may be many minutes long."""
        if self.storage_error:
            return False
        try:
            return self.has_more_to_do or inbox.is_filling or self.monitors.has_new_request
        except sqlite3.Error:
            return True  # The commit deals with it.

    def check_disk(self) -> int:
        """Opens or closes the alert about a full disk. Returns the free bytes."""
        free_bytes = shutil.disk_usage(self.record.directory).free
        if free_bytes < _DISK_FULL_BYTES:
            self._report_full_disk("The disk is full or nearly so.")
        elif free_bytes > _DISK_ROOMY_BYTES and not self.storage_error:
            self.alerts.clear("disk_full", self._clock.now())
            if not self._reserve.exists():
                with suppress(OSError), self._reserve.open("wb") as file:
                    os.posix_fallocate(file.fileno(), 0, _RESERVE_BYTES)
        return free_bytes

    @contextmanager
    def _storing(self, inbox: Inbox, status: AgentStatus | None) -> Iterator[None]:
        """A transaction that begins with the inbox's readings. If it fails, they go back."""
        shifted_s = self._clock.scale.shifted_s
        readings = inbox.take(shifted_s)
        try:
            with self.record.transaction():
                self.record.append(readings)
                if status:
                    status.save(self.record)
                yield
        except sqlite3.Error:
            inbox.put_back(readings, shifted_s)
            raise

    def _run_monitors(self, final: bool) -> list[AlertEvent]:
        now_s, failed = self._clock.now(), self.monitors.failures.unreported
        while failed:
            message = f"The {failed.pop()} monitor failed, and may miss faults."
            self.alerts.report("monitor_failed", message, now_s)
        if self._clock.is_trusted:
            self._unstored_alerts += self.alerts.take_changes(now_s)
        return self.monitors.advance(now_s, self._unstored_alerts, final=final)

    def _count_losses(self, points: int) -> None:
        if points:
            self.lost_points += points
            message = f"{self.lost_points:,} points in all were given up that have no other copy."
            self.alerts.report("data_lost", message, self._clock.now())

    def _note_write_failure(self, error: sqlite3.Error) -> None:
        if not self.storage_error:
            log.error("Cannot write the record: %s. Readings wait in memory.", error)
        self.storage_error, self.has_more_to_do = str(error), False
        if not getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY"):
            self._report_full_disk(f"The record cannot be written: {error}.")
            release_reserve(self.record.directory)

    def _report_full_disk(self, message: str) -> None:
        self.alerts.report("disk_full", message, self._clock.now())


def release_reserve(directory: Path) -> None:
    with suppress(OSError):
        (directory / _RESERVE_NAME).unlink()
