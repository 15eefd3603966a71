"""The forecast in the daemon: twelve months ahead, and each day the month's gap to it."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np

from agent.errors import PvagentError
from agent.estimators.series.monthly import month_label, month_number
from agent.forecasting.month_gap import MonthGap
from agent.forecasting.plant_history import PlantHistory, finished_day
from agent.forecasting.yields import Forecaster, YieldForecast
from agent.monitor.observer import Findings, Observer
from agent.quantities import Value
from agent.readings import Reading
from agent.site import Site

log = logging.getLogger(__name__)

History = Callable[[str, str | None, float | None, float | None], Iterable[Reading]]
"""The record's readings, by measurement, device, start and end."""

_MONTHS_AHEAD = 12
_OLDEST_GAP_S = 366 * 86_400


def forecast_observer(site: Site, history: History) -> Observer | None:
    """None without a [forecast] section. A file that cannot give a forecast is refused now."""
    if site.forecast is None:
        return None
    forecaster = Forecaster(site, site.forecast)
    no_past = PlantHistory(site)
    forecaster.check_efficiencies(no_past)
    if forecaster.table:
        forecaster.forecast(forecaster.table.months[-1] + 1 + np.arange(_MONTHS_AHEAD), no_past)
    return ForecastObserver(site, forecaster, history)


class ForecastObserver:
    """Each month's forecast rests only on what came before that month, so it never moves.

    That also spares it any state: after a restart, the record gives the same results again.
    """

    def __init__(self, site: Site, forecaster: Forecaster, history: History) -> None:
        self._site, self._forecaster, self._history = site, forecaster, history
        self._month_gaps: dict[int, MonthGap | None] = {}
        self._month_span_s = (0.0, 0.0)
        self._uses_service = bool(site.weather and site.forecast and site.forecast.names_no_file)
        self._climate_months: list[int] = []

    def observe(self, readings: Sequence[Reading], now_s: float) -> Findings:
        findings = Findings()
        # The service's history is downloaded beside its hours, which tell when to look again.
        may_have_climate = (
            self._uses_service
            and not self._climate_months
            and any(reading.measurement == "remote_weather" for reading in readings)
        )
        if may_have_climate or not self._month_span_s[0] <= now_s < self._month_span_s[1]:
            findings.readings += self._begin_month(now_s)
        first_changed: dict[int, int] = {}
        # An import brings years of days, and each month's forecast takes its time.
        since_s = now_s - _OLDEST_GAP_S
        for reading in (each for each in readings if each.time_s > since_s):
            if reading.measurement == "daily" and reading.fields.get("complete"):
                month, day = self._enter(reading)
                first_changed[month] = min(day, first_changed.get(month, day))
        for month, day in first_changed.items():
            findings.readings += self._gaps(month, day)
        return findings

    def state(self) -> Mapping[str, Any]:
        return {}

    def restore(self, state: Mapping[str, Any]) -> None:
        """The record holds all that is needed."""

    def _begin_month(self, now_s: float) -> list[Reading]:
        month = self._month_of(now_s)
        self._month_span_s = self._midnight_s(month), self._midnight_s(month + 1)
        self._month_gaps = {old: each for old, each in self._month_gaps.items() if old == month - 1}
        forecast = self._open_month(month)
        return [*self._forecast_readings(forecast), *self._gaps(month, 1)] if forecast else []

    def _enter(self, daily: Reading) -> tuple[int, int]:
        """The month and the day of the month that it was entered under."""
        month, day = self._month_of(daily.time_s), self._day_of(daily.time_s)
        if month not in self._month_gaps:
            self._open_month(month)
        if gap := self._month_gaps[month]:
            gap.enter(daily.device, day, finished_day(daily, self._site))
        return month, day

    def _open_month(self, month: int) -> YieldForecast | None:
        start_s, end_s = self._midnight_s(month), self._midnight_s(month + 1)
        earlier = (
            self._history("daily", None, None, start_s) if self._forecaster.reads_record else ()
        )
        try:
            if self._uses_service and not self._load_climate():
                self._month_gaps[month] = None
                return None
            past = PlantHistory(self._site, earlier)
            forecast = self._forecaster.forecast(month + np.arange(_MONTHS_AHEAD), past)
        except PvagentError as error:
            log.warning("No forecast for %s. %s", month_label(month), error)
            self._month_gaps[month] = None
            return None
        for warning in forecast.warnings:
            log.info("Forecast for %s: %s", month_label(month), warning)
        self._month_gaps[month] = MonthGap(forecast)
        for daily in self._history("daily", None, start_s, end_s):
            if daily.fields.get("complete"):
                self._enter(daily)
        return forecast

    def _load_climate(self) -> bool:
        """From the disk, once a month. False until the weather's thread has downloaded it."""
        from agent.drivers.weather.cache import WeatherCache, climate_months
        from agent.drivers.weather.climate import stored_climate

        cache = WeatherCache.of_agent(self._site)
        months = climate_months(cache.service.now())
        if months != self._climate_months and (climate := stored_climate(cache)):
            self._forecaster.use_climate(climate)
            self._climate_months = months
        return bool(self._climate_months)

    def _forecast_readings(self, forecast: YieldForecast) -> Iterator[Reading]:
        rows = (
            forecast.energy.months.tolist(),
            forecast.energy.monthly(),
            forecast.irradiation_kwh_m2,
        )
        for month, energy, irradiation in zip(*rows, strict=True):
            fields: dict[str, Value] = {
                "month": month_label(month),
                "energy_kwh": energy.value,
                "low_kwh": energy.low,
                "high_kwh": energy.high,
                "irradiation_kwh_m2": float(irradiation),
            }
            yield Reading("forecast", "", self._midnight_s(month), fields)

    def _gaps(self, month: int, first_day: int) -> Iterator[Reading]:
        """A late or corrected day changes the month to date of every day after it."""
        if gap := self._month_gaps[month]:
            for day in gap.days_from(first_day):
                fields = {"month": month_label(month), **gap.up_to(day)}
                yield Reading("forecast_gap", "", self._midnight_s(month, day), fields)

    def _month_of(self, time_s: float) -> int:
        moment = datetime.fromtimestamp(time_s, self._site.zone)
        return month_number(moment.year, moment.month)

    def _day_of(self, time_s: float) -> int:
        return datetime.fromtimestamp(time_s, self._site.zone).day

    def _midnight_s(self, month: int, day: int = 1) -> float:
        return datetime(1970 + month // 12, month % 12 + 1, day, tzinfo=self._site.zone).timestamp()
