"""Captures a web device's replies for a bug report, without what would identify it."""

import re
import time
from collections.abc import Iterator
from typing import Any

from agent.drivers.commissioning.dump import as_expected, heading
from agent.drivers.http.login import find_token
from agent.drivers.http.poller import WebPoller
from agent.site import Device

_PRIVATE_KEY = re.compile(
    r"sn|euaid|uniqueid|customname|hostname|.*serial.*|.*ssid|(.*_)?(mac|ip|ip6)|meter_?(number|id)"
    r"|server_?id|user_id|.*token|.*password|latitude|longitude",
    re.IGNORECASE,
)
_XML_ELEMENT = re.compile(r"<(\w+)>([^<]+)</")
_SHORTEST_SEARCHED = 6
_FIRST_STAND_IN = 900_000_000_001
DUMPED_KEYS = {"channel", "serial", "role", "entities", "values", "invert_power", "swap_energy"}


class ReplyCapture:
    """Keeps every reply that a device gives from now on."""

    def __init__(self, poller: WebPoller, device: Device) -> None:
        self._poller, self._device = poller, device
        self._replies: dict[str, Any] = {}
        poller.replies.on_reply = self._replies.__setitem__

    @property
    def is_empty(self) -> bool:
        return not self._replies

    def read_extras(self) -> None:
        """Also what identifies the model, so that `scan` knows the dump too."""
        self._poller.find(self._poller.profile.identify, time.time())

    def document(self, values: dict[str, Any], failure: str = "") -> dict[str, Any]:
        """Each private text gets a stand-in of its own, so panels can still be told apart."""
        device, address = self._device, self._device.parsed_address
        keys = device.model_dump(mode="json", include=DUMPED_KEYS, exclude_unset=True)
        private = [values.get("serial"), find_token(device), device.find_password(), address.host]
        stand_ins: dict[str, str] = {}
        for text in filter(None, [*_private_texts(self._replies), *private]):
            stand_ins.setdefault(text.lower(), str(_FIRST_STAND_IN + len(stand_ins)))
        hide = _Hider(stand_ins)
        title = self._poller.profile.title
        head = heading(title, device.driver, address, failure, hide(as_expected(values)))
        return {
            **head,
            "notes": hide(head["notes"]),
            "unit_id": device.unit,
            "time": int(self._poller.replies.server_time_s or time.time()),
            "keys": hide(keys),
            "replies": hide(self._replies),
        }


def _private_texts(data: Any, key: str = "") -> Iterator[str]:
    if isinstance(data, dict):
        for name, member in data.items():
            yield from _private_texts(member, name)
    elif isinstance(data, list):
        for member in data:
            yield from _private_texts(member, key)
    elif _is_private(key, data):
        yield str(data)
    elif isinstance(data, str):
        yield from (text for tag, text in _XML_ELEMENT.findall(data) if _is_private(tag, text))


def _is_private(key: str, value: Any) -> bool:
    is_telling = isinstance(value, str) or len(str(value)) >= _SHORTEST_SEARCHED
    return bool(value and is_telling and _PRIVATE_KEY.fullmatch(key))


class _Hider:
    """Replaces private texts under their own keys, and the longer ones wherever they recur."""

    def __init__(self, stand_ins: dict[str, str]) -> None:
        self._stand_ins = stand_ins
        long = sorted((t for t in stand_ins if len(t) >= _SHORTEST_SEARCHED), key=len, reverse=True)
        self._anywhere = re.compile("|".join(map(re.escape, long)) or "$^.", re.IGNORECASE)

    def __call__(self, data: Any, key: str = "") -> Any:
        if isinstance(data, dict):
            return {self(name): self(member, name) for name, member in data.items()}
        if isinstance(data, list):
            return [self(member, key) for member in data]
        if _is_private(key, data):
            return self._stand_in(str(data))
        if isinstance(data, str):
            return self._anywhere.sub(lambda found: self._stand_in(found[0]), data)
        return data

    def _stand_in(self, text: str) -> str:
        return self._stand_ins.get(text.lower(), "0")
