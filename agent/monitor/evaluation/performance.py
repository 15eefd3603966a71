"""Each minute's measured and expected power, for dashboards. Nothing is judged by it."""

from math import isnan

import numpy as np

from agent.estimators.solar.geometry import Floats
from agent.monitor.evaluation.expectation import expect
from agent.monitor.evaluation.frames import WEATHER_CHANNELS, DayFrames
from agent.monitor.evaluation.plant import Plant
from agent.monitor.expected.channels import array_channel
from agent.monitor.intervals.means import SHORT_GAP_S
from agent.monitor.intervals.minutes import MINUTE_S, Minutes
from agent.monitor.quality.screening import DAYLIGHT_W_M2
from agent.readings import Reading


def performance_readings(plant: Plant, frames: DayFrames, minutes: Minutes) -> list[Reading]:
    """`frames` are the day's, whose screening holds for the minutes too."""
    time_s, day_s = minutes.end_s - MINUTE_S / 2, frames.day.time_s
    rows = np.minimum(frames.day.slot_end_s.searchsorted(minutes.end_s), day_s.size - 1)
    is_near = np.abs(day_s[rows] - time_s) < SHORT_GAP_S

    def screened(channel: str, own: Floats | None) -> Floats:
        by_slot = frames.samples[channel]
        # A sensor that is read less often keeps its last value.
        if channel in frames.unread and (known := np.flatnonzero(by_slot == by_slot)).size:
            last = known[np.maximum(known.searchsorted(rows, side="right") - 1, 0)]
            is_held = frames.unread[channel][rows] & (np.abs(day_s[last] - time_s) < SHORT_GAP_S)
            by_slot = by_slot[np.where(is_held, last, rows)]
        else:
            by_slot = np.where(is_near, by_slot[rows], np.nan)
        return (
            by_slot
            if own is None
            else np.where(
                np.isnan(own + by_slot),
                by_slot,
                np.maximum(own, 0) if "irradiance" in channel else own,
            )
        )

    own = {array_channel(name): power_w for name, power_w in minutes.power_w.items()}
    for device, columns in minutes.sensors.items():
        own |= {
            f"{prefix}/{device}": columns[name]
            for name, prefix in WEATHER_CHANNELS.items()
            if name in columns
        }
    channels = frames.samples.keys() - {"time_s", "noon_s"}
    frame = {name: screened(name, own.get(name)) for name in channels if "\\" not in name}
    shift_s = frames.samples["time_s"][0] - day_s[0]
    sky = plant.sky_today(frame | {"time_s": time_s + shift_s, "noon_s": frames.samples["noon_s"]})
    readings = []
    for name, measured_w in sorted(minutes.power_w.items()):
        if name not in frames.inverters:
            continue
        references = [each for each in plant.references(array_channel(name)) if not each.is_late]
        expectation, day = expect(plant, sky, name, references), frames.inverters[name]
        expected_w = np.where(
            expectation.is_judged, np.minimum(expectation.unclipped_w, day.limit_w[rows]), np.nan
        )
        is_free = ~(day.is_export_limited[rows] | expectation.is_vague) | np.isnan(expected_w)
        expected_w = np.where(is_free, expected_w, measured_w)
        light_w_m2 = np.full(time_s.size, np.nan)
        if references and references[0].kind == "sensor":
            light_w_m2 = sky.on_the_glass(array_channel(name), references[0])[0]
        for end_s, watts, expected, light in np.column_stack(
            [minutes.end_s, measured_w, expected_w, light_w_m2]
        ).tolist():
            fields = {"measured_w": watts, "expected_w": expected, "irradiance_w_m2": light}
            if expected > 0 and not light < DAYLIGHT_W_M2:
                fields["ratio"] = watts / expected
            if not isnan(watts):
                known = {key: value for key, value in fields.items() if not isnan(value)}
                readings.append(Reading("performance", name, end_s, known))
    return readings
