"""The agent's web server: where it listens, and on which thread each request is answered."""

import asyncio
import logging
import socket
import sqlite3
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from http import HTTPStatus

from agent.errors import PvagentError
from agent.site import Site
from agent.storage.notes.status import AgentStatus
from agent.storage.record import Record
from agent.web import routes
from agent.web.access import Access
from agent.web.data.history import History
from agent.web.http import HttpServer, Request, Response
from agent.web.pages import Pages

log = logging.getLogger(__name__)

RETRY_S = 30.0
_LOOPBACK_OF_WILDCARD = {"0.0.0.0": "127.0.0.1", "::": "::1"}


class StatusServer:
    """`status` gives the agent's present state and time; `healthy`, whether its loops turn."""

    def __init__(
        self, site: Site, status: Callable[[], AgentStatus], healthy: Callable[[], bool]
    ) -> None:
        self._site, self._status, self._healthy = site, status, healthy
        self._password = site.web.find_password()
        self._host, self._port = site.web.address
        self._history = History(site.zone)
        self._server: HttpServer | None = None
        self._retrying: threading.Thread | None = None
        self._stopping = threading.Event()
        self._last_error = ""

    @property
    def url(self) -> str:
        """For a browser on this machine. Port 0 gives way to the real one at `start`."""
        host = _LOOPBACK_OF_WILDCARD.get(self._host, self._host)
        return f"http://[{host}]:{self._port}/" if ":" in host else f"http://{host}:{self._port}/"

    def start(self) -> None:
        family = socket.AF_INET6 if ":" in self._host else socket.AF_INET
        try:
            listener = socket.create_server(
                (self._host, self._port), family=family, dualstack_ipv6=self._host == "::"
            )
        except (OSError, ValueError) as error:
            reason = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
            raise PvagentError(
                f"The status page cannot listen on {self._site.web.listen}: {reason}. "
                "Set [web] listen to a free port on an address of this machine."
            ) from None
        self._port = listener.getsockname()[1]
        self._access = Access(self._password)
        # Pages are made one at a time, and apart, so that a long one does not hold up /healthz.
        self._worker = ThreadPoolExecutor(1, "page")
        self._worker.submit(self._add_up_history)
        self._server = HttpServer(listener, self._respond)
        self._server.start()

    def start_or_keep_trying(self) -> str | None:
        """The page's address, or None while it cannot listen: at boot, its network may be down."""
        try:
            self.start()
        except PvagentError as error:
            log.error("%s The agent runs without it, and tries every %g s.", error, RETRY_S)
            self._stopping.clear()
            self._retrying = threading.Thread(target=self._retry, name="web-retry", daemon=True)
            self._retrying.start()
            return None
        return self.url

    def _retry(self) -> None:
        while self._server is None and not self._stopping.wait(RETRY_S):
            with suppress(PvagentError):
                self.start()
                log.info("The status page is now at %s", self.url)

    def stop(self) -> None:
        self._stopping.set()
        if self._retrying:
            self._retrying.join()
        server, self._server = self._server, None
        if server:
            server.stop()
            self._worker.shutdown(wait=False, cancel_futures=True)

    def _add_up_history(self) -> None:
        """Ahead of the first request, which will report whatever goes wrong here."""
        with suppress(PvagentError, sqlite3.Error), Record(self._site.storage.directory) as record:
            self._history.all_months(record)

    async def _respond(self, request: Request) -> Response:
        if refusal := routes.wrong_method(request):
            return refusal
        if request.path == "/healthz":
            if self._healthy():
                return Response(HTTPStatus.OK, "ok\n")
            return Response(HTTPStatus.SERVICE_UNAVAILABLE, "not working\n")
        if refusal := await self._access.refusal(request):
            return refusal
        return await asyncio.wrap_future(self._worker.submit(self._answer, request))

    def _answer(self, request: Request) -> Response:
        try:
            status = self._status()
            # A connection for each request, since a corrupt record is replaced as the agent runs.
            with Record(self._site.storage.directory, durable=request.method == "POST") as record:
                root = "../" * (request.path.count("/") - 1) or "./"
                pages = Pages(self._site, record, status.time_s or time.time(), self._history, root)
                agent = routes.Agent(status, "running" if self._healthy() else "stalled")
                return routes.answer(request, pages, agent)
        except Exception as error:
            if repr(error) != self._last_error:
                self._last_error = repr(error)
                log.exception("The status page failed.")
            text = "This cannot be done just now. The agent's log says why.\n"
            return Response(HTTPStatus.INTERNAL_SERVER_ERROR, text)
