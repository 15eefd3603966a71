"""Issues the hourly forecast for a site, keeps each issue, and scores those whose day is over."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import date, datetime, timedelta

import numpy as np

from agent.drivers.weather.cache import WeatherCache, month_of
from agent.drivers.weather.hours import HOUR_S, WeatherHours
from agent.drivers.weather.open_meteo import DAY_AHEAD, FORECAST, WeatherError
from agent.errors import PvagentError
from agent.estimators.series.monthly import Floats
from agent.forecasting.power.history import WEATHER_FIELDS, PowerHistory, forecast_points
from agent.forecasting.power.hourly import HourlyForecast, Predict, forecast_hours
from agent.quantities import Value
from agent.readings import Reading, is_fault
from agent.site import Site
from agent.storage.notes.monitor_state import RebuildStatus
from agent.storage.notes.power_forecast import PowerForecast, latest_forecast, save_forecast
from agent.storage.record import Record
from agent.wording import counted

LEARNING_DAYS = 60
# Weather models are run every three to six hours.
_HOURS_AN_ISSUE = 3
_SCORED_DAYS = 7
_DAYS_FOR_A_MEASURED_RANGE = 7


class NoBasisError(PvagentError):
    """Neither the site file nor the record says how much power the sun brings."""


def current_forecast(site: Site, record: Record, now_s: float) -> PowerForecast | None:
    """The stored forecast, if it was issued in the present three hours of the local day."""

    def period(time_s: float) -> tuple[date, int]:
        moment = datetime.fromtimestamp(time_s, site.zone)
        return moment.date(), moment.hour // _HOURS_AN_ISSUE

    latest = latest_forecast(record, now_s)
    return latest if latest and period(latest.issued_s) == period(now_s) else None


class PowerForecaster:
    """`plant_model` gives the monitor's present model of the plant."""

    def __init__(
        self,
        site: Site,
        record: Record,
        cache: WeatherCache,
        plant_model: Callable[[Site, Record], Predict],
    ) -> None:
        self._plant_model = plant_model
        self._site, self._record, self._cache = site, record, cache
        self._history = PowerHistory(site, record)
        self._basis: object = None

    def keep_current(self) -> None:
        """Stores a new issue when one is due, or after a rebuild or a fault's start or end."""
        now_s = self._cache.service.now()
        faults = {alert.id for alert in self._record.alerts(open_only=True) if is_fault(alert)}
        basis = faults, RebuildStatus.load(self._record).outcome
        current = current_forecast(self._site, self._record, now_s)
        # Issues are told apart by their minute.
        if current and (basis == self._basis or abs(now_s - current.issued_s) < 60):
            return
        forecast, weather, units = self._issue(now_s)
        points = [*forecast_points(forecast.hours, weather, now_s), *self._scores(now_s, units)]
        save_forecast(self._record, forecast, points)
        self._basis = basis

    def forecast(self) -> PowerForecast:
        """A new one, which is not stored."""
        return self._issue(self._cache.service.now())[0]

    def _issue(self, now_s: float) -> tuple[PowerForecast, WeatherHours, list[str]]:
        history, today = self._history, self._history.date_of(now_s)
        ahead = self._weather_ahead(today)
        first = today - timedelta(days=LEARNING_DAYS)
        measured_w = history.healthy_power_w(first, LEARNING_DAYS)
        weather = WeatherHours.joined([self._past_forecasts(first, measured_w), ahead])
        padding = np.full(len(ahead.end_s), np.nan)
        found = forecast_hours(
            self._site,
            self._plant_model(self._site, self._record),
            weather,
            ahead.end_s[0] - HOUR_S,
            {unit: np.append(power_w, padding) for unit, power_w in measured_w.items()},
        )
        if not found.units:
            raise NoBasisError(
                "The plant's size is not known yet. Add an [[array]] with its dc_kw to the site "
                "file, or let the agent watch for a week, or import some history."
            )
        notes = list(_notes(found, len(ahead.end_s)))
        return PowerForecast(now_s, found.hours, notes), ahead, found.units

    def _weather_ahead(self, today: date) -> WeatherHours:
        """Hours that the service lacks now keep what it said of them last."""
        earlier = self._history.issued(today, 2, day_ahead=False)
        fetched = self._cache.service.fetch(FORECAST, *earlier.end_s[[0, -1]])
        weather = _filled(fetched.at(earlier.end_s), earlier)
        if not np.nansum(weather.ghi_w_m2) and np.isnan(weather.ghi_w_m2).any():
            raise WeatherError("Open-Meteo has no sunshine in its forecast now. Try again later.")
        return weather

    def _past_forecasts(self, first: date, measured_w: dict[str, Floats]) -> WeatherHours:
        """Our own issues, and for the time before them the service's record of its forecasts."""
        own = self._history.issued(first, LEARNING_DAYS, day_ahead=True)
        has_power = np.any([power_w > 0 for power_w in measured_w.values()], axis=0)
        months = sorted({*map(month_of, own.end_s[has_power & np.isnan(own.ghi_w_m2)])})
        parts = [WeatherHours.empty(WEATHER_FIELDS)]
        # Not every plan or server has them, and the forecast can do without.
        with suppress(WeatherError):
            parts += self._cache.months(DAY_AHEAD, months)
        return _filled(own, WeatherHours.joined(parts).at(own.end_s))

    def _scores(self, now_s: float, units: list[str]) -> Iterator[Reading]:
        history = self._history
        # An hour's grace lets the last readings of the day be stored.
        first = history.date_of(now_s - HOUR_S) - timedelta(days=_SCORED_DAYS)
        done = self._record.readings("power_forecast_skill", None, history.midnight_s(first))
        scored = {history.date_of(point.time_s) for point in done}
        for day in (first + timedelta(days=count) for count in range(_SCORED_DAYS)):
            if day not in scored and (fields := self._score(day, units)):
                yield Reading("power_forecast_skill", "", history.midnight_s(day), fields)

    def _score(self, day: date, units: list[str]) -> dict[str, Value]:
        history = self._history

        def site_kw(day: date) -> WeatherHours:
            end_s, power_w = history.hour_ends(day), history.measured_w(day)
            total_w = np.sum([power_w.get(unit, end_s * np.nan) for unit in units], axis=0)
            return WeatherHours(end_s, {"power": total_w / 1000})

        issued, measured = history.issued(day, 1, day_ahead=True), site_kw(day).columns["power"]
        before = site_kw(day - timedelta(days=1)).at(issued.end_s - 24 * HOUR_S).columns["power"]
        rows = (issued.ghi_w_m2 > 0) & np.isfinite(measured)
        if not rows.any():
            return {}
        measured, before = measured[rows], before[rows]
        power, low, high = (issued.columns[n][rows] / 1000 for n in ("power_w", "low_w", "high_w"))
        return {
            "forecast_kwh": power.sum(),
            "measured_kwh": measured.sum(),
            "error_kwh": np.abs(power - measured).sum(),
            # NaN, and so left out, unless the day before has every one of these hours.
            "persistence_error_kwh": np.abs(before - measured).sum(),
            "hours": len(measured),
            "hours_inside": int(np.sum((low <= measured) & (measured <= high))),
        }


def _filled(hours: WeatherHours, fallback: WeatherHours) -> WeatherHours:
    columns = {
        name: np.where(np.isnan(hours.columns[name]), fallback.columns[name], hours.columns[name])
        for name in WEATHER_FIELDS
    }
    return WeatherHours(hours.end_s, columns)


def _notes(found: HourlyForecast, hours_asked: int) -> Iterator[str]:
    if found.has_faults:
        yield "It allows for the open faults, as if they were not repaired."
    if found.unknown_units:
        yield f"Left out, as their size is not known yet: {', '.join(found.unknown_units)}."
    if missing := hours_asked - len(found.hours):
        yield f"The weather service has no forecast for {counted(missing, 'hour')} of daylight."
    if found.days_learned < _DAYS_FOR_A_MEASURED_RANGE:
        yield "The likely range is an assumption until a week of forecasts has been checked."
