"""Tells which profiles fit a unit that answers."""

import time
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from agent.drivers.commissioning.snapshot import flatten
from agent.drivers.modbus.catalog import load_profile, profile_names
from agent.drivers.modbus.discovery import dialect_of, has_signature
from agent.drivers.modbus.map_reader import Context
from agent.drivers.modbus.poller import ModbusPoller
from agent.drivers.modbus.profile import Profile
from agent.drivers.modbus.sunspec import BASES
from agent.drivers.modbus.transport.bus import Bus
from agent.drivers.modbus.transport.framing import Request
from agent.errors import DeviceError
from agent.site import Address, Device

_STABLE_PORTS = Path("/dev/serial/by-id")
_KINDS = {"inverter": "inverter", "meter": "meter", "weather": "sensor"}


@dataclass(frozen=True)
class Match:
    """A driver that fits a device.

    `is_sure` if the device names its family or shows a live grid. `link_keys` say how to reach
    it. `needs` are the keys that only the user can give, and `advice` says where to get them.
    """

    driver: str
    is_sure: bool
    values: dict[str, Any]
    link_keys: dict[str, Any]
    needs: tuple[str, ...] = ()
    advice: str = ""

    @property
    def kind(self) -> str:
        return _KINDS[self.values.get("measurement", "inverter")]

    @property
    def keys(self) -> dict[str, Any]:
        """Its [[device]] block, without a name and without secrets."""
        keys = {"driver": self.driver, **self.link_keys}
        if "rated_power_w" in self.values:
            keys["ac_kw"] = float(f"{self.values['rated_power_w'] / 1000:g}")
        if "ghi_w_m2" in self.values and "poa_irradiance_w_m2" not in self.values:
            keys["tilt"] = 0
        return keys


@dataclass(frozen=True)
class Found:
    """A device that answers, and the drivers that fit it, the best first."""

    address: Address
    unit: int | None
    matches: list[Match]


def stable_address(address: Address) -> str:
    """ttyUSB0 may come back as ttyUSB1; its name by id stays."""
    for name in sorted(_STABLE_PORTS.glob("*")) if address.is_serial else ():
        if name.resolve() == Path(address.path).resolve():
            return str(replace(address, path=str(name)))
    return str(address)


def main_request(profile: Profile, unit_id: int) -> Request:
    """A request that every device of the family answers."""
    if profile.models:
        return Request(unit_id, 3, BASES[0], 2)
    register = profile.registers.get("ac_power_w", profile.registers.get("irradiance_w_m2", ()))[0]
    return Request(unit_id, profile.modbus.functions[0], register.address, register.size)


def identify(bus: Bus, unit_id: int, timeout_s: float) -> list[Match]:
    """The best first. SunSpec describes itself, so nothing else is tried if it is there."""
    ranked: list[tuple[tuple[int, int], Match]] = []
    link_keys = {"address": stable_address(bus.link.address), "unit": unit_id}
    for driver in sorted(profile_names(), key=lambda name: not load_profile(name).models):
        address = str(bus.link.address)
        keys = {"name": driver, "driver": driver, "address": address, "tilt": 0}
        device = Device.model_validate(keys | {"unit": unit_id, "timeout_s": timeout_s})
        with suppress(DeviceError):
            evidence, values = _try(device, bus)
            if load_profile(driver).models:
                return [Match(driver, True, values, link_keys)]
            if evidence:
                filled = sum(map(bool, values.values()))
                ranked.append(((evidence, filled), Match(driver, evidence > 1, values, link_keys)))
    matches = [match for _, match in sorted(ranked, key=lambda item: item[0], reverse=True)]
    return [match for match in matches if match.is_sure] or matches


def _try(device: Device, bus: Bus) -> tuple[int, dict[str, Any]]:
    """How strongly the profile fits, from 0 (not) to 4, and the values that it gives."""
    profile = load_profile(device.driver).model_copy(update={"variants": ()})
    poller = ModbusPoller(device, profile, bus)
    signed = has_signature(Context(poller.unit, dialect_of(profile, device)), profile)
    if profile.identify and not signed:
        return 0, {}
    if not signed and not profile.models:
        # One request rules most families out, where a poll would try every register.
        poller.unit.read(*main_request(profile, poller.unit.id)[1:])
    values = flatten(poller.read(time.time()))
    if profile.measurement == "weather":
        fits = "irradiance_w_m2" in values and bool(signed or not poller.dropped_values)
        return (3 if signed else 1) * fits, values
    frequency_hz, voltage_v = values.get("frequency_hz", 0), values.get("ac_voltage_v", 230)
    on_grid = min(abs(frequency_hz - 50), abs(frequency_hz - 60)) < 2 and 80 < voltage_v < 1000
    if signed or on_grid:
        return 2 + bool(signed) + (on_grid and not poller.dropped_values), values
    return int(not poller.dropped_values and bool(values.get("energy_total_wh"))), values
