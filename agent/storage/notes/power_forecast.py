"""The hourly forecast in the record: the latest issue, all earlier ones, and their skill."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date, datetime, tzinfo
from typing import NamedTuple

from agent.readings import Reading, iso_time
from agent.storage.record import Record
from agent.wording import percent

_LATEST = "power_forecast"
SKILL_DAYS = 30


class ForecastHour(NamedTuple):
    """Mean power, and the ends of its 80 % interval."""

    start_s: float
    end_s: float
    power_w: float
    low_w: float
    high_w: float


@dataclass(frozen=True)
class PowerForecast:
    """The whole site's power in the hours of the day of issue and of the next."""

    issued_s: float
    hours: list[ForecastHour]
    notes: list[str]

    def hours_of(self, day: date, zone: tzinfo) -> list[ForecastHour]:
        return [h for h in self.hours if datetime.fromtimestamp(h.start_s, zone).date() == day]

    def energy_kwh(self, day: date, zone: tzinfo) -> float | None:
        """None for a day that the forecast does not reach."""
        hours = self.hours_of(day, zone)
        return sum(h.power_w * (h.end_s - h.start_s) for h in hours) / 3.6e6 if hours else None

    def slots(self, zone: tzinfo) -> list[dict[str, str | float]]:
        """As evcc reads a solar forecast, in W."""
        return [
            {"start": iso_time(h.start_s, zone), "end": iso_time(h.end_s, zone), "value": h.power_w}
            for h in self.hours
        ]


class Skill(NamedTuple):
    """Errors are sums of absolute errors over the measured energy."""

    days: int
    daily_error: float
    hourly_error: float
    persistence_error: float | None
    """The hourly error of taking each day for a copy of the one before."""
    inside_interval: float

    @property
    def sentence(self) -> str:
        span = "On the one day checked" if self.days == 1 else f"Over {self.days} recent days"
        return (
            f"{span}, the forecast for the next day was off by {percent(self.daily_error)}, "
            f"and {percent(self.inside_interval)} of daylight hours fell in the likely range."
        )


def save_forecast(record: Record, forecast: PowerForecast, points: list[Reading]) -> None:
    with record.transaction():
        record.append(points)
        record.set_note(_LATEST, [forecast.issued_s, forecast.hours, forecast.notes])


def latest_forecast(record: Record, now_s: float) -> PowerForecast | None:
    """None once its last hour has passed."""
    if (noted := record.note(_LATEST)) is None:
        return None
    issued_s, hours, notes = noted
    forecast = PowerForecast(issued_s, [ForecastHour(*hour) for hour in hours], notes)
    return forecast if hours and now_s < forecast.hours[-1].end_s else None


def recent_skill(record: Record, now_s: float) -> Skill | None:
    """None until a day with some energy has been both forecast and measured."""
    since_s = now_s - (SKILL_DAYS + 1) * 86_400
    days = list(record.readings("power_forecast_skill", None, since_s, now_s))

    def total(name: str, chosen: list[Reading] = days) -> float:
        return sum(day.number(name) or 0 for day in chosen)

    if (measured_kwh := total("measured_kwh")) <= 0:
        return None
    missed_kwh = sum(abs(total("forecast_kwh", [d]) - total("measured_kwh", [d])) for d in days)
    rivalled = [day for day in days if "persistence_error_kwh" in day.fields]
    rivalled_kwh = total("measured_kwh", rivalled)
    return Skill(
        len(days),
        missed_kwh / measured_kwh,
        total("error_kwh") / measured_kwh,
        total("persistence_error_kwh") / rivalled_kwh if rivalled_kwh > 0 else None,
        total("hours_inside") / total("hours"),
    )
