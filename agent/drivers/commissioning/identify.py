"""Tells which profiles fit a unit that answers."""

import time
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from agent.drivers.commissioning.snapshot import flatten
from agent.drivers.modbus.catalog import load_profile, profile_names
from agent.drivers.modbus.discovery import dialect_of, has_signature
from agent.drivers.modbus.poller import ModbusPoller
from agent.drivers.modbus.profile import Profile
from agent.drivers.modbus.reading.reader import Context
from agent.drivers.modbus.register import Register
from agent.drivers.modbus.sunspec import BASES
from agent.drivers.modbus.transport.bus import Bus
from agent.drivers.modbus.transport.errors import ExceptionReply, NoAnswer
from agent.drivers.modbus.transport.framing import Request
from agent.errors import DeviceError
from agent.site import Address, Device

# A stick is slow, so its usual makers go first, and two proofs of one of theirs end the search.
_STICK_MAKERS = {"solarman": ("deye", "sunsynk", "sofar", "solis"), "udp": ("goodwe",)}
_STABLE_PORTS = Path("/dev/serial/by-id")
_PROOF = 2
_FAINTEST_W = 50
_COUNTERS = ("energy_total_wh", "pv_energy_total_wh", "energy_import_wh", "energy_export_wh")
_KINDS = {"inverter": "inverter", "meter": "meter", "weather": "sensor"}


@dataclass(frozen=True)
class Match:
    """A driver that fits a device.

    `is_sure` if the device names its family, shows a live grid, or its inputs add up to its power.
    `link_keys` say how to reach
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
    return _request(profile, profile.main_register, unit_id)


def _request(profile: Profile, register: Register, unit_id: int) -> Request:
    function = register.function or profile.modbus.functions[0]
    return Request(unit_id, function, register.address, register.size)


def identify(bus: Bus, unit_id: int, timeout_s: float) -> list[Match]:
    """The best first. SunSpec describes itself, so nothing else is tried if it is there."""
    ranked: list[tuple[tuple[int, int], Match]] = []
    silent: set[Request] = set()
    link_keys = {"address": stable_address(bus.link.address), "unit": unit_id}
    makers = _STICK_MAKERS.get(bus.link.address.scheme, ())
    usual = [name for name in profile_names() if name.startswith(makers)]
    others = [name for name in profile_names() if name not in usual]
    others.sort(key=lambda name: not load_profile(name).models)
    for driver in [*usual, *others]:
        if driver == others[0] and any(evidence >= 2 * _PROOF for (evidence, _), _ in ranked):
            break
        address = str(bus.link.address)
        keys = {"name": driver, "driver": driver, "address": address, "tilt": 0}
        device = Device.model_validate(keys | {"unit": unit_id, "timeout_s": timeout_s})
        with suppress(DeviceError):
            evidence, values = _try(device, bus, silent)
            if load_profile(driver).models:
                return [Match(driver, True, values, link_keys)]
            if evidence:
                filled = sum(bool(value) for name, value in values.items() if name != "measurement")
                ranked.append(
                    ((evidence, filled), Match(driver, evidence >= _PROOF, values, link_keys))
                )
    # Zeros alone fit any sensor in the dark.
    ranked = [one for one in ranked if one[0] > (1, 0)] or ranked
    matches = [match for _, match in sorted(ranked, key=lambda item: item[0], reverse=True)]
    return [match for match in matches if match.is_sure] or matches


def _try(device: Device, bus: Bus, silent: set[Request]) -> tuple[int, dict[str, Any]]:
    """How strongly the profile fits, from 0 (not) up, and the values that it gives."""
    profile = load_profile(device.driver).model_copy(update={"variants": ()})
    poller = ModbusPoller(device, profile, bus)
    if not profile.models:
        # One request rules most families out, where a poll would try every register.
        first = profile.identify[0] if profile.identify else profile.main_register
        request = _request(profile, first, poller.unit.id)
        if request in silent:
            return 0, {}
        try:
            poller.unit.read(*request[1:])
        except NoAnswer:
            silent.add(request)
            bus.forget_overdue()
            raise
        except ExceptionReply:
            if not profile.identify:
                raise
    signed = has_signature(Context(poller.unit, dialect_of(profile, device)), profile)
    if profile.identify and not signed:
        return 0, {}
    values = flatten(poller.read(time.time()))
    is_clean = not poller.dropped_values
    if profile.measurement == "weather":
        fits = "irradiance_w_m2" in values and bool(signed or is_clean)
        return (2 * _PROOF if signed else 1) * fits, values
    proofs = sum([bool(signed), _is_on_grid(values), _inputs_add_up(values)])
    counters = [name for name in _COUNTERS if name in profile.registers]
    has_yield = is_clean and any(map(values.get, counters or ["pv_power_w", "battery_soc_percent"]))
    return _PROOF * proofs + has_yield, values


def _is_on_grid(values: dict[str, Any]) -> bool:
    frequency_hz, voltage_v = values.get("frequency_hz", 0), values.get("ac_voltage_v", 230)
    return bool(min(abs(frequency_hz - 50), abs(frequency_hz - 60)) < 2 and 80 < voltage_v < 1000)


def _inputs_add_up(values: dict[str, Any]) -> bool:
    """Voltage x current matches a power that the device gives beside them."""
    inputs_w = sum(i.get("dc_voltage_v", 0) * i.get("dc_current_a", 0) for i in values["inputs"])
    powers_w = [values.get("ac_power_w", 0), values.get("dc_power_w", 0)]
    powers_w.append(values.get("ac_power_w", 0) - values.get("battery_power_w", 0))
    return inputs_w > _FAINTEST_W and any(0.85 < one / inputs_w < 1.05 for one in powers_w)
