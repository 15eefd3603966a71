"""The measured plants, their model-labelled events and the published baseline results."""

import os
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.detection.systems import DAY_S, System, site_at

SHARED = Path(os.environ.get("PVAGENT_SHARED", Path(__file__).parents[3] / "shared"))
NAMES = {
    "rtc_nevada": "Nevada",
    "pvops_R10": "R10",
    "pvops_R15": "R15",
    "sgcc_1": "State Grid 1",
    "sgcc_3": "State Grid 3",
    "sgcc_5": "State Grid 5",
}
# The files' clocks are local and are read as UTC, so the longitudes are those of their solar noons.
_GUESSED_SITES = {
    "rtc_nevada": (36, 5, 35, 3.6),
    "pvops_R10": (35, -5, None, 24_000),
    "sgcc_5": (30, -8, 25, 110_000),
}
_WEATHER = ("irradiance_w_m2", "module_temperature_c", "air_temperature_c", "wind_speed_m_s")
# An error in a column, listed as lasting all year, excuses no alert about a loss.
_DATA_EVENTS = "Fahrenheit|daylight saving|missing-value|sign bit|irradiance|logger gap"


def seconds(times):
    return np.asarray(pd.to_datetime(times, format="mixed"), "datetime64[s]").astype(float)


def _history(table, time, power, watts, *weather):
    def numbers(column):
        return pd.to_numeric(table.iloc[:, column], errors="coerce").to_numpy(float)

    columns = {name: numbers(i) for name, i in zip(_WEATHER, weather, strict=False) if i}
    return System("", seconds(table.iloc[:, time]), {"plant": numbers(power) * watts}, columns)


@cache
def history(plant):
    folder = SHARED / "data/yield/plants"
    source, name = plant.split("_")
    if source == "rtc":
        return _history(pd.read_csv(folder / "rtc_nevada.csv.gz"), 0, 1, 1, 2, 3, 4)
    if source == "pvops":
        table = pd.read_csv(folder / "pvops_r10_r15.csv").query("randid == @name")
        return _history(table, 0, 2, 1e3, 4, 7, 5, 6)
    return _history(
        pd.read_csv(folder / f"sgcc_site{name}.csv.gz", dtype=str), 0, 7, 1e6, 1, None, 4
    )


@cache
def with_site(plant):
    """The sources give no place, plane or rating, so the site file holds guesses."""
    latitude, longitude, tilt, dc_kw = _GUESSED_SITES[plant]
    array = f"dc_kw = {dc_kw}" + (f"\ntilt = {tilt}\nazimuth = 180" if tilt else "")
    return replace(history(plant), site=site_at(latitude, longitude, array=array))


def baseline(name, plant):
    return pd.read_csv(SHARED / f"data/yield/baselines/{name}.csv").query("plant == @plant")


def listed_spans(plant, of_data=False):
    """Events and low days, from a day before to two days after, as the baselines count them."""
    events = baseline("events_model_labelled", plant)
    if of_data:
        events = events[~events.likely_cause.str.contains("Fahrenheit")]
    else:
        events = events[~events.likely_cause.str.contains(_DATA_EVENTS)]
    low_days = list(baseline("low_days_model_labelled", plant).date)
    starts, ends = seconds([*events.start, *low_days]), seconds([*events.end, *low_days])
    return list(zip((starts // DAY_S - 1) * DAY_S, (ends // DAY_S + 3) * DAY_S, strict=True))
