"""`pvagent scan`: what is at this address?"""

import re
from collections import Counter
from typing import TYPE_CHECKING, Annotated, Any

import typer

from agent.cli.commands.read import (
    SettingsOption,
    as_toml,
    device_from,
    parse_settings,
    print_values,
)
from agent.cli.printing.terminal import JsonOption, print_json, progress_bar
from agent.errors import InputError

if TYPE_CHECKING:
    from agent.drivers.commissioning.identify import Found, Match

_PLACEHOLDERS = {
    "token": '# token_file = "NAME.token"',
    "password": '# password_file = "NAME.password"',
    "entities": '# entities = { ac_power_w = "sensor.solar_power" }',
}


def command(
    address: Annotated[
        str,
        typer.Argument(
            metavar="ADDRESS",
            help="A host, a serial port, or an address such as tcp://HOST:502 or https://HOST.",
        ),
    ],
    units: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="Unit ids, such as 1-10,64; default: all."),
    ] = None,
    timeout_s: Annotated[
        float, typer.Option("--timeout", min=0.001, max=15, help="Seconds to wait for each unit.")
    ] = 0.4,
    settings: SettingsOption = None,
    as_json: JsonOption = False,
) -> None:
    """Find the devices at one address, and print their blocks for the site file.

    It tries unit ids, a serial port's usual settings and a bare host's usual ports. It only reads.
    """
    from agent.drivers.commissioning.scan import scan

    keys = parse_settings(settings or [])
    device_from(keys | {"driver": "any", "address": "serial:///any"})
    unit_ids = None if units is None else parse_units(units, address)
    with progress_bar() as bar:
        task = bar.add_task("Scanning", total=None)
        found = scan(
            address,
            keys,
            units=unit_ids,
            timeout_s=timeout_s,
            show=lambda step: bar.update(task, description=step),
        )
    seen = Counter[str]()
    devices = [_describe(one, seen, keys) for one in found]
    if as_json:
        print_json({"devices": devices})
        return
    for device in devices:
        _print_device(device)
    if blocks := [device["block"] for device in devices if device["block"]]:
        print("# Paste into the site file:\n\n" + "\n".join(blocks), end="")


def parse_units(text: str, address: str) -> list[int]:
    lowest = 0 if address.strip().lower().startswith("tcp:") else 1
    units: list[int] = []
    for part in text.split(","):
        span = re.fullmatch(r"\s*(\d{1,3})\s*(?:-\s*(\d{1,3})\s*)?", part)
        first, last = (int(span[1]), int(span[2] or span[1])) if span else (-1, -1)
        if not lowest <= first <= last <= 255:
            raise InputError(f"--units {text}: write ids from {lowest} to 255, such as 1-10,64.")
        units += range(first, last + 1)
    return list(dict.fromkeys(units))


def _describe(found: "Found", seen: Counter[str], given: dict[str, Any]) -> dict[str, Any]:
    from agent.drivers.commissioning.identify import stable_address

    best = found.matches[0] if found.matches else None
    block = None
    if best:
        seen[best.kind] += 1
        block = _block(f"{best.kind}-{seen[best.kind]}", best, given)
    return {
        "address": stable_address(found.address),
        "unit": found.unit,
        "driver": best and best.driver,
        "sure": bool(best and best.is_sure),
        "alternatives": [match.driver for match in found.matches[1:]],
        "values": best and best.values,
        "needs": list(best.needs) if best else [],
        "advice": best.advice if best else "",
        "block": block,
    }


def _block(name: str, match: "Match", given: dict[str, Any]) -> str:
    """A secret is never printed: a comment stands in its place."""
    keys = {"name": name, **match.keys} | {k: v for k, v in given.items() if k.endswith("_file")}
    lines = ["[[device]]", *(f"{key} = {as_toml(value)}" for key, value in keys.items())]
    for key, line in _PLACEHOLDERS.items():
        if key not in keys and (key in match.needs or key in given):
            lines.append(line.replace("NAME", name))
    if "irradiance_w_m2" in match.values and "tilt" not in keys:
        lines.append("# tilt = 0    # if the sensor lies flat, not in the plane of its array")
    return "\n".join(lines) + "\n"


def _print_device(device: dict[str, Any]) -> None:
    unit = "The device" if device["unit"] is None else f"Unit {device['unit']}"
    where = f"{unit} at {device['address']}"
    if device["driver"] is None:
        print(
            f"{where} answers, but no profile fits. `pvagent devices NAME` prints one to adapt.\n"
        )
        return
    print(f"{where}: {'' if device['sure'] else 'possibly '}{device['driver']}")
    if device["alternatives"]:
        print(f"These fit as well: {', '.join(device['alternatives'])}.")
    if device["advice"]:
        print(device["advice"])
    elif device["alternatives"] or not device["sure"]:
        print("Check the values against the device's label or display.")
    if "self_signed" in device["needs"]:
        print("Its certificate cannot be checked. self_signed = true accepts it all the same.")
    if secrets := [key for key in device["needs"] if key in ("token", "password")]:
        accept = " --set self_signed=true" if "self_signed" in device["needs"] else ""
        print(f"To see its values, scan again with --set {secrets[0]}_file=FILE{accept}")
    print()
    if "measurement" in device["values"] or not device["advice"]:
        print_values(device["values"])
