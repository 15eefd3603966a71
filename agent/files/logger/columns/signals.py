"""A table's columns of numbers as series, one for each plant that its rows are about."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from agent.errors import InputError
from agent.files.logger.columns.daylight import Course, daily_course
from agent.files.logger.columns.header import Header, Measure
from agent.files.logger.energy import (
    FEWEST_RISING_DAYS,
    EnergyKind,
    daily_amounts,
    energy_kind,
    is_counter,
    mean_power,
)
from agent.files.logger.series import Series, summed
from agent.files.table.units import Unit


@dataclass(frozen=True)
class Pace:
    """With `is_daily` the times are dates. `opens_day`: counters were read as each day began."""

    is_daily: bool = False
    opens_day: bool = False


@dataclass(eq=False)
class Signal:
    """One quantity, in the file's unit. It is read only when its values are asked for.

    `read` gives a series for each id, which is '' in a table with no ids, and adds its notes to
    the list that it is given.
    """

    header: Header
    read: Callable[[list[str]], dict[str, Series]]
    pace: Pace
    parts: Sequence["Signal"] = ()
    notes: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.header.name

    @cached_property
    def series(self) -> dict[str, Series]:
        return self.read(self.notes)

    @cached_property
    def is_energy(self) -> bool:
        """Or irradiation. Daily rows with no unit can hold nothing else."""
        unit, measure = self.header.unit, self.header.measure
        if unit:
            return unit.dimension in ("energy", "irradiation")
        if measure is Measure.ENERGY or (self.pace.is_daily and measure is not Measure.LIGHT):
            return True
        with suppress(InputError):
            return self.header.may_be_energy and any(map(is_counter, self.series.values()))
        return False

    @cached_property
    def proven_kind(self) -> EnergyKind | None:
        is_short = all(len(each.time_s) <= FEWEST_RISING_DAYS for each in self.series.values())
        if self.pace.is_daily and is_short and self.header.says("of_a_day"):
            return EnergyKind.INTERVAL
        kinds = (
            energy_kind(e, self.pace.is_daily) for e in self.series.values() if (e.values > 0).any()
        )
        votes = Counter(filter(None, kinds))
        return max(votes, key=lambda kind: (votes[kind], kind is EnergyKind.INTERVAL), default=None)

    @cached_property
    def kind(self) -> EnergyKind:
        """From the values; where they are too few, from the header."""
        if self.proven_kind:
            return self.proven_kind
        is_daily = self.pace.is_daily
        if not any((each.values > 0).any() for each in self.series.values()):
            return EnergyKind.INTERVAL
        if self.header.says("cumulative") and not self._starts_low:
            return EnergyKind.LIFETIME
        if not is_daily and self.header.says("cumulative", "period"):
            return EnergyKind.DAILY
        return EnergyKind.INTERVAL if is_daily or self._starts_low else EnergyKind.LIFETIME

    @property
    def _starts_low(self) -> bool:
        known = (each.known().values for each in self.series.values())
        return any(len(values) and values[0] < values.max() / 2 for values in known)

    @cached_property
    def _rates(self) -> dict[str, tuple[Series, float]]:
        if not self.is_energy:
            return {name: (each, 0.0) for name, each in self.series.items()}
        if self.pace.is_daily:
            opens_day = self.pace.opens_day
            return {n: daily_amounts(e, self.kind, opens_day) for n, e in self.series.items()}
        return {name: mean_power(each, self.kind) for name, each in self.series.items()}

    @property
    def rates(self) -> dict[str, Series]:
        """Power, also from energy; or each day's energy, if the rows are days."""
        return {name: rate for name, (rate, _) in self._rates.items()}

    @property
    def counted_in_gaps(self) -> float:
        return sum(left for _, left in self._rates.values())

    @cached_property
    def hourly(self) -> "pd.Series[float]":
        """The rate's hourly means over all ids, in W or Wh if the unit is known.

        Empty if the column cannot be read: that is an error only once the column is chosen.
        """
        try:
            means = [each.hourly() for each in self.rates.values()]
        except InputError:
            return pd.Series(np.zeros(0))
        total = means[0] if len(means) == 1 else pd.concat(means).groupby(level=0).mean()
        return total * (self.header.unit.factor if self.header.unit else 1)

    @cached_property
    def course(self) -> Course:
        if self.hourly.empty:
            return Course.UNKNOWN
        if not self.pace.is_daily:
            course = daily_course(self.hourly)
            if course is Course.OTHER and len(self.rates) > 1:
                courses = (daily_course(each.hourly()) for each in self.rates.values())
                return Course.SOLAR if Course.SOLAR in courses else course
            return course
        if not self.hourly.any():
            return Course.DEAD
        is_constant = len(self.hourly) > 3 and self.hourly.nunique() == 1
        return Course.OTHER if is_constant or self.hourly.median() < 0 else Course.UNKNOWN

    def in_unit(self, unit: Unit) -> "Signal":
        """The same numbers, whatever the header says of them."""
        header = Header(self.name, self.header.words, unit)
        return Signal(header, lambda _: self.series, self.pace, self.parts, self.notes)

    def negated(self) -> "Signal":
        def read(_: list[str]) -> dict[str, Series]:
            return {name: each.times(-1) for name, each in self.series.items()}

        return Signal(self.header, read, self.pace, self.parts, self.notes)


def sum_of(parts: Sequence[Signal]) -> Signal:
    """Of phases or DC inputs, in the unit of the first."""
    first = parts[0]

    def read(notes: list[str]) -> dict[str, Series]:
        totals = {name: summed([part.series[name] for part in parts]) for name in first.series}
        notes += [text for part in parts for text in part.notes]
        return totals

    header = first.header.of_all_parts(" + ".join(part.name for part in parts))
    return Signal(header, read, first.pace, parts)
