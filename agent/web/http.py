"""A small HTTP server on one thread, where a slow client costs only its socket.

http.server would give every idle connection a thread of its own, and the libraries that do not
cost more memory than the daemon has to spare.
"""

import asyncio
import http.client
import io
import socket
import threading
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from email.message import Message
from gzip import compress
from http import HTTPStatus
from urllib.parse import parse_qsl

MAX_CLIENTS = 64
_TIME_LIMIT_S = 30
_MAX_HEAD_BYTES = _MAX_BODY_BYTES = 32_768


@dataclass(frozen=True)
class Request:
    """`path` is still percent-encoded. `values` are a POST's form, or else the query."""

    method: str
    path: str
    values: Mapping[str, str]
    headers: Message
    client: str

    def header(self, name: str) -> str:
        return str(self.headers.get(name, ""))


@dataclass(frozen=True)
class Response:
    status: HTTPStatus
    text: str
    content_type: str = "text/plain"
    headers: Mapping[str, str] = field(default_factory=dict)


class _BadRequest(Exception):
    def __init__(self, status: HTTPStatus, text: str) -> None:
        self.response = Response(status, f"{text}\n")


class HttpServer:
    """Answers one request to a connection."""

    def __init__(
        self, listener: socket.socket, handler: Callable[[Request], Awaitable[Response]]
    ) -> None:
        self._listener, self._handler = listener, handler
        self._clients: list[asyncio.Task[None]] = []
        self._loop = asyncio.new_event_loop()
        self._stopping = asyncio.Event()
        self._thread = threading.Thread(target=self._run, name="web", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._loop.call_soon_threadsafe(self._stopping.set)
        self._thread.join(5)

    def _run(self) -> None:
        # Leaving the runner cancels the clients' tasks, which hang up.
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve())

    async def _serve(self) -> None:
        server = await asyncio.start_server(self._talk, sock=self._listener, limit=_MAX_HEAD_BYTES)
        await self._stopping.wait()
        server.close()

    async def _talk(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        task = asyncio.current_task()
        assert task is not None
        self._clients.append(task)
        if len(self._clients) > MAX_CLIENTS:
            self._clients.pop(0).cancel()
        try:
            with suppress(OSError, EOFError, asyncio.CancelledError):
                async with asyncio.timeout(_TIME_LIMIT_S):
                    await self._answer(reader, writer)
                    writer.close()
                    await writer.wait_closed()
        finally:
            writer.transport.abort()
            with suppress(ValueError):
                self._clients.remove(task)

    async def _answer(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            request = await _read(reader, (writer.get_extra_info("peername") or [""])[0])
        except _BadRequest as error:
            writer.write(_encode(error.response))
            # Closing on unread data would reset the connection, and lose the answer.
            writer.write_eof()
            while await reader.read(_MAX_BODY_BYTES):
                pass
        else:
            may_compress = "gzip" in request.header("Accept-Encoding")
            response = await self._handler(request)
            writer.write(_encode(response, request.method != "HEAD", may_compress))


async def _read(reader: asyncio.StreamReader, client: str) -> Request:
    request_line, _, header_lines = (await _read_head(reader)).partition(b"\n")
    try:
        method, target, _ = request_line.decode("latin-1").split(" ")
        headers = http.client.parse_headers(io.BytesIO(header_lines))
        length = int(str(headers.get("Content-Length", 0)))
    except (ValueError, http.client.HTTPException):
        raise _BadRequest(HTTPStatus.BAD_REQUEST, "This is not an HTTP request.") from None
    if "Transfer-Encoding" in headers:
        raise _BadRequest(HTTPStatus.LENGTH_REQUIRED, "Send the form with a Content-Length.")
    if not 0 <= length <= _MAX_BODY_BYTES:
        raise _BadRequest(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, "The form is too long.")
    body = (await reader.readexactly(length)).decode(errors="replace")
    path, _, query = target.partition("?")
    return Request(
        method, path, dict(parse_qsl(body if method == "POST" else query)), headers, client
    )


async def _read_head(reader: asyncio.StreamReader) -> bytes:
    head = b""
    with suppress(asyncio.LimitOverrunError):
        while len(head) <= _MAX_HEAD_BYTES:
            if not (line := await reader.readuntil(b"\n")).strip():
                return head
            head += line
    raise _BadRequest(HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE, "The headers are too long.")


def _encode(response: Response, with_body: bool = True, may_compress: bool = False) -> bytes:
    body = response.text.encode(errors="replace")
    has_charset = "charset=" in response.content_type
    headers = {
        "Content-Type": response.content_type + ("" if has_charset else "; charset=utf-8"),
        "Cache-Control": "no-store",
        "X-Content-Type-Options": "nosniff",
        "Referrer-Policy": "same-origin",
        "Connection": "close",
        **response.headers,
    }
    if may_compress and len(body) > 1000:
        body, headers["Content-Encoding"] = compress(body, 6), "gzip"
    lines = [
        f"HTTP/1.1 {response.status.value} {response.status.phrase}",
        f"Content-Length: {len(body)}",
        *(f"{name}: {value}" for name, value in headers.items()),
    ]
    return "\r\n".join([*lines, "", ""]).encode() + (body if with_body else b"")
