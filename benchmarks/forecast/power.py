"""Each day's hourly power at two plants, from a weather model's forecast and the days before."""

from datetime import datetime, time

import numpy as np
import pandas as pd
import pvlib

from agent.drivers.weather.hours import WeatherHours
from agent.forecasting.power.forecaster import LEARNING_DAYS
from agent.forecasting.power.hourly import forecast_hours
from agent.monitor.replay import RemoteWeather, replay
from agent.site import parse_site
from benchmarks.forecast.common import DATA
from benchmarks.report import report

PLANTS = {"hebei_01": (38.2, 117.45, 33), "hebei_07": (36.65, 113.65, 31)}
FIRST_SCORED_DAY = 30
SITE = """
[site]
name = "hebei"
latitude = {}
longitude = {}
timezone = "Asia/Shanghai"
[[array]]
name = "field"
inverter = "plant"
dc_kw = 20000
tilt = {}
azimuth = 180
"""


def seconds(index):
    return index.as_unit("s").astype("int64").to_numpy(float)


def hourly_means(rows):
    """By each hour's end. The rows are stamped at their middles, so two of them straddle it."""
    rows = rows.asfreq("15min")
    return ((rows + rows.shift(-1)) / 2).resample("h", label="right").mean()


def pvwatts_w(rows, latitude, longitude, tilt):
    """pvlib's chain on the true plane, for 1 W of modules."""
    place = pvlib.location.Location(latitude, longitude)
    sun = place.get_solarposition(rows.index)
    sky = pvlib.irradiance.erbs(rows.ghi_w_m2, sun.zenith, rows.index)
    system = pvlib.pvsystem.PVSystem(
        surface_tilt=tilt,
        surface_azimuth=180,
        module_parameters={"pdc0": 1, "gamma_pdc": -0.004},
        inverter_parameters={"pdc0": 1},
        racking_model="open_rack",
        module_type="glass_polymer",
    )
    chain = pvlib.modelchain.ModelChain.with_pvwatts(system, place)
    chain.run_model(sky.assign(ghi=rows.ghi_w_m2, temp_air=rows.air_temperature_c))
    return chain.results.ac.fillna(0).where(rows.ghi_w_m2.notna())


def calibrated(hours, days):
    """Sized by the energy of so many days before."""
    dates = (hours.index - pd.Timedelta("30min")).normalize()
    both = hours[["ac_power_w", "pvwatts"]]
    sums = both.where(both.notna().all(axis=1)).groupby(dates).sum()
    past = sums.rolling(days, min_periods=1).sum().shift()
    return hours.pvwatts * (past.ac_power_w / past.pvwatts).reindex(dates).to_numpy()


def backtest(site, rows, hours):
    """The monitor replays the plant, and before each day its model gives that day's forecast."""
    end_s = seconds(hours.index)
    weather = WeatherHours(
        end_s, {n: hours[n].to_numpy() for n in ("ghi_w_m2", "air_temperature_c")}
    )
    issued = []

    def on_day(day, predict):
        midnight_s = datetime.combine(day, time(), site.zone).timestamp()
        if midnight_s >= end_s[0] + FIRST_SCORED_DAY * 86400:
            known = weather.between(midnight_s - LEARNING_DAYS * 86400 + 1, midnight_s + 86400)
            power_w = hours.ac_power_w.to_numpy()[np.isin(end_s, known.end_s)]
            past_w = np.where(known.end_s <= midnight_s, power_w, np.nan)
            issued.extend(forecast_hours(site, predict, known, midnight_s, {"plant": past_w}).hours)

    remote = RemoteWeather(end_s - 1800, *weather.columns.values())
    replay(seconds(rows.index), {"plant": rows.ac_power_w}, site=site, remote=remote, on_day=on_day)
    return pd.DataFrame(issued).set_index("end_s").reindex(end_s).set_axis(hours.index)


def run(folder):
    print("The files state no time of issue for their forecasts, so the lead time is unknown.")
    for name, plant in PLANTS.items():
        rows = pd.read_csv(DATA / "roofs" / f"{name}.csv.gz", index_col="time", parse_dates=True)
        hours = hourly_means(rows.assign(pvwatts=pvwatts_w(rows, *plant)))
        hours = hours.join(backtest(parse_site(SITE.format(*plant), folder), rows, hours))
        rivals = {f"PVWatts sized on {days} days": calibrated(hours, days) for days in (7, 30, 365)}
        rivals["yesterday"] = hours.ac_power_w.shift(24)
        sun = pvlib.solarposition.get_solarposition(hours.index - pd.Timedelta("30min"), *plant[:2])
        table = pd.DataFrame({"pvagent": hours.power_w, **rivals})
        errors = table.sub(hours.ac_power_w, axis=0)[sun.elevation.to_numpy() > 0].dropna()
        scored = hours.loc[errors.index]
        scores = pd.DataFrame({"MAE": errors.abs().mean(), "RMSE": (errors**2).mean() ** 0.5})
        scores = 100 * scores.assign(bias=errors.mean()) / scored.ac_power_w.mean()
        print(
            f"{name}, {len(scored)} daylight hours, in % of mean power", scores.round(1), sep="\n"
        )
        for measure in ("MAE", "RMSE"):
            rival = scores[measure].drop("pvagent").idxmin()
            gain = 100 * (1 - scores[measure]["pvagent"] / scores[measure][rival])
            report(f"{name}: {measure} below {rival}", f"{gain:.1f} %", "15 %", gain >= 15)
        inside = 100 * scored.ac_power_w.between(scored.low_w, scored.high_w).mean()
        report(f"{name}: inside the interval", f"{inside:.1f} %", "72 to 88 %", 72 <= inside <= 88)
