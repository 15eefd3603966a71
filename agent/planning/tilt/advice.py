"""The best settings through the year, and what an existing array could gain."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from agent.errors import InputError
from agent.estimators.solar.irradiance import Floats
from agent.planning.tilt.energy import facing, monthly_kwh_per_kwp
from agent.planning.tilt.search import Method, Optimum, Setting, best_setting
from agent.planning.tilt.seasons import YEAR, Months
from agent.planning.tilt.skies import Daylight
from agent.site.sections.array import Array

ADJUSTMENTS_A_YEAR = (2, 4)
_RACK_TILTS = np.arange(-90.0, 91.0)
# Energy is smooth in tilt, so a spline gives the degrees between these.
_SAMPLED_TILTS = _RACK_TILTS[::3]


class TiltSchedule(NamedTuple):
    """The best months in which to move a rack, and its signed tilt after each move."""

    steps: list[tuple[Months, float]]
    energy_kwh_per_kwp: float


class ArrayAdvice(NamedTuple):
    array: Array
    energy_kwh_per_kwp: float
    best_fixed: TiltSchedule  # at the array's own azimuth, as are the schedules
    schedules: list[TiltSchedule]


@dataclass(frozen=True)
class Advice:
    year: Optimum
    azimuth: float  # which a positive tilt faces, in the seasons, months and schedules
    seasons: list[tuple[Months, Optimum | None]]
    months: list[tuple[Months, Optimum | None]]
    best_fixed: TiltSchedule
    schedules: list[TiltSchedule]
    arrays: list[ArrayAdvice]


def advise(
    daylight: Daylight,
    method: Method,
    seasons: Sequence[Months],
    azimuth: float | None = None,
    arrays: Sequence[Array] = (),
) -> Advice:
    """With an azimuth, only the tilt is free."""
    rack_azimuth = daylight.equator_azimuth if azimuth is None else azimuth
    year = _best_for_year(daylight, method, azimuth)
    lit = daylight.during(YEAR)

    def each(periods: Sequence[Months]) -> list[tuple[Months, Optimum | None]]:
        return [(months, best_setting(lit, months, method, rack_azimuth)) for months in periods]

    def monthly(tilt: Floats | float, towards: float) -> Floats:
        return monthly_kwh_per_kwp(lit, method.module, tilt, towards, year.best.voltage_v)

    azimuths = {rack_azimuth, *(array.azimuth for array in arrays)}
    racks = {towards: _schedules(monthly(_SAMPLED_TILTS, towards)) for towards in azimuths}
    return Advice(
        year,
        rack_azimuth,
        each(seasons),
        each([(month,) for month in YEAR]),
        *racks[rack_azimuth],
        [
            ArrayAdvice(array, monthly(array.tilt, array.azimuth).sum(), *racks[array.azimuth])
            for array in arrays
        ],
    )


def yield_map(
    daylight: Daylight, method: Method, best: Setting, tilts: Floats, azimuths: Floats
) -> Floats:
    """The year's kWh/kWp, with a row for each tilt and a column for each azimuth."""
    tilt, azimuth = (grid.ravel() for grid in np.meshgrid(tilts, azimuths, indexing="ij"))
    lit = daylight.during(YEAR)
    monthly = monthly_kwh_per_kwp(lit, method.module, tilt, azimuth, best.voltage_v)
    return np.asarray(monthly.sum(axis=1).reshape(len(tilts), len(azimuths)))


def _best_for_year(daylight: Daylight, method: Method, azimuth: float | None) -> Optimum:
    # Without clouds, morning and afternoon mirror each other, and the best lies on the meridian.
    towards = daylight.equator_azimuth if azimuth is None and daylight.ignores_clouds else azimuth
    year = best_setting(daylight, YEAR, method, towards)
    if year is None or year.best.energy_kwh_per_kwp <= 0:
        raise InputError(
            "At this voltage the module gives no power in any orientation. "
            f"Lower --voltage towards its rated {method.module.vmp_v:g} V."
        )
    if azimuth is not None:
        return year
    return year._replace(best=_unsigned(year.best), surface=_unsigned(year.surface))


def _unsigned(setting: Setting) -> Setting:
    tilt, azimuth = facing(setting.tilt, setting.azimuth)
    return setting._replace(tilt=float(tilt), azimuth=float(azimuth))


def _schedules(sampled: Floats) -> tuple[TiltSchedule, list[TiltSchedule]]:
    monthly = CubicSpline(_SAMPLED_TILTS, sampled)(_RACK_TILTS)
    return best_schedule(monthly, 1), [best_schedule(monthly, n) for n in ADJUSTMENTS_A_YEAR]


def best_schedule(monthly: Floats, moves: int) -> TiltSchedule:
    """Tries every choice of months. `monthly` has a row for each degree from -90 to 90."""
    spans = {}
    for first in range(12):
        running = np.cumsum(np.roll(monthly, -first, axis=1), axis=1)
        for length, energies in enumerate(running.T, start=1):
            months = tuple((first + step) % 12 + 1 for step in range(length))
            spans[first, length] = (months, float(_RACK_TILTS[energies.argmax()]), energies.max())

    def schedule(firsts: tuple[int, ...]) -> TiltSchedule:
        lengths = np.diff([*firsts, firsts[0] + 12]).tolist()
        steps = [spans[span] for span in zip(firsts, lengths, strict=True)]
        return TiltSchedule([step[:2] for step in steps], float(sum(step[2] for step in steps)))

    return max(map(schedule, combinations(range(12), moves)), key=lambda s: s.energy_kwh_per_kwp)
