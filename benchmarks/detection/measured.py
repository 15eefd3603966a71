"""Scores on the measured plants, counted as the baselines' are."""

import pandas as pd

from agent.estimators.solar.irradiance import cell_temperature
from benchmarks.detection.plants import DAY_S, listed_spans, seconds

FIRST_SCORED_DAY = 30
FIRST_TRIAL_DAY = 45


def _is_listed(time_s, spans):
    return any(start_s <= time_s < end_s for start_s, end_s in spans)


def _days(system):
    kinds = ("outage", "underperformance", "sensor")
    rows = [day.to_json() | {"in_alert": system.is_in_alert(day, kinds)} for day in system.results]
    days = pd.DataFrame(rows)
    return days.set_index(seconds(days.date))


def _pvwatts_rolling_30_kwh(data, days):
    """The baseline's expected energy, so that both are scored on the very same days."""
    light = data.weather["irradiance_w_m2"]
    if "module_temperature_c" in data.weather:
        cell_c = data.weather["module_temperature_c"] + 0.003 * light
    else:
        cell_c = cell_temperature(light, data.weather["air_temperature_c"])
    rows = pd.DataFrame(
        {"power": data.power_w["plant"], "model": light * (1 - 0.004 * (cell_c - 25))}
    )
    rows = rows[(light >= 0) & (cell_c > -60)].dropna()
    sums = rows.groupby(data.time_s[rows.index] // DAY_S * DAY_S).sum().reindex(days.index)
    ratio = sums.power / sums.model
    usable = ratio.where(days.irradiation_kwh_m2 >= 2)
    calibration = usable.rolling(30, min_periods=1).median().shift()
    return days.measured_kwh * calibration / ratio


def untouched_scores(plant, system):
    """In percent, and alerts a year. A day is in alert from an alert's start to its end."""
    days, spans = _days(system), listed_spans(plant)
    years = (days.index[-1] - days.index[0]) / DAY_S / 365.25
    days["peer_kwh"] = _pvwatts_rolling_30_kwh(system, days)
    late = days.iloc[FIRST_SCORED_DAY:]
    quiet = late[~late.in_alert & (late.irradiation_kwh_m2 >= 0.5)]
    quiet = quiet.dropna(subset=["expected_kwh", "peer_kwh"])
    unexplained = [
        alert
        for alert in system.alerts
        if not any(
            _is_listed(time_s, listed_spans(plant, of_data=alert.kind == "sensor"))
            for time_s in (alert.start_s, alert.raised_s)
        )
    ]
    unlisted = days[[not _is_listed(start_s, spans) for start_s in days.index]]

    def nmae(column):
        return 100 * (quiet[column] - quiet.measured_kwh).abs().sum() / quiet.measured_kwh.sum()

    return {
        "nmae": nmae("expected_kwh"),
        "peer_nmae": nmae("peer_kwh"),
        "unexplained": len(unexplained) / years,
        "in_alert": 100 * days.in_alert.mean(),
        "in_alert_unlisted": 100 * unlisted.in_alert.mean(),
    }
