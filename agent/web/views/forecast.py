"""Today's and tomorrow's forecast, and the month against its own."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta

from agent import wording
from agent.quantities import Value
from agent.site import Site
from agent.storage.notes.power_forecast import latest_forecast, recent_skill
from agent.storage.record import Record
from agent.web.charts import Series, time_chart
from agent.web.data import energy
from agent.web.figures import Figure

_NOTHING_KWH = 0.05


@dataclass(frozen=True)
class Outlook:
    figure: Figure
    today_kwh: float | None
    tomorrow_kwh: float | None


def read_outlook(site: Site, record: Record, now_s: float) -> Outlook | None:
    forecast, zone = latest_forecast(record, now_s), site.zone
    if forecast is None:
        return None
    today = energy.local_date(now_s, zone)
    tomorrow = today + timedelta(1)
    span_s = energy.span_s(today, tomorrow, zone)
    hours = {round((h.start_s + h.end_s) / 2): h for h in forecast.hours if h.end_s > span_s[0]}
    highs_w, lows_w, powers_w = (
        {time_s: getattr(hour, name) for time_s, hour in hours.items()}
        for name in ("high_w", "low_w", "power_w")
    )
    series = [Series("area", "band", highs_w, lows_w), Series("measured", "line", powers_w)]
    chart = time_chart(series, span_s, 3600, zone, "W", marked_s=(span_s[0], now_s))
    skill = recent_skill(record, now_s)
    issued = f"Issued {wording.moment(forecast.issued_s, zone, now_s)}."
    caption = " ".join([issued, *forecast.notes, skill.sentence if skill else ""]).strip()
    legend = {"measured": "Power", "area": "Likely range", "marked": "Past"}
    return Outlook(
        Figure("outlook", "Forecast", chart, legend, caption),
        forecast.energy_kwh(today, zone),
        forecast.energy_kwh(tomorrow, zone),
    )


def month_rows(forecast: Mapping[str, Value]) -> dict[str, str]:
    """Sentences by their labels, from the fields of `forecast` and `forecast_gap`."""
    known = {name: value for name, value in forecast.items() if not isinstance(value, str)}
    rows = {}
    if "energy_kwh" in known:
        likely = ""
        if known.keys() >= {"low_kwh", "high_kwh"}:
            low, high = wording.kwh(known["low_kwh"]), wording.kwh(known["high_kwh"])
            likely = f", and likely between {low} and {high}"
        rows["Whole month"] = f"{wording.kwh(known['energy_kwh'])} is forecast{likely}."
    if "gap_kwh" in known:
        gap = _more_or_less(known["gap_kwh"], "forecast for those days")
        rows["Finished days"] = f"{wording.kwh(known.get('measured_kwh'))} made: {gap}."
        if missing := known.get("days_missing"):
            rows["Finished days"] += (
                f" Left out for lack of data: {wording.counted(int(missing), 'day')}."
            )
    if (weather_kwh := known.get("weather_kwh")) is not None:
        effect = (
            "Sunnier than forecast, which added"
            if weather_kwh > 0
            else "Duller than forecast, which took"
        )
        is_usual = abs(weather_kwh) < _NOTHING_KWH
        rows["The weather"] = (
            "As forecast." if is_usual else f"{effect} {wording.kwh(abs(weather_kwh))}."
        )
    if (plant_kwh := known.get("plant_kwh")) is not None:
        lost_kwh = known.get("lost_kwh", 0)
        rest = _more_or_less(plant_kwh + lost_kwh, "usual for that sunshine")
        rows["The plant"] = (
            f"Faults took {wording.kwh(lost_kwh)}. Apart from them, it made {rest}."
            if lost_kwh >= _NOTHING_KWH
            else f"It made {rest}."
        )
    return rows


def _more_or_less(difference_kwh: float, measure: str) -> str:
    if abs(difference_kwh) < _NOTHING_KWH:
        return f"as much as {measure}"
    direction = "more" if difference_kwh > 0 else "less"
    return f"{wording.kwh(abs(difference_kwh))} {direction} than {measure}"
