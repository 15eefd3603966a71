"""From the site file's devices to links and drivers. Nothing here touches a device."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from agent.drivers.driver import Poller, Tracer
from agent.drivers.link import LineSettings, Link
from agent.drivers.modbus.catalog import is_path, load_profile, nearest_driver, profile_names
from agent.drivers.modbus.poller import ModbusPoller
from agent.drivers.modbus.profile import Profile
from agent.drivers.modbus.transport.bus import Bus, Pacing
from agent.drivers.tracers import MODBUS_TRACERS, TRACER_LINES, TRACERS
from agent.errors import InputError
from agent.site import Device


def connect(devices: Sequence[Device]) -> list[tuple[Link, dict[str, Poller | Tracer]]]:
    """One link per endpoint, with its drivers by device name. Links open when they are used."""
    by_endpoint: dict[str, list[Device]] = {}
    for device in devices:
        by_endpoint.setdefault(device.parsed_address.endpoint, []).append(device)
    return [_connect_link(sharing) for sharing in by_endpoint.values()]


def measurements(device: Device) -> frozenset[str]:
    """What a device's driver can give. Which of these a SunSpec device has, only it can tell."""
    profile = _profile_of(device)
    if profile is None:
        return frozenset({"iv_sweep"})
    maps = [*(profile.models or [profile]), *map(load_profile, profile.variants)]
    return frozenset(
        [*(one.measurement for one in maps), *("dc_input" for one in maps if one.inputs)]
    )


def _profile_of(device: Device) -> Profile | None:
    """None for a tracer."""
    if device.driver in TRACERS:
        return None
    if not is_path(device.driver) and device.driver not in profile_names():
        hint = nearest_driver(device.driver, [*profile_names(), *TRACERS])
        raise InputError(f"There is no driver '{device.driver}'.{hint}")
    profile = load_profile(device.driver)
    for name in device.fitted:
        if name not in profile.optional_quantities:
            known = ", ".join(profile.optional_quantities) or "none"
            raise InputError(
                f"Device '{device.name}' fitted: '{name}' is no option of its driver, "
                f"which has: {known}."
            )
    return profile


def _connect_link(devices: list[Device]) -> tuple[Link, dict[str, Poller | Tracer]]:
    profiles = {device.name: _profile_of(device) for device in devices}
    link = _link_for(devices, profiles)
    modbus = [(device, profile) for device in devices if (profile := profiles[device.name])]
    for device in devices:
        if modbus and not profiles[device.name] and device.driver not in MODBUS_TRACERS:
            raise InputError(
                f"The tracer '{device.name}' cannot share {link.address.endpoint} with Modbus "
                "devices. Give it a port of its own."
            )
    bus = Bus(link, _pacing(modbus))
    return link, {
        device.name: ModbusPoller(device, profile, bus)
        if (profile := profiles[device.name])
        else TRACERS[device.driver](device, link)
        for device in devices
    }


def _pacing(devices: list[tuple[Device, Profile]]) -> Pacing:
    def longest(key: str) -> float:
        chosen = [(getattr(d, key), getattr(profile.modbus, key)) for d, profile in devices]
        return float(max((usual if given is None else given for given, usual in chosen), default=0))

    return Pacing(
        longest("connect_delay_s"), longest("gap_s"), all(d.skip_echo for d, _ in devices)
    )


def _link_for(devices: list[Device], profiles: dict[str, Profile | None]) -> Link:
    """A line setting comes from any address on the link, else from the drivers."""
    address = devices[0].parsed_address
    if not address.is_serial:
        schemes = [(device, device.parsed_address.scheme) for device in devices]
        _agreed(schemes, "scheme", "Use the same one for both.")
        return Link(address, LineSettings())
    line: dict[str, Any] = {}
    for key in ("baud", "parity", "stopbits"):
        given = [(device, getattr(device.parsed_address, key)) for device in devices]
        defaults = [
            (d, getattr(p.modbus if (p := profiles[d.name]) else TRACER_LINES[d.driver], key))
            for d in devices
        ]
        cure = f"Set both devices alike, and put that {key} in the address."
        if value := _agreed(given, key, cure) or _agreed(defaults, f"default {key}", cure):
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
