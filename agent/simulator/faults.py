"""Faults that can be planted, and how strong each is at a given time."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import inf, isfinite
from typing import NamedTuple

import numpy as np

from agent.errors import InputError, suggestion
from agent.estimators.solar.irradiance import Floats
from agent.simulator.layout import Inverter, Meter, Part, Sensor, Tracer
from agent.simulator.weather import DAY_S

EVERYWHERE = "all"


class Kind(NamedTuple):
    """The parts that a kind can strike, and its severity's meaning, default and limits."""

    strikes: tuple[type, ...]
    severity: str = ""
    default: float = 1
    low: float = 0
    high: float = 1


_MODULES = (Inverter, Tracer)
KINDS = {
    "string_open": Kind(_MODULES, "strings open on the input", 1, 1, 100),
    "soiling": Kind(_MODULES, "share of the light lost", 0.15),
    "snow": Kind(_MODULES, "share of the light lost", 0.95),
    "shade": Kind(_MODULES, "share of each string in the shadow", 1 / 3),
    "series_resistance": Kind(_MODULES, "ohms added to each module", 0.4, 0, 100),
    "shunt_resistance": Kind(_MODULES, "share of the rated current that leaks", 0.1),
    "bypass_diode": Kind(_MODULES, "diodes shorted in each string", 1, 1, 100),
    "inverter_trip": Kind((Inverter,)),
    "curtailment": Kind((Inverter,), "share of the AC rating withheld", 0.6),
    "heat_derating": Kind((Inverter,), "share of the AC rating lost in air of 25 C", 0.6, 0, 0.95),
    "sensor_stuck": Kind((Sensor,)),
    "sensor_drift": Kind((Sensor,), "share by which it reads low; negative reads high", 0.2, -1),
    "link_dropped": Kind((Inverter, Meter, Sensor, Tracer)),
}


@dataclass(frozen=True)
class Fault:
    """A fault on one device, or on "all" that its kind can strike.

    It grows to its severity over `ramp_s`. `input` narrows it to one DC input, from 1; an open
    string is on the first unless told. `hours` narrows it to part of each day, in standard time.
    """

    kind: str
    device: str
    start_s: float
    end_s: float = inf
    severity: float | None = None
    ramp_s: float = 0
    input: int | None = None
    hours: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            hint = suggestion(self.kind, KINDS) or f" Known: {', '.join(KINDS)}."
            raise InputError(f"'{self.kind}' is not a kind of fault.{hint}")
        kind = KINDS[self.kind]
        if not kind.severity and (self.severity is not None or self.ramp_s):
            raise InputError(f"{self.kind} is all or nothing. Leave out its severity and ramp.")
        if not kind.low <= self.size <= kind.high:
            raise InputError(
                f"The severity of {self.kind} ({kind.severity}) must be "
                f"from {kind.low:g} to {kind.high:g}."
            )
        if not (isfinite(self.start_s) and self.start_s < self.end_s and self.ramp_s >= 0):
            raise InputError(f"{self.kind} must end after it starts.")
        if self.hours and not 0 <= self.hours[0] < self.hours[1] <= 24:
            raise InputError(f"The hours of {self.kind} must run forwards, within 0 to 24.")

    @property
    def size(self) -> float:
        return KINDS[self.kind].default if self.severity is None else self.severity

    def strikes(self, part: Part) -> bool:
        return self.device in (part.name, EVERYWHERE) and isinstance(part, KINDS[self.kind].strikes)

    def check_against(self, parts: Sequence[Part]) -> None:
        names = [part.name for part in parts if isinstance(part, KINDS[self.kind].strikes)]
        struck = [part for part in parts if self.strikes(part)]
        if not struck:
            hint = suggestion(self.device, names) or f" Choose from {', '.join(names[:8])}."
            raise InputError(f"{self.kind} cannot strike '{self.device}'.{hint}")
        if self.input is None:
            return
        if KINDS[self.kind].strikes != _MODULES:
            raise InputError(f"{self.kind} strikes a whole device. Leave out its input.")
        inputs = max(len(part.inputs) if isinstance(part, Inverter) else 1 for part in struck)
        if not 1 <= self.input <= inputs:
            raise InputError(f"'{self.device}' has no input {self.input}. Choose 1 to {inputs}.")


@dataclass(frozen=True)
class Schedule:
    """The faults on one part of a plant whose standard time is `utc_offset_s` ahead of UTC."""

    faults: tuple[Fault, ...]
    utc_offset_s: float

    def on_input(self, number: int) -> "Schedule":
        def reaches(fault: Fault) -> bool:
            return number == (fault.input or (1 if fault.kind == "string_open" else number))

        return Schedule(tuple(filter(reaches, self.faults)), self.utc_offset_s)

    def of_kind(self, *kinds: str) -> Iterable[Fault]:
        return (fault for fault in self.faults if fault.kind in kinds)

    def is_active(self, fault: Fault, time_s: Floats) -> np.typing.NDArray[np.bool_]:
        active = (fault.start_s <= time_s) & (time_s < fault.end_s)
        if fault.hours:
            hour = (time_s + self.utc_offset_s) % DAY_S / 3600
            active &= (fault.hours[0] <= hour) & (hour < fault.hours[1])
        return active

    def total(self, kind: str, time_s: Floats) -> Floats:
        """Severities that add up."""
        return sum((self._level(f, time_s) for f in self.of_kind(kind)), np.zeros_like(time_s))

    def share_left(self, kind: str, time_s: Floats) -> Floats:
        """What remains after each fault has taken its share."""
        left = np.ones_like(time_s)
        for fault in self.of_kind(kind):
            left *= 1 - self._level(fault, time_s)
        return left

    def edges_s(self, midnight_s: float) -> list[float]:
        """The times in one day at which a fault may come or go."""
        edges = [edge for fault in self.faults for edge in (fault.start_s, fault.end_s)]
        edges += [midnight_s + hour * 3600 for fault in self.faults for hour in fault.hours or ()]
        return [edge for edge in edges if midnight_s < edge <= midnight_s + DAY_S]

    def _level(self, fault: Fault, time_s: Floats) -> Floats:
        grown = ((time_s - fault.start_s) / fault.ramp_s).clip(0, 1) if fault.ramp_s else 1.0
        return self.is_active(fault, time_s) * grown * fault.size
