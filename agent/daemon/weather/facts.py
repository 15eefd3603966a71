"""Keeps the record's `remote_weather` complete: the latest hours, gaps, and older history."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime
from math import isfinite

from agent.daemon.results.days import is_imported_total
from agent.drivers.weather.cache import WeatherCache, month_of, month_start_s
from agent.drivers.weather.history import fetch_months
from agent.drivers.weather.hours import DAY_S, HOUR_S, WeatherHours, hour_ends
from agent.drivers.weather.open_meteo import FORECAST, SATELLITE, WeatherError, WeatherRefusedError
from agent.readings import Reading
from agent.site import Site
from agent.storage.notes.monitor_state import request_rebuild
from agent.storage.notes.remote_weather import keep_to_place
from agent.storage.record import Record

MODEL_SOURCE, SATELLITE_SOURCE = "model", "satellite"

_RECENT_S = 7 * DAY_S
# An odd hour that comes late changes no verdict, and a rebuild takes minutes on a small board.
_HOURS_FOR_REBUILD = 3


class WeatherFacts:
    """A stored value is never changed; an hour is stored again only to add what it lacked."""

    def __init__(self, site: Site, record: Record, cache: WeatherCache) -> None:
        self._site, self._record, self._cache = site, record, cache
        self._whole_months: set[int] = set()
        keep_to_place(record, site.site.latitude, site.site.longitude)

    def fetch_recent(self, source: str) -> None:
        """At most one request, for what the last week lacks."""
        service = self._cache.service
        now_s = service.now()
        span_s = now_s - _RECENT_S, now_s
        lacking = sorted(set(hour_ends(*span_s).tolist()) - self._with_irradiance(source, *span_s))
        if not lacking:
            return
        product = FORECAST if source == MODEL_SOURCE else SATELLITE
        new = self._new_readings(source, service.fetch(product, lacking[0], now_s).between(*span_s))
        known = self._with_irradiance(None, *span_s)
        late_hours = self._late_hours([each for each in new if each.time_s not in known])
        with self._record.transaction():
            self._record.append(new)
            self._rebuild_for(late_hours)

    def fetch_history(self, rebuilds: bool = True) -> None:
        """For every month in which the record has power."""
        last_s = self._cache.service.now() - _RECENT_S / 2
        months = [m for m in self._months_with_power(last_s) if self._has_gaps(m, last_s)]
        if not months:
            return
        model, satellite, error = fetch_months(self._cache, months)
        late_hours = 0
        # A month at a time, so that the agent's own commits never wait long.
        for month in months:
            span_s = month_start_s(month), min(month_start_s(month + 1) - 1, last_s)
            new = self._new_readings(MODEL_SOURCE, model.between(*span_s))
            new += self._new_readings(SATELLITE_SOURCE, satellite.between(*span_s))
            late_hours += self._late_hours(new)
            with self._record.transaction():
                self._record.append(sorted(new, key=lambda reading: reading.time_s))
                if rebuilds and month == months[-1]:
                    self._rebuild_for(late_hours)
        if error:
            raise error

    def _rebuild_for(self, late_hours: int) -> None:
        if late_hours >= _HOURS_FOR_REBUILD:
            request_rebuild(self._record, "weather for past days arrived")

    def _months_with_power(self, last_s: float) -> list[int]:
        days = self._record.readings("daily", None, None, last_s)
        totals = (day for day in days if is_imported_total(day))
        months, start_s = {month_of(day.time_s + DAY_S / 2) for day in totals}, 0.0
        while reading := next(self._record.readings("inverter", None, start_s, last_s), None):
            months.add(month := month_of(reading.time_s))
            start_s = month_start_s(month + 1)
        return sorted(months)

    def _has_gaps(self, month: int, last_s: float) -> bool:
        """A month with no satellite at all counts too; the cache knows if there is none."""
        if month in self._whole_months:
            return False
        span_s = month_start_s(month), min(month_start_s(month + 1) - 1, last_s)
        is_covered = len(self._with_irradiance(None, *span_s)) >= len(hour_ends(*span_s))
        is_whole = is_covered and bool(self._with_irradiance(SATELLITE_SOURCE, *span_s))
        if is_whole and span_s[1] < last_s:
            self._whole_months.add(month)
        return not is_whole

    def _stored(self, source: str | None, first_s: float, last_s: float) -> Iterator[Reading]:
        return self._record.readings("remote_weather", source, first_s, last_s + 0.001)

    def _with_irradiance(self, source: str | None, first_s: float, last_s: float) -> set[float]:
        return {r.time_s for r in self._stored(source, first_s, last_s) if "ghi_w_m2" in r.fields}

    def _new_readings(self, source: str, hours: WeatherHours) -> list[Reading]:
        if not len(hours.end_s):
            return []
        stored = {r.time_s: r.fields for r in self._stored(source, *hours.end_s[[0, -1]])}
        rows = zip(*(values.tolist() for values in hours.columns.values()), strict=True)
        new = []
        for end_s, row in zip(hours.end_s.tolist(), rows, strict=True):
            fields = {name: x for name, x in zip(hours.columns, row, strict=True) if isfinite(x)}
            old = stored.get(end_s, {})
            if fields.keys() - old.keys():
                new.append(Reading("remote_weather", source, end_s, {**fields, **old}))
        return new

    def _late_hours(self, new: list[Reading]) -> int:
        """How many bring sunshine to days that the monitor has finished without it."""
        lit_s = {reading.time_s - HOUR_S / 2 for reading in new if reading.number("ghi_w_m2")}
        if not lit_s:
            return 0
        days = self._record.readings("daily", None, min(lit_s) - DAY_S - HOUR_S, max(lit_s))
        finished = {self._date(day.time_s) for day in days if day.fields.get("complete")}
        return sum(self._date(time_s) in finished for time_s in lit_s)

    def _date(self, time_s: float) -> date:
        return datetime.fromtimestamp(time_s, self._site.zone).date()


def fetch_for_history(site: Site, record: Record) -> list[str]:
    """Adds the weather of imported history, ahead of its rebuild. Returns notes for the user."""
    cache = WeatherCache.of_agent(site)
    facts = WeatherFacts(site, record, cache)
    try:
        facts.fetch_history(rebuilds=False)
        for source in (MODEL_SOURCE, SATELLITE_SOURCE):
            with suppress(WeatherRefusedError):
                facts.fetch_recent(source)
    except WeatherError as error:
        return [f"Some weather is still missing; the running agent will add it. {error}"]
    return [cache.service.settings.credit()]
