"""Modbus writes. Only a tracer's sweep makes any, so they are kept away from the pollers' bus."""

import struct
import time
from collections.abc import Sequence

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from agent.drivers.link import Link
from agent.drivers.modbus.transport.errors import ExceptionReply, NoAnswer

_TRANSACTION = 0
"""The bus numbers its reads from 1."""
_KEPT_BYTES = 1024


def _write_pdu(address: int, words: Sequence[int]) -> bytes:
    """Function 6 for one register, and 16 for several."""
    count = len(words)
    if count == 1:
        return struct.pack(">BHH", 6, address, words[0])
    return struct.pack(f">BHHB{count}H", 16, address, count, 2 * count, *words)


def write_registers(
    link: Link, unit: int, address: int, words: Sequence[int], timeout_s: float
) -> None:
    """Sent once, also while the agent is stopping. Raises DeviceError unless it is confirmed."""
    pdu = _write_pdu(address, words)
    framing = FramerSocket if link.address.scheme == "tcp" else FramerRTU
    framer = framing(DecodePDU(is_server=False))

    def frame(content: bytes) -> bytes:
        return framer.encode(content, unit, _TRANSACTION)

    link.write(frame(pdu))
    who, received = f"Unit {unit} at {link.address.endpoint}", b""
    deadline_s = time.monotonic() + timeout_s
    while frame(pdu[:5]) not in received:
        for code in range(1, 12):
            if frame(bytes([pdu[0] | 0x80, code])) in received:
                raise ExceptionReply(who, address, code)
        if (left_s := deadline_s - time.monotonic()) <= 0:
            raise NoAnswer(
                f"{who} does not confirm the write to register {address}. Check the unit id, "
                "the line settings and the wiring."
            )
        received = received[-_KEPT_BYTES:] + link.read(left_s)
