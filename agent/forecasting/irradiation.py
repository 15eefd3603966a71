"""The irradiation forecast: from a history that is long enough, else from a typical year."""

from dataclasses import dataclass, field

import numpy as np

from agent.errors import InputError
from agent.estimators.series.forecast import forecast_series, is_long_enough
from agent.estimators.series.methods import historical_mean
from agent.estimators.series.monthly import MonthlySeries, Months, month_label, ratio
from agent.estimators.series.outlook import Outlook
from agent.estimators.series.shift import LevelShift

TYPICAL_YEAR = "typical_year"

# Where no history tells: how far a month strays from a typical year, and a whole year does.
_WEATHER_DEVIATION, _LEVEL_DEVIATION = 0.12, 0.04
# No weather takes a month this far from what it usually brings.
_LEAST_OF_USUAL, _MOST_OF_USUAL = 0.25, 3.0
_DISAGREEMENT = 0.2


@dataclass(frozen=True)
class IrradiationForecast:
    """`method` is the one asked for, or "typical_year", or "short_history"."""

    outlook: Outlook
    method: str
    warnings: list[str]
    weights: dict[str, float] = field(default_factory=dict)
    shift: LevelShift | None = None


def forecast_irradiation(
    history: MonthlySeries | None, typical: MonthlySeries | None, months: Months, method: str
) -> IrradiationForecast:
    """Only the history before the first of `months` is used."""
    past, warnings = screened(history.before(months[0])) if history else (None, [])
    if past and is_long_enough(past):
        outlook, weights, shift = forecast_series(past, months, method)
        warnings += [_shift_warning(shift, method)] if shift else []
        return IrradiationForecast(outlook, method, warnings, weights, shift)
    is_cut = history is not None and history.end > months[0]
    subject = f"The history before {month_label(months[0])}" if is_cut else "The history"
    shortfall = f"{subject} {_shortfall(past)}"
    if typical:
        if past:
            warnings.append(f"{shortfall}, so the forecast falls back on the typical year.")
            warnings += _disagreement(past, typical)
        return IrradiationForecast(_repeated(typical, months, 1), TYPICAL_YEAR, warnings)
    cure = (
        "Give a typical-year weather file with --weather or in [forecast], "
        "or switch on the weather service (--weather open-meteo, or [weather])"
    )
    if not (past and past.covers_calendar):
        raise InputError(f"{shortfall}. {cure}.")
    warnings.append(f"{shortfall}, so its own weather is repeated, with wide intervals. {cure}.")
    # One year's weather is as far from the usual as the next year's will be.
    return IrradiationForecast(_repeated(past, months, 2**0.5), "short_history", warnings)


def screened(series: MonthlySeries) -> tuple[MonthlySeries, list[str]]:
    """Without the months that only a broken instrument gives, and a warning that names them."""
    usual = np.zeros(len(series.totals))
    for month in range(12):
        same = series.months % 12 == month
        given = series.totals[same & (series.totals > 0)]
        usual[same] = np.median(given) if len(given) else 0
    share = ratio(series.totals, usual)
    # A few kWh/m2 at the edge of the polar night can vary by any factor.
    broken = ((share < _LEAST_OF_USUAL) | (share > _MOST_OF_USUAL)) & (usual > 5)
    if not broken.any():
        return series, []
    labels = ", ".join(map(month_label, series.months[broken][:6]))
    warning = f"Left out as too far from the usual for the season: {labels}"
    kept = MonthlySeries(series.first, np.where(broken, np.nan, series.totals))
    return kept, [f"{warning}{f' and {broken.sum() - 6} more' if broken.sum() > 6 else ''}."]


def _repeated(year: MonthlySeries, months: Months, widening: float) -> Outlook:
    totals = historical_mean(year, months)
    for month in months[np.isnan(totals)]:
        raise InputError(f"The irradiation has no value for month {month % 12 + 1}. Fill it in.")
    each = np.full(len(months), widening)
    return Outlook(months, totals, _WEATHER_DEVIATION * each, _LEVEL_DEVIATION * each)


def _shortfall(past: MonthlySeries | None) -> str:
    count = int(past.known.sum()) if past else 0
    if past is None or count < 24:
        return f"is under two years ({count} month{'' if count == 1 else 's'})"
    absent = sorted(set(range(1, 13)) - set(past.months[past.known] % 12 + 1))
    return f"has no value for month {absent[0]} of any year"


def _disagreement(past: MonthlySeries, typical: MonthlySeries) -> list[str]:
    usual = historical_mean(typical, past.months[past.known]).sum()
    excess = float(ratio(np.nansum(past.totals), usual)) - 1
    if past.known.sum() < 6 or not abs(excess) > _DISAGREEMENT:
        return []
    return [
        f"The history lies {excess:+.0%} from the typical year. Check the sensor, and that both "
        "are of the same place."
    ]


def _shift_warning(shift: LevelShift, method: str) -> str:
    effect = {
        "decomposition": "The trend extrapolates it: prefer the default method.",
        "mean": "The mean mixes both levels: prefer the default method.",
    }.get(method, "The forecast follows the new level; if the old one is right, correct the file.")
    return (
        f"Level shift of {shift.change:+.0%} around {month_label(shift.month)}, "
        f"as from a change of instrument. {effect}"
    )
