"""A web device's login: a bearer token, Basic or Digest, or a password in the query."""

import base64
import hashlib
import json
import re
import secrets
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from urllib.parse import quote, urlencode

from agent.errors import DeviceError, InputError
from agent.site import Device

_WARN_AHEAD_S = 30 * 86_400
_HASHES = {"MD5": "md5", "SHA-256": "sha256"}
_PARAMETER = re.compile(r'(\w+)=(?:"([ !#-~]*)"|([\w.+/=-]+))', re.ASCII)


class Login:
    """Secrets are looked up for each request, so a renewed token file needs no restart."""

    def __init__(self, device: Device, username: str, in_query: bool) -> None:
        self._device = device
        self._username = device.username or username
        self._in_query = in_query
        self._challenge: dict[str, str] | None = None
        """The parameters of the last Digest challenge; empty for Basic."""
        self._uses = 0

    @property
    def is_given(self) -> bool:
        return any(self._secrets())

    def sign(self, path: str) -> tuple[str, str | None]:
        """The path to ask for, and the Authorization header."""
        token, password = self._secrets()
        if token:
            return path, f"Bearer {token}"
        if password and self._in_query:
            login = urlencode({"user": self._username, "password": password}, quote_via=quote)
            return f"{path}{'&' if '?' in path else '?'}{login}", None
        if not password or self._challenge is None:
            return path, None
        if not self._challenge:
            pair = f"{self._username}:{password}".encode()
            return path, f"Basic {base64.b64encode(pair).decode()}"
        self._uses += 1
        nonce = secrets.token_hex(8)
        return path, digest(self._challenge, self._username, password, path, self._uses, nonce)

    def take_challenge(self, headers: Sequence[str]) -> bool:
        """Whether a request that got these WWW-Authenticate headers is worth sending again."""
        token, password = self._secrets()
        if token or not password or self._in_query:
            return False
        self._challenge, self._uses = {}, 0
        for header in (one for one in headers if one.lower().startswith("digest ")):
            self._challenge = {k.lower(): a or b for k, a, b in _PARAMETER.findall(header)}
            if self._challenge.get("algorithm", "MD5").upper() in _HASHES:
                return True
        # A device that asks for Digest never gets the password in the clear.
        if self._challenge:
            self._challenge = None
        return self._challenge is not None

    def _secrets(self) -> tuple[str | None, str | None]:
        try:
            return find_token(self._device), self._device.find_password()
        except InputError as error:
            raise DeviceError(str(error)) from None


def find_token(device: Device) -> str | None:
    """The device's token, also as pasted with line breaks or with the word Bearer."""
    token = "".join((device.find_token() or "").strip().removeprefix("Bearer ").split())
    if not (token.isascii() and token.isprintable()):
        raise InputError(f"The token of '{device.name}' has a stray character. Paste it again.")
    return token or None


def expiry_warning(device: Device, now_s: float) -> str | None:
    """For a JSON Web Token in its last month, or past it. An Envoy's lasts a year."""
    with suppress(ValueError, LookupError, TypeError, OverflowError, OSError):
        claims = (find_token(device) or "").split(".")[1]
        end_s = float(json.loads(base64.urlsafe_b64decode(claims + "=="))["exp"])
        if end_s - now_s < _WARN_AHEAD_S:
            day = datetime.fromtimestamp(end_s, UTC).date()
            verb = "ends" if end_s > now_s else "ended"
            return f"The token of '{device.name}' {verb} on {day}. Get a new one."
    return None


def digest(
    challenge: dict[str, str], username: str, password: str, path: str, count: int, cnonce: str
) -> str:
    """The Authorization header for a GET, by RFC 7616."""
    algorithm = challenge.get("algorithm", "MD5")

    def hashed(*parts: str) -> str:
        return hashlib.new(_HASHES[algorithm.upper()], ":".join(parts).encode()).hexdigest()

    realm, nonce = challenge.get("realm", ""), challenge.get("nonce", "")
    quoted = {"username": username, "realm": realm, "nonce": nonce, "uri": path}
    bare, proof = {"algorithm": algorithm}, [nonce]
    if "qop" in challenge:
        bare |= {"qop": "auth", "nc": f"{count:08x}"}
        quoted["cnonce"] = cnonce
        proof += [bare["nc"], cnonce, "auth"]
    if "opaque" in challenge:
        quoted["opaque"] = challenge["opaque"]
    quoted["response"] = hashed(hashed(username, realm, password), *proof, hashed("GET", path))
    parts = [*(f'{k}="{v}"' for k, v in quoted.items()), *(f"{k}={v}" for k, v in bare.items())]
    return f"Digest {', '.join(parts)}"
