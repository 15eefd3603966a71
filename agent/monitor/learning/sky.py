"""What a finished day adds to the history, and tells of the weather and the clock."""

from math import isnan

import numpy as np

from agent import wording
from agent.monitor.evaluation.frames import DayFrames
from agent.monitor.evaluation.plant import Plant
from agent.monitor.expected.channels import sensor_channel
from agent.monitor.expected.references import Sky
from agent.monitor.intervals.samples import DAY_S, HOUR_S
from agent.monitor.quality.daylight import CONFIRMING_DAYS, Daylight
from agent.monitor.quality.screening import DataFault
from agent.monitor.state.model import RecentWeather


def remember_day(plant: Plant, frames: DayFrames, sky: Sky) -> None:
    """Adds the day to the history. Call it before anything else here."""
    model = plant.model
    values = [v for name, v in frames.means.items() if name.startswith(("power/", "irradiance/"))]
    is_lit = (sky.sun.up > 0) | (np.fmax.reduce(values) > 5 if values else False)
    if is_lit.any():
        lit = {name: v[is_lit] for name, v in frames.means.items() if name != "noon_s"}
        model.history = model.history.with_day(frames.noon_s, lit)
    model.days += 1
    start_s, weather, dawn_c = frames.day.day.start_s, model.weather, frames.dawn_c
    model.weather = RecentWeather(
        weather.usual_air_c if isnan(dawn_c) else dawn_c,
        start_s if dawn_c <= plant.thresholds.diagnosis.snow_air_c else weather.frost_s,
        start_s if frames.has_remote("snowfall_cm", 0.1) else weather.snow_s,
        start_s if frames.has_remote("precipitation_mm", 2.0) else weather.rain_s,
    )


def learn_daylight(plant: Plant, frames: DayFrames) -> None:
    model, day = plant.model, frames.day
    before = model.daylight.get("", Daylight())
    sensor = next((s for s in plant.sensors if sensor_channel(s) in frames.samples), None)
    if sensor:
        after = before.with_day(day.time_s, frames.samples[sensor_channel(sensor)], 1000.0)
    elif producing := [
        n
        for n in frames.inverters
        if model.inverters[n].peaks.power_w and not model.inverters[n].follows_load
    ]:
        shares = [frames.inverters[n].power_w / model.inverters[n].peaks.power_w for n in producing]
        after = before.with_day(
            day.time_s,
            np.sort(np.nan_to_num(shares), axis=0)[len(shares) * 2 // 3]
            if len(shares) > 1
            else shares[0],
            1.0,
        )
    else:
        after = before
    model.daylight[""] = after
    for source, remote in day.remote.items():
        model.daylight[source] = model.daylight.get(source, Daylight()).with_day(
            remote.time_s, remote.ghi_w_m2, 1000.0
        )
    if sensor and (jump_h := after.shift_h - before.shift_h):
        way, span = "later" if jump_h > 0 else "earlier", wording.duration(abs(jump_h) * HOUR_S)
        message = (
            f"Daylight now comes about {span} {way} by the logger's clock, as after a change "
            "to or from daylight saving time. This is allowed for."
        )
        start_s = day.day.start_s - (CONFIRMING_DAYS - 1) * DAY_S
        frames.faults.append(DataFault(sensor, "clock_shift", start_s, (day.until_s,), message))
