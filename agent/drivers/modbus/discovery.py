"""Finds out what is behind a unit id: the members of a SunSpec chain, or a profile's variant."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

from agent.drivers.modbus import sunspec
from agent.drivers.modbus.catalog import load_profile
from agent.drivers.modbus.map_reader import MapReader, ModelPlace
from agent.drivers.modbus.profile import Profile, Quirk, RegisterMap
from agent.drivers.modbus.reading.points import ReadSettings
from agent.drivers.modbus.reading.reader import Asleep, Context
from agent.drivers.modbus.reading.values import Source, ValueReader
from agent.drivers.modbus.register import Register
from agent.drivers.modbus.subdevice import Subdevice
from agent.drivers.modbus.transport.errors import is_refusal
from agent.errors import DeviceError
from agent.site import Device

_COMMON_NAMES = {
    name: Register.model_validate({"address": address, "type": "text", "words": words})
    for name, address, words in (("maker", 2, 16), ("model", 18, 16), ("options", 34, 8))
}


@dataclass(frozen=True)
class Discovery:
    parts: list[Subdevice]
    is_whole: bool = True


class Finder(Protocol):
    @property
    def main_request(self) -> tuple[int, int, int]:
        """The function, address and length of a request that the device answers if it is awake."""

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
        source = Source((0, "signature"), signature, context)
        reader = ValueReader(context, [source])
        value = reader.values(0).get(source.key)
        if reader.failure and not reader.was_answered and not is_refusal(reader.failure):
            raise reader.failure
        if not signature.admits(value, context.unit.id):
            return False if reader.was_answered else None
    return bool(profile.identify) or None


class ProfileFinder:
    def __init__(self, device: Device, profile: Profile, context: Context) -> None:
        self._device = device
        self._profile = profile
        self._context = context
        self._chosen: Profile | None = None
        self._parts: list[Subdevice] = []

    @property
    def main_request(self) -> tuple[int, int, int]:
        profile = self._chosen or self._profile
        register = profile.main_register
        return register.function or profile.modbus.functions[0], register.address, register.size

    def find(self) -> Discovery:
        profile = self._variant() or self._profile
        if profile is not self._chosen:
            context = self._context
            context.settings = dialect_of(profile, self._device)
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
            except DeviceError as error:
                if variant is self._chosen or isinstance(error, Asleep):
                    raise
                self._check_present()
                # Some devices are silent at addresses that they lack; others missed one request.
                with suppress(DeviceError):
                    if self._is(variant):
                        return variant
        return None

    def _check_present(self) -> None:
        try:
            self._context.unit.read(*self.main_request)
        except DeviceError as error:
            if not is_refusal(error):
                raise

    def _is(self, profile: Profile) -> bool | None:
        context = replace(self._context, settings=dialect_of(profile, self._device))
        return has_signature(context, profile)


class _Names(NamedTuple):
    """From a common model."""

    maker: str = ""
    model: str = ""
    options: str = ""


class _Plan(NamedTuple):
    """A member of a chain, the quirks that concern it, and its common model's options."""

    member: sunspec.Member
    quirks: tuple[Quirk, ...]
    options: str


class SunSpecFinder:
    """A second inverter, meter or station behind one unit is named NAME.2, and so on."""

    def __init__(self, device: Device, profile: Profile, context: Context) -> None:
        self._device = device
        self._profile = profile
        self._context = context
        self._base: int | None = None
        self._plans: list[_Plan] = []
        self._parts: list[Subdevice] = []
        self._is_whole = True

    @property
    def main_request(self) -> tuple[int, int, int]:
        return self._context.settings.functions[0], self._base or 0, 2

    def find(self) -> Discovery:
        unit, known = self._context.unit, self._profile.models
        self._base = sunspec.find_base(unit, self._base)
        chain = sunspec.walk(unit, self._base)
        members = sunspec.members(chain, known)
        if not members:
            raise sunspec.explain_no_members(unit, chain, known)
        self._is_whole = not chain.interruption
        if not self._is_start_of_known(chain) and (plans := self._plan(members)) != self._plans:
            seen = Counter[str]()
            self._plans, self._parts = plans, []
            for plan in plans:
                seen[plan.member.measurement] += 1
                self._parts.append(self._part(plan, seen[plan.member.measurement]))
        return Discovery(self._parts, self._is_whole)

    def _is_start_of_known(self, chain: sunspec.Chain) -> bool:
        """An interrupted walk does not cost the models that an earlier one found."""
        main = [plan.member.models[0][1] for plan in self._plans[:1]]
        return bool(chain.interruption and main) and main[0] in chain.models

    def _plan(self, members: list[sunspec.Member]) -> list[_Plan]:
        """The first maker's firmware serves the whole chain, so its quirks hold for all of it."""
        names = [self._names(member.common) for member in members]
        quirks = [q for q in self._profile.quirks if q.concerns(names[0].maker, names[0].model)]
        return [
            _Plan(member, tuple(q for q in quirks if self._suits(q, member, not n)), own.options)
            for n, (member, own) in enumerate(zip(members, names, strict=True))
        ]

    def _names(self, common: ModelPlace | None) -> _Names:
        if common is None:
            return _Names()
        sources = [
            Source((0, name), register, self._context, base=common.address)
            for name, register in _COMMON_NAMES.items()
        ]
        reader = ValueReader(self._context, sources)
        values = reader.values(0)
        if reader.failure and not is_refusal(reader.failure):
            raise reader.failure
        return _Names(**{name: str(value) for (_, name), value in values.items()})

    def _suits(self, quirk: Quirk, member: sunspec.Member, is_first: bool) -> bool:
        if quirk.models:
            return any(place.id in quirk.models for _, place in member.models)
        if not is_first or member.measurement != quirk.measurement:
            return False
        if quirk.needs is None:
            return True
        reader = ValueReader(self._context, [Source((0, "needs"), quirk.needs, self._context)])
        reader.values(0)
        if reader.was_answered:
            return True
        # Old firmware is silent there, but so is a device that missed one request.
        self._is_whole &= is_refusal(reader.failure)
        return any(quirk in plan.quirks for plan in self._plans)

    def _part(self, plan: _Plan, number: int) -> Subdevice:
        member, context, device = plan.member, self._context, self._device
        has_storage = any(model.role == "battery" for model, _ in member.models)
        unnamed = has_storage and any(quirk.unnamed_battery_inputs for quirk in plan.quirks)
        maps = []
        for model, place in member.models:
            for quirk in plan.quirks:
                model = quirk.laid_over(model) if place.id in quirk.models else model
            maps.append(MapReader(context, model, place, unnamed))
        maps += [MapReader(context, quirk) for quirk in plan.quirks if not quirk.models]
        if member.common:
            common = RegisterMap.model_validate(
                {"measurement": member.measurement, "registers": self._profile.registers}
            )
            maps.append(MapReader(context, common, member.common))
        # The same switch as the site file's, so that setting both turns the sign only once.
        if any(quirk.invert_power for quirk in plan.quirks):
            device = device.model_copy(update={"invert_power": True})
        name = device.name + (f".{number}" if number > 1 else "")
        return Subdevice(name, member.measurement, maps, device, context, plan.options)
