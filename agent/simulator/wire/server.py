"""One thread that answers on any number of loopback ports and pseudo-terminals."""

import fcntl
import logging
import os
import selectors
import socket
import struct
import tempfile
import termios
import threading
import time
import tty
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Self

from agent.errors import InputError, PvagentError

HOST = "127.0.0.1"
_HIGHEST_PORT = 65_535
_TICK_S = 1.0
_READ_BYTES = 65_536
_LONGEST_BACKLOG_BYTES = 1_000_000

log = logging.getLogger(__name__)


class Responder:
    """A device's end of one connection. Each method returns the bytes to send."""

    def greeting(self) -> bytes:
        return b""

    def receive(self, data: bytes) -> bytes:
        raise NotImplementedError

    def tick(self) -> bytes:
        """Called about once a second."""
        return b""


@dataclass(frozen=True)
class Port:
    """`connect` is called for each client. While unreachable, the port hangs up on requests."""

    connect: Callable[[], Responder]
    is_reachable: Callable[[], bool] = lambda: True


@dataclass(eq=False)
class _Connection:
    descriptor: int
    port: Port
    responder: Responder
    terminal: tuple[Path, int] | None = None
    """A pseudo-terminal's lasting name, and its client's end, held so that it never hangs up."""
    backlog: bytes = b""


class Server:
    """Inside `with`, add the ports and then call `start`."""

    def __enter__(self) -> Self:
        self._connections: set[_Connection] = set()
        self._stopping = threading.Event()
        self._cleanup = ExitStack()
        self._selector = self._cleanup.enter_context(selectors.DefaultSelector())
        self._folder = self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="pvagent-"))
        self._cleanup.callback(self._close_connections)
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def add_socket(self, port: Port, number: int = 0) -> str:
        """Returns HOST:PORT. Number 0 takes a free port."""
        listener = self._bind(socket.SOCK_STREAM, number)
        listener.listen()
        self._watch(listener.fileno(), partial(self._accept, listener, port))
        return f"{HOST}:{listener.getsockname()[1]}"

    def add_datagrams(self, answer: Callable[[bytes], bytes], number: int = 0) -> str:
        """As `add_socket`, for UDP. An empty answer is not sent."""
        listener = self._bind(socket.SOCK_DGRAM, number)

        def attend(_events: int) -> None:
            with suppress(OSError):
                request, sender = listener.recvfrom(_READ_BYTES)
                if reply := answer(request):
                    listener.sendto(reply, sender)

        self._watch(listener.fileno(), attend)
        return f"{HOST}:{listener.getsockname()[1]}"

    def _bind(self, kind: socket.SocketKind, number: int) -> socket.socket:
        if number > _HIGHEST_PORT:
            raise InputError(f"Ports end at {_HIGHEST_PORT}. Choose a lower first port.")
        try:
            listener = self._cleanup.enter_context(socket.socket(type=kind))
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, kind == socket.SOCK_STREAM)
            listener.bind((HOST, number))
        except OSError as error:
            raise PvagentError(
                f"Cannot listen on {HOST}:{number}: {os.strerror(error.errno or 0)}. "
                "Choose another port, or fewer devices."
            ) from None
        listener.setblocking(False)
        return listener

    def add_terminal(self, port: Port, name: str) -> Path:
        """Returns a path that stays valid when the terminal is unplugged and comes back."""
        path = Path(self._folder, name)
        self._plug_in(port, path)
        return path

    def start(self) -> None:
        waker, woken = map(self._cleanup.enter_context, socket.socketpair())
        self._watch(woken.fileno(), lambda _: self._stopping.set())
        thread = threading.Thread(target=self._serve, name="simulator", daemon=True)
        thread.start()
        self._cleanup.callback(thread.join)
        self._cleanup.callback(waker.close)

    def _serve(self) -> None:
        next_tick_s = time.monotonic() + _TICK_S
        while not self._stopping.is_set():
            for key, events in self._selector.select(_TICK_S):
                key.data(events)
            if time.monotonic() >= next_tick_s:
                next_tick_s = time.monotonic() + _TICK_S
                for connection in self._connections:
                    with suppress(OSError):
                        self._send(connection, connection.responder.tick())

    def _watch(self, descriptor: int, handler: Callable[[int], None]) -> None:
        self._selector.register(descriptor, selectors.EVENT_READ, handler)

    def _accept(self, listener: socket.socket, port: Port, _events: int) -> None:
        with suppress(OSError):
            client, _ = listener.accept()
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection = _Connection(client.detach(), port, port.connect())
            self._add(connection)
            self._send(connection, connection.responder.greeting())

    def _plug_in(self, port: Port, path: Path) -> None:
        ours, theirs = os.openpty()
        tty.setraw(theirs)
        # Packet mode reports the flush with which a client opens the port.
        fcntl.ioctl(ours, termios.TIOCPKT, struct.pack("i", 1))
        staged = path.with_name(f".{path.name}")
        staged.symlink_to(os.ttyname(theirs))
        staged.replace(path)
        self._add(_Connection(ours, port, port.connect(), (path, theirs)))

    def _add(self, connection: _Connection) -> None:
        os.set_blocking(connection.descriptor, False)
        self._connections.add(connection)
        self._watch(connection.descriptor, partial(self._attend, connection))

    def _attend(self, connection: _Connection, events: int) -> None:
        try:
            self._send(
                connection, self._answer(connection) if events & selectors.EVENT_READ else b""
            )
        except BlockingIOError:
            pass
        except Exception as error:
            if not isinstance(error, OSError):
                log.exception("A simulated device failed.")
            if connection.terminal:
                self._plug_in(connection.port, connection.terminal[0])
            self._close(connection)

    def _answer(self, connection: _Connection) -> bytes:
        data = os.read(connection.descriptor, _READ_BYTES)
        if not data or not connection.port.is_reachable():
            raise ConnectionAbortedError
        if not connection.terminal:
            return connection.responder.receive(data)
        if data[0] == termios.TIOCPKT_DATA:
            return connection.responder.receive(data[1:])
        if not data[0] & termios.TIOCPKT_FLUSHREAD:
            return b""
        connection.responder, connection.backlog = connection.port.connect(), b""
        return connection.responder.greeting()

    def _send(self, connection: _Connection, data: bytes) -> None:
        was_waiting = bool(connection.backlog)
        connection.backlog += data
        if len(connection.backlog) > _LONGEST_BACKLOG_BYTES:
            raise ConnectionAbortedError
        if connection.backlog:
            with suppress(BlockingIOError):
                written = os.write(connection.descriptor, connection.backlog)
                connection.backlog = connection.backlog[written:]
        if was_waiting or connection.backlog or not data:
            events = selectors.EVENT_READ | (selectors.EVENT_WRITE if connection.backlog else 0)
            handler = self._selector.get_key(connection.descriptor).data
            self._selector.modify(connection.descriptor, events, handler)

    def _close(self, connection: _Connection) -> None:
        self._connections.remove(connection)
        self._selector.unregister(connection.descriptor)
        os.close(connection.descriptor)
        if connection.terminal:
            os.close(connection.terminal[1])

    def _close_connections(self) -> None:
        for connection in list(self._connections):
            self._close(connection)
