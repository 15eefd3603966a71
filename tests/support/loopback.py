"""The HTTP server on loopback on which the tests' stand-ins for services and devices are built."""

import ssl
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class _Request(BaseHTTPRequestHandler):
    def parse_request(self):
        """Takes over the dispatch, so that every method reaches `handle`."""
        self.protocol_version = self.server.owner.protocol
        if super().parse_request():
            self.server.owner.handle(self)
        return False

    def read_body(self):
        return self.rfile.read(int(self.headers.get("Content-Length", 0)))

    def reply(self, status, text="", headers=()):
        self.send_response(status)
        for name, value in {"Content-Length": len(text.encode()), **dict(headers)}.items():
            self.send_header(name.replace("_", "-"), value)
        self.end_headers()
        self.wfile.write(text.encode())

    def log_message(self, *_):
        pass


class LoopbackServer:
    """Calls `handle(request)` for each request. It keeps its port between stop() and start()."""

    protocol = "HTTP/1.0"

    def __init__(self, certificate=None):
        self.port, self._certificate, self._server = 0, certificate, None

    @property
    def url(self):
        return f"{'https' if self._certificate else 'http'}://127.0.0.1:{self.port}"

    def handle(self, request):
        raise NotImplementedError

    def start(self):
        self._server = server = ThreadingHTTPServer(("127.0.0.1", self.port), _Request)
        server.owner, server.handle_error = self, lambda *_: None
        if self._certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(self._certificate)
            server.socket = context.wrap_socket(server.socket, server_side=True)
        self.port = server.server_port
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def stop(self):
        if server := self._server:
            self._server = None
            server.shutdown()
            server.server_close()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()
