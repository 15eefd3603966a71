"""A device's web interface that answers GET requests with fixed replies."""

import json
from collections.abc import Mapping
from email.utils import formatdate
from typing import Any
from urllib.parse import unquote

from agent.simulator.wire.server import Responder

_LONGEST_REQUEST_BYTES = 16_384


class WebPages(Responder):
    """A reply is JSON data, or text such as XML. With `time_s`, the server's clock stands still."""

    def __init__(self, replies: Mapping[str, Any], time_s: float | None) -> None:
        self._replies = {unquote(path): reply for path, reply in replies.items()}
        self._time_s = time_s
        self._received = b""

    def receive(self, data: bytes) -> bytes:
        *requests, self._received = (self._received + data).split(b"\r\n\r\n")
        if len(self._received) > _LONGEST_REQUEST_BYTES:
            raise ConnectionAbortedError
        return b"".join(map(self._answer, requests))

    def _answer(self, request: bytes) -> bytes:
        method, path, *_ = *request.decode("latin-1").split(" "), ""
        status, kind, body = "404 Not Found", "text/plain", b"Not in the dump"
        if method == "GET" and unquote(path) in self._replies:
            reply = self._replies[unquote(path)]
            is_text = isinstance(reply, str)
            status, kind = "200 OK", "text/xml" if is_text else "application/json"
            body = (reply if is_text else json.dumps(reply)).encode(errors="replace")
        lines = [
            f"HTTP/1.1 {status}",
            f"Date: {formatdate(self._time_s, usegmt=True)}",
            f"Content-Type: {kind}",
            f"Content-Length: {len(body)}",
        ]
        return "\r\n".join([*lines, "", ""]).encode() + body
