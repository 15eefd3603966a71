"""Finds and loads web profiles, and fits one to a device's block."""

import json
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from agent.drivers.http.entities import entity_keys
from agent.drivers.http.profile import WebProfile
from agent.errors import InputError
from agent.site import Device
from agent.site.devices.device import is_profile_path
from agent.site.loading import explain, read_toml

_FOLDER = Path(__file__).parent / "profiles"
_REQUIRED = {"format": "1", "title": '"Acme 5000"', "measurement": '"inverter"'}


@cache
def web_profile_names() -> tuple[str, ...]:
    return tuple(sorted(path.stem for path in _FOLDER.glob("*.toml")))


def web_profile_path(driver: str) -> Path:
    return Path(driver).expanduser() if is_profile_path(driver) else _FOLDER / f"{driver}.toml"


def is_web_profile(driver: str) -> bool:
    """Whether a shipped name, or a user's file, is of a web profile."""
    if is_profile_path(driver):
        return "requests" in _read(web_profile_path(driver))
    return driver in web_profile_names()


def load_web_profile(driver: str) -> WebProfile:
    return _load(driver) if is_profile_path(driver) else _load_shipped(driver)


def profile_for(device: Device) -> WebProfile:
    """The device's profile, with what its block says in `entities` and `values`."""
    profile = load_web_profile(device.driver)
    where = f"[[device]] '{device.name}'"
    if device.entities and not profile.entity:
        raise InputError(f"{where}: entities are for the driver home-assistant. Remove them.")
    if profile.entity or device.values:
        document = profile.model_dump(exclude_defaults=True)
        if profile.entity:
            document |= entity_keys(device, profile.entity, profile.requests)
        for table in (document, *document.get("variants", ())):
            table["values"] = table.get("values", {}) | device.values
        profile = _validate(document, where)
    if device.role not in (None, profile.measurement) and profile.measurement != "meter":
        raise InputError(f"{where}: its driver cannot take the role {device.role}. Remove it.")
    return profile


@cache
def _load_shipped(name: str) -> WebProfile:
    return _load(name)


def _load(driver: str) -> WebProfile:
    path = web_profile_path(driver)
    document = _read(path)
    for key, example in _REQUIRED.items():
        if key not in document:
            raise InputError(f"{path}: '{key}' is missing. Put {key} = {example} above any table.")
    if "requests" not in document:
        raise InputError(
            f"{path} has no [requests], so it cannot read a web address. "
            "`pvagent devices opendtu` prints a profile that can."
        )
    return _validate(document, str(path))


def _validate(document: dict[str, Any], source: str) -> WebProfile:
    try:
        return WebProfile.model_validate(document)
    except ValidationError as error:
        raise InputError(explain(error, WebProfile, document, source)) from None


def _read(path: Path) -> dict[str, Any]:
    if path.suffix.lower() != ".json":
        return read_toml(path)
    try:
        document = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not JSON in UTF-8: {error}.") from None
    if not isinstance(document, dict):
        raise InputError(f"{path} is no profile: it must be one JSON object.")
    return document
