"""Who may read the page, and who may write through it."""

import asyncio
import base64
import hmac
import logging
import time
from dataclasses import dataclass, field
from http import HTTPStatus
from urllib.parse import urlsplit

from agent.site.sections.web import is_loopback
from agent.web.http import Request, Response

log = logging.getLogger(__name__)

FREE_GUESSES = 3
PAUSE_S = 2.0
_FORGOTTEN_AFTER_S = 600
# Further addresses share one count, so that a guesser gains little from having many.
_MOST_ADDRESSES = 16


@dataclass
class _Guesses:
    """The wrong passwords from one address."""

    count: int = 0
    last_s: float = 0.0
    turn: asyncio.Lock = field(default_factory=asyncio.Lock)


class Access:
    def __init__(self, password: str | None) -> None:
        self._password = password
        self._guesses: dict[str, _Guesses] = {}

    async def refusal(self, request: Request) -> Response | None:
        if request.method == "POST" and not _is_same_origin(request):
            return Response(HTTPStatus.FORBIDDEN, "Changes are taken only from the page itself.\n")
        if self._password is None:
            # Another web site could point a name of its own at loopback (DNS rebinding).
            if _names_loopback(request.header("Host") or "localhost"):
                return None
            text = "Open this page as localhost, or give it a password in [web].\n"
            return Response(HTTPStatus.FORBIDDEN, text)
        given = _basic_password(request.header("Authorization"))
        if given and await self._is_right(given, self._password.encode(), request.client):
            return None
        challenge = {"WWW-Authenticate": 'Basic realm="pvagent", charset="UTF-8"'}
        text = "This page needs its password. Any user name will do.\n"
        return Response(HTTPStatus.UNAUTHORIZED, text, headers=challenge)

    async def _is_right(self, given: bytes, password: bytes, client: str) -> bool:
        """After a few wrong passwords, an address gets one try in each pause.

        The right password waits its turn too, or a quick answer would give it away.
        """
        since_s = time.monotonic() - _FORGOTTEN_AFTER_S
        self._guesses = {key: each for key, each in self._guesses.items() if each.last_s > since_s}
        key = client if client in self._guesses or len(self._guesses) < _MOST_ADDRESSES else ""
        guesses = self._guesses.get(key) or _Guesses()
        async with guesses.turn:
            if guesses.count >= FREE_GUESSES:
                await asyncio.sleep(guesses.last_s + PAUSE_S - time.monotonic())
            if hmac.compare_digest(given, password):
                return True
            guesses.count, guesses.last_s = guesses.count + 1, time.monotonic()
            self._guesses[key] = guesses
            if guesses.count == FREE_GUESSES:
                log.warning("Wrong passwords for the page from %s. Its tries are slowed.", client)
            return False


def _is_same_origin(request: Request) -> bool:
    """Browsers say where a POST comes from. What says nothing is a script, with its own login."""
    if fetch_site := request.header("Sec-Fetch-Site"):
        return fetch_site == "same-origin"
    source = request.header("Origin") or request.header("Referer")
    try:
        host = urlsplit(source).netloc.lower()
    except ValueError:
        return False
    return not source or (host != "" and host == request.header("Host").lower())


def _names_loopback(host_header: str) -> bool:
    try:
        return is_loopback(urlsplit(f"//{host_header}").hostname or "")
    except ValueError:
        return False


def _basic_password(authorization: str) -> bytes:
    scheme, _, encoded = authorization.partition(" ")
    try:
        return base64.b64decode(encoded).partition(b":")[2] if scheme.lower() == "basic" else b""
    except ValueError:
        return b""
