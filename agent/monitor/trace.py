"""A day's daylight slots beside what was expected of them: the material of every judgement."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from agent.estimators.solar.irradiance import Floats
from agent.monitor.packing import GrowingVector, growing_vector

Column = TypeVar("Column", float, Floats)


class Restraint(IntEnum):
    """Whether the inverter says that it is holding back, and why."""

    NONE = 0
    UNEXPLAINED = 1
    HEAT = 2
    COMMANDED = 3


class Row(NamedTuple, Generic[Column]):
    """One slot, or with arrays for fields, many."""

    time_s: Column
    span_h: Column
    hour: Column
    """Time of day on a clock that keeps step with the sun."""
    light_w_m2: Column
    clear_w_m2: Column
    sunshine: Column
    """0 under cloud, 1 under a clear sky."""
    cell_c: Column
    effective_w_m2: Column
    """The light, corrected for the cells' temperature."""
    power_w: Column
    unclipped_w: Column
    expected_w: Column
    air_c: Column
    inverter_c: Column
    restraint: Column
    """A Restraint."""


Rows = Row[Floats]
WIDTH = len(Row._fields)


def select(rows: Rows, mask: NDArray[np.bool_]) -> Rows:
    return Row(*(column[mask] for column in rows))


@dataclass
class Trace:
    """Single precision halves the saved state, so times count from the day's start."""

    start_s: float
    values: GrowingVector = field(default_factory=growing_vector)

    def __len__(self) -> int:
        return len(self.values) // WIDTH

    def add(self, row: Row[float], span_h: float, inverter_c: float, restraint: Restraint) -> None:
        self.values.extend((row.time_s - self.start_s, span_h, *row[2:-2], inverter_c, restraint))

    def forget_since(self, time_s: float) -> None:
        while self.values and self.values[-WIDTH] >= time_s - self.start_s:
            del self.values[-WIDTH:]

    def table(self) -> Floats:
        table = np.array(self.values, dtype=np.float64).reshape(-1, WIDTH).T
        table[0] += self.start_s
        return table

    def rows(self) -> Rows:
        return Row(*self.table())


def energy_ratio(rows: Rows) -> float:
    """Measured over expected energy; NaN if nothing was expected."""
    expected_wh = float(rows.expected_w @ rows.span_h)
    return float(rows.power_w @ rows.span_h) / expected_wh if expected_wh > 0 else np.nan
