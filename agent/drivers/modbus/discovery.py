"""Finds out what is behind a unit id: the members of a SunSpec chain, or a profile's variant."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Protocol

from agent.drivers.modbus import sunspec
from agent.drivers.modbus.catalog import load_profile
from agent.drivers.modbus.map_reader import Context, MapReader
from agent.drivers.modbus.points import Point, ReadSettings
from agent.drivers.modbus.profile import Profile, RegisterMap
from agent.drivers.modbus.reader import PointReader
from agent.drivers.modbus.subdevice import Subdevice
from agent.drivers.modbus.transport.errors import is_refusal
from agent.errors import DeviceError
from agent.site import Device


@dataclass(frozen=True)
class Discovery:
    parts: list[Subdevice]
    is_whole: bool = True


class Finder(Protocol):
    def find(self) -> Discovery:
        """The same parts as last time, with all that they have learnt, if nothing changed."""


def dialect_of(profile: Profile, device: Device) -> ReadSettings:
    defaults = profile.modbus
    return ReadSettings(
        defaults.functions,
        (device.word_order or defaults.word_order) == "low-first",
        device.max_registers or defaults.max_registers,
        defaults.max_skipped,
        profile.no_value,
    )


def has_signature(context: Context, profile: Profile) -> bool | None:
    """Whether the device's registers name it as of this family; None if it refuses them."""
    for signature in profile.identify:
        point = Point((0, "signature"), signature, context.dialect)
        reader = PointReader(context.unit, [point], context.dialect)
        value = reader.read(0).get(point.key)
        if reader.failure and not reader.was_answered:
            if is_refusal(reader.failure):
                return None
            raise reader.failure
        if value is None or not signature.admits(value, context.unit.id):
            return False
    return bool(profile.identify) or None


class ProfileFinder:
    def __init__(self, device: Device, profile: Profile, context: Context) -> None:
        self._device = device
        self._profile = profile
        self._context = context
        self._chosen: Profile | None = None
        self._parts: list[Subdevice] = []

    def find(self) -> Discovery:
        profile = self._variant() or self._profile
        if profile is not self._chosen:
            context = self._context
            context.dialect = dialect_of(profile, self._device)
            maps = [MapReader(context, profile)]
            self._parts = [
                Subdevice(self._device.name, profile.measurement, maps, self._device, context)
            ]
            self._chosen = profile
        return Discovery(self._parts)

    def _variant(self) -> Profile | None:
        for variant in map(load_profile, self._profile.variants):
            try:
                if self._is(variant):
                    return variant
            except DeviceError:
                # Some devices are silent at addresses that they lack.
                if variant is self._chosen or self._is(self._profile) is False:
                    raise
        return None

    def _is(self, profile: Profile) -> bool | None:
        context = replace(self._context, dialect=dialect_of(profile, self._device))
        return has_signature(context, profile)


class SunSpecFinder:
    """A second inverter, meter or station behind one unit is named NAME.2, and so on."""

    def __init__(self, device: Device, profile: Profile, context: Context) -> None:
        self._device = device
        self._profile = profile
        self._context = context
        self._base: int | None = None
        self._members: list[sunspec.Member] = []
        self._parts: list[Subdevice] = []

    def find(self) -> Discovery:
        unit, known = self._context.unit, self._profile.models
        self._base = sunspec.find_base(unit, self._base)
        chain = sunspec.walk(unit, self._base)
        members = sunspec.members(chain, known)
        if not members:
            raise sunspec.explain_no_members(unit, chain, known)
        if members != self._members and not self._is_start_of_known(chain):
            seen = Counter[str]()
            self._members, self._parts = members, []
            for member in members:
                seen[member.measurement] += 1
                self._parts.append(self._part(member, seen[member.measurement]))
        return Discovery(self._parts, is_whole=not chain.interruption)

    def _is_start_of_known(self, chain: sunspec.Chain) -> bool:
        """An interrupted walk does not cost the models that an earlier one found."""
        main = [member.models[0][1] for member in self._members[:1]]
        return bool(chain.interruption and main) and main[0] in chain.models

    def _part(self, member: sunspec.Member, number: int) -> Subdevice:
        maps = [MapReader(self._context, model, place) for model, place in member.models]
        if member.common:
            common = RegisterMap.model_validate(
                {"measurement": member.measurement, "registers": self._profile.registers}
            )
            maps.append(MapReader(self._context, common, member.common))
        name = self._device.name + (f".{number}" if number > 1 else "")
        return Subdevice(name, member.measurement, maps, self._device, self._context)
