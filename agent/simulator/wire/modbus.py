"""Modbus as devices and their Wi-Fi sticks speak it, written apart from the drivers' side."""

import struct
from collections.abc import Sequence

from agent.simulator.wire.server import Responder

READ_HOLDING, READ_INPUT, WRITE_ONE, WRITE_MANY = 3, 4, 6, 16
ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE, NO_SUCH_UNIT = 1, 2, 3, 11
_MOST_WORDS = 125
_STICK_SERIAL = 1234567890
_LONGEST_FRAME_BYTES = 256


class RefusalError(Exception):
    """Answered with a Modbus exception code."""

    def __init__(self, code: int) -> None:
        self.code = code


class Registers:
    """One unit. With a `unit` of None it answers to any id."""

    unit: int | None = 1

    def read(self, function: int, address: int, count: int) -> Sequence[int]:
        raise NotImplementedError

    def write(self, address: int, words: Sequence[int]) -> None:
        raise RefusalError(ILLEGAL_FUNCTION)


def cut(words: Sequence[int], first_address: int, address: int, count: int) -> Sequence[int]:
    """The part of a run of words that a request asks for."""
    start = address - first_address
    if start < 0 or start + count > len(words):
        raise RefusalError(ILLEGAL_ADDRESS)
    return words[start : start + count]


class ModbusTcp(Responder):
    def __init__(self, registers: Registers) -> None:
        self._registers = registers
        self._received = b""

    def receive(self, data: bytes) -> bytes:
        self._received += data
        replies = b""
        while len(self._received) >= 8:
            transaction, protocol, length, unit = struct.unpack_from(">HHHB", self._received)
            if protocol or not 2 <= length < _LONGEST_FRAME_BYTES:
                raise ConnectionAbortedError
            if len(self._received) < 6 + length:
                break
            request, self._received = self._received[7 : 6 + length], self._received[6 + length :]
            if self._registers.unit in (None, unit):
                reply = _answer(self._registers, request)
            else:
                reply = bytes([request[0] | 0x80, NO_SUCH_UNIT])
            replies += struct.pack(">HHHB", transaction, 0, len(reply) + 1, unit) + reply
        return replies


class ModbusRtu(Responder):
    """A pseudo-terminal has no pauses between frames, so they are found by their checksum."""

    def __init__(self, registers: Registers) -> None:
        self._registers = registers
        self._received = b""

    def receive(self, data: bytes) -> bytes:
        self._received = (self._received + data)[-_LONGEST_FRAME_BYTES:]
        tails = (self._received[start:] for start in range(len(self._received) - 3))
        frame = next((tail for tail in tails if _checksum(tail[:-2]) == tail[-2:]), None)
        if frame is None:
            return b""
        self._received = b""
        if not frame[0] or self._registers.unit not in (None, frame[0]):
            return b""
        reply = frame[:1] + _answer(self._registers, frame[1:-2])
        return reply + _checksum(reply)


class SolarmanStick(Responder):
    """RTU in the V5 wrapper. Like a real stick, it tells its serial number in its refusal."""

    def __init__(self, registers: Registers) -> None:
        self._registers = registers
        self._received = b""

    def receive(self, data: bytes) -> bytes:
        self._received += data
        replies = b""
        while len(self._received) >= 11:
            start, length, code, sequence, serial = struct.unpack_from("<BHHBxI", self._received)
            if (start, code) != (0xA5, 0x4510) or length > _LONGEST_FRAME_BYTES:
                raise ConnectionAbortedError
            if len(self._received) < length + 13:
                break
            request, self._received = (
                self._received[26 : length + 11],
                self._received[length + 13 :],
            )
            content = b"\6\0"
            if serial == _STICK_SERIAL:
                content = ModbusRtu(self._registers).receive(request) or b"\5\0"
            head = (14 + len(content), 0x1510, sequence, _STICK_SERIAL, 2, 1)
            body = struct.pack("<HHBxIBB12x", *head) + content
            replies += b"\xa5" + body + bytes([sum(body) & 0xFF, 0x15])
        return replies


def goodwe_datagram(registers: Registers, request: bytes) -> bytes:
    """The reply of a GoodWe stick; empty for none."""
    reply = ModbusRtu(registers).receive(request)
    return reply and b"\xaa\x55" + reply


def _checksum(data: bytes) -> bytes:
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ 0xA001 if crc & 1 else crc >> 1
    return crc.to_bytes(2, "little")


def _answer(registers: Registers, request: bytes) -> bytes:
    try:
        return _carry_out(registers, request)
    except RefusalError as refusal:
        return bytes([request[0] | 0x80, refusal.code])
    except struct.error:
        return bytes([request[0] | 0x80, ILLEGAL_VALUE])


def _carry_out(registers: Registers, request: bytes) -> bytes:
    function = request[0]
    if function in (READ_HOLDING, READ_INPUT):
        address, count = struct.unpack(">xHH", request)
        if not 1 <= count <= _MOST_WORDS:
            raise RefusalError(ILLEGAL_VALUE)
        words = registers.read(function, address, count)
        return struct.pack(f">BB{count}H", function, 2 * count, *words)
    if function == WRITE_ONE:
        address, word = struct.unpack(">xHH", request)
        registers.write(address, [word])
        return request
    if function == WRITE_MANY:
        address, count = struct.unpack_from(">xHH", request)
        registers.write(address, struct.unpack(f">6x{count}H", request))
        return request[:5]
    raise RefusalError(ILLEGAL_FUNCTION)
