"""Solarman and GoodWe Wi-Fi sticks for tests, written from the protocols' descriptions."""

import os
import select
import socket
import struct
import threading
import time
from collections import deque

import pytest

from tests.support.modbus import Asked, Bench, Server, crc

STICK_SERIAL = 1234567890


def v5_frame(code, sequence, payload, serial=STICK_SERIAL):
    body = struct.pack("<HBBBBI", len(payload), 0x10, code, sequence, 0x6C, serial) + payload
    return b"\xa5" + body + bytes([sum(body) & 0xFF, 0x15])


def v5_reply(sequence, content, serial=STICK_SERIAL):
    return v5_frame(0x15, sequence, b"\x02\x01" + bytes(12) + content, serial)


class _Stick(Server):
    """`raw_requests` has the bytes of the last requests."""

    def __init__(self, units, scheme):
        super().__init__(units, scheme)
        self.raw_requests = deque(maxlen=10)

    def _rtu_reply(self, request):
        assert crc(request[:-2]) == request
        asked = Asked(*struct.unpack_from(">BBHH", request))
        self.requests.append(asked)
        reply = self.units[asked.unit](asked) if asked.unit in self.units else None
        if isinstance(reply, int):
            return asked, crc(bytes([asked.unit, asked.function | 0x80, reply]))
        head = (asked.unit, asked.function, 2 * len(reply or ()))
        return asked, reply and crc(struct.pack(f">3B{len(reply)}H", *head, *reply))

    def _pass_on(self, frame, asked, write):
        for chunk in self.send(frame, asked):
            (write if isinstance(chunk, bytes) else time.sleep)(chunk)


class SolarmanStick(_Stick):
    serial = STICK_SERIAL
    after_crc = b""

    def _answer_all(self, client):
        if not (data := os.read(client, 3600)):
            raise ConnectionError
        for request in (data[at : at + 36] for at in range(0, len(data) - 35, 36)):
            self.raw_requests.append(request)
            if request[:5] != b"\xa5\x17\x00\x10\x45" or request[-2] != sum(request[1:-2]) & 0xFF:
                raise ConnectionError
            if int.from_bytes(request[7:11], "little") != self.serial:
                os.write(client, v5_reply(request[5], b"\x06\x00", self.serial))
                continue
            asked, rtu = self._rtu_reply(request[26:34])
            frame = v5_reply(request[5], rtu + self.after_crc if rtu else b"\x05\x00", self.serial)
            self._pass_on(frame, asked, lambda chunk: os.write(client, chunk))


class GoodWeStick(_Stick):
    def start(self):
        self._listener, self._clients = socket.socket(type=socket.SOCK_DGRAM), {}
        self._listener.bind(("127.0.0.1", self.port))
        self.port = self._listener.getsockname()[1]
        self._wake, self._waker = os.pipe()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()
        return self

    def _serve(self):
        while self._wake not in select.select([self._wake, self._listener], [], [])[0]:
            request, sender = self._listener.recvfrom(100)
            self.raw_requests.append(request)
            asked, rtu = self._rtu_reply(request)
            if rtu:
                self._pass_on(b"\xaa\x55" + rtu, asked, lambda c, to=sender: self._reply(c, to))

    def _reply(self, chunk, sender):
        self._listener.sendto(chunk, sender)


class StickBench(Bench):
    def serve(self, units, scheme="tcp"):
        kind = {"solarman": SolarmanStick, "udp": GoodWeStick}.get(scheme)
        if kind is None:
            return super().serve(units, scheme)
        server = kind(units if isinstance(units, dict) else {1: units}, scheme)
        self.callback(server.stop)
        return server.start()


@pytest.fixture
def bench(tmp_path):
    with StickBench(tmp_path) as bench:
        yield bench
