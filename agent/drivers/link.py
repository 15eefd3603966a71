"""A TCP, TLS or UDP socket or a serial port, as a stream of bytes that opens when it is needed."""

import errno
import os
import select
import socket
import ssl
import termios
import threading
import time
from dataclasses import dataclass

import serial

from agent.errors import DeviceError
from agent.site import Address

_PORT_CURES = {
    errno.ENOENT: "Plug the adapter in, and name it as under /dev/serial/by-id/.",
    errno.EACCES: "Add this user to the group dialout.",
    errno.EAGAIN: "Stop the other program that has it open, such as a running agent.",
}
_NETWORK_CURES = {
    errno.EHOSTUNREACH: "Check the address, and that the device is switched on.",
    errno.ENETUNREACH: "Check this computer's network.",
    socket.EAI_NONAME: "Check the host's name, or give its IP address.",
}
_REFUSAL_CURES = {
    "solarman": "Check the port. A stick that has only port 502 takes tcp://.",
    "udp": "Check the port. A stick that has only port 502 takes tcp://.",
    "http": "Check the port, and that the device's local interface is switched on.",
    "https": "Check the port, or try http://.",
}
_MODBUS_REFUSAL_CURE = "Check the port, that Modbus is enabled, and that no other client is on."
_STOP_CHECK_S = 0.25
_READ_BYTES = 65_536


class LinkClosed(DeviceError):
    """The other end closed the connection in an orderly way."""


class CertificateRefused(DeviceError):
    """No known authority vouches for the device's certificate."""


@dataclass(frozen=True)
class LineSettings:
    """A driver's serial defaults; the address overrides them."""

    baud: int = 9600
    parity: str = "N"
    stopbits: int = 1


class Link:
    """Shared by all the devices at one endpoint. Any I/O error closes it and is a DeviceError."""

    def __init__(self, address: Address, defaults: LineSettings) -> None:
        self.address = address
        self.line = LineSettings(
            address.baud or defaults.baud,
            address.parity or defaults.parity,
            address.stopbits or defaults.stopbits,
        )
        self.stopping = threading.Event()
        """Set at shutdown: a driver in a long job winds it up, and waits no longer."""
        self._stream: socket.socket | serial.Serial | None = None

    @property
    def is_open(self) -> bool:
        return self._stream is not None

    @property
    def has_line(self) -> bool:
        """Whether this is a port with a wire behind it, which a pseudo-terminal is not."""
        path = self.address.path
        return bool(path) and not os.path.realpath(path).startswith("/dev/pts/")

    def open(self, timeout_s: float, tls: ssl.SSLContext | None = None) -> None:
        if self._stream is not None:
            return
        try:
            if self.address.is_serial:
                self._stream = self._open_port(timeout_s)
            elif self.address.scheme == "udp":
                self._open_datagrams(timeout_s)
            else:
                self._open_connection(timeout_s, tls)
        except ssl.SSLCertVerificationError as error:
            self.close()
            raise CertificateRefused(
                f"The certificate of {self.address.endpoint} is not trusted: "
                f"{error.verify_message.rstrip('.')}. If the device made it itself, as an Envoy "
                "does, set self_signed = true for this device."
            ) from None
        except (OSError, ValueError, termios.error) as error:
            raise self._failure("Cannot open", error) from None

    def _open_connection(self, timeout_s: float, tls: ssl.SSLContext | None) -> None:
        self._stream = socket.create_connection((self.address.host, self.address.port), timeout_s)
        self._stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if tls:
            self._stream = tls.wrap_socket(self._stream, server_hostname=self.address.host)

    def _open_datagrams(self, timeout_s: float) -> None:
        """Connected, so that only this device's datagrams arrive. Sticks have IPv4, so it leads."""
        places = socket.getaddrinfo(self.address.host, self.address.port, type=socket.SOCK_DGRAM)
        family, kind, _, _, place = min(places, key=lambda one: one[0] != socket.AF_INET)
        self._stream = socket.socket(family, kind)
        self._stream.settimeout(timeout_s)
        self._stream.connect(place)

    def _open_port(self, timeout_s: float) -> serial.Serial:
        # Linux refuses parity on a pseudo-terminal, which has no line to check.
        return serial.Serial(
            self.address.path,
            self.line.baud,
            parity=self.line.parity if self.has_line else "N",
            stopbits=self.line.stopbits,
            timeout=0,
            write_timeout=timeout_s,
            exclusive=True,
        )

    def write(self, data: bytes) -> None:
        stream = self._open_stream()
        try:
            if isinstance(stream, socket.socket):
                stream.sendall(data)
            else:
                stream.write(data)
        except OSError as error:
            raise self._failure("Cannot write to", error) from None

    def read(self, timeout_s: float) -> bytes:
        """Whatever arrives first, or b'' after `timeout_s`."""
        stream = self._open_stream()
        try:
            if isinstance(stream, ssl.SSLSocket):
                data = _read_tls(stream, timeout_s)
            else:
                waiter = select.poll()
                waiter.register(stream, select.POLLIN)
                is_ready = waiter.poll(max(timeout_s, 0) * 1000)
                data = os.read(stream.fileno(), _READ_BYTES) if is_ready else None
        except OSError as error:
            raise self._failure("Lost the link to", error) from None
        if data == b"" and self.address.scheme != "udp":
            self.close()
            raise LinkClosed(f"Lost the link to {self.address.endpoint}: the other end closed it.")
        return data or b""

    def listen(self, deadline_s: float) -> bytes:
        """As `read`, until a time of the monotonic clock, but it heeds `stopping`."""
        while True:
            self.check_running()
            left_s = deadline_s - time.monotonic()
            if (data := self.read(min(left_s, _STOP_CHECK_S))) or left_s <= _STOP_CHECK_S:
                return data

    def check_running(self) -> None:
        if self.stopping.is_set():
            raise DeviceError("The agent is stopping.")

    def close(self) -> None:
        stream, self._stream = self._stream, None
        if stream is not None:
            stream.close()

    def _open_stream(self) -> socket.socket | serial.Serial:
        if self._stream is None:
            raise DeviceError(f"The link to {self.address.endpoint} is closed.")
        return self._stream

    def _failure(self, what: str, error: Exception) -> DeviceError:
        self.close()
        place = self.address
        if isinstance(error, ssl.SSLError):
            reason = error.reason or error.strerror
            return DeviceError(f"{what} {place.endpoint}: TLS fails ({reason}). Try http://.")
        number = getattr(error, "errno", None) or 0
        reason = os.strerror(number) if number > 0 else getattr(error, "strerror", "") or str(error)
        cure = (_PORT_CURES if place.is_serial else _NETWORK_CURES).get(number, "")
        if number == errno.ECONNREFUSED:
            cure = _REFUSAL_CURES.get(place.scheme, _MODBUS_REFUSAL_CURE)
        return DeviceError(f"{what} {place.endpoint}: {reason}. {cure}".strip())


def _read_tls(stream: ssl.SSLSocket, timeout_s: float) -> bytes | None:
    """None after the timeout. Polling the socket would miss what is already decrypted."""
    usual_s = stream.gettimeout()
    stream.settimeout(max(timeout_s, 0))
    try:
        return stream.recv(_READ_BYTES)
    except (TimeoutError, ssl.SSLWantReadError):
        return None
    finally:
        stream.settimeout(usual_s)
