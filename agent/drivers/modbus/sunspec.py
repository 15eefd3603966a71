"""SunSpec discovery: finds the chain of models, and picks those to read."""

import struct
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from agent.drivers.modbus.map_reader import ModelPlace
from agent.drivers.modbus.profile import SunSpecModel
from agent.drivers.modbus.reading.reader import Asleep, is_device_failure
from agent.drivers.modbus.transport.bus import Unit
from agent.drivers.modbus.transport.errors import ExceptionReply, NoAnswer, is_refusal
from agent.errors import DeviceError

BASES = (40000, 0, 50000)
COMMON_MODEL = 1
COMMON_LENGTHS = (65, 66)
_MARKER = b"SunS"
_END_IDS = (0xFFFF, 0)
_HOLDING = 3
_MOST_MODELS = 100


@dataclass(frozen=True)
class Chain:
    base: int
    models: tuple[ModelPlace, ...]
    interruption: str = ""
    """Why the walk stopped before it found the end."""


def find_base(unit: Unit, known: int | None = None) -> int:
    """Where the marker is. Silence at a base that had it means that the device is away."""
    silence: NoAnswer | None = None
    device_failures = 0
    for base in sorted(BASES, key=lambda base: base != known):
        try:
            if unit.read(_HOLDING, base, 2) == _MARKER:
                return base
        except ExceptionReply as error:
            if not is_refusal(error):
                raise
            device_failures += is_device_failure(error)
        except NoAnswer as error:
            if base == known:
                raise
            silence = silence or error
    if device_failures == len(BASES):
        raise Asleep(unit)
    raise silence or DeviceError(
        f"{unit} has no SunSpec marker at register 40000, 0 or 50000. Enable SunSpec in the "
        "device, or let `pvagent scan` find the unit id and the driver."
    )


def walk(unit: Unit, base: int) -> Chain:
    models: list[ModelPlace] = []
    address = base + 2
    while len(models) < _MOST_MODELS and address < 0xFFFF:
        try:
            place = _model_at(unit, address)
        except DeviceError as error:
            return Chain(base, tuple(models), str(error))
        if place is None or address + 2 + place.length > 0x10000:
            break
        models.append(place)
        address += 2 + place.length
    return Chain(base, tuple(models))


def _model_at(unit: Unit, address: int) -> ModelPlace | None:
    try:
        model_id, length = struct.unpack(">HH", unit.read(_HOLDING, address, 2))
    except (ExceptionReply, NoAnswer) as error:
        if isinstance(error, ExceptionReply) and error.code == 2:
            return None
        # Some devices have an end marker of one word, and fail a read of two.
        with suppress(DeviceError):
            if int.from_bytes(unit.read(_HOLDING, address, 1)) in _END_IDS:
                return None
        raise
    return None if model_id in _END_IDS else ModelPlace(model_id, address, length)


@dataclass(frozen=True)
class Member:
    """One inverter, meter or weather station in a chain."""

    measurement: str
    common: ModelPlace | None
    models: tuple[tuple[SunSpecModel, ModelPlace], ...]


def members(chain: Chain, known: Sequence[SunSpecModel]) -> list[Member]:
    """Each common model begins another device."""
    devices: list[list[ModelPlace]] = []
    for place in chain.models:
        if place.id == COMMON_MODEL or not devices:
            devices.append([])
        devices[-1].append(place)
    return [member for places in devices for member in _members_of(places, known)]


def _members_of(places: list[ModelPlace], known: Sequence[SunSpecModel]) -> list[Member]:
    by_role: dict[str, tuple[SunSpecModel, ModelPlace]] = {}
    for model in known:
        for place in places:
            if place.id in model.ids and place.length >= model.min_length:
                by_role.setdefault(model.role, (model, place))
    first = places[0]
    common = first if first.id == COMMON_MODEL and first.length in COMMON_LENGTHS else None
    measurements = dict.fromkeys(model.measurement for model, _ in by_role.values())
    return [
        Member(name, common, tuple(p for p in by_role.values() if p[0].measurement == name))
        for name in measurements
        if name == "weather" or name in by_role
    ]


def explain_no_members(unit: Unit, chain: Chain, known: Sequence[SunSpecModel]) -> DeviceError:
    shortest = {model_id: model.min_length for model in known for model_id in model.ids}
    shortest[COMMON_MODEL] = min(COMMON_LENGTHS)
    for place in chain.models:
        too_long = place.id == COMMON_MODEL and place.length > max(COMMON_LENGTHS)
        if too_long or place.length < shortest.get(place.id, 0):
            return DeviceError(
                f"{unit} gives SunSpec model {place.id} at register {place.address} the "
                f"impossible length {place.length}. Update its firmware, or write a profile."
            )
    found = ", ".join(f"{place.id} at {place.address}" for place in chain.models[:12]) or "none"
    return DeviceError(
        chain.interruption
        or f"{unit} has no inverter, meter or weather model after register {chain.base} "
        f"(found: {found}). Try another unit id."
    )
