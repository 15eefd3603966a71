"""The Modbus drivers as the registry sees them: one for each profile, on any Modbus link."""

from collections.abc import Mapping, Sequence
from typing import Any

from agent.drivers.driver import Family
from agent.drivers.link import Link
from agent.drivers.modbus.catalog import load_profile, profile_names
from agent.drivers.modbus.poller import ModbusPoller
from agent.drivers.modbus.profile import Profile
from agent.drivers.modbus.transport.bus import Bus, Pacing
from agent.errors import InputError
from agent.site import Device

# A stick stalls while it uploads to its cloud, and datagrams get lost on weak Wi-Fi.
_SOLARMAN_TIMEOUT_S = 8
_UDP_RETRIES, _UDP_GAP_S = 3, 0.1


class ModbusFamily(Family):
    schemes = ("tcp", "rtu+tcp", "rtu", "serial", "solarman", "udp")
    takes_profiles = True

    def names(self) -> Sequence[str]:
        return profile_names()

    def measurements(self, device: Device) -> frozenset[str]:
        """Which of these a SunSpec device has, only it can tell."""
        profile = _profile_of(device)
        maps = [*(profile.models or [profile]), *map(load_profile, profile.variants)]
        return frozenset(
            [*(one.measurement for one in maps), *("dc_input" for one in maps if one.inputs)]
        )

    def protocol(self, device: Device) -> str:
        return "Modbus"

    def line_defaults(self, device: Device) -> Mapping[str, Any]:
        return _profile_of(device).modbus.model_dump()

    def build(self, devices: Sequence[Device], link: Link) -> dict[str, ModbusPoller]:
        profiles = list(map(_profile_of, devices))
        pairs = [(_for_its_link(d, p), p) for d, p in zip(devices, profiles, strict=True)]
        bus = Bus(link, _pacing(pairs))
        return {device.name: ModbusPoller(device, profile, bus) for device, profile in pairs}


def default_unit(profile: Profile, scheme: str) -> int:
    udp_unit = profile.modbus.udp_unit
    return udp_unit if scheme == "udp" and udp_unit is not None else profile.modbus.unit


def _profile_of(device: Device) -> Profile:
    profile = load_profile(device.driver)
    for name in device.fitted:
        if name not in profile.optional_quantities:
            known = ", ".join(profile.optional_quantities) or "none"
            raise InputError(
                f"Device '{device.name}' fitted: '{name}' is no option of its driver, "
                f"which has: {known}."
            )
    return profile


def _for_its_link(device: Device, profile: Profile) -> Device:
    """The device with the defaults of a Wi-Fi stick, for the keys that its block leaves out."""
    scheme = device.parsed_address.scheme
    defaults: dict[str, float] = {}
    if scheme == "solarman":
        defaults = {"timeout_s": max(profile.modbus.timeout_s, _SOLARMAN_TIMEOUT_S)}
    elif scheme == "udp":
        defaults = {"unit": default_unit(profile, scheme), "retries": _UDP_RETRIES}
        defaults["gap_s"] = max(profile.modbus.gap_s, _UDP_GAP_S)
    given = device.model_dump(include=set(defaults), exclude_unset=True, exclude_none=True)
    return device.model_copy(update=defaults | given)


def _pacing(devices: list[tuple[Device, Profile]]) -> Pacing:
    def longest(key: str) -> float:
        chosen = [(getattr(d, key), getattr(profile.modbus, key)) for d, profile in devices]
        return float(max(usual if given is None else given for given, usual in chosen))

    return Pacing(
        longest("connect_delay_s"), longest("gap_s"), all(d.skip_echo for d, _ in devices)
    )


FAMILY = ModbusFamily()
