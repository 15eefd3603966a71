"""Finds the unit ids that answer on one link."""

from collections import deque
from contextlib import suppress
from time import monotonic, sleep

from agent.drivers.link import Link
from agent.drivers.modbus.transport.bus import framing_for
from agent.drivers.modbus.transport.errors import NoAnswer
from agent.drivers.modbus.transport.framing import Reply, Request
from agent.drivers.modbus.transport.solarman import InverterSilent, SerialLearned
from agent.errors import DeviceError

_GATEWAY_EXCEPTIONS = (10, 11)
_REMEMBERED_REQUESTS = 256
_KEPT_BYTES = 4096
_CONNECT_TIMEOUT_S = 5
_PROBE_BITS = 20 * 11
_LONGEST_WAIT_TIMES = 20
RTU_GAP_S = 0.07
"""Enough for the meters that miss a request which comes too soon."""


class RollCall:
    """Any reply counts, a refusal too. A late one is still credited to the unit that sent it."""

    def __init__(self, link: Link) -> None:
        self.link = link
        self.present: dict[int, Reply] = {}
        self.called: set[int] = set()
        self.was_ignored = self.was_heard = False
        self._is_rtu = link.address.scheme != "tcp"
        self._framing = framing_for(link.address)
        self._unanswered: deque[tuple[bytes, Request]] = deque(maxlen=_REMEMBERED_REQUESTS)
        self._received = b""

    def call(self, request: Request, wait_s: float) -> None:
        """Raises DeviceError only if the link cannot be opened, or a stick's serial is wrong."""
        try:
            self._call(request, wait_s)
        except SerialLearned:
            self._call(request, wait_s)

    def _call(self, request: Request, wait_s: float) -> None:
        self.link.open(_CONNECT_TIMEOUT_S)
        if self.link.has_line:
            wait_s += _PROBE_BITS / self.link.line.baud
        question = (self._framing.frame(request), request)
        self._unanswered.append(question)
        self.called.add(request.unit)
        try:
            self.link.write(question[0])
            deadline_s = monotonic() + wait_s
            while question in self._unanswered and (left_s := deadline_s - monotonic()) > 0:
                self._listen(left_s)
        except NoAnswer:
            self._unanswered.clear()
            raise
        except DeviceError:
            pass  # Some devices hang up on a unit id that they lack. The next call connects again.
        if question in self._unanswered:
            self.was_ignored = True
        elif self._is_rtu:
            sleep(RTU_GAP_S)

    def await_quiet(self, quiet_s: float) -> None:
        """Take late replies until none has come for `quiet_s`."""
        deadline_s = monotonic() + _LONGEST_WAIT_TIMES * quiet_s
        with suppress(DeviceError):
            while self._listen(quiet_s) and monotonic() < deadline_s:
                pass

    def close(self) -> None:
        self.link.close()

    def _listen(self, duration_s: float) -> bool:
        if not (data := self.link.read(duration_s)):
            return False
        self._received = self._received[-_KEPT_BYTES:] + data
        for sent, request in list(self._unanswered):
            try:
                reply = self._framing.find_reply(self._received, sent, request)
            except InverterSilent:
                reply = _GATEWAY_EXCEPTIONS[-1]
            if reply is not None:
                self.was_heard = True
                self._unanswered.remove((sent, request))
                if reply not in _GATEWAY_EXCEPTIONS:
                    self.present.setdefault(request.unit, reply)
        return True
