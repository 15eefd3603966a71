"""From the site file's devices to links and drivers. Nothing here touches a device."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from importlib import import_module
from typing import Any

from agent.drivers.driver import Family, Poller, Tracer
from agent.drivers.link import LineSettings, Link
from agent.errors import InputError, suggestion
from agent.site import Device
from agent.site.devices.device import is_profile_path

FAMILIES = [
    "agent.drivers.modbus.family",
    "agent.drivers.tracers.family",
    "agent.drivers.http.family",
]
"""Modules with a `FAMILY`. One is loaded only if none before it has the driver."""


def connect(devices: Sequence[Device]) -> list[tuple[Link, dict[str, Poller | Tracer]]]:
    """One link per endpoint, with its drivers by device name. Links open when they are used."""
    by_endpoint: dict[str, list[Device]] = {}
    for device in devices:
        by_endpoint.setdefault(device.parsed_address.endpoint, []).append(device)
    return [_connect_link(sharing) for sharing in by_endpoint.values()]


def measurements(device: Device) -> frozenset[str]:
    """What a device's driver can give."""
    return family_of(device).measurements(device)


def warnings(device: Device) -> list[str]:
    """What looks wrong in a device's block, but stops nothing."""
    return family_of(device).warnings(device)


def family_of(device: Device) -> Family:
    scheme = device.parsed_address.scheme
    for family in _families():
        if is_profile_path(device.driver) and family.takes_profiles and scheme in family.schemes:
            return family
        if device.driver in family.names():
            if scheme not in family.schemes:
                schemes = ", ".join(f"{one}://" for one in family.schemes)
                raise InputError(
                    f"The driver '{device.driver}' cannot read {device.address}: it takes "
                    f"{schemes}. `pvagent scan {device.address}` finds the driver for it."
                )
            return family
    raise unknown_driver(device.driver)


def unknown_driver(wrong: str) -> InputError:
    """With a hint for a mistyped name, or for a vendor's name alone."""
    names = [name for family in _families() for name in family.names()]
    by_vendor = [name for name in names if name.startswith(wrong.casefold()[:4])]
    hint = f" Did you mean '{by_vendor[0]}'?" if len(by_vendor) == 1 else ""
    hint = hint or suggestion(wrong, by_vendor or names) or " `pvagent devices` lists them."
    return InputError(f"There is no driver '{wrong}'.{hint}")


def _families() -> Iterator[Family]:
    return (import_module(module).FAMILY for module in FAMILIES)


def _connect_link(devices: list[Device]) -> tuple[Link, dict[str, Poller | Tracer]]:
    families = {device.name: family_of(device) for device in devices}
    link = _link_for(devices, families)
    protocols = [(device, families[device.name].protocol(device)) for device in devices]
    shared = _agreed(protocols, "protocol", "Check the addresses.")
    for device, protocol in protocols:
        if shared and not protocol:
            raise InputError(
                f"'{device.name}' cannot share {link.address.endpoint} with {shared} devices. "
                "Give it a port of its own."
            )
    drivers: dict[str, Poller | Tracer] = {}
    for family in dict.fromkeys(families.values()):
        drivers.update(family.build([d for d in devices if families[d.name] is family], link))
    return link, {device.name: drivers[device.name] for device in devices}


def _link_for(devices: list[Device], families: dict[str, Family]) -> Link:
    """A setting comes from any address on the link, else from the drivers."""
    address = devices[0].parsed_address

    def given(key: str) -> list[tuple[Device, Any]]:
        return [(device, getattr(device.parsed_address, key)) for device in devices]

    if not address.is_serial:
        cure = "Use the same one for both."
        _agreed(given("scheme"), "scheme", cure)
        serial = _agreed(given("serial"), "serial", cure)
        return Link(replace(address, serial=serial), LineSettings())
    line: dict[str, Any] = {}
    for key in ("baud", "parity", "stopbits"):
        defaults = [(d, families[d.name].line_defaults(d).get(key)) for d in devices]
        cure = f"Set both devices alike, and put that {key} in the address."
        if value := _agreed(given(key), key, cure) or _agreed(defaults, f"default {key}", cure):
            line[key] = value
    return Link(replace(address, **line), LineSettings())


def _agreed(wishes: Iterable[tuple[Device, Any]], what: str, cure: str) -> Any:
    by_value = {value: device for device, value in wishes if value is not None}
    if len(by_value) > 1:
        (one, first), (other, second), *_ = by_value.items()
        raise InputError(
            f"'{first.name}' and '{second.name}' share {first.parsed_address.endpoint}, but their "
            f"{what} differs: {one} and {other}. {cure}"
        )
    return next(iter(by_value), None)
