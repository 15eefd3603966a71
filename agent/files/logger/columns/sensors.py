"""Chooses the columns of weather. None is needed, so a doubt is noted and never stops a run."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from agent.errors import InputError
from agent.files.logger.columns.daylight import Course
from agent.files.logger.columns.header import Measure
from agent.files.logger.columns.signals import Signal
from agent.files.logger.columns.words import family
from agent.files.logger.series import Series, correlation, peak
from agent.files.table.dates import DAY_S
from agent.files.table.reader import quoted
from agent.files.table.units import Unit, named_unit

UNITS = {
    "irradiance": "W/m2",
    "module_temperature": "C",
    "air_temperature": "C",
    "wind_speed": "m/s",
}
# No daylight peaks below this many W/m2, and no day has more than this many kWh/m2.
_LEAST_PEAK_W_M2, _MOST_DAILY_KWH_M2 = 2.5, 15
# On a sunny day a module swings by more than this, and the air, even in a desert, by less.
_MODULE_SWING_K = 22


class Reading(NamedTuple):
    """`series` are in W/m2, C or m/s. `unit` is the one that the file has."""

    series: dict[str, Series]
    unit: Unit
    remark: str | None


def choose_irradiance(
    signals: Sequence[Signal], power: Signal | None, notes: list[str], level_first: bool = False
) -> Signal | None:
    """In the modules' plane if there is one, else of no stated plane, else horizontal."""

    def rank(signal: Signal) -> tuple[bool, bool, int]:
        planes = map(signal.header.says, ("in_plane", "reference_cell"))
        plane = [*planes, not is_horizontal(signal), True].index(True)
        is_broken = signal.course in (Course.DEAD, Course.OTHER) or not signal.hourly.max() > 0.1
        return is_broken, signal.is_energy, -plane if level_first else plane

    found = [
        signal
        for signal in _measured(signals, Measure.LIGHT)
        if not signal.header.says("not_global")
    ]
    if len(found) > 1:
        found = [signal for signal in found if rank(signal) == min(map(rank, found))]
    if len(found) > 1 and power:
        found.sort(key=lambda signal: -round(correlation(signal.hourly, power.hourly), 3))
    return _first(found, "irradiance", notes)


def is_horizontal(signal: Signal) -> bool:
    return signal.header.says("horizontal") and not signal.header.says("in_plane")


def choose_temperatures(
    signals: Sequence[Signal], has_irradiance: bool, notes: list[str]
) -> tuple[Signal | None, Signal | None]:
    """The module's and the air's."""
    found = _measured(signals, Measure.TEMPERATURE)
    found = [signal for signal in found if not signal.header.says("other_temperature")]
    air = [signal for signal in found if signal.header.says("air")]
    module = [signal for signal in found if signal.header.says("module") and signal not in air]
    bare = [signal for signal in found if not signal.header.without("bare_temperature")]
    if bare and has_irradiance:
        if not module and _is_module_like(bare[0]):
            module = bare[:1]
        elif not air:
            air = bare[:1]
    # The cell of an irradiance sensor only stands in for a module.
    module.sort(key=lambda signal: signal.header.says("plainly_irradiance"))
    return _first(module, "module temperature", notes), _first(air, "air temperature", notes)


def choose_wind(signals: Sequence[Signal]) -> Signal | None:
    return next(iter(_measured(signals, Measure.WIND)), None)


def _measured(signals: Sequence[Signal], measure: Measure) -> list[Signal]:
    return [s for s in signals if s.header.measure is measure and not s.header.says("statistic")]


def _first(found: Sequence[Signal], what: str, notes: list[str]) -> Signal | None:
    """Any one of several numbered thermometers will do."""
    if len(found) > 1 and (
        what == "irradiance" or len({family(s.header.words) for s in found}) > 1
    ):
        others = quoted([signal.name for signal in found[1:]], "or")
        notes.append(
            f"Took '{found[0].name}' for the {what}, not {others}. "
            f"Choose another with --{what.replace(' ', '-')}."
        )
    return next(iter(found), None)


def weather_reading(signal: Signal, quantity: str, path: str) -> Reading:
    wanted, unit, remark = named_unit(UNITS[quantity]), signal.header.unit, None
    if quantity == "irradiance":
        return _irradiance(signal, path)
    if unit is None or (unit.dimension != wanted.dimension and len(unit.symbol) == 1):
        unit, remark = wanted, "assumed"
    _check_dimension(signal, unit, [wanted.dimension], path)
    series = {
        name: Series(time_s, values if unit == wanted else values * unit.factor + unit.offset)
        for name, (time_s, values) in signal.series.items()
    }
    return Reading(series, unit, remark)


def _irradiance(signal: Signal, path: str) -> Reading:
    unit, remark, is_daily = signal.header.unit, None, signal.pace.is_daily
    if unit is None:
        top = peak(np.concatenate([each.values for each in signal.series.values()]))
        if is_daily and top < _MOST_DAILY_KWH_M2:
            unit = named_unit("kWh/m2")
        elif is_daily and top > 500:
            unit = named_unit("Wh/m2")
        else:
            unit = named_unit("kW/m2" if 0 < top < _LEAST_PEAK_W_M2 else "W/m2")
        signal, remark = signal.in_unit(unit), "assumed"
    _check_dimension(
        signal, unit, ["irradiance", "irradiation", "daily irradiation", "power"], path
    )
    hours = 24 if is_daily and "irradiation" in unit.dimension else 1
    series = {name: each.times(unit.factor / hours) for name, each in signal.rates.items()}
    return Reading(series, unit, remark or (signal.kind if signal.is_energy else None))


def _check_dimension(signal: Signal, unit: Unit, dimensions: list[str], path: str) -> None:
    if unit.dimension not in dimensions:
        raise InputError(
            f"{path}: column '{signal.name}' is in {unit.symbol}, which is not {dimensions[0]}. "
            "Choose another column, or correct its header."
        )


def _is_module_like(signal: Signal) -> bool:
    """Whether a temperature swings as a module's does, in the file's first two months."""
    try:
        time_s, celsius = next(iter(weather_reading(signal, "air_temperature", "").series.values()))
    except InputError:
        return False
    values = pd.Series(celsius)
    days = values.where(values.between(-60, 110)).groupby(time_s // DAY_S)
    return bool((days.max() - days.min()).head(60).quantile(0.75) > _MODULE_SWING_K)
