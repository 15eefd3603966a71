"""One request at a time on a link, and no reply taken for another's."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from time import monotonic

from agent.drivers.link import Link
from agent.drivers.modbus.transport.errors import REFUSALS, ExceptionReply, NoAnswer
from agent.drivers.modbus.transport.framing import Framing, Reply, Request, RtuFraming, TcpFraming
from agent.drivers.modbus.transport.overdue import OverdueReplies
from agent.drivers.modbus.transport.solarman import InverterSilent, SerialLearned, SolarmanFraming
from agent.errors import DeviceError
from agent.site import Address

_BITS_PER_BYTE = 11
_LINE_GAP_S = 0.02
_LONGEST_QUIET_S = 1.0
_BUSY_PAUSE_S = 0.2
_KEPT_BYTES = 1024
_LATEST_REPLY_TIMEOUTS = 10
_SILENCE_CURES = {
    "solarman": "Check the unit id, and add the stick's number to the address as ?serial=N.",
    "udp": "Check the address and the unit id: 247 for GoodWe's hybrids, 127 for the others.",
}
_LINE_CURE = (
    "Check the unit id, the line settings and the wiring; `pvagent scan` tries the usual ones."
)


@dataclass(frozen=True)
class Pacing:
    """What holds for a whole link, whichever unit is asked."""

    connect_delay_s: float = 0.0
    gap_s: float = 0.0
    skip_echo: bool = True


def framing_for(address: Address) -> Framing:
    if address.scheme == "solarman":
        return SolarmanFraming(address)
    return TcpFraming() if address.scheme == "tcp" else RtuFraming()


class Bus:
    """Wi-Fi sticks count as RTU: they pass on a late reply as if it were the next request's."""

    def __init__(self, link: Link, pacing: Pacing) -> None:
        self.link = link
        self._pacing = pacing
        self._is_rtu = link.address.scheme != "tcp"
        self._framing = framing_for(link.address)
        self._byte_s = 0.0
        self._gap_s = pacing.gap_s
        self._free_at_s = 0.0
        self._on_trial = False
        self._overdue: defaultdict[int, OverdueReplies] = defaultdict(OverdueReplies)
        self._last_asked: Request | None = None

    def ask(self, request: Request, timeout_s: float, is_repeat: bool = False) -> Reply:
        """Send once. A repeat may take the late reply to the same request just before it."""
        if self._is_rtu and not (is_repeat and request == self._last_asked):
            self._last_asked = None
            if marker := self._overdue[request.unit].marker_for(request):
                reply = self._exchange(marker, timeout_s, is_marker=True)
                if not _is_final(reply):
                    return reply
        self._last_asked = request
        return self._exchange(request, timeout_s)

    def forget_overdue(self) -> None:
        """For a scan, where silence means that the device lacks a register, not that it is late."""
        self._overdue.clear()

    def pause(self, duration_s: float) -> None:
        self._free_at_s = max(self._free_at_s, monotonic() + duration_s)

    def _exchange(self, request: Request, timeout_s: float, is_marker: bool = False) -> Reply:
        self._get_ready(timeout_s)
        try:
            try:
                reply = self._send(request, timeout_s)
            except SerialLearned:
                self._get_ready(timeout_s)
                reply = self._send(request, timeout_s)
        except InverterSilent:
            self.pause(self._gap_s)  # The stick has done the waiting, and the link is sound.
            raise
        except DeviceError:
            self._give_up(request, timeout_s, is_marker)
            raise
        if self._is_rtu and _is_final(reply):
            self._overdue[request.unit].settle(request)
        self._on_trial = False
        self._free_at_s = monotonic() + self._gap_s
        return reply

    def _send(self, request: Request, timeout_s: float) -> Reply:
        sent = self._framing.frame(request)
        wait_s = timeout_s + (len(sent) + 2 * request.words + 5) * self._byte_s
        self.link.write(sent)
        return self._receive(sent, request, monotonic() + wait_s)

    def _get_ready(self, timeout_s: float) -> None:
        if self.link.address.scheme == "udp":
            self.link.close()  # A late or repeated datagram is lost with its socket.
        if self.link.is_open:
            try:
                self._discard_until_free()
                return
            except DeviceError:
                pass  # Devices hang up on an idle client, which is no reason to lose a poll.
        self.link.check_running()
        self.link.open(timeout_s)
        self._on_trial = True
        if self.link.has_line:
            self._byte_s = _BITS_PER_BYTE / self.link.line.baud
            self._gap_s = max(self._pacing.gap_s, 3.5 * self._byte_s, _LINE_GAP_S)
        if self.link.address.scheme != "udp":
            self.pause(self._pacing.connect_delay_s)
        self._discard_until_free()

    def _discard_until_free(self) -> None:
        while monotonic() < self._free_at_s:
            self.link.listen(self._free_at_s)
        self.link.listen(0)

    def _receive(self, sent: bytes, request: Request, deadline_s: float) -> Reply:
        skip_echo = self._is_rtu and self._pacing.skip_echo
        received = b""
        while monotonic() < deadline_s:
            received = received[-_KEPT_BYTES:] + self.link.listen(deadline_s)
            if skip_echo and sent in received:
                received, skip_echo = received.partition(sent)[2], False
            if skip_echo and sent.startswith(received):
                continue
            if (reply := self._framing.find_reply(received, sent, request)) is not None:
                return reply
        who = f"Unit {request.unit} at {self.link.address.endpoint}"
        cure = _SILENCE_CURES.get(self.link.address.scheme)
        if received:
            cure = cure or "Check the line settings and the wiring."
            raise NoAnswer(
                f"{who} sends no valid reply for register {request.address}. {cure} "
                "`pvagent scan` tells which kind of address it takes."
            )
        raise NoAnswer(
            f"{who} does not answer for register {request.address}. {cure or _LINE_CURE}"
        )

    def _give_up(self, request: Request, timeout_s: float, is_marker: bool) -> None:
        self.pause(self._gap_s)
        if self._is_rtu:
            self._overdue[request.unit].add(request, _LATEST_REPLY_TIMEOUTS * timeout_s, is_marker)
            self.pause(min(timeout_s, _LONGEST_QUIET_S))
        # A new connection gets a second chance: some devices ignore its first seconds.
        if not self._on_trial and not self.link.address.is_serial:
            self.link.close()
        self._on_trial = False


def _is_final(reply: Reply) -> bool:
    """Whether the device has dealt with the request. "Busy" can overtake an older reply."""
    return isinstance(reply, bytes) or reply in REFUSALS


class Unit:
    """One unit id on a bus."""

    def __init__(self, bus: Bus, unit_id: int, timeout_s: float, retries: int) -> None:
        self.bus = bus
        self.id = unit_id
        self._timeout_s = timeout_s
        self._retries = retries
        self._is_silent = False
        self.on_registers: Callable[[Request, bytes], None] | None = None

    def __str__(self) -> str:
        return f"Unit {self.id} at {self.bus.link.address.endpoint}"

    def read(self, function: int, address: int, words: int) -> bytes:
        """Registers, big-endian. A silent unit gets no retries, so that it holds up no others."""
        request = Request(self.id, function, address, words)
        retries = 0 if self._is_silent else self._retries
        attempt = 0
        while True:
            try:
                return self._ask(request, is_repeat=attempt > 0)
            except ExceptionReply as error:
                if not error.is_busy or attempt >= 2 * self._retries:
                    raise
                self.bus.pause(min(_BUSY_PAUSE_S, self._timeout_s))
            except DeviceError as error:
                if attempt >= retries:
                    self._is_silent = isinstance(error, NoAnswer)
                    raise
            attempt += 1

    def _ask(self, request: Request, is_repeat: bool) -> bytes:
        reply = self.bus.ask(request, self._timeout_s, is_repeat)
        self._is_silent = False
        if isinstance(reply, int):
            raise ExceptionReply(str(self), request.address, reply)
        if self.on_registers:
            self.on_registers(request, reply)
        return reply
