"""The measured roofs, most of them with no sensor, and their model-labelled events."""

from datetime import timedelta
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from agent.monitor.replay import RemoteWeather
from benchmarks.detection.plants import SHARED
from benchmarks.detection.systems import System, site_at

PLACES = {
    "golden": (39.75, -105.20, "America/Denver"),
    "limburg": (51.20, 6.00, "Europe/Amsterdam"),
    "aargau": (47.40, 8.15, "Europe/Zurich"),
    "fontana": (34.15, -117.45, "America/Los_Angeles"),
    "hebei_01": (38.20, 117.45, "Asia/Shanghai"),
    "hebei_07": (36.65, 113.65, "Asia/Shanghai"),
}
# As the data's README lists them.
EVENTS = {
    "golden": [("2012-08-16", "2012-08-16")],
    "limburg": [("2021-02-07", "2021-02-11")],
    "aargau_a": [("2019-02-03", "2019-02-07")],
    "home07": [("2016-08-01", "2016-08-09"), ("2017-06-22", "2017-06-22")],
    "home13": [("2017-07-17", "2017-07-18")],
    "home15": [("2016-08-01", "2017-07-31")],
    **{f"home{n}": [("2017-01-01", "2017-03-31")] for n in (10, 11, 12, 16, 17)},
}


def is_listed(day):
    """From a day before an event to two days after, as for the plants."""
    earliest, latest = (str(day.date + timedelta(days)) for days in (-2, 1))
    events = EVENTS.get(day.unit, []) + (_golden_winter_outages() if day.unit == "golden" else [])
    return any(first <= latest and earliest <= last for first, last in events)


@cache
def _golden_winter_outages():
    """The README gives no dates. These are its months' days with an hour dead in good light."""
    table = _table("golden")
    dates = pd.to_datetime(table.index, unit="s") - pd.Timedelta(hours=7)
    is_dead = (table.ac_power_w < 35) & (table.ghi_w_m2 > 200) & ~dates.month.isin(range(5, 10))
    quarter_hours = is_dead.groupby(dates.date).sum()
    return [(str(date), str(date)) for date in quarter_hours.index[quarter_hours >= 4]]


@cache
def _table(name):
    table = pd.read_csv(SHARED / f"data/roofs/{name}.csv.gz")
    times = pd.to_datetime(table.pop("time"), utc=True).dt.tz_localize(None)
    return table.set_index(np.asarray(times, "datetime64[s]").astype(float))


@cache
def roof(names, reference="none", has_coordinates=True):
    """Several names make neighbours. `reference` is none, remote or sensor. No planes are given."""
    first = names.split()[0]
    place = "fontana" if first.startswith("home") else first if first in PLACES else "aargau"
    if place == "fontana":
        table = _table("fontana").rename(columns=lambda column: column[:6])
        table = table if names == "homes" else table[names.split()]
    else:
        table = pd.DataFrame({name: _table(name).ac_power_w for name in names.split()})
    weather, remote = {}, None
    if reference == "remote":
        own = _table(first)
        remote = RemoteWeather(
            own.index.to_numpy(), own.ghi_w_m2.to_numpy(), own.air_temperature_c.to_numpy()
        )
    elif reference == "sensor":
        weather = {"irradiance_w_m2": _table(first).onsite_w_m2.to_numpy()}
    return System(
        names,
        table.index.to_numpy(),
        {name: table[name].to_numpy() for name in table},
        weather,
        remote,
        site_at(*PLACES[place]) if has_coordinates else None,
        ZoneInfo(PLACES[place][2]),
    )
