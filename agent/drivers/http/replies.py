"""One device's replies in one poll, each fetched when a path first needs it."""

import json
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import suppress
from copy import copy
from email.utils import parsedate_to_datetime
from typing import Any
from xml.etree import ElementTree

from agent.drivers.backoff import Backoff
from agent.drivers.http.client import Client, Redirected, Response
from agent.drivers.http.paths import filled, is_true, search
from agent.drivers.http.profile import Request, WebProfile
from agent.errors import DeviceError

_LONGEST_REST_S = 600
_MISSES_UNTIL_GONE = 3
_MOST_LINK_FAILURES = 2
_NOT_FOUND = (400, 404, 405, 410, 501)


class Unavailable(DeviceError):
    """A reply that should be there is not, so nothing may stand in for its values."""


class NotServed(DeviceError):
    """The device has no such path. Models and firmware versions differ in which they have."""


class LoginRefused(NotServed):
    """Some firmware says this of single paths even to a good login."""


class Replies:
    """A request that keeps failing is made less and less often, so that it slows no poll."""

    def __init__(self, client: Client, profile: WebProfile) -> None:
        self._client = client
        self._profile = profile
        self._rests: defaultdict[str, Backoff] = defaultdict(
            lambda: Backoff(0.25, 0, _LONGEST_REST_S)
        )
        self._errors: dict[str, DeviceError] = {}
        self._misses: dict[str, tuple[int, float]] = {}
        """For each path that has answered: its failures in a row, and its last answer's time."""
        self.on_reply: Callable[[str, Any], None] | None = None
        """Gets each path, with its reply as JSON data or as XML text."""
        self.begin(0, {})

    def begin(self, time_s: float, settings: Mapping[str, object]) -> None:
        self._time_s, self._settings = time_s, settings
        self._fetched: dict[str, Any] = {}
        self._link_failures = 0
        self._was_reached = False
        self.problems: dict[str, DeviceError] = {}
        """Of this poll, by request."""
        self.server_time_s: float | None = None

    @property
    def was_answered(self) -> bool:
        return bool(self._fetched)

    @property
    def refusal(self) -> LoginRefused | None:
        return next((one for one in self.problems.values() if isinstance(one, LoginRefused)), None)

    def end_rests(self) -> None:
        self._rests.clear()

    def get(self, name: str) -> Any:
        """None for a path that the device lacks. Raises Unavailable, or else it is unreachable."""
        request = self._profile.requests[name]
        if name not in self._fetched and name not in self.problems:
            self._fetch(name, request)
        if (error := self.problems.get(name)) is None:
            return self._fetched[name]
        if isinstance(error, NotServed) and not request.required and name not in self._misses:
            return None
        raise Unavailable(str(error))

    def _fetch(self, name: str, request: Request) -> None:
        rest = self._rests[name]
        if rest.is_waiting(self._time_s):
            self.problems[name] = copy(self._errors[name])
            return
        if self._link_failures >= _MOST_LINK_FAILURES:
            self.problems[name] = list(self.problems.values())[-1]
            return
        path = filled(request.path, self._settings)
        try:
            self._fetched[name] = self._content(request, path, self._respond(path))
        except DeviceError as error:
            if not self._was_reached:
                raise
            # Copies have no traceback, which would keep this poll's replies in memory.
            self.problems[name], self._errors[name] = copy(error), copy(error)
            rest.failed(self._time_s)
            self._count_miss(name)
        else:
            self._misses[name] = (0, self._time_s)
            rest.succeeded()

    def _count_miss(self, name: str) -> None:
        """A restarting device lacks paths for a while. One that stays away went with an update."""
        if name in self._misses:
            count, answered_s = self._misses.pop(name)
            if count < _MISSES_UNTIL_GONE or self._time_s - answered_s < _LONGEST_REST_S:
                self._misses[name] = (count + 1, answered_s)

    def _respond(self, path: str) -> Response:
        try:
            response = self._client.get(path)
        except Redirected:
            self._was_reached = True
            raise
        except DeviceError:
            self._link_failures += 1
            raise
        self._was_reached = True
        with suppress(ValueError, OverflowError):
            self.server_time_s = parsedate_to_datetime(str(response.headers["Date"])).timestamp()
        return response

    def _content(self, request: Request, path: str, response: Response) -> Any:
        device = self._client.link.address
        if response.status in (401, 403):
            raise self._login_error()
        if response.status in _NOT_FOUND:
            cure = f"Check the driver and its setup. {self._profile.enable}"
            cure = "Check the name." if request.required else cure.strip()
            raise NotServed(f"{device} has no {path}. {cure}")
        if response.status != 200:
            raise DeviceError(f"{device} answers HTTP {response.status} for {path}.")
        text = response.body.decode("utf-8-sig", errors="replace").strip("\0 \t\r\n")
        is_markup = text.startswith("<")
        try:
            data = _from_xml(text) if is_markup else json.loads(text, strict=False)
        except (ValueError, ElementTree.ParseError, RecursionError):
            kind = NotServed if is_markup else DeviceError
            raise kind(f"{device} sends no JSON for {path}. Check the driver.") from None
        if self.on_reply:
            self.on_reply(path, text if is_markup else data)
        if request.valid and not is_true(search(filled(request.valid, self._settings), data)):
            if self._profile.login == "query" and "password" in text:
                raise self._login_error()  # Older Tasmota asks for its login with status 200.
            raise DeviceError(f"{device} reports an error for {path}. It may be asleep.")
        return search(filled(request.root, self._settings), data) if request.root else data

    def _login_error(self) -> LoginRefused:
        secret = "token" if self._profile.login == "token" else "password"
        problem = "refuses the login" if self._client.login.is_given else "wants a login"
        advice = self._profile.login_advice or f"Give the device its {secret}."
        return LoginRefused(f"{self._client.link.address} {problem}. {advice}")


def _from_xml(text: str) -> dict[str, Any]:
    """Elements as members and their text as values. A web page is no such document."""
    if "<!" in text.replace("<!--", "") or "<html" in text.lower():
        raise ValueError
    root = ElementTree.fromstring(text)
    return {root.tag: _members(root)}


def _members(element: ElementTree.Element) -> Any:
    return {child.tag: _members(child) for child in element} or (element.text or "").strip()
