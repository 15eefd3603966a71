"""What the record holds of past hourly forecasts, and of the power that followed them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta

import numpy as np

from agent.drivers.weather.hours import DAY_S, HOUR_S, WeatherHours, hour_ends
from agent.estimators.series.monthly import Floats, ratio
from agent.quantities import Value
from agent.readings import Reading
from agent.site import Site
from agent.storage.notes.power_forecast import ForecastHour
from agent.storage.record import Record

WEATHER_FIELDS = ("ghi_w_m2", "air_temperature_c")

_LONGEST_LEAD_S = 3 * DAY_S
# An hour needs this share of the readings that its day's hours usually have.
_LEAST_COVERAGE = 0.75
_NEGLIGIBLE_LOSS = 0.02


def forecast_points(
    hours: Sequence[ForecastHour], weather: WeatherHours, issued_s: float
) -> Iterator[Reading]:
    """The coming hours of daylight, and one of night on each side, for a chart to reach zero.

    Each minute later that a forecast is issued stamps it a millisecond later. So no point
    replaces another, and the last one in an hour is the newest.
    """
    weather = weather.at(np.array([hour.end_s for hour in hours]))
    is_near_light = np.convolve(weather.ghi_w_m2 > 0, np.ones(3))[1:-1] > 0
    for row, hour in enumerate(hours):
        lead_s = hour.start_s - issued_s
        if is_near_light[row] and hour.end_s > issued_s:
            fields: dict[str, Value] = {
                "power_w": hour.power_w,
                "low_w": hour.low_w,
                "high_w": hour.high_w,
                "lead_h": round(lead_s / HOUR_S, 3),
                **{name: float(weather.columns[name][row]) for name in WEATHER_FIELDS},
            }
            stamp_s = hour.start_s + (_LONGEST_LEAD_S - lead_s) // 60 / 1000
            yield Reading("power_forecast", "", stamp_s, fields)


class PowerHistory:
    """Hours are the whole hours of UTC, and belong to the local day in which they start."""

    def __init__(self, site: Site, record: Record) -> None:
        self._zone, self._record = site.zone, record
        self._measured: dict[date, dict[str, Floats]] = {}

    def date_of(self, time_s: float) -> date:
        return datetime.fromtimestamp(time_s, self._zone).date()

    def midnight_s(self, day: date) -> float:
        return datetime.combine(day, time(), self._zone).timestamp()

    def hour_ends(self, first: date, days: int = 1) -> Floats:
        after = first + timedelta(days=days)
        return hour_ends(self.midnight_s(first), self.midnight_s(after) - 1) + HOUR_S

    def issued(self, first: date, days: int, *, day_ahead: bool) -> WeatherHours:
        """Each hour as last forecast; with `day_ahead`, as last forecast before its day began."""
        end_s = self.hour_ends(first, days)
        names = (*WEATHER_FIELDS, "power_w", "low_w", "high_w")
        table = np.full((len(end_s), len(names)), np.nan)
        for point in self._record.readings("power_forecast", None, end_s[0] - HOUR_S, end_s[-1]):
            row = int((point.time_s - end_s[0]) // HOUR_S) + 1
            start_s = end_s[row] - HOUR_S
            issued_s = start_s - (point.number("lead_h") or 0) * HOUR_S
            # The lead is rounded to a few seconds.
            if not day_ahead or issued_s + 5 < self.midnight_s(self.date_of(start_s)):
                table[row] = [point.fields.get(name, np.nan) for name in names]
        return WeatherHours(end_s, dict(zip(names, table.T, strict=True)))

    def measured_w(self, day: date) -> dict[str, Floats]:
        """Each unit's mean power in the hours of a day that is over; NaN where it was not read."""
        if not self._measured.get(day):
            end_s = self.hour_ends(day)
            # The monitor's means are few, but imported history has only the readings themselves.
            self._measured[day] = self._hourly(end_s, "performance", "measured_w") or self._hourly(
                end_s, "inverter", "pv_power_w", "ac_power_w"
            )
        return self._measured[day]

    def healthy_power_w(self, first: date, days: int) -> dict[str, Floats]:
        """As `measured_w` over several days, without those of a fault or of an export limit."""
        end_s = self.hour_ends(first, days)
        self._measured = {day: each for day, each in self._measured.items() if day >= first}
        held_back = {
            (daily.device, self.date_of(daily.time_s))
            for daily in self._record.readings("daily", None, self.midnight_s(first), end_s[-1])
            if (daily.number("lost_kwh") or 0) + (daily.number("curtailed_kwh") or 0)
            > _NEGLIGIBLE_LOSS * (daily.number("measured_kwh") or 0)
        }
        power_w: dict[str, Floats] = defaultdict(lambda: np.full(len(end_s), np.nan))
        for day in (first + timedelta(days=count) for count in range(days)):
            for unit, means in self.measured_w(day).items():
                if (unit, day) not in held_back:
                    power_w[unit][np.searchsorted(end_s, self.hour_ends(day))] = means
        return dict(power_w)

    def _hourly(self, end_s: Floats, measurement: str, *names: str) -> dict[str, Floats]:
        """Of the first of `names` that each reading has."""
        sums: dict[str, Floats] = defaultdict(lambda: np.zeros((2, len(end_s))))
        # The monitor stamps a mean with its end.
        first_s = float(end_s[0]) - HOUR_S + (measurement == "performance")
        for reading in self._record.readings(
            measurement, None, first_s, first_s + len(end_s) * HOUR_S
        ):
            if name := next((name for name in names if name in reading.fields), None):
                total, count = sums[reading.device]
                row = int((reading.time_s - first_s) // HOUR_S)
                total[row] += max(reading.number(name) or 0, 0)
                count[row] += 1
        return {
            unit: ratio(total, count * (count >= _LEAST_COVERAGE * np.median(count[count > 0])))
            for unit, (total, count) in sums.items()
        }
