"""From decoded registers to named values: choices, conditions, sums and ranges."""

from collections.abc import Sequence
from math import inf, prod
from statistics import fmean
from typing import Any

from agent.drivers.modbus.reading.points import Need, Point
from agent.drivers.modbus.reading.reader import Context, Decoded, Gap, PointReader
from agent.drivers.modbus.register import Register, Signature, ValueRegister
from agent.quantities import Quantity

Key = tuple[int, str]
"""The number of a DC input, or 0 for the device itself, and the value's name."""
Values = dict[Key, float | str]


class Source:
    """One way to get a value. Without a `quantity`, the value is a code."""

    def __init__(
        self,
        key: Key,
        register: Register,
        context: Context,
        quantity: Quantity | None = None,
        need: Need = "usual",
        base: int = 0,
        shift: int = 0,
        rated_w: float | None = None,
    ) -> None:
        self.key = key
        self._as_text = quantity is not None and quantity.type is str
        self._low, self._high = (quantity.low, quantity.high) if quantity else (-inf, inf)
        self._unit_id, self._rated_w = context.unit.id, rated_w
        self._formula = register if isinstance(register, ValueRegister) else None
        terms, tests = (self._formula.terms, self._formula.when) if self._formula else ((), ())
        is_code, settings = quantity is None or self._as_text, context.settings
        beside: Need = "usual" if need == "essential" else need
        self._head = Point(register, settings, need, base, shift, is_code)
        self._terms = [Point(term, settings, beside, base, shift) for term in terms]
        self._tests = [(Point(test, settings, beside, base, shift, True), test) for test in tests]
        self.points = [self._head, *self._terms, *(point for point, _ in self._tests)]
        formula = self._formula
        self._is_computed = bool(formula and (terms or formula.values or formula.of_rating))
        self.has_conditions = bool(tests)

    def value(self, decoded: Decoded) -> float | str | Gap | None:
        for point, test in self._tests:
            if isinstance(found := decoded[point], Gap):
                return Gap.UNREAD
            if not test.admits(found, self._unit_id):
                return None
        value = self._computed(decoded) if self._is_computed else decoded[self._head]
        if not isinstance(value, float | int):
            return value
        if self._as_text:
            return f"{value:.0f}"
        return value if self._low <= value <= self._high else Gap.IMPOSSIBLE

    def _computed(self, decoded: Decoded) -> float | Gap | None:
        """A term with no value is left out, as is a further term at 0."""
        formula = self._formula
        assert formula
        found: list[Any] = [decoded[point] for point in (self._head, *self._terms)]
        if gaps := [one for one in found if isinstance(one, Gap)]:
            return gaps[0]
        if all(one is None for one in found):
            return None
        if formula.values:
            return formula.values.get(found[0])
        if formula.times:
            return None if found[0] is None else found[0] * prod(filter(None, found[1:]))
        if formula.mean_with:
            known = [one for n, one in enumerate(found) if one or (one is not None and not n)]
            return fmean(known) if known else None
        added = 1 + len(formula.plus)
        total: float = sum(filter(None, found[:added]), 0.0) - sum(filter(None, found[added:]))
        if formula.of_rating:
            return round(total * self._rated_w, 6) if self._rated_w else None
        return round(total, 6)


class ValueReader(PointReader):
    """Of several sources with one key, the first that has a value gives it."""

    def __init__(self, context: Context, sources: Sequence[Source]) -> None:
        super().__init__(context, [point for source in sources for point in source.points])
        self._sources = sources
        self.gaps: dict[Key, Gap] = {}
        """What the last read left out although the device may have it."""

    def values(self, time_s: float) -> Values:
        decoded = self.read(time_s)
        values: Values = {}
        gaps: dict[Key, Gap] = {}
        undecided: set[Key] = set()
        for source in self._sources:
            key = source.key
            if key in values or key in undecided or (value := source.value(decoded)) is None:
                continue
            if not isinstance(value, Gap):
                values[key] = value
                gaps.pop(key, None)
                continue
            gaps[key] = value
            # A later choice may be right only because this one's condition fails.
            if value is Gap.UNREAD and source.has_conditions:
                undecided.add(key)
        for gap in gaps.values():
            if gap is Gap.IMPOSSIBLE:
                self._context.count_dropped()
        self.gaps = gaps
        return values


def passes(test: Signature, values: Values, key: Key, context: Context) -> bool:
    """Whether the value under `key` passes a test. The value is taken out."""
    return test.admits(values.pop(key, None), context.unit.id)
