"""`pvagent scan`: what is at this address?"""

import json
import re
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from agent.cli.commands.read import AddressArgument, print_values
from agent.cli.printing.terminal import JsonOption, print_json, progress_bar
from agent.errors import DeviceError, InputError

if TYPE_CHECKING:
    from agent.drivers.commissioning.scan import Found
    from agent.site import Address

_STABLE_PORTS = Path("/dev/serial/by-id")
_NAMES = {"inverter": "inverter", "meter": "meter", "weather": "sensor"}


def command(
    address: AddressArgument,
    units: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="Unit ids, such as 1-10,64; default: all."),
    ] = None,
    timeout_s: Annotated[
        float, typer.Option("--timeout", min=0.001, max=15, help="Seconds to wait for each unit.")
    ] = 0.4,
    as_json: JsonOption = False,
) -> None:
    """Find the devices at one address, and print their blocks for the site file.

    It tries unit ids, and on a serial port the usual line settings. It only reads.
    """
    from agent.drivers.commissioning.scan import Scan
    from agent.site import parse_address

    place = parse_address(address)
    unit_ids = None if units is None else _parse_units(units, place)
    with progress_bar() as bar:
        task = bar.add_task("Scanning", total=None)
        scan = Scan(place, unit_ids, timeout_s, lambda step: bar.update(task, description=step))
        found = scan.run()
    if not found:
        raise DeviceError(_nothing_found(place))
    seen = Counter[str]()
    devices = [_describe(one, seen) for one in found]
    if as_json:
        print_json({"devices": devices})
        return
    for device in devices:
        _print_device(device)
    if blocks := [device["block"] for device in devices if device["block"]]:
        print("# Paste into the site file:\n\n" + "\n".join(blocks), end="")


def _parse_units(text: str, address: "Address") -> list[int]:
    lowest = 0 if address.scheme == "tcp" else 1
    units: list[int] = []
    for part in text.split(","):
        span = re.fullmatch(r"\s*(\d{1,3})\s*(?:-\s*(\d{1,3})\s*)?", part)
        first, last = (int(span[1]), int(span[2] or span[1])) if span else (-1, -1)
        if not lowest <= first <= last <= 255:
            raise InputError(f"--units {text}: write ids from {lowest} to 255, such as 1-10,64.")
        units += range(first, last + 1)
    return list(dict.fromkeys(units))


def _nothing_found(address: "Address") -> str:
    check = (
        "Check its power, and swap the A and B wires."
        if address.is_serial
        else "Enable Modbus in the device, and stop other clients."
    )
    return f"No device answers at {address.endpoint}. {check} A slow one needs a longer --timeout."


def _describe(found: "Found", seen: Counter[str]) -> dict[str, Any]:
    best = found.matches[0] if found.matches else None
    address = _stable_address(found.address)
    block = None
    if best:
        kind = _NAMES[best.values.get("measurement", "inverter")]
        seen[kind] += 1
        keys = {"name": f"{kind}-{seen[kind]}", "driver": best.driver, "address": address}
        block = _block(keys | {"unit": found.unit}, best.values)
    return {
        "address": address,
        "unit": found.unit,
        "driver": best and best.driver,
        "sure": bool(best and best.is_sure),
        "alternatives": [match.driver for match in found.matches[1:]],
        "values": best and best.values,
        "block": block,
    }


def _stable_address(address: "Address") -> str:
    """ttyUSB0 may come back as ttyUSB1; its name by id stays."""
    from dataclasses import replace

    for name in sorted(_STABLE_PORTS.glob("*")) if address.is_serial else ():
        if name.resolve() == Path(address.path).resolve():
            return str(replace(address, path=str(name)))
    return str(address)


def _block(keys: dict[str, Any], values: dict[str, Any]) -> str:
    lines = ["[[device]]", *(f"{key} = {json.dumps(value)}" for key, value in keys.items())]
    if "rated_power_w" in values:
        lines.append(f"ac_kw = {values['rated_power_w'] / 1000:g}")
    if "ghi_w_m2" in values and "poa_irradiance_w_m2" not in values:
        lines.append("tilt = 0")
    elif "irradiance_w_m2" in values:
        lines.append("# tilt = 0    # if the sensor lies flat, not in the plane of its array")
    return "\n".join(lines) + "\n"


def _print_device(device: dict[str, Any]) -> None:
    where = f"Unit {device['unit']} at {device['address']}"
    if device["driver"] is None:
        print(
            f"{where} answers, but no profile fits. `pvagent devices NAME` prints one to adapt.\n"
        )
        return
    print(f"{where}: {'' if device['sure'] else 'possibly '}{device['driver']}")
    if device["alternatives"]:
        print(f"These fit as well: {', '.join(device['alternatives'])}.")
    if device["alternatives"] or not device["sure"]:
        print("Check the values against the device's label or display.")
    print()
    print_values(device["values"])
