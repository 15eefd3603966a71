"""`pvagent read`: one poll of one device."""

import json
import signal
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from agent.cli.printing.terminal import JsonOption, note, print_json, print_table
from agent.errors import DeviceError, InputError
from agent.quantities import QUANTITIES

if TYPE_CHECKING:
    from agent.drivers.driver import Poller, Tracer
    from agent.site import Device

SettingsOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="A device key, such as `token_file=token.txt`."
    ),
]
_TEXT_KEYS = ("token", "username", "password", "serial")


def command(
    address: Annotated[
        str,
        typer.Argument(
            metavar="ADDRESS",
            help="tcp://HOST:PORT, rtu+tcp://, solarman://, udp://, http://, https:// or "
            "rtu:///dev/ttyUSB0.",
        ),
    ],
    driver: Annotated[
        str, typer.Option(metavar="NAME", help="One of `pvagent devices`, or a profile's path.")
    ] = "sunspec",
    unit: Annotated[
        int | None, typer.Option(min=0, max=255, help="Unit id; default: the driver's.")
    ] = None,
    settings: SettingsOption = None,
    dump: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Save its replies, without serial numbers."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Read a device once, and show its values. A tracer sweeps once."""
    from agent.drivers.registry import connect
    from agent.site import parse_address

    parse_address(address)
    keys = {"address": address, "driver": driver} | ({} if unit is None else {"unit": unit})
    device = device_from(keys | parse_settings(settings or []))
    ((link, drivers),) = connect([device])
    # SIGTERM unwinds as Ctrl-C does, so that a tracer switches its output off.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        values = _read(drivers[device.name], device, dump)
    finally:
        signal.signal(signal.SIGTERM, previous)
        link.close()
    if as_json:
        print_json(values)
    else:
        print_values(values)


def device_from(keys: dict[str, Any]) -> "Device":
    from pydantic import ValidationError

    from agent.site import Device
    from agent.site.loading import explain

    # With no array to take a plane from, a sensor lies flat.
    keys = {"name": "device", "tilt": 0, **keys}
    try:
        return Device.model_validate(keys)
    except ValidationError as error:
        raise InputError(explain(error, Device, keys, "--set")) from None


def parse_settings(settings: list[str]) -> dict[str, Any]:
    """A value is TOML, or else plain text. `entities.ac_power_w=...` sets one key of a table."""
    keys: dict[str, Any] = {}
    for text in settings:
        key, equals, raw = (part.strip() for part in text.partition("="))
        if not equals:
            raise InputError("--set takes KEY=VALUE, such as timeout_s=10.")
        value: Any = raw
        with suppress(tomllib.TOMLDecodeError):
            value = tomllib.loads(f"value = {raw}")["value"]
        if key in _TEXT_KEYS and not isinstance(value, str):
            value = raw
        table, dot, member = key.partition(".")
        members = keys[table] if isinstance(keys.get(table), dict) else {}
        keys[table] = members | {member: value} if dot else value
    return keys


def _read(source: "Poller | Tracer", device: "Device", dump: Path | None) -> dict[str, Any]:
    """A read that fails is the one most worth reporting, so what came is saved then too."""
    from agent.drivers.commissioning.capture import capture_of
    from agent.drivers.commissioning.snapshot import snapshot

    if dump is None:
        return snapshot(source, note)
    capture = capture_of(source, device)
    if dump.is_dir() or not dump.parent.is_dir():
        raise InputError(f"Cannot write {dump}. Name a file in a folder that exists.")
    try:
        capture.read_extras()
        values = snapshot(source, note)
    except DeviceError as error:
        if not capture.is_empty:
            _save(capture.document({}, str(error)), dump)
        raise
    _save(capture.document(values), dump)
    return values


def _save(document: dict[str, Any], path: Path) -> None:
    lines = ",\n".join(f" {json.dumps(key)}: {json.dumps(item)}" for key, item in document.items())
    path.write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")
    note(f"Saved its replies in {path}. `pvagent simulate --dump {path}` serves them.")


def as_toml(value: Any) -> str:
    """A key's value on one line. TOML writes all but tables as JSON does."""
    if isinstance(value, dict):
        keys = (key if key.isidentifier() else json.dumps(key) for key in value)
        return f"{{ {', '.join(map('{} = {}'.format, keys, map(as_toml, value.values())))} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(as_toml, value))}]"
    return json.dumps(value, ensure_ascii=False).removesuffix(".0")


def print_values(values: dict[str, Any]) -> None:
    """A flattened poll as tables."""
    if "measurement" not in values:
        print("The device answers, but has no values now. Some have none at night.")
        return
    quantities = QUANTITIES[values["measurement"]]
    rows = [
        (name, _shown(value), quantities[name].unit)
        for name, value in values.items()
        if name in quantities and not isinstance(value, list)
    ]
    if rows:
        print_table((values["measurement"], "value", "unit"), rows)
    if "voltages_v" in values:
        points = zip(values["voltages_v"], values["currents_a"], strict=True)
        print_table(("voltage", "current"), [(_shown(v), _shown(i)) for v, i in points])
    if values["inputs"]:
        columns = ("input", *QUANTITIES["dc_input"])
        print_table(columns, [[_shown(one.get(c)) for c in columns] for one in values["inputs"]])
    for other in values.get("others", ()):
        print_values(other)


def _shown(value: object) -> object:
    return f"{value:,.3f}".rstrip("0").rstrip(".") if isinstance(value, float) else value
