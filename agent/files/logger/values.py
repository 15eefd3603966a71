"""The values in a logger's column, and their unit where its header names none."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from agent.errors import InputError
from agent.files.logger.columns import ColumnFinder
from agent.files.table.column import Floats
from agent.files.table.dates import DAY_S
from agent.files.table.reader import Table
from agent.files.table.units import Unit, named_unit, parse_unit

_WEATHER_UNITS = {
    "irradiance": "W/m2",
    "module_temperature": "C",
    "air_temperature": "C",
    "wind_speed": "m/s",
}
# No plant with a logger peaks below this many watts, and no daylight below this many W/m2.
_LEAST_PEAK_W, _LEAST_PEAK_W_M2 = 50, 2.5
# On a sunny day a module swings by more than this, and the air, even in a desert, by less.
_MODULE_SWING_K = 22
_ASSUMED = "assumed; set it with --power-unit"


class Values(NamedTuple):
    """`numbers` are in W, Wh, W/m2, Wh/m2, C or m/s. `unit` is the one that the file has."""

    numbers: Floats
    unit: Unit
    remark: str = ""


def output_values(
    table: Table, finder: ColumnFinder, column: str, given_unit: str | None, rating_w: float | None
) -> Values:
    numbers = table.numbers(column, tolerant=True)
    if np.isnan(numbers).all():
        raise InputError(f"{table.path}: column '{column}' is empty. Name another with --power.")
    if given_unit:
        unit, remark = parse_unit(given_unit.upper()), "as given"
        if unit is None or unit.dimension not in ("power", "energy"):
            raise InputError("Give --power-unit one of W, kW, MW, Wh, kWh or MWh.")
    elif unit := finder.unit(column):
        remark = ""
        if unit.dimension not in ("power", "energy"):
            raise InputError(
                f"{table.path}: column '{column}' is in {unit.symbol}, which is not power. "
                "Name another with --power, or overrule its header with --power-unit."
            )
    elif finder.is_energy(column):
        unit, remark = named_unit("kWh"), _ASSUMED
    else:
        unit, remark = _likely_power_unit(_peak(numbers), rating_w)
    return Values(numbers * unit.factor, unit, remark)


def _likely_power_unit(peak: float, rating_w: float | None) -> tuple[Unit, str]:
    if not (peak and rating_w):
        return named_unit("kW" if 0 < peak < _LEAST_PEAK_W else "W"), _ASSUMED
    units = map(named_unit, ("W", "kW", "MW"))
    nearest = min(units, key=lambda unit: abs(np.log(peak * unit.factor / rating_w)))
    return nearest, "judged from the site's rating"


def weather_values(table: Table, finder: ColumnFinder, column: str, quantity: str) -> Values:
    symbol, unit = _WEATHER_UNITS[quantity], finder.unit(column)
    is_light = quantity == "irradiance"
    # Some loggers leave the square metre out: 'Irradiance (W)'.
    if is_light and unit and unit.dimension in ("irradiation", "power"):
        return Values(table.numbers(column, tolerant=True) * unit.factor, unit)
    numbers = table.quantity(column, symbol, tolerant=True)
    if unit:
        return Values(numbers, unit)
    if is_light and 0 < _peak(numbers) < _LEAST_PEAK_W_M2:
        return Values(numbers * 1000, named_unit("kW/m2"), "assumed")
    return Values(numbers, named_unit(symbol), "assumed")


def is_module_like(table: Table, column: str, time_s: Floats) -> bool:
    """Whether a temperature swings as a module's does, in the file's first two months."""
    values = pd.Series(table.quantity(column, "C", tolerant=True))
    days = values.where(values.between(-60, 110)).groupby(time_s // DAY_S)
    return bool((days.max() - days.min()).head(60).quantile(0.75) > _MODULE_SWING_K)


def _peak(values: Floats) -> float:
    """The highest usual level, which spikes and codes such as 65535 do not move."""
    positive = values[values > 0]
    return float(np.percentile(positive, 95)) if len(positive) else 0.0
