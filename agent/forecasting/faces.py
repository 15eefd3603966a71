"""The irradiation that each face of a building can expect."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from agent.estimators.series.monthly import MonthlySeries, Months, ratio
from agent.estimators.series.outlook import Outlook
from agent.estimators.solar.monthly_transposition import Daylight, synthetic_daylight
from agent.files.weather.irradiation import Irradiation
from agent.forecasting.irradiation import TYPICAL_YEAR, IrradiationForecast, forecast_irradiation
from agent.forecasting.typical_year import TypicalYear
from agent.site import Array

_BRIGHTER = 1.05


class Plane(NamedTuple):
    tilt: float
    azimuth: float


@dataclass(frozen=True)
class Sunlight:
    """All that is known of a site's sun, as a forecast for `months` on any plane."""

    latitude: float
    table: Irradiation | None
    weather: TypicalYear | None
    months: Months
    method: str

    def on_face(self, array: Array, plane: Plane) -> IrradiationForecast:
        """From the array's own in-plane column, else transposed from the horizontal."""
        if self.table and array.name in self.table.in_plane:
            return self._forecast(self.table.in_plane[array.name], plane)
        if self.weather and self._follows_weather:
            return replace(self._horizontal, outlook=self._forecast(None, plane).outlook)
        return replace(self._horizontal, outlook=self._transposed(plane))

    def best_plane(self, array: Array) -> Plane:
        """At the best tilt (Cui 2016), facing as the roof does, or the equator if it is flat."""
        azimuth = array.azimuth if array.tilt else 180.0 * (self.latitude >= 0)
        daylight = (
            self.weather.daylight if self.weather and self._follows_weather else self._days[0]
        )
        return Plane(daylight.best_tilt(azimuth), azimuth)

    def _forecast(self, series: MonthlySeries | None, plane: Plane) -> IrradiationForecast:
        if series and self.table and not self.table.is_dated:
            return forecast_irradiation(None, series, self.months, self.method)
        typical = self.weather.on_plane(*plane) if self.weather else None
        return forecast_irradiation(series, typical, self.months, self.method)

    @cached_property
    def _horizontal(self) -> IrradiationForecast:
        return self._forecast(self.table.horizontal if self.table else None, Plane(0, 180))

    @property
    def _follows_weather(self) -> bool:
        is_table_typical = self.table is not None and not self.table.is_dated
        return self._horizontal.method == TYPICAL_YEAR and not is_table_typical

    @cached_property
    def _days(self) -> list[Daylight]:
        totals = self._horizontal.outlook.totals
        return [synthetic_daylight(self.months, totals * k, self.latitude) for k in (1, _BRIGHTER)]

    def _transposed(self, plane: Plane) -> Outlook:
        """A plane that lives on beam light feels a sunny month more than the ground does."""
        usual, brighter = (daylight.on_plane(*plane) for daylight in self._days)
        response = np.abs(ratio(brighter, usual, 1) - 1) / (_BRIGHTER - 1)
        ground = self._horizontal.outlook
        return Outlook(
            self.months,
            usual,
            ground.weather_deviation * response,
            ground.level_deviation * response,
        )
