"""A day's samples, screened and put into the frames that the references work on."""

from dataclasses import dataclass
from functools import cached_property
from math import inf, isnan, nan

import numpy as np

from agent import wording
from agent.estimators.solar.geometry import Floats, Mask, sun_at
from agent.monitor.evaluation.plant import Plant
from agent.monitor.expected import limits
from agent.monitor.expected.channels import array_channel, input_of, inverter_of
from agent.monitor.expected.references import usual_air_c
from agent.monitor.intervals.means import Intervals, bridged, cadence_s, longest_step_s
from agent.monitor.intervals.samples import DAY_S, HOUR_S, Columns, DaySamples, InverterSamples
from agent.monitor.quality.screening import DataFault, Repeat, screen_power, screen_sensor

WEATHER_CHANNELS = {"irradiance_w_m2": "irradiance", "module_temperature_c": "module_c"}
CUT_VOLTAGE = 0.1
"""Below this share of its usual voltage, an input has no string on it."""
_FEWEST_PANELS = 4
_CLOUD_LAGS_S = np.array([[-1800.0], [0.0], [1800.0]])
_OF_THE_SITE = ("battery_power_w", "battery_soc_percent", "export_limit_w")


@dataclass(frozen=True)
class InverterDay:
    samples: InverterSamples
    columns: Columns
    """Its own, and the site's grid, battery and export limit where another device reads them."""
    power_w: Floats
    """Screened."""
    evident_export_limit_w: float
    limit_w: Floats
    is_export_limited: Mask
    is_held: Mask
    """By any limit, so that the power says nothing of the light."""
    is_repeated: Mask
    """It may yet prove to be stuck."""


class DayFrames:
    """`samples` and `means` have the same channels. `power` keeps what a limit held back too."""

    def __init__(self, day: DaySamples, plant: Plant) -> None:
        self.day, self._plant = day, plant
        self.faults: list[DataFault] = []
        self.intervals = Intervals(day.time_s)
        self._shift_s = HOUR_S * plant.model.daylight[""].shift_h if plant.model.daylight else 0.0
        self.noon_s = (day.day.start_s + day.day.end_s) / 2
        self.samples: dict[str, Floats] = {"time_s": day.time_s - self._shift_s}
        self.power_w: dict[str, Floats] = {}
        self.unread: dict[str, Mask] = {}
        self._add_sensors()
        self._add_remote_weather()
        brightest = [v for name, v in self.samples.items() if name.startswith("irradiance/")]
        self._light_w_m2: Floats | None = np.fmax.reduce(brightest) if brightest else None
        grids = (each.columns.get("grid_power_w") for each in day.inverters.values())
        self.grid_w = next((each for each in grids if each is not None), day.meter_w)
        self._site_columns = {} if self.grid_w is None else {"grid_power_w": self.grid_w}
        for each in reversed(list(day.inverters.values())):
            self._site_columns |= {n: each.columns[n] for n in _OF_THE_SITE if n in each.columns}
        self.inverters = {name: self._inverter(name, each) for name, each in day.inverters.items()}
        self.means = {name: self.intervals.mean(v) for name, v in self.samples.items()}
        self.means |= {
            "time_s": self.intervals.time_s - self._shift_s,
            "span_h": self.intervals.span_h,
        }
        self.samples["noon_s"] = self.means["noon_s"] = np.float64(self.noon_s)  # type: ignore[assignment]

    def leave_out(self, channel: str, mask: Mask) -> None:
        self.samples[channel] = np.where(mask, np.nan, self.samples[channel])
        self.means[channel] = self.intervals.mean(self.samples[channel])

    def temperature_c(self) -> Floats | None:
        """Of the air, or else of a module, at each sample."""
        modules = (values for name, values in self.samples.items() if name.startswith("module_c/"))
        return self.samples.get("air_c", next(modules, None))

    def may_be_snow(self) -> bool:
        """By the remote weather's snow, or else by the cold of the last two dawns."""
        weather, thresholds = self._plant.model.weather, self._plant.thresholds.diagnosis
        if any(each.snowfall_cm is not None for each in self.day.remote.values()):
            return (
                self.has_remote("snowfall_cm", 0.1)
                or self.has_remote("snow_depth_m", 0.005)
                or (self.noon_s - weather.snow_s < 5 * DAY_S)
            )
        if isnan(dawn_c := self.dawn_c):
            season_c = usual_air_c(self._plant.location.latitude, self.noon_s)
            return bool(season_c < thresholds.snow_season_c)
        return dawn_c <= thresholds.snow_air_c or self.noon_s - weather.frost_s < 2 * DAY_S

    def others_run(self, inverter: str, row: int) -> bool:
        states = self._plant.model.inverters
        others = ((each, states[name]) for name, each in self.inverters.items() if name != inverter)
        return any(each.power_w[row] > 0.05 * state.peaks.power_w > 0 for each, state in others)

    @cached_property
    def dawn_c(self) -> float:
        """The lowest temperature before 07:00, or else the day's first."""
        if (values := self.temperature_c()) is None or not (is_known := values == values).any():
            return nan
        early = max(self.day.time_s.searchsorted(self.noon_s - 5 * HOUR_S), is_known.argmax() + 1)
        return float(np.fmin.reduce(values[:early]))

    def has_remote(self, name: str, least: float) -> bool:
        columns = (getattr(remote, name) for remote in self.day.remote.values())
        return any(values is not None and np.nansum(values) >= least for values in columns)

    def _add_sensors(self) -> None:
        model, time_s = self._plant.model, self.day.time_s
        for device, columns in sorted(self.day.sensors.items()):
            usual_c, thresholds = model.weather.usual_air_c, self._plant.thresholds.screening
            screened = screen_sensor(device, time_s, columns, model.repeats, usual_c, thresholds)
            for name, (values, faults, repeat) in sorted(screened.items()):
                self.faults += faults
                model.repeats[f"{name}/{device}"] = repeat
                channel = (
                    f"{WEATHER_CHANNELS[name]}/{device}" if name in WEATHER_CHANNELS else "air_c"
                )
                is_unread = np.isnan(columns[name])
                if channel not in self.samples and not np.isnan(values).all():
                    self.unread[channel] = is_unread
                    self.samples[channel] = (
                        np.where(is_unread, bridged(time_s, values), values)
                        if is_unread.any()
                        else values
                    )
            if (wind_m_s := columns.get("wind_speed_m_s")) is not None:
                self.samples["wind_m_s"] = bridged(
                    time_s, np.where((wind_m_s >= 0) & (wind_m_s < 100), wind_m_s, np.nan)
                )

    def _add_remote_weather(self) -> None:
        """Between its hours the clear-sky index is interpolated, since the sun moves on."""
        plant, time_s = self._plant, self.samples["time_s"]
        for source, remote in sorted(self.day.remote.items()):
            daylight, remote_s = plant.model.daylight.get(source), remote.time_s
            if daylight:
                lag_h = daylight.shift_h + daylight.lag_h(plant.location.longitude, 0.25)
                remote_s = remote_s - HOUR_S * lag_h
            ghi_w_m2 = np.where(
                (remote.ghi_w_m2 >= 0) & (remote.ghi_w_m2 < 1500), remote.ghi_w_m2, np.nan
            )
            # Days of zeros are a service's fault, not darkness.
            if (ghi_w_m2 > 0).any():
                both_s = np.concatenate([remote_s, time_s])
                clear_w_m2 = sun_at(both_s, plant.location, self.noon_s).clear_ghi_w_m2 + 30
                index = ghi_w_m2 / clear_w_m2[: remote_s.size]
                # A cloud may pass a distant station half an hour earlier or later.
                early, index, late = _resampled(time_s + _CLOUD_LAGS_S, remote_s, index)
                index += sum(np.where(each == each, each - index, 0) for each in (early, late)) / 3
                self.samples[f"ghi/{source}"] = index * clear_w_m2[remote_s.size :]
            if (air_c := remote.air_temperature_c) is not None and "air_c" not in self.samples:
                air_c = np.where(np.abs(air_c) < 70, air_c, np.nan)
                self.samples["air_c"] = _resampled(time_s, remote_s, air_c)

    def _inverter(self, name: str, samples: InverterSamples) -> InverterDay:
        plant, time_s, channel = self._plant, self.day.time_s, array_channel(name)
        state, thresholds = plant.model.inverters[name], plant.thresholds.limits
        self._check_ratings(name, samples.power_w)
        before = plant.model.repeats.get(channel, Repeat())
        power_w, faults, plant.model.repeats[channel] = screen_power(
            name,
            time_s,
            samples.power_w,
            before,
            state.peaks.power_w,
            self._highest_credible_w(name),
            self._is_dark,
        )
        self.faults += faults
        rated_w = plant.layouts[name].rated_ac_w
        if isnan(rated_w):
            rated_w = limits.reported_rating_w(samples.columns, state.peaks)
        if samples.is_dc or state.ignores_ratings or 1.2 * rated_w < state.peaks.power_w:
            rated_w = nan
        limit_w = limits.clipping_limit_w(power_w, rated_w, state.peaks, thresholds)
        columns = {**self._site_columns, **samples.columns}
        is_limited, evident_w = limits.export_limit(
            power_w,
            self.intervals.sample_span_h,
            columns,
            columns.get("grid_power_w"),
            plant.layout.export_limit_w,
            state.peaks,
            thresholds,
        )
        is_held = is_limited.copy()
        if (derating := samples.columns.get("derating")) is not None:
            is_held |= derating > 0
        self.power_w[channel] = bridged(time_s, power_w)
        self.samples[channel] = np.where(is_held, np.nan, self.power_w[channel])
        is_held |= power_w >= (1 - 2 * thresholds.flat) * limit_w
        if samples.inputs:
            self._add_inputs(name, samples, is_held, power_w > 0.02 * state.peaks.power_w)
        is_repeated = np.zeros(power_w.size, dtype=np.bool_)
        is_repeated[1:] = (power_w[1:] == power_w[:-1]) & (power_w[1:] > 0)
        return InverterDay(
            samples, columns, power_w, evident_w, limit_w, is_limited, is_held, is_repeated
        )

    def _add_inputs(self, name: str, samples: InverterSamples, is_held: Mask, runs: Mask) -> None:
        model, time_s = self._plant.model, self.day.time_s
        inputs = {array_channel(name, key): each.power_w for key, each in samples.inputs.items()}
        if len(inputs) >= _FEWEST_PANELS - 1:
            # A dead microinverter gives no reading at all.
            silent = (c for c in model.roofs if inverter_of(c) == name and c not in inputs)
            inputs |= {c: np.zeros(time_s.size) for c in silent if len(input_of(c)) > 3}
        # A limit may share out the load in any way, but it leaves no input without voltage.
        is_cut = [
            each.voltage_v < CUT_VOLTAGE * model.input_voltage_v.get(array_channel(name, key), 0)
            for key, each in samples.inputs.items()
        ]
        is_void = (is_held & ~np.any(is_cut, axis=0)) | ~runs
        for key, input_w in inputs.items():
            self.samples[key] = np.where(is_void, np.nan, bridged(time_s, np.maximum(input_w, 0)))
            self.power_w[key] = self.samples[key]

    def _is_dark(self) -> Mask:
        up = sun_at(self.samples["time_s"], self._plant.location, self.noon_s).up
        return up < -0.3 if self._light_w_m2 is None else (self._light_w_m2 < 30) & (up < 0.25)

    def _highest_credible_w(self, name: str) -> float:
        state, layout = self._plant.model.inverters[name], self._plant.layouts[name]
        peak_w, share = state.peaks.power_w, self._plant.thresholds.screening.highest_share_of_peak
        if layout.design_w_per_w_m2 > 0:
            return share * max(layout.rated_dc_w, peak_w)
        # After dull days the peak so far is too low a bound.
        return share * peak_w * (1 + 20 / state.days) if peak_w and state.days else inf

    def _check_ratings(self, name: str, power_w: Floats) -> None:
        """A plant makes far more than its rating, or next to nothing of it, if a unit is wrong."""
        state, rated_w = self._plant.model.inverters[name], self._plant.layouts[name].rated_dc_w
        if isnan(rated_w) or not (power_w > 0).any():
            return
        time_s, peak_w = self.day.time_s, max(state.peaks.power_w, limits.highest(power_w))
        peak_w = peak_w or float(np.nanmax(power_w))
        if peak_w > 0.08 * rated_w and peak_w < 1.5 * rated_w:
            return
        is_sign = (power_w > 1.5 * rated_w) & (power_w != np.roll(power_w, 1))
        if peak_w < rated_w:
            is_bright = state.days >= 5 if self._light_w_m2 is None else self._light_w_m2 > 300
            is_sign = is_bright & (power_w > 0)
        if (name, "ratings") in self._plant.model.issues or is_sign.any():
            self._plant.doubt_ratings(name)
        signs_s = time_s[is_sign][is_sign.cumsum()[is_sign] > 3]
        if signs_s.size or (name, "ratings") in self._plant.model.issues:
            message = (
                f"The ratings of {name} cannot be true: the site file gives it "
                f"{wording.power(rated_w)} of modules, and it has made at most "
                f"{wording.power(peak_w)}."
            )
            seen_s = tuple((signs_s if signs_s.size else time_s)[[0, -1]].tolist())
            self.faults.append(DataFault(name, "ratings", seen_s[0], seen_s, message))


def _resampled(time_s: Floats, known_s: Floats, values: Floats) -> Floats:
    """NaN further than most of an interval from any value."""
    step_s = cadence_s(known_s)
    known_s, values = known_s[values == values], values[values == values]
    if not known_s.size:
        return np.full(time_s.shape, np.nan)
    after = known_s.searchsorted(time_s).clip(0, known_s.size - 1)
    nearest_s = np.minimum(
        np.abs(known_s[after] - time_s), np.abs(known_s[np.maximum(after - 1, 0)] - time_s)
    )
    return np.where(
        nearest_s <= longest_step_s(step_s) / 2, np.interp(time_s, known_s, values), np.nan
    )
