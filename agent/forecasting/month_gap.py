"""One month's days set against its forecast, and the gap split between weather and plant.

    weather = expected - forecast      plant = measured - expected

Expected energy is the forecast's own efficiency at the measured irradiation. The monitor's
expectation would not do: it is learnt from the plant, so a plant that has always fallen short of
its design would have that blamed on the weather.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from agent.estimators.series.monthly import Floats, days_in, ratio
from agent.forecasting.plant_history import FinishedDay
from agent.forecasting.yields import FaceYield, YieldForecast
from agent.quantities import Value


class _InverterForecast(NamedTuple):
    """An inverter's forecast for each day of the month, and its kWh for each in-plane kWh/m2."""

    daily_kwh: list[float]
    kwh_per_irradiation: float


class MonthGap:
    """For the first month of a twelve-month forecast. Arrays with no inverter take no part."""

    def __init__(self, forecast: YieldForecast) -> None:
        faces = defaultdict(list)
        for face in forecast.faces:
            if face.array.inverter:
                faces[face.array.inverter].append(face)
        self._forecasts = {inverter: _inverter_forecast(own) for inverter, own in faces.items()}
        self._days: dict[int, dict[str, FinishedDay | None]] = {}

    def enter(self, inverter: str, day_of_month: int, day: FinishedDay | None) -> None:
        """`day` is None if too little of it was logged."""
        if inverter in self._forecasts:
            self._days.setdefault(day_of_month, {})[inverter] = day

    def days_from(self, first: int) -> list[int]:
        return sorted(day for day in self._days if day >= first)

    def up_to(self, last: int) -> dict[str, Value]:
        """The fields of `forecast_gap`. An inverter's day counts on both sides or on neither.

        A day needs its irradiation, unless no day has any: then the gap stands unsplit.
        """
        logged = [
            (self._forecasts[inverter], day)
            for number in sorted(self._days)
            for inverter, day in sorted(self._days[number].items())
            if day and number <= last
        ]
        lit = [(own, day) for own, day in logged if day.irradiation_kwh_m2 is not None]
        counted = lit or logged
        inverters = np.bincount([day.date.day for _, day in counted], minlength=last + 1)[1:]
        forecast = sum(own.daily_kwh[day.date.day - 1] for own, day in counted)
        measured = sum(day.measured_kwh for _, day in counted)
        fields: dict[str, Value] = {
            "days": int(np.count_nonzero(inverters)),
            "days_missing": int(np.sum(inverters < len(self._forecasts))),
        }
        if counted:
            fields["forecast_kwh"], fields["measured_kwh"] = forecast, measured
            fields["gap_kwh"] = measured - forecast
            fields["lost_kwh"] = sum(day.lost_kwh for _, day in counted)
        if lit:
            expected = sum(p.kwh_per_irradiation * (day.irradiation_kwh_m2 or 0) for p, day in lit)
            weather, plant = expected - forecast, measured - expected
            fields["expected_kwh"] = expected
            fields |= {"weather_kwh": weather, "plant_kwh": plant, "gap_kwh": weather + plant}
        return fields


def _inverter_forecast(faces: list[FaceYield]) -> _InverterForecast:
    """The monitor weights an inverter's irradiation by its arrays' ratings, and so does this."""
    energy_kwh = np.sum([face.energy.totals for face in faces], axis=0)
    ratings = [face.array.rated_dc_w for face in faces]
    irradiation = np.average([face.irradiation_kwh_m2[0] for face in faces], weights=ratings)
    daily_kwh = _spread(energy_kwh, days_in(faces[0].energy.months))
    return _InverterForecast(daily_kwh.tolist(), float(ratio(energy_kwh[0], irradiation, 0)))


def _spread(totals: Floats, days: Floats) -> Floats:
    """The first month's total over its days, along the slope of the season.

    Spread evenly, every early March would look dull and every early October bright.
    """
    means = totals / days
    # The twelfth month ahead stands in for the one just gone.
    slope = np.clip((means[1] - means[-1]) / 2, -2 * means[0], 2 * means[0])
    return np.asarray(means[0] + slope * ((np.arange(days[0]) + 0.5) / days[0] - 0.5))
