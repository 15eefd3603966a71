"""Solarman V5: the wrapper that many Wi-Fi sticks put around an RTU frame.

Layout from pysolarmanv5's protocol notes. Its numbers are little-endian.
"""

import re
import struct

from agent.drivers.modbus.transport.errors import NoAnswer
from agent.drivers.modbus.transport.framing import Reply, Request, RtuFraming
from agent.site import Address

_START, _END = b"\xa5", b"\x15"
_REQUEST_CODE, _REPLY_CODE = b"\x10\x45", b"\x10\x15"
_REPLY_START = re.compile(_START + b"(?=..(...))", re.DOTALL)
_TO_THE_INVERTER = b"\x02" + bytes(14)
_SEQUENCE_AT, _SERIAL_AT, _PAYLOAD_AT, _RTU_AT = 5, 7, 11, 25
_STICK_ERROR_BYTES = 2


class SerialLearned(NoAnswer):
    """The stick has told its serial number, so the request is worth sending again at once."""


class InverterSilent(NoAnswer):
    """The stick answers, but the inverter did not answer the stick."""


class SolarmanFraming:
    """Frames that a stick sends unasked, such as heartbeats, are passed over."""

    def __init__(self, address: Address) -> None:
        self._address = address
        self._serial = address.serial or 0
        self._rtu = RtuFraming()
        self._sequence = -1

    def frame(self, request: Request) -> bytes:
        self._sequence = (self._sequence + 1) % 256
        payload = _TO_THE_INVERTER + self._rtu.frame(request)
        header = struct.pack("<H2sHI", len(payload), _REQUEST_CODE, self._sequence, self._serial)
        return _START + header + payload + _trailer(header + payload)

    def find_reply(self, received: bytes, sent: bytes, request: Request) -> Reply | None:
        """Raises NoAnswer if the stick reports an error of its own."""
        # Only the first of the two sequence bytes is echoed.
        mark = _REPLY_CODE + sent[_SEQUENCE_AT : _SEQUENCE_AT + 1]
        for found in _REPLY_START.finditer(received):
            frame = received[found.start() :]
            for content in _contents(frame, request) if found[1] == mark else ():
                if (reply := self._rtu.find_reply(content, b"", request)) is not None:
                    return reply
                if len(content) == _STICK_ERROR_BYTES:
                    raise self._stick_error(frame, sent, request)
        return None

    def _stick_error(self, frame: bytes, sent: bytes, request: Request) -> NoAnswer:
        own, asked = (struct.unpack_from("<I", one, _SERIAL_AT)[0] for one in (frame, sent))
        stick = f"The stick at {self._address.endpoint}"
        if own == asked:
            return InverterSilent(
                f"{stick} gets no answer from unit {request.unit} for register {request.address} "
                f"(its error {frame[_RTU_AT]}). Unless the inverter is asleep, check the unit id, "
                "the driver, and the stick's number, which the address takes as ?serial=N."
            )
        if self._address.serial:
            return NoAnswer(f"{stick} has the serial number {own}, not {asked}. Correct it.")
        self._serial = own
        return SerialLearned(f"{stick} keeps changing its serial number. Give it as ?serial=N.")


def _trailer(summed: bytes) -> bytes:
    return bytes([sum(summed) % 256]) + _END


def _contents(frame: bytes, request: Request) -> list[bytes]:
    """What stands in the RTU frame's place, for each end at which the checksum holds.

    The length field comes first. Some sticks leave an earlier frame's length there, so the sizes
    of a reply, an exception and a stick's error are tried too.
    """
    announced = _PAYLOAD_AT + int.from_bytes(frame[1:3], "little")
    sizes = (2 * request.words + 5, 5, _STICK_ERROR_BYTES)
    return [
        frame[_RTU_AT:end]
        for end in (announced, *(_RTU_AT + size for size in sizes))
        if frame[end : end + 2] == _trailer(frame[1:end])
    ]
