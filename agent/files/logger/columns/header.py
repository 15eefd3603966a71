"""What a column's header says about it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property

from agent.files.logger.columns.words import family, in_plain_words, says
from agent.files.table.units import Unit, parse_unit, split_header, words_of

_JOINTS = re.compile(r"(?<=\d)(?=[A-Z][A-Za-z]{2})|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})")
_INPUT = re.compile(
    r"\b(?:[piuv]?(?:dc|pv)|(?:pv)?mppt?|[piuv]?string|input|tracker)"
    r"(?: ?(\d\d?)|(?<=dc)([a-f])| (?:power|voltage|current) ?(\d\d?))\b"
)
_PHASE = re.compile(r"\b(?:l[123]|(?:phase?|fase|phs?) ?[123abcrstuvw]|[abc] (?:phase|相))")


class Measure(Enum):
    POWER = auto()
    ENERGY = auto()
    VOLTAGE = auto()
    CURRENT = auto()
    STATE_OF_CHARGE = auto()
    LIGHT = auto()
    TEMPERATURE = auto()
    WIND = auto()
    OTHER = auto()
    UNKNOWN = auto()


class Place(Enum):
    """Where a power or an energy flows."""

    PLANT = auto()
    GRID = auto()
    BATTERY = auto()
    LOAD = auto()
    SHARE = auto()


_BY_DIMENSION = {
    "power": Measure.POWER,
    "energy": Measure.ENERGY,
    "voltage": Measure.VOLTAGE,
    "current": Measure.CURRENT,
    "irradiance": Measure.LIGHT,
    "irradiation": Measure.LIGHT,
    "daily irradiation": Measure.LIGHT,
    "temperature": Measure.TEMPERATURE,
}


@dataclass(frozen=True)
class Header:
    name: str
    words: tuple[str, ...]
    unit: Unit | None

    def says(self, *meanings: str) -> bool:
        return says(self.words, *meanings)

    @cached_property
    def measure(self) -> Measure:
        dimension = self.unit.dimension if self.unit else None
        if dimension in (None, "share") and self.says("state_of_charge"):
            return Measure.STATE_OF_CHARGE
        if self.says("not_measured"):
            return Measure.OTHER
        if self.says("wind"):
            is_speed = dimension in (None, "speed") and not self.says("not_speed")
            return Measure.WIND if is_speed else Measure.OTHER
        # Some loggers leave the square metre out: 'Irradiance (W)'.
        is_light = dimension in (None, "power") and self.says("plainly_irradiance")
        is_light |= dimension is None and self.says("hint_of_irradiance")
        if is_light and not self.says("temperature", "plainly_power"):
            return Measure.LIGHT
        measure = _BY_DIMENSION.get(dimension, Measure.OTHER) if dimension else self._by_words()
        is_flow = measure in (Measure.POWER, Measure.ENERGY, Measure.UNKNOWN)
        return Measure.OTHER if is_flow and self.says("not_power") else measure

    def _by_words(self) -> Measure:
        for measure, meaning in (
            (Measure.TEMPERATURE, "temperature"),
            (Measure.ENERGY, "energy"),
            (Measure.POWER, "plainly_power"),
            (Measure.VOLTAGE, "voltage"),
            (Measure.CURRENT, "current"),
            (Measure.POWER, "power"),
        ):
            if self.says(meaning):
                return measure
        is_flow = self.is_inverter_name or self.says("battery", "load", "grid")
        return Measure.POWER if is_flow else Measure.UNKNOWN

    @cached_property
    def place(self) -> Place:
        if self.says("share", "self_use"):
            return Place.SHARE
        is_charge = says([w for w in self.words if len(w) > 4 or not w.isascii()], "charging")
        if self.says("battery") or (is_charge and not self.says("generation")):
            return Place.BATTERY
        if self.says("imported", "exported", "grid"):
            return Place.GRID
        return Place.LOAD if self.says("load") else Place.PLANT

    @property
    def may_be_energy(self) -> bool:
        """With no unit, 'Production' may head a counter as well as a power."""
        is_vague = self.measure in (Measure.POWER, Measure.UNKNOWN) and not self.unit
        return is_vague and not self.says("plainly_power")

    @property
    def is_inverter_name(self) -> bool:
        return len(stems := family(self.words)) == 1 and says(stems, "inverter")

    @property
    def is_serial(self) -> bool:
        return re.fullmatch(r"(?=(\D*\d){4})[\dA-Z-]{7,}", self.name) is not None

    @cached_property
    def dc_input(self) -> str | None:
        """The number of the DC input that the header names."""
        match = _INPUT.search(" ".join(self.words))
        if not match:
            return None
        return str(ord(match[2]) - 96) if match[2] else str(int(match[1] or match[3]))

    @cached_property
    def is_phase(self) -> bool:
        return bool(_PHASE.search(" ".join(self.words)))

    @cached_property
    def owner(self) -> tuple[str, ...]:
        """The numbers, letters and bearings that tell which inverter the column belongs to."""
        words = _INPUT.sub("", _PHASE.sub("", " ".join(self.words))).split()
        labels = (w for w in words if family([w]) != (w,) and w not in ("e", "p", "u", "v", "i"))
        return tuple(re.sub(r"^[a-z]+(?=\d+$)", "", label) for label in labels)

    def is_field(self, field: str) -> bool:
        """Whether the header is our own name for a quantity, perhaps behind a device's."""
        return self.name.casefold().endswith(field)

    def without(self, *meanings: str) -> tuple[str, ...]:
        return tuple(word for word in self.words if not says([word], *meanings))

    def of_all_parts(self, name: str) -> "Header":
        """The header of the sum over the phases or the DC inputs."""
        words = _INPUT.sub("dc", _PHASE.sub("", " ".join(self.words))).split()
        return Header(name, tuple(words), self.unit)


def read_headers(units: Mapping[str, Unit | None]) -> list[Header]:
    """From each column's name and the unit that its table found."""
    stems = {
        name: name.partition(" #")[0] if re.search(r" #\d+$", name) else name for name in units
    }
    split = {name: _words_and_unit(stems[name], unit) for name, unit in units.items()}
    beside = [" ".join(words) for words, _ in split.values()]
    headers = []
    for name, (words, unit) in split.items():
        plain, usual_unit = in_plain_words(words, beside)
        # A header that comes again is the next inverter's, or in SMA's files the next DC input's.
        if list(stems.values()).count(stems[name]) > 1:
            number = name.removeprefix(stems[name]).strip(" #") or "1"
            is_input = plain[:1] == ["dc"] and plain != words
            plain = [f"dc{number}", *plain[1:]] if is_input else [f"n{number}", *plain]
        headers.append(Header(name, tuple(plain), unit or usual_unit))
    return headers


def _words_and_unit(name: str, unit: Unit | None) -> tuple[list[str], Unit | None]:
    spaced = _JOINTS.sub(" ", name)
    words, own_unit = split_header(spaced)
    symbols = map(parse_unit, re.findall(r"\b(?:[km] ?wh?|wh)\b", " ".join(words)))
    unit = unit or own_unit or next(symbols, None)
    # The last letter of 'Power A' or 'Inverter C' is a name, and that of 'DC1 U' a symbol.
    is_letter = own_unit and own_unit.symbol != "W" and re.search(r"[ _-][a-z]$", name, re.I)
    if is_letter and (
        says(words, "plainly_power") or Header(name, (*words,), None).is_inverter_name
    ):
        words, unit = words_of(spaced), None if unit == own_unit else unit
    if re.search(r"wdc\b", " ".join(words_of(spaced))):
        words.append("dc")
    if unit and unit.dimension == "power" and re.search(r"\b[km]?wp\b", " ".join(words_of(name))):
        words += [] if says(words, "power") else ["rated"]
    # In 'Power, 15 min' that is an interval, not a minimum.
    return re.sub(r"\b\d+ ?min\b", "", " ".join(words)).split(), unit
