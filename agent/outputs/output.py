"""What an output is, and the thread in which each one runs."""

import logging
import threading
import time
from abc import ABC, abstractmethod
from contextlib import ExitStack, closing

from agent.site import Site
from agent.storage.notes.status import DeliveryState, DeliveryStatus
from agent.storage.record import Record
from agent.storage.upkeep.recovery import is_corruption

log = logging.getLogger(__name__)

_IDLE_LOOK_S = 5
# An output reads each row about once, so SQLite's usual 2 MB would be wasted.
_CACHE_KIB = 128
_PAUSE_AFTER_ERROR_S = 10


class Output(ABC):
    """Carries the record to one destination, and keeps its own place in the record.

    The constructor contacts nothing. It raises InputError for a wrong setting.
    """

    title: str
    """The destination, as messages name it."""
    may_repeat = False
    """Whether sending twice does no harm. Then its place waits for the agent's next sync."""

    def __init__(self, site: Site, record: Record) -> None:
        self.site, self.record = site, record
        self.status = DeliveryStatus("ok")
        self.stopping = threading.Event()
        """Set when the agent stops: send what is at hand, and wait for nothing."""
        self.abandoned = threading.Event()
        """Set a few seconds later: give up at once."""

    @classmethod
    @abstractmethod
    def check(cls, site: Site) -> list[str]:
        """Raises InputError for a wrong setting, and returns warnings. It contacts nothing."""

    @abstractmethod
    def step(self) -> float | None:
        """Do one piece of work. Returns the seconds to pause, or None if nothing is left to do."""

    @abstractmethod
    def close(self) -> None:
        """Save the place that was reached, and let go of the connection."""

    def report(self, state: DeliveryState, detail: str = "") -> None:
        """Set the status. Only a change of state is logged."""
        if state == "ok":
            self.status.last_ok_s = time.time()
        if state == "ok" != self.status.state:
            log.info("Delivery to %s works again.", self.title)
        elif state != self.status.state:
            log.warning("%s", detail)
        self.status.state, self.status.detail = state, detail


class OutputThread:
    """Runs one output on a connection of its own, so that a slow one delays nothing else."""

    def __init__(self, kind: type[Output], site: Site) -> None:
        with ExitStack() as opened:
            record = Record(site.storage.directory, durable=not kind.may_repeat)
            opened.enter_context(record)
            record.db.execute(f"PRAGMA cache_size = -{_CACHE_KIB}")
            self.output = opened.enter_context(closing(kind(site, record)))
            self._opened = opened.pop_all()
        self.corruption: Exception | None = None
        self._news = threading.Event()
        self._thread = threading.Thread(target=self._work, name=kind.title, daemon=True)
        self._thread.start()

    def wake(self) -> None:
        self._news.set()

    def ask_to_stop(self) -> None:
        self.output.stopping.set()
        self._news.set()

    def join(self, deadline: float) -> None:
        """`deadline` is on the monotonic clock. What is not sent by then waits in the record."""
        self._thread.join(max(deadline - time.monotonic(), 0))
        self.output.abandoned.set()
        self._thread.join(1)

    def _work(self) -> None:
        output = self.output
        while not (output.abandoned.is_set() or self.corruption):
            self._news.clear()
            is_last = output.stopping.is_set()
            try:
                pause_s = output.step()
            except Exception as error:
                self._note_failure(error)
                pause_s = _PAUSE_AFTER_ERROR_S
            if (pause_s is None and is_last) or (pause_s and output.stopping.wait(pause_s)):
                break
            if pause_s is None and not output.stopping.is_set():
                self._news.wait(_IDLE_LOOK_S)
        try:
            self._opened.close()
        except Exception as error:
            self._note_failure(error)

    def _note_failure(self, error: Exception) -> None:
        if is_corruption(error):
            self.corruption = error
        else:
            self.output.report("retrying", f"Delivery to {self.output.title} failed: {error!r}.")
