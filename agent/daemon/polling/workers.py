"""One worker for each link, and the inbox in which readings wait for the next commit."""

import logging
import threading
import time
from collections import deque
from collections.abc import Mapping
from dataclasses import replace

from agent.drivers.driver import Poller, Tracer
from agent.drivers.link import Link
from agent.drivers.normalise import storable
from agent.errors import DeviceError
from agent.readings import Reading
from agent.storage.notes.status import DeviceStatus

log = logging.getLogger(__name__)

_MOST_WAITING_READINGS = 30_000
_STUCK_AFTER_S = 900
# A device that fails every other poll must not write a line each time.
_STEADY_POLLS = 10


class Inbox:
    """Bounded: while the record cannot be written, the oldest readings are dropped and counted."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._waiting: deque[tuple[Reading, int]] = deque()
        self._dropped = 0

    @property
    def is_empty(self) -> bool:
        return not self._waiting

    @property
    def is_filling(self) -> bool:
        """Whether so many readings wait that they should be stored now."""
        return len(self._waiting) > _MOST_WAITING_READINGS / 6

    def put(self, readings: list[Reading], shifted_s: int = 0) -> None:
        """`shifted_s` is that of the clock's scale at the time of the stamps."""
        with self._lock:
            self._waiting.extend((reading, shifted_s) for reading in readings)
            self._trim()

    def take(self, shifted_s: int = 0) -> list[Reading]:
        """Everything, with stamps from before a clock step moved to the present scale."""
        with self._lock:
            waiting, self._waiting = self._waiting, deque()
        return [
            reading
            if then == shifted_s
            else replace(reading, time_s=reading.time_s + shifted_s - then)
            for reading, then in waiting
        ]

    def put_back(self, readings: list[Reading], shifted_s: int) -> None:
        with self._lock:
            self._waiting.extendleft((reading, shifted_s) for reading in reversed(readings))
            self._trim()

    def take_dropped_count(self) -> int:
        with self._lock:
            dropped, self._dropped = self._dropped, 0
        return dropped

    def _trim(self) -> None:
        while len(self._waiting) > _MOST_WAITING_READINGS:
            self._waiting.popleft()
            self._dropped += 1


class PolledDevice:
    """A driver whose failures become readings, and one line in the log per change of state.

    Whatever the driver raises or returns, only readings that the record accepts come out.
    """

    def __init__(self, name: str, driver: Poller | Tracer) -> None:
        self.name, self.status = name, DeviceStatus(is_polled=False)
        self._driver = driver
        self.is_tracer = isinstance(driver, Tracer)
        self.polls = self.errors = self._dropped_by_driver = self._dropped_here = 0
        self._failures_in_a_row = self._answers_in_a_row = self._relapses = 0
        self._logged_as_failing = False

    @property
    def dropped_values(self) -> int:
        return self._dropped_by_driver + self._dropped_here

    def poll(self, time_s: float) -> list[Reading]:
        try:
            readings = storable(self._read(time_s), self._drop)
        except DeviceError as error:
            return [self._failed(time_s, str(error), None)]
        except (Exception, SystemExit) as error:
            # A bug in one driver must not end the other devices on its link.
            return [self._failed(time_s, f"The driver failed: {error!r}", error)]
        self._answered(time_s)
        return readings

    def _read(self, time_s: float) -> list[Reading]:
        if isinstance(self._driver, Tracer):
            return [self._driver.sweep(time_s).to_reading()]
        try:
            return self._driver.read(time_s)
        finally:
            self._dropped_by_driver = int(self._driver.dropped_values)

    def _drop(self, what: str) -> None:
        if not self._dropped_here:
            log.warning("%s: its driver gave %s, which cannot be stored.", self.name, what)
        self._dropped_here += 1

    def _answered(self, time_s: float) -> None:
        self.polls += 1
        self._failures_in_a_row, self._answers_in_a_row = 0, self._answers_in_a_row + 1
        if self._answers_in_a_row >= _STEADY_POLLS:
            self._relapses = 0
        if self._logged_as_failing and self._relapses < 3:
            self._logged_as_failing = False
            log.info("%s answers again.", self.name)
        elif self.polls == 1:
            log.info("%s answers.", self.name)
        self.status = DeviceStatus(time_s, None)

    def _failed(self, time_s: float, reason: str, bug: BaseException | None) -> Reading:
        self.errors += 1
        self._failures_in_a_row, self._answers_in_a_row = self._failures_in_a_row + 1, 0
        if not self._logged_as_failing:
            self._logged_as_failing, self._relapses = True, self._relapses + 1
            log.warning("%s: %s", self.name, reason, exc_info=bug)
        self.status = DeviceStatus(self.status.last_ok_s, reason)
        return Reading(
            "link_error", self.name, time_s, {"error": reason, "failures": self._failures_in_a_row}
        )


class LinkWorker:
    """Polls one link's devices in turn, so that a dead link delays no other."""

    def __init__(self, link: Link, drivers: Mapping[str, Poller | Tracer], inbox: Inbox) -> None:
        self.devices = {name: PolledDevice(name, driver) for name, driver in drivers.items()}
        self.missed_slots = 0
        self.link, self._inbox = link, inbox
        self._wakeup = threading.Condition()
        self._due: dict[str, tuple[float, int]] = {}
        self._busy_since: float | None = None
        self._thread = threading.Thread(target=self._work, name=link.address.endpoint, daemon=True)

    @property
    def is_stuck(self) -> bool:
        since = self._busy_since
        has_overrun = since is not None and time.monotonic() - since > _STUCK_AFTER_S
        return has_overrun or not self._thread.is_alive()

    def start(self) -> None:
        self._thread.start()

    def submit(self, name: str, slot_s: float, shifted_s: int) -> None:
        """A device that still waits for its last slot keeps its turn, under the new slot."""
        with self._wakeup:
            self.missed_slots += name in self._due
            self._due[name] = (slot_s, shifted_s)
            self._wakeup.notify()

    def ask_to_stop(self) -> None:
        self.link.stopping.set()
        with self._wakeup:
            self._wakeup.notify()

    def join(self, deadline: float) -> None:
        self._thread.join(max(deadline - time.monotonic(), 0))

    def _work(self) -> None:
        while job := self._next_job():
            name, (slot_s, shifted_s) = job
            self._busy_since = time.monotonic()
            readings = self.devices[name].poll(slot_s)
            self._busy_since = None
            # A poll that the shutdown cut short is no fault of the device's.
            if not (self.link.stopping.is_set() and self.devices[name].status.error):
                self._inbox.put(readings, shifted_s)
        self.link.close()

    def _next_job(self) -> tuple[str, tuple[float, int]] | None:
        with self._wakeup:
            self._wakeup.wait_for(lambda: self._due or self.link.stopping.is_set())
            if self.link.stopping.is_set():
                return None
            name = next(iter(self._due))
            return name, self._due.pop(name)
