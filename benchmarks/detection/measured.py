"""Scores on the measured plants, counted as the baselines' are."""

import pickle
from collections import Counter
from datetime import UTC

import numpy as np
import pandas as pd

from agent.estimators.solar.irradiance import cell_temperature
from agent.monitor.plant import Plant
from benchmarks.detection.plants import DAY_S, history, listed_spans, seconds

FIRST_SCORED_DAY = 30
FIRST_TRIAL_DAY = 45


def _is_listed(time_s, spans):
    return any(start_s <= time_s < end_s for start_s, end_s in spans)


def _days(analysis):
    days = pd.DataFrame([vars(day) for day in analysis.days])
    return days.set_index(seconds(days.date))


def _pvwatts_rolling_30_kwh(data, days):
    """The baseline's expected energy, so that both are scored on the very same days."""
    light = data.weather["irradiance_w_m2"]
    if "module_temperature_c" in data.weather:
        cell_c = data.weather["module_temperature_c"] + 0.003 * light
    else:
        cell_c = cell_temperature(light, data.weather["air_temperature_c"])
    rows = pd.DataFrame({"power": data.power_w, "model": light * (1 - 0.004 * (cell_c - 25))})
    rows = rows[(light >= 0) & (cell_c > -60)].dropna()
    sums = rows.groupby(data.time_s[rows.index] // DAY_S * DAY_S).sum().reindex(days.index)
    ratio = sums.power / sums.model
    usable = ratio.where(days.irradiation_kwh_m2 >= 2)
    calibration = usable.rolling(30, min_periods=1).median().shift()
    return days.measured_kwh * calibration / ratio


def untouched_scores(plant, analysis):
    """In percent, and alerts a year. A day is in alert from an alert's start to its end."""
    days, spans = _days(analysis), listed_spans(plant)
    years = (days.index[-1] - days.index[0]) / DAY_S / 365.25
    days["peer_kwh"] = _pvwatts_rolling_30_kwh(history(plant), days)
    late = days.iloc[FIRST_SCORED_DAY:]
    quiet = late[~late.in_alert & (late.irradiation_kwh_m2 >= 0.5)]
    quiet = quiet.dropna(subset=["expected_kwh", "peer_kwh"])
    unexplained = [
        alert
        for alert in analysis.alerts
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


def found_percent(plant, cases, trials, seed):
    """For each (loss, days): the share of trials with an underperformance alert in that time.

    Power is cut from midnight of random dates on which no loss was in alert. Each trial resumes
    a copy of the monitor, which is the same as a replay from the start because it is causal.
    """
    data = history(plant)
    midnights_s = np.unique(data.time_s // DAY_S) * DAY_S
    alerts = [alert for alert in data.analyse().alerts if alert.kind != "sensor"]
    spans = [(alert.raised_s, alert.end_s or np.inf) for alert in alerts]
    quiet_s = [each for each in midnights_s[FIRST_TRIAL_DAY:-8] if not _is_listed(each, spans)]
    starts_s = np.sort(np.random.default_rng(seed).permutation(quiet_s)[:trials])
    monitor, found, reached_s = Plant(None, UTC), Counter(), -np.inf
    for start_s in starts_s:
        for slot in data.between(reached_s, start_s).slots():
            monitor.step(slot)
        monitor.finished_days()
        reached_s, frozen = start_s, pickle.dumps(monitor)
        for loss, days in cases:
            trial = data.between(start_s, start_s + days * DAY_S).scaled(1 - loss)
            found[loss, days] += _raises_alert(pickle.loads(frozen), trial, start_s)
    return {case: 100 * found[case] / len(starts_s) for case in cases}


def _raises_alert(monitor, trial, start_s):
    for slot in trial.slots():
        monitor.step(slot)
        alert = monitor.shared.complaints.book.get("underperformance/plant")
        if alert and alert.raised_s > start_s:
            return True
    return False
