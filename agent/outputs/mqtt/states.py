"""The JSON that is published for each device, and for the site, whose name here is ""."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

from agent import wording
from agent.outputs.mqtt.discovery import ENTITIES
from agent.outputs.present import PresentFigures
from agent.readings import Alert, Reading, iso_time
from agent.site import Site
from agent.site.sections.weather import ATTRIBUTION
from agent.storage.notes.power_forecast import PowerForecast

State = dict[str, Any]

_TODAY = {
    "energy_today_kwh": "measured_kwh",
    "expected_today_kwh": "expected_kwh",
    "lost_today_kwh": "lost_kwh",
}
# Home Assistant's limits are 255 characters for a state, and 16 KB for its attributes.
_LONGEST_STATE, _MOST_ALERTS = 255, 10


def live_state(reading: Reading) -> State:
    if reading.measurement == "meter":
        return {"meter_power_w": reading.number("ac_power_w")}
    return {name: value for name, value in reading.fields.items() if name in ENTITIES}


def device_states(figures: PresentFigures) -> dict[str, State]:
    """Only what is known now."""
    states: dict[str, State] = defaultdict(dict)
    for reading in figures.readings:
        states[reading.device] |= live_state(reading)
    for device, expected_w in figures.expected_w.items():
        states[device]["expected_power_w"] = round(expected_w, 1)
    for daily in figures.today:
        for key, name in _TODAY.items():
            if (energy_kwh := daily.number(name)) is not None:
                states[daily.device][key] = round(energy_kwh, 3)
    return states


def site_state(
    site: Site, figures: PresentFigures, devices: Sequence[State], now_s: float
) -> State:
    """Sums over the devices that give a figure, and the forecast."""
    state: State = {}
    for key in ("ac_power_w", "expected_power_w", *_TODAY):
        if values := [device[key] for device in devices if device.get(key) is not None]:
            state[key] = round(sum(values), 3)
    if forecast := figures.forecast:
        today = datetime.fromtimestamp(now_s, site.zone).date()
        for key, day in (("forecast_today_kwh", 0), ("forecast_tomorrow_kwh", 1)):
            if (energy_kwh := forecast.energy_kwh(today + timedelta(day), site.zone)) is not None:
                state[key] = round(energy_kwh, 1)
        for hour in forecast.hours:
            if hour.start_s <= now_s < hour.end_s:
                state["forecast_power_w"] = round(hour.power_w)
    return state


def problem_state(alerts: Sequence[Alert]) -> State:
    text = " ".join(f"{wording.alert_title(alert)}." for alert in alerts) or "No problem"
    if len(alerts) == 1:
        text = f"{text} {alerts[0].message}"
    if len(text) > _LONGEST_STATE:
        text = f"{text[: _LONGEST_STATE - 1]}\N{HORIZONTAL ELLIPSIS}"
    return {"problem": "ON" if alerts else "OFF", "problem_text": text}


def alert_attributes(site: Site, alerts: Sequence[Alert]) -> State:
    """The worst alert's words, and a list of the open ones."""
    listed = [
        {"title": wording.alert_title(alert), **alert.to_json(site.zone)}
        for alert in alerts[:_MOST_ALERTS]
    ]
    worst = {key: listed[0][key] if listed else "" for key in ("title", "message", "advice")}
    return {**worst, "open_alerts": len(alerts), "alerts": listed}


def forecast_attributes(site: Site, forecast: PowerForecast | None) -> State:
    """In kW, and with the names that cards written for Solcast read."""
    hours = [
        {
            "period_start": iso_time(hour.start_s, site.zone),
            "pv_estimate": round(hour.power_w / 1000, 3),
            "pv_estimate10": round(hour.low_w / 1000, 3),
            "pv_estimate90": round(hour.high_w / 1000, 3),
        }
        for hour in (forecast.hours if forecast else ())
    ]
    return {"detailedHourly": hours, "attribution": ATTRIBUTION}
