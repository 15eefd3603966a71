"""Looks for devices at one address, and nowhere else. It only reads, and prints nothing."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from agent.drivers.commissioning.identify import Found
from agent.drivers.commissioning.modbus_scan import ModbusScan
from agent.drivers.commissioning.web_scan import WebScan
from agent.errors import DeviceError
from agent.site import Address, parse_address

__all__ = ["Found", "scan"]

USUAL_PORTS = (
    *(("tcp", 502), ("tcp", 1502), ("solarman", 8899)),
    *(("http", 80), ("https", 443), ("http", 8123), ("udp", 8899)),
)
"""For a bare host. Modbus leads, because it tells more than the same device's web interface."""
_WEB_WAIT_TIMES = 25
_CURES = {
    "rtu": "Check its power, and swap the A and B wires.",
    "solarman": "Add the stick's serial number as ?serial=N, and stop other clients.",
    "udp": "Check the address. Old GoodWe firmware does not answer.",
}


def scan(
    address: str,
    keys: Mapping[str, Any] | None = None,
    *,
    units: Sequence[int] | None = None,
    timeout_s: float = 0.4,
    show: Callable[[str], None] = lambda _: None,
) -> list[Found]:
    """The devices at an address, a bare HOST, HOST:PORT or serial port. Raises DeviceError if none.

    `keys` are more keys of a web device's block, such as its login. `timeout_s` is the wait for
    each unit id.
    """
    places = _places(address.strip())

    def look(place: Address) -> list[Found]:
        if place.is_web:
            return WebScan(place, keys or {}, min(timeout_s * _WEB_WAIT_TIMES, 60), show).run()
        return ModbusScan(place, units, timeout_s, show, any_framing=len(places) > 1).run()

    if len(places) == 1:
        if found := look(places[0]):
            return found
        cure = _CURES.get("rtu" if places[0].is_serial else places[0].scheme)
        cure = cure or "Enable Modbus in the device, and stop other clients."
        raise DeviceError(
            f"No device answers at {places[0].endpoint}. {cure} A slow one needs a longer timeout."
        )
    best: list[Found] = []
    for place in places:
        try:
            show(str(place))
            best = max(best, look(place), key=_usefulness)
        except DeviceError:
            continue
        # A port that speaks HTTP speaks nothing else.
        if _usefulness(best) == (True, True, True) or (best and places[0].is_web):
            break
    if not best:
        raise DeviceError(
            f"No device answers at {address}. Check the address, and that the device's Modbus or "
            "web interface is switched on; `pvagent devices` says how."
        )
    return best


def _places(text: str) -> list[Address]:
    if text.startswith("/"):
        return [parse_address(f"rtu://{text}")]
    if not (bare := re.fullmatch(r"(?:[\w.-]+|\[[\w:.]+\])(:\d+)?", text)):
        return [parse_address(text)]
    given = parse_address(f"tcp://{text}")
    if bare[1]:
        return [replace(given, scheme=scheme) for scheme in ("http", "https", "tcp", "udp")]
    return [replace(given, scheme=scheme, port=port) for scheme, port in USUAL_PORTS]


def _usefulness(found: list[Found]) -> tuple[bool, bool, bool]:
    """Whether anything answers, has a driver, and can be read or says what it needs for that."""
    matches = [one.matches[0] for one in found if one.matches]
    is_usable = any(match.is_sure and (match.needs or not match.advice) for match in matches)
    return bool(found), bool(matches), is_usable
