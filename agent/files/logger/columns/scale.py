"""The unit of a column of power or energy, where its header names none or a wrong one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agent.errors import InputError
from agent.files.logger.columns.signals import Signal
from agent.files.logger.series import peak, ratio
from agent.files.table.units import Unit, named_unit, parse_unit

# No plant with a logger peaks below this many watts.
_LEAST_PEAK_W = 50
# Whole numbers that in kWh would mean a plant above this many kW are far more often Wh.
_MOST_PEAK_KW = 300
_SUN_HOURS = 5
_ASSUMED = "assumed; set it with --power-unit"


class Scale(NamedTuple):
    unit: Unit
    remark: str = ""
    doubt: str = ""


def given_unit(text: str) -> Unit:
    unit = parse_unit(text.upper())
    if unit is None or unit.dimension not in ("power", "energy"):
        raise InputError("Give --power-unit one of W, kW, MW, Wh, kWh or MWh.")
    return unit


def output_scale(signal: Signal, others: Sequence[Signal], rating_w: float | None) -> Scale:
    """From the header, else from the counters among `others`, the rating or the size."""
    units = [named_unit(prefix + ("Wh" if signal.is_energy else "W")) for prefix in ("", "k", "M")]
    hours = _SUN_HOURS if signal.pace.is_daily else 1
    top = peak(signal.hourly.to_numpy()) / hours
    witnesses = [
        (other, factor)
        for other in others
        if (other.is_energy or signal.is_energy) and (factor := _thousands(other, signal))
    ]
    stated = [(other, factor) for other, factor in witnesses if other.header.unit]
    if unit := signal.header.unit:
        return Scale(unit, doubt=_contradiction(signal, unit, stated, top, rating_w))
    for other, factor in stated:
        for unit in units:
            if unit.factor == factor:
                return Scale(unit, f"as '{other.name}' shows")
    if top and rating_w:
        nearest = min(units, key=lambda unit: abs(np.log(top * unit.factor / rating_w)))
        return Scale(nearest, "judged from the site's rating")
    if signal.is_energy:
        unit = units[0 if top > _MOST_PEAK_KW and _is_whole(signal) else 1]
    else:
        # A yield with decimals is in kWh, and then the power that adds up to it is in kW.
        yields = [f for o, f in witnesses if o.header.says("generation") and not _is_whole(o)]
        is_small = 0 < top < _LEAST_PEAK_W
        is_kw = min(yields) == 1 or (is_small and 1 in yields) if yields else is_small
        unit = units[is_kw]
    doubt = (
        f"'{signal.name}' names no unit. Taken as {unit.symbol}, it peaks at about "
        f"{_kw(top * unit.factor)}; if the plant does not, give --power-unit."
    )
    return Scale(unit, _ASSUMED, doubt if top else "")


def _thousands(other: Signal, signal: Signal) -> float | None:
    """The power of 1000 that makes the signal agree with the other, if there is one."""
    times = ratio(other.hourly, signal.hourly)
    if not times > 0:
        return None
    factor = 1000.0 ** round(np.log10(times) / 3)
    return factor if 0.8 < times / factor < 1.25 else None


def _is_whole(signal: Signal) -> bool:
    return not any((each.values % 1 > 0).any() for each in signal.series.values())


def _contradiction(
    signal: Signal,
    unit: Unit,
    stated: Sequence[tuple[Signal, float]],
    top_w: float,
    rating_w: float | None,
) -> str:
    cure = f"If it is not in {unit.symbol}, give --power-unit."
    if stated and all(factor != 1 for _, factor in stated):
        return f"'{signal.name}' and '{stated[0][0].name}' differ by a factor of 1000. {cure}"
    if top_w and rating_w and not 1 / 300 < top_w / rating_w < 30:
        return f"'{signal.name}' peaks at about {_kw(top_w)}, on {_kw(rating_w)} of modules. {cure}"
    return ""


def _kw(watts: float) -> str:
    return f"{watts / 1000:,.0f} kW" if watts >= 1e5 else f"{watts / 1000:.3g} kW"
