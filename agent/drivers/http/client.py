"""GET requests to one device, each limited in size and in time.

The standard library parses the replies. They are read from the device's `Link`, because a
library's timeout holds for each read of the socket, and a trickle of bytes would outlast it.
"""

import io
import ssl
import time
from contextlib import suppress
from dataclasses import dataclass
from email.message import Message
from functools import cache
from http.client import HTTPException, HTTPResponse
from typing import Any
from urllib.parse import quote, urljoin, urlsplit

from agent.drivers.http.login import Login
from agent.drivers.link import CertificateRefused, Link, LinkClosed
from agent.errors import DeviceError
from agent.site import Device
from agent.site.devices.address import DEFAULT_PORTS

LARGEST_REPLY_BYTES = 1_000_000
_MOST_REDIRECTS = 3
_REDIRECTS = (301, 302, 303, 307, 308)
_UNQUOTED = "/?&=%:,;+@[]"


@dataclass(frozen=True)
class Response:
    status: int
    headers: Message
    body: bytes


class Redirected(DeviceError):
    """The device sends its client to another host, port or scheme."""


class Client:
    """One connection for each request: small devices have few, and drop those that idle."""

    def __init__(self, link: Link, device: Device, login: Login, timeout_s: float) -> None:
        self.link = link
        self.login = login
        self._device = device
        self._timeout_s = timeout_s
        self._free_at_s = 0.0

    def get(self, path: str) -> Response:
        """Errors name `path` alone, since what is sent may hold a password."""
        target = quote(path, safe=_UNQUOTED)
        for _ in range(1 + _MOST_REDIRECTS):
            response = self._with_retries(target, path)
            challenges = response.headers.get_all("WWW-Authenticate", [])
            if response.status == 401 and self.login.take_challenge(list(map(str, challenges))):
                response = self._with_retries(target, path)
            if response.status not in _REDIRECTS:
                return response
            target = self._redirect(target, str(response.headers.get("Location", "")), path)
        raise Redirected(f"{self.link.address} redirects {path} in a circle. Check the driver.")

    def _redirect(self, target: str, location: str, path: str) -> str:
        own = self.link.address
        cure = "to another address, which is not followed. Give the device's own address."
        with suppress(ValueError):
            to = urlsplit(urljoin(f"{own}{target}", location))
            place = (to.scheme, to.hostname, to.port or DEFAULT_PORTS.get(to.scheme))
            if place == (own.scheme, own.host, own.port):
                query = f"?{to.query}" if to.query else ""
                return quote(f"{to.path or '/'}{query}", safe=_UNQUOTED)
            if (own.scheme, *place[:2]) == ("http", "https", own.host):
                cure = "to https. Write its address with https://."
        raise Redirected(f"{own} redirects {path} {cure}")

    def _with_retries(self, target: str, path: str) -> Response:
        for _ in range(self._device.retries):
            try:
                return self._exchange(target, path)
            except CertificateRefused:
                raise
            except DeviceError:
                pass
        return self._exchange(target, path)

    def _exchange(self, target: str, path: str) -> Response:
        address = self.link.address
        self.link.stopping.wait(max(self._free_at_s - time.monotonic(), 0))
        self.link.check_running()
        request = self._request(target)
        stream = _ReplyStream(self.link, time.monotonic() + self._timeout_s)
        try:
            tls = _tls(self._device.self_signed) if address.scheme == "https" else None
            self.link.open(self._timeout_s, tls)
            self.link.write(request)
            return _parse(stream)
        except TimeoutError:
            problem = f"does not answer {path} in {self._timeout_s:g} s. Try a longer timeout_s."
        except OverflowError:
            problem = f"sends over {LARGEST_REPLY_BYTES // 10**6} MB for {path}. Check the driver."
        except (HTTPException, ValueError):
            other = "http" if address.scheme == "https" else "https"
            problem = f"sends no whole HTTP reply for {path}. Check the port, or try {other}://."
        finally:
            self.link.close()
            self._free_at_s = time.monotonic() + (self._device.gap_s or 0)
        raise DeviceError(f"{address} {problem}")

    def _request(self, target: str) -> bytes:
        target, authorization = self.login.sign(target)
        host = str(self.link.address).partition("//")[2]
        lines = [
            f"GET {target} HTTP/1.1",
            f"Host: {host if host.isascii() else host.encode('idna').decode()}",
            "User-Agent: pvagent",
            "Accept: application/json, */*",
            "Accept-Encoding: identity",
            "Connection: close",
            *([f"Authorization: {authorization}"] if authorization else []),
        ]
        return "\r\n".join([*lines, "", ""]).encode()


class _ReplyStream(io.RawIOBase):
    """A link as the file that `HTTPResponse` reads. Raises TimeoutError and OverflowError."""

    def __init__(self, link: Link, deadline_s: float) -> None:
        self._link = link
        self._deadline_s = deadline_s
        self._unread = b""
        self._size = 0

    def makefile(self, _mode: str) -> io.BufferedReader:
        return io.BufferedReader(self)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not self._unread and self._link.is_open:
            with suppress(LinkClosed):
                self._receive()
        data, self._unread = self._unread[: len(buffer)], self._unread[len(buffer) :]
        buffer[: len(data)] = data
        return len(data)

    def _receive(self) -> None:
        is_late = time.monotonic() > self._deadline_s
        self._unread = b"" if is_late else self._link.listen(self._deadline_s)
        self._size += len(self._unread)
        if not self._unread:
            raise TimeoutError
        if self._size > LARGEST_REPLY_BYTES:
            raise OverflowError


def _parse(stream: Any) -> Response:
    with HTTPResponse(stream, method="GET") as response:
        response.begin()
        if (response.length or 0) > LARGEST_REPLY_BYTES:
            raise OverflowError
        body = response.read(LARGEST_REPLY_BYTES)
        if response.length:
            raise HTTPException("cut short")
        return Response(response.status, response.headers, body)


@cache
def _tls(self_signed: bool) -> ssl.SSLContext:
    if not self_signed:
        return ssl.create_default_context()
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return context
