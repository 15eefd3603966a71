"""Read requests as frames, and the one reply that fits each.

pymodbus builds the frames and checks the CRC. Replies are matched here, because its clients take
a short, late or wrong-function reply on RTU for a good one.
"""

import struct
from typing import NamedTuple, Protocol

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

_EXCEPTION_FLAG = 0x80
_TCP_UNIT_AT = 6
_RTU_OVERHEAD_BYTES = 5

Reply = bytes | int
"""The registers' bytes, or an exception code."""


class Request(NamedTuple):
    unit: int
    function: int
    address: int
    words: int


class Framing(Protocol):
    def frame(self, request: Request) -> bytes: ...

    def find_reply(self, received: bytes, sent: bytes, request: Request) -> Reply | None:
        """None while no whole reply to `sent` is among the bytes."""


def _pdu(function: int, address: int, words: int) -> bytes:
    # Packed here, since pymodbus's request classes change their methods between patch releases.
    return struct.pack(">BHH", function, address, words)


class TcpFraming:
    """A transaction id ties each reply to its request.

    The header's length is not checked: GoodWe's firmware puts 6 there, whatever follows.
    """

    def __init__(self) -> None:
        self._framer = FramerSocket(DecodePDU(is_server=False))
        self._transaction = 0

    def frame(self, request: Request) -> bytes:
        self._transaction = self._transaction % 0xFFFF + 1
        return self._framer.encode(_pdu(*request[1:]), request.unit, self._transaction)

    @staticmethod
    def find_reply(received: bytes, sent: bytes, request: Request) -> Reply | None:
        size = 2 * request.words
        start = received.find(sent[:4])
        while start >= 0:
            body = received[start + _TCP_UNIT_AT :]
            if body[:3] == bytes([request.unit, request.function, size]):
                return body[3 : 3 + size] if len(body) >= 3 + size else None
            if body[:2] == bytes([request.unit, request.function | _EXCEPTION_FLAG]):
                return body[2] if len(body) > 2 else None
            start = received.find(sent[:4], start + 1)
        return None


class RtuFraming:
    """A reply shows only its unit, function and size, and may come amid noise.

    That also covers GoodWe's datagrams, which put AA 55 before the frame.
    """

    def __init__(self) -> None:
        self._framer = FramerRTU(DecodePDU(is_server=False))

    def frame(self, request: Request) -> bytes:
        return self._framer.encode(_pdu(*request[1:]), request.unit, 0)

    @staticmethod
    def find_reply(received: bytes, sent: bytes, request: Request) -> Reply | None:
        size = 2 * request.words
        if frame := _rtu_frame(received, bytes([request.unit, request.function, size]), size):
            return frame[3:-2]
        if frame := _rtu_frame(
            received, bytes([request.unit, request.function | _EXCEPTION_FLAG]), 0
        ):
            return frame[2]
        return None


def _rtu_frame(received: bytes, header: bytes, data_bytes: int) -> bytes | None:
    length = data_bytes + _RTU_OVERHEAD_BYTES
    start = received.find(header)
    while 0 <= start <= len(received) - length:
        frame = received[start : start + length]
        if FramerRTU.check_CRC(frame[:-2], int.from_bytes(frame[-2:])):
            return frame
        start = received.find(header, start + 1)
    return None
