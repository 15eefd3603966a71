"""The agent's web server on loopback, and requests to it."""

import http.client
from contextlib import closing, contextmanager
from urllib.parse import urlencode, urlsplit

from agent.web.server import StatusServer


@contextmanager
def serving(site, status):
    server = StatusServer(site, lambda: status, lambda: True)
    server.start()
    try:
        yield server
    finally:
        server.stop()


def ask(server, path="/", method="GET", form=None, **headers):
    """The reply's status, body and headers."""
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    with closing(http.client.HTTPConnection(urlsplit(server.url).netloc, timeout=60)) as client:
        client.request(method, path, form and urlencode(form), headers)
        reply = client.getresponse()
        return reply.status, reply.read(), reply.headers
