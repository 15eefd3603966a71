"""A loopback server that answers writes as a test scripts it, for what InfluxDB 1.6 never says."""

import gzip
from types import SimpleNamespace

from tests.support.loopback import LoopbackServer


class ScriptedServer(LoopbackServer):
    """`answer(lines)` gives a status, or (status, body, headers). Only a 204 stores the lines."""

    protocol = "HTTP/1.1"

    def __init__(self, answer=lambda lines: 204):
        super().__init__()
        self.answer, self.requests, self.stored = answer, [], []

    def handle(self, request):
        body = request.read_body()
        if request.headers.get("Content-Encoding") == "gzip":
            body = gzip.decompress(body)
        lines = body.decode().splitlines()
        self.requests.append(
            SimpleNamespace(path=request.path, headers=request.headers, lines=lines)
        )
        reply = self.answer(lines)
        status, text, headers = reply if isinstance(reply, tuple) else (reply, "", {})
        if status == 204:
            self.stored += lines
        request.reply(status, text, headers)

    def lines(self, measurement):
        return [line for line in self.stored if line.startswith(f"{measurement},")]
