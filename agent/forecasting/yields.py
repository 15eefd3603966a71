"""Yield = in-plane irradiation x rating x performance ratio, summed over a site's faces."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from agent.errors import InputError
from agent.estimators.series.monthly import Floats, Months, ratio
from agent.estimators.series.outlook import Outlook
from agent.files.weather.irradiation import Irradiation
from agent.files.weather.reader import read_weather
from agent.forecasting.efficiency import Efficiency, find_efficiency
from agent.forecasting.efficiency_model.model import load_model
from agent.forecasting.faces import Plane, Sunlight
from agent.forecasting.irradiation import IrradiationForecast
from agent.forecasting.plant_history import PlantHistory
from agent.forecasting.sources import read_source
from agent.forecasting.typical_year import TypicalYear, typical_year
from agent.site import Array, Site
from agent.site.sections.forecast import EfficiencySource, ForecastSection

if TYPE_CHECKING:
    from agent.drivers.weather.climate import Climate

_NO_SEASONS = (
    "The efficiency is taken as the same all year, though heat lowers it by several percent. "
    "To allow for that, give --weather (or weather in [forecast]) a typical-year weather file."
)


@dataclass(frozen=True)
class FaceYield:
    array: Array
    plane: Plane
    irradiation: IrradiationForecast
    efficiency: Efficiency

    @property
    def irradiation_kwh_m2(self) -> Floats:
        return self.irradiation.outlook.totals

    @cached_property
    def energy(self) -> Outlook:
        """In kWh: H x rating x performance ratio / (1 kW/m2) (Cui 2016)."""
        sun = self.irradiation.outlook
        kwh = sun.totals * self.array.rated_dc_w / 1000 * self.efficiency.ratios[sun.months % 12]
        return sun.with_totals(kwh, self.efficiency.deviation)


@dataclass(frozen=True)
class YieldForecast:
    faces: list[FaceYield]
    notes: list[str]

    @cached_property
    def energy(self) -> Outlook:
        """The faces share one sky and one builder, so their errors add rather than cancel."""
        parts = [face.energy for face in self.faces]
        totals = np.sum([part.totals for part in parts], axis=0)
        weather = sum(part.totals * part.weather_deviation for part in parts)
        level = sum(part.totals * part.level_deviation for part in parts)
        return Outlook(parts[0].months, totals, ratio(weather, totals, 0), ratio(level, totals, 0))

    @property
    def irradiation_kwh_m2(self) -> Floats:
        """sum(s H) / sum(s) (Cui 2016, equation 5). Ratings stand in unless all areas are known."""
        areas = [face.array.total_area_m2 or 0 for face in self.faces]
        weights = areas if all(areas) else [face.array.rated_dc_w for face in self.faces]
        return np.asarray(np.average([face.irradiation_kwh_m2 for face in self.faces], 0, weights))

    @property
    def warnings(self) -> list[str]:
        texts = [(*face.irradiation.warnings, *face.efficiency.warnings) for face in self.faces]
        return list(dict.fromkeys(text for each in (self.notes, *texts) for text in each))


class Forecaster:
    """A site's yield forecast. Its files are read once, here."""

    def __init__(
        self,
        site: Site,
        settings: ForecastSection,
        source: Irradiation | TypicalYear | None = None,
    ) -> None:
        """`source` is the file `settings.irradiation`, if the caller has read it already."""
        if not site.arrays:
            raise InputError("The site has no [[array]] to forecast. Add one for each roof face.")
        self._site, self._settings = site, settings
        if source is None and settings.irradiation:
            source = read_source(settings.irradiation, site)
        self.table = source if isinstance(source, Irradiation) else None
        self.weather = source if isinstance(source, TypicalYear) else None
        if settings.weather and not self.weather:
            self.weather = typical_year(read_weather(settings.weather), site)
        uses_model = settings.efficiency_source is EfficiencySource.MODEL
        self._model = load_model(settings.model) if uses_model and settings.model else None

    def use_climate(self, climate: Climate) -> None:
        """The weather service's history and typical year, for what no file gives."""
        if self._settings.irradiation is None:
            self.table = Irradiation(climate.history)
        if self.table is not None:
            self.weather = typical_year(climate.typical, self._site)

    @property
    def reads_record(self) -> bool:
        uses_history = self._settings.efficiency_source is EfficiencySource.HISTORY
        lacks_seasons = self._settings.seasonal and not self.weather
        lacks_planes = any(array.plane is None for array in self._site.arrays)
        return uses_history or lacks_seasons or lacks_planes or self._settings.irradiation is None

    def check_efficiencies(self, past: PlantHistory) -> None:
        """Raises InputError for an array that can have none. The seasons play no part in that."""
        for array in self._site.arrays:
            find_efficiency(array, self._site, self._settings, self._model, past, np.ones(12))

    def _efficiency(self, array: Array, plane: Plane, past: PlantHistory) -> Efficiency:
        seasons = self._seasons(array, plane, past)
        known = np.ones(12) if seasons is None else seasons
        found = find_efficiency(array, self._site, self._settings, self._model, past, known)
        if seasons is None and found.source != "history":
            return found._replace(warnings=(*found.warnings, _NO_SEASONS))
        return found

    def _seasons(self, array: Array, plane: Plane, past: PlantHistory) -> Floats | None:
        if not self._settings.seasonal:
            return np.ones(12)
        if self.weather:
            return self.weather.seasons(plane, array.gamma_per_k)
        return past.seasons(array.inverter)

    def forecast(
        self, months: Months, past: PlantHistory, method: str = "auto", *, best_tilt: bool = False
    ) -> YieldForecast:
        table = self.table
        if table is None and self._settings.irradiation is None and (recorded := past.horizontal()):
            table = Irradiation(recorded)
        if best_tilt and table and table.in_plane:
            raise InputError(
                "In-plane values hold for one tilt. Give horizontal ones for --best-tilt."
            )
        sunlight = Sunlight(self._site.site.latitude, table, self.weather, months, method)
        faces = []
        for array in past.site.arrays:
            plane = sunlight.best_plane(array) if best_tilt else Plane(array.tilt, array.azimuth)
            efficiency = self._efficiency(array, plane, past)
            faces.append(FaceYield(array, plane, sunlight.on_face(array, plane), efficiency))
        notes = [note for source in (table, self.weather) if source for note in source.notes]
        return YieldForecast(faces, [*notes, *past.notes, *self._export_limit_notes()])

    def _export_limit_notes(self) -> Iterator[str]:
        """What a limit takes depends on the load and the battery in each hour, unknown here."""
        limit_kw = self._site.site.export_limit_kw
        rated_kw = sum(array.rated_dc_w for array in self._site.arrays) / 1000
        if limit_kw is not None and limit_kw < rated_kw:
            yield (
                f"This is what the arrays could make. The export limit of {limit_kw:g} kW will "
                "hold back whatever the building and a battery cannot take beyond it."
            )
