"""Works out a profile's values from one poll's replies."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from math import isfinite
from typing import Any

from agent.drivers.http.paths import Lazy, filled, is_true, search
from agent.drivers.http.profile import OWN_NAMES, Choices, Source, WebProfile
from agent.drivers.http.replies import Replies, Unavailable
from agent.quantities import QUANTITIES, Quantity, Value

MAIN_QUANTITIES = ("pv_power_w", "ac_power_w", "irradiance_w_m2", "poa_irradiance_w_m2", "ghi_w_m2")
COUNTERS = ("energy_total_wh", "pv_energy_total_wh", "energy_import_wh", "energy_export_wh")
_NUMBER = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*")
_LONGEST_TEXT = 200
_PREFIXES = {"m": 1e-3, "": 1, "k": 1e3, "M": 1e6}
_CONVERSIONS: dict[tuple[str, str], tuple[float, float]] = {
    **{(p + u, u): (factor, 0) for u in ("W", "Wh", "V", "A") for p, factor in _PREFIXES.items()},
    **{(same, same): (1, 0) for same in ("Hz", "%", "W/m2", "m/s", "C")},
    ("W/m²", "W/m2"): (1, 0),
    ("°C", "C"): (1, 0),
    ("°F", "C"): (1 / 1.8, -32 / 1.8),
    ("K", "C"): (1, -273.15),
    ("km/h", "m/s"): (1 / 3.6, 0),
    ("mph", "m/s"): (0.44704, 0),
    ("kn", "m/s"): (1852 / 3600, 0),
}
"""From a device's unit to a quantity's: the factor, and the offset."""


class TooOld(Unavailable):
    """The reply is new, but the value in it is not."""


class Values:
    """Every method may raise Unavailable.

    `ranks` outlasts the poll. It holds the best choice that has given each counter: two sources
    count from different beginnings, so a later choice never stands in for it.
    """

    def __init__(
        self,
        profile: WebProfile,
        replies: Replies,
        settings: Mapping[str, object],
        given: Mapping[str, object],
        ranks: dict[str, int],
        time_s: float,
    ) -> None:
        self._profile, self._replies, self._ranks = profile, replies, ranks
        self._settings, self._time_s = settings, time_s
        self.table = profile.values
        self._known: dict[str, Value | None] = {}
        self._own: dict[str, Any] = dict.fromkeys(OWN_NAMES)
        self._own |= {"device": given, "value": Lazy(self.value)}
        self._root = Lazy(self._member)

    def _member(self, name: str) -> Any:
        if name in self._profile.names:
            return self.find(self._profile.names[name])
        return self._own[name] if name in self._own else self._replies.get(name)

    def select(self, item: Any) -> None:
        """Sets what `item` stands for."""
        self._own["item"] = item

    def find(self, path: str) -> Any:
        return search(filled(path, self._settings), self._root)

    def holds(self, path: str | None) -> bool:
        return path is None or is_true(self.find(path))

    def value(self, name: str) -> Value | None:
        if name in self.table and name not in self._known:
            self._known[name] = None  # A value that is defined by itself has none.
            try:
                quantity = QUANTITIES[self._profile.measurement][name]
                self._known[name] = self.first(self.table[name], quantity, name)
            except Unavailable:
                del self._known[name]
                raise
        return self._known.get(name)

    def first(self, choices: Choices, quantity: Quantity, name: str = "") -> Value | None:
        for rank, source in enumerate(choices[: self._ranks.get(name, len(choices)) + 1]):
            if self.holds(source.when) and (value := self._from(source, quantity)) is not None:
                if name in COUNTERS:
                    self._ranks[name] = rank
                return value
        return None

    def now_s(self) -> float | None:
        """The time by the device's own clock, which dates its values; None if it is not known."""
        if self._profile.clock:
            return as_time_s(self.find(self._profile.clock))
        return self._replies.server_time_s or self._time_s

    def _from(self, source: Source, quantity: Quantity) -> Value | None:
        if quantity.type is str:
            return as_text(self.find(source.path)) if source.path else None
        number = as_number(self.find(source.path)) if source.path else self._sum(source, quantity)
        if number is None:
            return None
        if source.unit:
            number = self._converted(number, source.unit, quantity)
        # A device that has nothing to report stops reporting, so a zero does not age.
        if source.time and number:
            self._check_age(source.time)
        number = float(f"{number * source.scale + 0.0:.12g}")
        return int(number) if quantity.type is int and isfinite(number) else number

    def _sum(self, source: Source, quantity: Quantity) -> float | None:
        terms = [self.first(term, quantity) for term in source.sum]
        return None if None in terms else sum(float(term or 0) for term in terms)

    def _converted(self, number: float, path: str, quantity: Quantity) -> float:
        unit = as_text(self.find(path)) or "no unit"
        if (unit, quantity.unit) not in _CONVERSIONS:
            what = path.partition(" | ")[0].strip('"')
            raise Unavailable(f"{what} is in {unit}, which is no {quantity.unit}. Name another.")
        factor, offset = _CONVERSIONS[unit, quantity.unit]
        return number * factor + offset

    def _check_age(self, path: str) -> None:
        then_s = as_time_s(self.find(path))
        now_s = None if then_s is None else self.now_s()
        if then_s is not None and now_s is not None and now_s - then_s > self._profile.max_age_s:
            raise TooOld(f"its last value is over {self._profile.max_age_s / 60:g} minutes old")


def as_number(found: Any) -> float | None:
    """A number, also one sent as text. Words such as `unavailable` are none."""
    is_number = type(found) in (int, float) or (isinstance(found, str) and _NUMBER.fullmatch(found))
    with suppress(OverflowError, ValueError):
        return float(found) if is_number else None
    return None


def as_text(found: Any) -> str | None:
    if type(found) not in (str, int):
        return None
    return "".join(filter(str.isprintable, str(found)[:_LONGEST_TEXT])).strip() or None


def as_time_s(found: Any) -> float | None:
    """From Unix time, or from ISO 8601 with a zone."""
    if (number := as_number(found)) is not None:
        return number if isfinite(number) else None
    with suppress(ValueError, TypeError, OverflowError):
        moment = datetime.fromisoformat(found)
        return moment.timestamp() if moment.tzinfo else None
    return None
