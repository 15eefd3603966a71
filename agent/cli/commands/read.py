"""`pvagent read`: one poll of one device."""

import json
import signal
import time
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from agent.cli.printing.terminal import JsonOption, note, print_json, print_table
from agent.errors import DeviceError, InputError
from agent.quantities import QUANTITIES
from agent.readings import IVCurve

if TYPE_CHECKING:
    from agent.drivers.driver import Poller, Tracer
    from agent.site import Device

AddressArgument = Annotated[
    str,
    typer.Argument(
        metavar="ADDRESS", help="tcp://HOST:PORT, rtu+tcp://HOST:PORT or rtu:///dev/ttyUSB0."
    ),
]


def command(
    address: AddressArgument,
    driver: Annotated[
        str, typer.Option(metavar="NAME", help="One of `pvagent devices`, or a profile's path.")
    ] = "sunspec",
    unit: Annotated[
        int | None, typer.Option(min=0, max=255, help="Unit id; default: the driver's.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="A device key, such as `timeout_s=10`."),
    ] = None,
    dump: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Save the registers, with the serial number blanked."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Read a device once, and show its values. A tracer sweeps once."""
    from agent.drivers.registry import connect

    device = _device({"address": address, "driver": driver, "unit": unit}, settings or [])
    ((link, drivers),) = connect([device])
    try:
        source = drivers[device.name]
        values = _read(source) if dump is None else _read_and_dump(source, driver, dump)
    finally:
        link.close()
    if as_json:
        print_json(values)
    else:
        print_values(values)


def _device(keys: dict[str, Any], settings: list[str]) -> "Device":
    from pydantic import ValidationError

    from agent.site import Device, parse_address
    from agent.site.loading import explain

    parse_address(keys["address"])
    # With no array to take a plane from, a sensor lies flat.
    keys = {"name": "device", "tilt": 0, **keys, **dict(map(_setting, settings))}
    try:
        return Device.model_validate(keys)
    except ValidationError as error:
        raise InputError(explain(error, Device, keys, "--set")) from None


def _setting(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--set {text}: write KEY=VALUE, such as timeout_s=10.")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key.strip(), value.strip()


def _read(source: "Poller | Tracer") -> dict[str, Any]:
    from agent.drivers.commissioning.snapshot import flatten
    from agent.drivers.driver import Tracer

    if isinstance(source, Tracer):
        curve = _sweep(source)
        points = {"voltages_v": list(curve.voltage_v), "currents_a": list(curve.current_a)}
        return flatten([curve.to_reading()]) | points
    values = flatten(source.read(time.time()))
    if source.dropped_values:
        note(
            f"Left out as physically impossible: {source.dropped_values} of the values. A probe "
            "may be absent, or the driver or the word order wrong."
        )
    return values


def _sweep(tracer: "Tracer") -> IVCurve:
    """SIGTERM unwinds as Ctrl-C does, so that the tracer switches its output off."""
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return tracer.sweep(time.time())
    finally:
        signal.signal(signal.SIGTERM, previous)


def _read_and_dump(source: "Poller | Tracer", driver: str, path: Path) -> dict[str, Any]:
    """A read that fails is the one most worth reporting, so what came is saved then too."""
    from agent.drivers.commissioning.dump import Capture
    from agent.drivers.modbus.poller import ModbusPoller

    if not isinstance(source, ModbusPoller):
        raise InputError("A tracer has no registers to dump. Leave --dump out.")
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"Cannot write {path}. Name a file in a folder that exists.")
    capture = Capture(source.unit, driver)
    try:
        capture.read_whole_chain()
        values = _read(source)
    except DeviceError as error:
        if not capture.is_empty:
            _save(capture.document({}, str(error)), path)
        raise
    _save(capture.document(values), path)
    return values


def _save(document: dict[str, Any], path: Path) -> None:
    lines = ",\n".join(f" {json.dumps(key)}: {json.dumps(item)}" for key, item in document.items())
    path.write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")
    note(f"Saved the registers in {path}. `pvagent simulate --dump {path}` serves them.")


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
