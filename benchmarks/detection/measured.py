"""Scores on the measured plants with a sensor, counted as the baselines' are."""

import pandas as pd

from agent.estimators.solar.irradiance import cell_temperature
from benchmarks.detection.plants import NAMES, baseline, history, listed_spans, seconds, with_site
from benchmarks.detection.systems import DAY_S, found_percent
from benchmarks.report import report

FIRST_SCORED_DAY = 30
FIRST_TRIAL_DAY = 45
# Most nMAE (None: the peer's), least share found for each (loss, days), most alerts, most days.
_UTILITY_TARGETS = None, {(0.10, 7): 90, (0.20, 3): 95}, 3, 5
TARGETS = {
    "rtc_nevada": (0.65, {(0.05, 3): 98, (0.03, 7): 90}, 1, 2),
    "pvops_R10": _UTILITY_TARGETS,
    "sgcc_5": _UTILITY_TARGETS,
}
PEERS = {
    "pr_below_90pct": "PR < 90 %",
    "cusum_k1.5_h4": "CUSUM k=1.5",
    "cusum_k1_h4": "CUSUM k=1",
}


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


def _peers(plant, column):
    table = baseline("step_loss_detection", plant).set_index("detector")
    if column not in table:
        return ""
    return f" [{', '.join(f'{label}: {table[column][name]}' for name, label in PEERS.items())}]"


def _score_plant(title, plant, system, trials):
    most_nmae, least_found, most_alerts, most_days = TARGETS[plant]
    scores = untouched_scores(plant, system)
    nmae, peer = scores["nmae"], scores["peer_nmae"]
    report(
        f"{title}, daily nMAE outside alerts",
        f"{nmae:.2f} % [PVWatts: {peer:.2f}]",
        f"<= {most_nmae or 'PVWatts'}",
        nmae <= (most_nmae or peer),
    )
    for (loss, days), least in least_found.items():
        delays = system.delays(loss, days, FIRST_TRIAL_DAY, trials)
        found, peers = found_percent(delays), _peers(plant, f"loss{100 * loss:.0f}_d{days}")
        what = f"{title}, {100 * loss:.0f} % loss found in {days} days"
        report(what, f"{found:.1f} % of {len(delays)}{peers}", f">= {least}", found >= least)
    for what, key, most, column in (
        ("unexplained alerts a year", "unexplained", most_alerts, "unexplained_per_year"),
        ("% of days in alert, listed events too", "in_alert", most_days, "pct_days_in_alarm"),
    ):
        ours = scores[key]
        report(f"{title}, {what}", f"{ours:.1f}{_peers(plant, column)}", f"<= {most}", ours <= most)
    report(
        f"{title}, % of days in alert, listed events aside", f"{scores['in_alert_unlisted']:.1f}"
    )


def _overlapping(alerts, kind, first, last):
    start_s, end_s = seconds([first, last])
    return [
        alert
        for alert in alerts
        if alert.kind == kind
        and alert.raised_s < end_s + DAY_S
        and (alert.end_s or end_s) > start_s
    ]


def _score_events():
    nevada = history("rtc_nevada")
    is_dead = (nevada.power_w["plant"] < 30) & (nevada.weather["irradiance_w_m2"] > 500)
    dead_s = nevada.time_s[is_dead]
    for day in ("2018-01-31", "2018-03-06"):
        began_s = dead_s[dead_s > seconds([day])[0]].min()
        outages = _overlapping(nevada.alerts, "outage", day, day)
        minutes = [round((alert.raised_s - began_s) / 60) for alert in outages]
        is_met = len(minutes) == 1 and minutes[0] <= 30
        report(f"Nevada, minutes until the outage of {day} is raised", minutes, "<= 30", is_met)
    for plant, pattern in (("pvops_R15", "shading"), ("sgcc_1", "curtailment")):
        events = baseline("events_model_labelled", plant)
        for event in events[events.likely_cause.str.contains(pattern)].itertuples():
            found = _overlapping(history(plant).alerts, "underperformance", event.start, event.end)
            causes = [alert.cause for alert in found]
            report(f"{NAMES[plant]}, {pattern} from {event.start}", causes, "reported", causes)
    kinds = [alert.kind for alert in history("sgcc_3").alerts]
    counts = kinds.count("sensor"), kinds.count("underperformance")
    is_met = counts[0] > 0 == counts[1]
    report("State Grid 3, sensor and underperformance alerts", counts, "some, none", is_met)


def run(options):
    """Every quiet date is a trial."""
    trials = options.trials or 10_000
    for plant in TARGETS:
        _score_plant(NAMES[plant], plant, history(plant), trials)
        _score_plant(f"{NAMES[plant]} with a site file", plant, with_site(plant), trials)
    _score_events()
