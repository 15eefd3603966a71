"""What `pvagent forecast power` prints."""

from datetime import date, datetime, timedelta, tzinfo
from typing import Any

from agent import wording
from agent.cli.printing.terminal import print_table
from agent.readings import iso_time
from agent.site.sections.weather import ATTRIBUTION
from agent.storage.notes.power_forecast import PowerForecast, Skill


def power_document(
    forecast: PowerForecast, skill: Skill | None, today: date, zone: tzinfo
) -> dict[str, Any]:
    hours = [
        {"start": iso_time(h.start_s, zone), "end": iso_time(h.end_s, zone)}
        | {"power_w": h.power_w, "low_w": h.low_w, "high_w": h.high_w}
        for day in _days(today)
        for h in forecast.hours_of(day, zone)
    ]
    days = [
        {"date": day.isoformat(), "energy_kwh": round(energy_kwh, 3)}
        for day in _days(today)
        if (energy_kwh := forecast.energy_kwh(day, zone)) is not None
    ]
    return {
        "issued": iso_time(forecast.issued_s, zone),
        "hours": hours,
        "days": days,
        "skill": skill and skill._asdict(),
        "warnings": forecast.notes,
        "attribution": ATTRIBUTION,
    }


def print_power(forecast: PowerForecast, skill: Skill | None, today: date, zone: tzinfo) -> None:
    peak_w = max((hour.high_w for hour in forecast.hours), default=0)
    digits = 2 if peak_w < 10_000 else 1 if peak_w < 1e6 else 0
    for name, day in zip(("Today", "Tomorrow"), _days(today), strict=True):
        title, energy_kwh = f"{name}, {wording.day(day)}", forecast.energy_kwh(day, zone)
        rows = [
            (
                " to ".join(f"{datetime.fromtimestamp(s, zone):%H:%M}" for s in hour[:2]),
                *(f"{power_w / 1000:,.{digits}f}" for power_w in hour[2:]),
            )
            for hour in forecast.hours_of(day, zone)
            if round(hour.high_w / 1000, digits)
        ]
        if rows:
            headers = "Hour", "Power kW", "Likely from", "to"
            print_table(headers, rows, f"{title}: about {wording.kwh(energy_kwh)}")
        else:
            print(f"{title}: {'no forecast' if energy_kwh is None else 'no power is expected'}.\n")
    print("Eight hours in ten should fall in the likely range.")
    if skill:
        print(skill.sentence)
    if skill and skill.persistence_error is not None:
        print(
            f"Hour by hour it was off by {wording.percent(skill.hourly_error)}; repeating the day "
            f"before would have been off by {wording.percent(skill.persistence_error)}."
        )


def _days(today: date) -> tuple[date, date]:
    return today, today + timedelta(days=1)
