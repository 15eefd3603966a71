"""An irradiation forecast with the evidence for it: the series' tests and a backtest."""

from dataclasses import dataclass, field

from agent.estimators.series.backtest import Score, backtest
from agent.estimators.series.diagnostics import Diagnostics, diagnose
from agent.estimators.series.forecast import is_long_enough
from agent.estimators.series.monthly import MonthlySeries, Months
from agent.files.weather.irradiation import Irradiation
from agent.forecasting.irradiation import IrradiationForecast, forecast_irradiation, screened
from agent.forecasting.typical_year import TypicalYear


@dataclass(frozen=True)
class Study:
    """`scores` has the method's backtest and the historical mean's, if the history allows one."""

    forecast: IrradiationForecast
    history: MonthlySeries | None
    warnings: list[str]
    diagnostics: Diagnostics | None = None
    scores: dict[str, Score] = field(default_factory=dict)


def study_irradiation(
    table: Irradiation | None, weather: TypicalYear | None, months: Months, method: str
) -> Study:
    history = table.horizontal if table else None
    typical = weather.on_plane() if weather else None
    if table and not table.is_dated:
        history, typical = None, history
    forecast = forecast_irradiation(history, typical, months, method)
    notes = [note for source in (table, weather) if source for note in source.notes]
    warnings = notes + forecast.warnings
    past = screened(history.before(months[0]))[0] if history else None
    if past is None or not is_long_enough(past):
        return Study(forecast, history, warnings)
    scores = {name: score for name in (method, "mean") if (score := backtest(past, name))}
    return Study(forecast, history, warnings, diagnose(past), scores)
