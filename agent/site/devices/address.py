"""Where a device is: a network endpoint or a serial port, and the protocol spoken there."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from urllib.parse import SplitResult, parse_qsl, quote, unquote, urlencode, urlsplit

from agent.errors import InputError, suggestion

DEFAULT_PORTS = {
    "tcp": 502,
    "rtu+tcp": 502,
    "solarman": 8899,
    "udp": 8899,
    "http": 80,
    "https": 443,
}
WEB_SCHEMES = ("http", "https")
_FORMS = (
    "tcp://HOST:PORT, rtu+tcp://HOST:PORT, solarman://HOST, udp://HOST, http://HOST, "
    "https://HOST, rtu:///dev/ttyUSB0?baud=19200&parity=E or serial:///dev/ttyACM0"
)
_LINE_OPTIONS = ("baud", "parity", "stopbits")


@dataclass(frozen=True)
class Address:
    """Line settings are None where the address leaves them to the driver's defaults.

    `serial` is the serial number of a Solarman stick, or None if the stick is to tell it.
    """

    scheme: str
    host: str = ""
    port: int = 0
    path: str = ""
    baud: int | None = None
    parity: str | None = None
    stopbits: int | None = None
    serial: int | None = None

    @property
    def is_serial(self) -> bool:
        return bool(self.path)

    @property
    def is_web(self) -> bool:
        return self.scheme in WEB_SCHEMES

    @property
    def endpoint(self) -> str:
        """Devices with the same endpoint share one link."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return self.path or f"{host}:{self.port}"

    def __str__(self) -> str:
        """As the site file has it."""
        options = {k: getattr(self, k) for k in (*_LINE_OPTIONS, "serial") if getattr(self, k)}
        place = quote(self.path, safe="/:") or self.endpoint
        if self.is_web:
            place = place.removesuffix(f":{DEFAULT_PORTS[self.scheme]}")
        return f"{self.scheme}://{place}{'?' if options else ''}{urlencode(options)}"


def parse_address(text: str) -> Address:
    # Such a text is never quoted back, since it may hold a password.
    if re.match(r"\s*https?://.*[@?]", text, re.IGNORECASE):
        raise InputError(
            "A web address takes no login and no options. Write http://HOST, and give the "
            "device a token, or a username and password."
        )
    try:
        parts = urlsplit(text.strip())
        port = parts.port
        (parts.hostname or "").encode("idna")  # As the resolver will.
    except ValueError:
        raise InputError(f"'{text}' has no valid host and port. Write {_FORMS}.") from None
    if parts.scheme in DEFAULT_PORTS and parts.hostname:
        return _network_address(text, parts, port)
    if parts.scheme not in ("rtu", "serial") or parts.netloc or not parts.path:
        raise InputError(f"'{text}' is not a device address. {_nearest_form(text.strip())}")
    return _port_address(text, parts)


def _nearest_form(text: str) -> str:
    if text.startswith("/"):
        return f"Did you mean rtu://{text}?"
    if re.fullmatch(r"[\w.-]+(:\d+)?", text):
        return f"Did you mean tcp://{text}? `pvagent scan {text}` finds out."
    return f"Write {_FORMS}."


def _network_address(text: str, parts: SplitResult, port: int | None) -> Address:
    usual_port = DEFAULT_PORTS[parts.scheme]
    if parts.path not in ("", "/"):
        raise InputError(f"'{text}' has a path. Write only {parts.scheme}://{parts.netloc}.")
    if port == 0:
        raise InputError(f"'{text}': the port cannot be 0. The usual one is {usual_port}.")
    if parts.query and parts.scheme != "solarman":
        raise InputError(f"'{text}': this kind of address takes no options. Remove them.")
    (serial,) = _options(text, parts, ["serial"])
    if serial is not None and not (re.fullmatch("[0-9]{1,10}", serial) and int(serial) < 2**32):
        raise InputError(
            f"'{text}': serial is the number of ten digits on the stick, not the inverter's. "
            "Most sticks tell it themselves, so try leaving it out."
        )
    host = parts.hostname or ""
    return Address(parts.scheme, host, port or usual_port, serial=int(serial or 0) or None)


def _port_address(text: str, parts: SplitResult) -> Address:
    baud, parity, stopbits = _options(text, parts, _LINE_OPTIONS)
    if baud is not None and not (baud.isdecimal() and 0 < int(baud) <= 4_000_000):
        raise InputError(f"'{text}': baud must be a number such as 9600.")
    if parity is not None and parity.upper() not in ("N", "E", "O"):
        raise InputError(f"'{text}': parity must be N, E or O.")
    if stopbits not in (None, "1", "2"):
        raise InputError(f"'{text}': stopbits must be 1 or 2.")
    return Address(
        parts.scheme,
        path=unquote(parts.path),
        baud=int(baud) if baud else None,
        parity=parity.upper() if parity else None,
        stopbits=int(stopbits) if stopbits else None,
    )


def _options(text: str, parts: SplitResult, known: Sequence[str]) -> list[str | None]:
    options = dict(parse_qsl(parts.query, keep_blank_values=True))
    for name in options.keys() - known:
        hint = suggestion(name, known) or f" Known: {', '.join(known)}."
        raise InputError(f"'{text}' has the unknown option '{name}'.{hint}")
    return [options.get(name) for name in known]
