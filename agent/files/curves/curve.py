"""One curve of a file, and what a user can say about where it is."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from agent.estimators.iv.summary import Conditions
from agent.estimators.iv.sweep import ordered_points
from agent.files.table.column import Floats


@dataclass(frozen=True)
class FileCurve:
    """Points in V and A, in the file's order and sign. A missing value is NaN."""

    name: str
    voltage_v: Floats
    current_a: Floats
    conditions: Conditions


@dataclass(frozen=True)
class ChosenColumns:
    """Headers that the user named. Whatever is None is found from the file."""

    voltage: str | None = None
    current: str | None = None
    curve: str | None = None


def pooled(curves: Sequence[FileCurve]) -> FileCurve:
    """Repeated sweeps of one device as one curve, under their mean conditions."""
    voltages, currents = zip(
        *(ordered_points(c.voltage_v, c.current_a) for c in curves), strict=True
    )
    cells, celsius, w_m2 = (
        None if None in values else float(np.mean(values))
        for values in zip(*(curve.conditions for curve in curves), strict=True)
    )
    conditions = Conditions(None if cells is None else round(cells), celsius, w_m2)
    return FileCurve("pooled", np.concatenate(voltages), np.concatenate(currents), conditions)
