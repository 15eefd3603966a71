"""What answers at an address that the user gave, shown with its live values."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from agent import wording
from agent.cli.commands.read import device_from, parse_settings
from agent.cli.commands.scan import parse_units
from agent.cli.printing.terminal import progress_bar
from agent.cli.setup.answers import one_of
from agent.cli.setup.dialogue import Declined, Dialogue, say
from agent.drivers.commissioning.identify import Found, Match, stable_address
from agent.drivers.commissioning.scan import scan
from agent.drivers.commissioning.snapshot import read_once
from agent.drivers.registry import measurements
from agent.errors import DeviceError, InputError
from agent.site import Device, parse_address
from agent.site.devices.device import is_profile_path
from agent.site.loading import read_text

SECRET_KEYS = ("token", "password")
_LIVE_VALUES: dict[str, tuple[str, Callable[[Any], str]]] = {
    "pv_power_w": ("solar power", wording.power),
    "ac_power_w": ("AC power", wording.power),
    "battery_soc_percent": ("battery", "{:.0f} %".format),
    "load_power_w": ("house", wording.power),
    "energy_total_wh": ("total so far", lambda wh: wording.kwh(wh / 1000)),
    "rated_power_w": ("rated", wording.power),
    "irradiance_w_m2": ("irradiance", "{:.0f} W/m2".format),
    "state": ("state", str),
}


@dataclass(frozen=True)
class Candidate:
    """A device for the site file. `keys` is its block without a name, but with its secrets."""

    kind: str
    keys: dict[str, Any]

    @property
    def device(self) -> Device:
        return device_from(self.keys)


def find_devices(dialogue: Dialogue, address: str) -> Iterator[Candidate]:
    """Each is shown just before it is yielded."""
    keys = _given_keys(dialogue)
    if (driver := dialogue.take("driver")) not in (None, "scan"):
        yield from _named(dialogue, address, keys | {"driver": driver})
        return
    listed = dialogue.take("units")
    units = None if listed in (None, "all") else parse_units(listed or "", address)
    try:
        found = _scan(address, keys, units)
    except DeviceError as error:
        if not dialogue.is_interactive:
            raise
        say(f"{error} Some inverters answer only by day.", indent="  ")
        question = "To add it all the same, name its driver (Enter to go back)"
        if driver := dialogue.optional("driver", question, str):
            yield from _named(dialogue, address, keys | {"driver": driver})
        return
    if found[0].matches and found[0].matches[0].needs:
        found = _let_in(dialogue, found[0], keys)
    if not any(one.matches for one in found):
        raise DeviceError(
            f"Something answers at {found[0].address}, but no driver fits it. "
            "`pvagent devices` lists the drivers; docs/profiles.md tells how to write one."
        )
    for one in found:
        if one.matches:
            yield _candidate(dialogue, _choose(dialogue, one), keys)
        else:
            say(f"Unit {one.unit} answers too, but no driver fits it.")


def _given_keys(dialogue: Dialogue) -> dict[str, Any]:
    """Those of --set, for this address alone: a login must not go to the next one."""
    keys = parse_settings(dialogue.take_all("set"))
    for key in SECRET_KEYS:
        if file := keys.pop(f"{key}_file", None):
            keys[key] = read_text(Path(file)).strip()
    device_from(keys | {"driver": "any", "address": "serial:///any"})
    return keys


def _scan(address: str, keys: dict[str, Any], units: list[int] | None = None) -> list[Found]:
    with progress_bar() as bar:
        task = bar.add_task("Scanning", total=None)
        return scan(address, keys, units=units, show=lambda s: bar.update(task, description=s))


def _let_in(dialogue: Dialogue, found: Found, keys: dict[str, Any]) -> list[Found]:
    """Adds to `keys` what a web device needs, until it can be read."""
    match = found.matches[0]
    if match.is_sure:
        say(f"Found {match.driver} at {found.address}.")
    elif len(found.matches) > 1:
        by_driver = {one.driver: one for one in found.matches}
        given = [m.driver for m in found.matches if m.needs and dialogue.has(_option(m.needs[-1]))]
        question = f"It does not say what it is. Its driver ({', '.join(by_driver)})"
        match = by_driver[dialogue.ask("", question, one_of(by_driver), [*given, match.driver][0])]
    again = [found]
    while match.needs:
        keys |= _ask_need(dialogue, match)
        again = _scan(str(found.address), keys)
        alike = [one for one in again[0].matches if one.is_sure or one.driver == match.driver]
        if not alike:
            break
        match = alike[0]
    return again


def _ask_need(dialogue: Dialogue, match: Match) -> dict[str, Any]:
    need, keys = match.needs[0], dict[str, Any]()
    if need == "self_signed":
        say("Its certificate cannot be checked, as is usual for a device in the house.")
        keys[need] = dialogue.confirm("Accept it?", False)
    else:
        dialogue.explain(match.advice)
        keys = (
            _ask_login(dialogue, need) if need in SECRET_KEYS else {need: _ask_entities(dialogue)}
        )
    if keys.get(need):
        return keys
    if dialogue.is_interactive:
        raise Declined
    advice = match.advice if match.is_sure else f"{match.keys['address']} wants a login."
    either = " or ".join(f"--{_option(each)}" for each in SECRET_KEYS)
    is_open = need in SECRET_KEYS and not match.is_sure
    raise InputError(f"{advice} Give {either if is_open else f'--{_option(need)}'}.".strip())


def _option(need: str) -> str:
    by_set = {"self_signed": "set self_signed=true", "entities": "set entities.ac_power_w=ENTITY"}
    return by_set.get(need, f"device-{need}-file")


def _ask_login(dialogue: Dialogue, secret: str) -> dict[str, str]:
    keys = {}
    if secret == "password":
        keys["username"] = dialogue.optional("device-username", "User name, if not the usual", str)
    keys[secret] = dialogue.secret(_option(secret), f"Its {secret}")
    return {key: value for key, value in keys.items() if value}


def _ask_entities(dialogue: Dialogue) -> dict[str, str]:
    questions = {
        "ac_power_w": "Entity of the inverter's output power",
        "pv_power_w": "With a battery, the entity of the modules' power",
    }
    answers = {key: dialogue.optional("", question, str) for key, question in questions.items()}
    return {key: entity for key, entity in answers.items() if entity}


def _choose(dialogue: Dialogue, found: Found) -> Match:
    if found.matches[0].is_sure and len(found.matches) == 1:
        _show(found.matches[0])
        return found.matches[0]
    for match in found.matches:
        _show(match)
    say("Compare the values with the device's label or display.")
    by_driver = {match.driver: match for match in found.matches}
    return by_driver[dialogue.ask("", "Its driver", one_of(by_driver), found.matches[0].driver)]


def _show(match: Match) -> None:
    values, keys = match.values, match.keys
    model = " ".join(str(values[key]) for key in ("manufacturer", "model") if key in values)
    place = [f"{key} {keys[key]}" for key in ("unit", "channel", "serial") if key in keys]
    where = ", ".join([keys["address"], *place, f"driver {match.driver}"])
    say(f"\n{match.kind.capitalize()}{f' {model}' if model else ''} at {where}")
    live = [f"{name} {show(values[k])}" for k, (name, show) in _LIVE_VALUES.items() if k in values]
    say(f"Now: {', '.join(live)}" if live else "It has no values now.", indent="  ")
    say(match.advice, indent="  ")


def _candidate(dialogue: Dialogue, match: Match, given: dict[str, Any]) -> Candidate:
    candidate = Candidate(match.kind, match.keys | given)
    device = candidate.device
    # A plug or a clamp may sit on an inverter's output as well as on the grid connection.
    is_either = device.parsed_address.is_web and "meter" in measurements(device)
    if device.role or device.entities or not is_either:
        return candidate
    question = "Does it measure an inverter's output, and not the grid connection?"
    role = "inverter" if dialogue.confirm(question, match.kind == "inverter") else "meter"
    return Candidate(role, candidate.keys | {"role": role})


def _named(dialogue: Dialogue, address: str, keys: dict[str, Any]) -> Iterator[Candidate]:
    """Devices whose driver the user names, and which need not answer now."""
    if "://" not in address:
        address = f"{'rtu' if address.startswith('/') else 'tcp'}://{address}"
    place, units = parse_address(address), None
    keys["address"] = stable_address(place)
    if is_profile_path(keys["driver"]):
        keys["driver"] = str(Path(keys["driver"]).absolute())
    gives = measurements(device_from(keys))
    if "iv_sweep" in gives:
        raise InputError("Add an I-V tracer to the site file by hand, as docs/tracers.md shows.")
    if place.is_web:
        keys |= _ask_login(dialogue, "token") or _ask_login(dialogue, "password")
    else:
        question = "Unit id, if not the driver's usual"
        units = dialogue.optional("units", question, lambda text: parse_units(text, address))
    for block in [keys | {"unit": unit} for unit in units] if units else [keys]:
        usual = next(kind for kind in ("inverter", "meter", "weather") if kind in gives)
        public = {key: value for key, value in block.items() if key not in SECRET_KEYS}
        match = Match(keys["driver"], True, {"measurement": usual}, public)
        try:
            if dialogue.may_test:
                match = replace(match, values=match.values | read_once(device_from(block)))
                _show(match)
        except DeviceError as error:
            dialogue.excuse(error)
        yield Candidate(match.kind, match.keys | block)
