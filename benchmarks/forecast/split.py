"""A simulated year with planted outages: does the plant's part of each month's gap match them?"""

from datetime import UTC, datetime

import pandas as pd

from agent.forecasting.gap import forecast_observer
from agent.monitor.yields import YieldMonitor
from agent.simulator.direct import polls, site_of
from agent.simulator.faults import Fault
from agent.simulator.plant import Plant
from agent.simulator.weather import DAY_S, Climate
from benchmarks.report import report

POLL_S = 900
OUTAGE_DAYS = (40, 130, 190, 280, 345)


def daily_readings(plant, end_s):
    monitor = YieldMonitor(site_of(plant, poll_interval_s=POLL_S), live=False)
    for time_s, readings in polls(plant, plant.start_s, end_s, POLL_S):
        found = monitor.observe(readings, time_s).readings
        yield from (each for each in found if each.measurement == "daily")


def errors_percent(plant, daily, lost_kwh, is_seasonal):
    """Of each month's energy. The year's own error is the site file's ratio's, and is taken out."""
    section = f'[forecast]\nweather = "{plant.climate.file}"\nseasonal = {str(is_seasonal).lower()}'
    observer = forecast_observer(site_of(plant, section), lambda *_: ())
    found = observer.observe(daily, plant.start_s + DAY_S).readings
    gaps = pd.DataFrame(dict(each.fields) for each in found if each.measurement == "forecast_gap")
    months = gaps.groupby("month").last().loc[:"2026-12"]
    errors = months["plant_kwh"] + lost_kwh.reindex(months.index, fill_value=0)
    expected = months["expected_kwh"]
    return 100 * (errors / expected - errors.sum() / expected.sum())


def run(_):
    for station in ("greensboro", "sand-point"):
        climate = Climate(station)
        start_s = datetime(2026, 1, 1, tzinfo=UTC).timestamp() - climate.utc_offset_s
        end_s = start_s + 366 * DAY_S
        starts_s = [start_s + day * DAY_S for day in OUTAGE_DAYS]
        faults = [Fault("inverter_trip", "inverter-1", s, s + 3 * DAY_S) for s in starts_s]
        plant = Plant(start_s, faults, climate=climate)
        lost_kwh = pd.Series(
            {
                f"{datetime.fromtimestamp(f.start_s, UTC):%Y-%m}": plant.lost_kwh(f, end_s)
                for f in faults
            }
        )
        daily = list(daily_readings(plant, end_s))
        errors = pd.DataFrame(
            {
                "seasonal": errors_percent(plant, daily, lost_kwh, True),
                "constant": errors_percent(plant, daily, lost_kwh, False),
            }
        )
        print(
            "plant_kwh less the planted loss, in % of the month",
            errors.T.round(1).to_string(),
            sep="\n",
        )
        seasonal, constant = errors.abs().max()
        report(f"{station}, worst month", f"{seasonal:.1f} %; {constant:.1f} % without seasons")
