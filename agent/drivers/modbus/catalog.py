"""Finds and loads profiles: those in the package, and a user's own."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from agent.drivers.modbus.profile import Profile
from agent.errors import InputError, suggestion
from agent.quantities.devices import STATES
from agent.site.loading import explain, read_toml

_FOLDER = Path(__file__).parent / "profiles"
_REQUIRED = {"format": "1", "title": '"Acme 5000"', "measurement": '"inverter"'}
_NOT_INHERITED = ("source", "checked", "notes", "identify", "variants")


@cache
def profile_names() -> tuple[str, ...]:
    return tuple(sorted(path.stem for path in _FOLDER.glob("*.toml")))


def is_path(driver: str) -> bool:
    return driver.endswith(".toml") or "/" in driver


def profile_path(driver: str) -> Path:
    """The file of a shipped profile's name, or of a path."""
    if is_path(driver):
        return Path(driver).expanduser()
    return _shipped_path(driver)


def load_profile(driver: str) -> Profile:
    return _load(profile_path(driver)) if is_path(driver) else _load_shipped(driver)


def nearest_driver(wrong: str, names: Sequence[str]) -> str:
    """A hint for a mistyped name, or for a vendor's name alone."""
    by_vendor = [name for name in names if name.startswith(wrong.casefold()[:4])]
    if len(by_vendor) == 1:
        return f" Did you mean '{by_vendor[0]}'?"
    return suggestion(wrong, by_vendor or names) or " `pvagent devices` lists them."


def _shipped_path(name: object) -> Path:
    if name not in profile_names():
        hint = nearest_driver(str(name), profile_names())
        raise InputError(f"There is no profile named '{name}'.{hint}")
    return _FOLDER / f"{name}.toml"


@cache
def _load_shipped(name: str) -> Profile:
    return _load(_shipped_path(name))


def _load(path: Path) -> Profile:
    document = _read(path)
    for key, example in _REQUIRED.items():
        if key not in document:
            raise InputError(f"{path}: '{key}' is missing. Put {key} = {example} above any table.")
    try:
        profile = Profile.model_validate(document)
    except ValidationError as error:
        raise InputError(explain(error, Profile, document, str(path))) from None
    for name in profile.variants:
        _check_shipped(name, path, "variants")
    return profile


def _check_shipped(name: object, path: Path, key: str) -> None:
    try:
        _shipped_path(name)
    except InputError as error:
        raise InputError(f"{path}: {key}: {error}") from None


def _read(path: Path) -> dict[str, Any]:
    """A profile's keys, laid over those of the shipped profile that it extends."""
    document = read_toml(path)
    if "extends" not in document:
        return document
    parent = document.pop("extends")
    _check_shipped(parent, path, "extends")
    merged = {k: v for k, v in _read(_shipped_path(parent)).items() if k not in _NOT_INHERITED}
    if isinstance(document.get("state"), dict) and "state" in merged:
        merged["state"] = _without_codes_of(document["state"], merged["state"])
    for key, value in document.items():
        both_tables = isinstance(value, dict) and isinstance(merged.get(key), dict)
        merged[key] = merged[key] | value if both_tables else value
    return merged


def _without_codes_of(own: dict[str, Any], inherited: dict[str, Any]) -> dict[str, Any]:
    """A profile's own meaning for a state code holds, whatever its parent lists."""
    taken = [code for state in STATES if isinstance(own.get(state), list) for code in own[state]]
    return inherited | {
        state: [code for code in inherited.get(state, ()) if code not in taken] for state in STATES
    }
