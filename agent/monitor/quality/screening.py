"""Checks on single channels. What fails becomes NaN, with a DataFault that says why."""

from collections.abc import Callable
from dataclasses import dataclass
from math import isnan, nan
from typing import NamedTuple

import numpy as np

from agent import wording
from agent.estimators.solar.geometry import Floats, Mask
from agent.monitor.intervals.samples import HOUR_S, Columns
from agent.quantities import QUANTITIES

DAYLIGHT_W_M2 = 20.0  # IEC 61724-1
HIGHEST_W = 4e9
MISSING_VALUE_CODES = frozenset(
    {-99.0, -99.9, -99.99, -999.0, -999.9, -9999.0, -9999.9, -99999.0, -6999.0, -7999.0, -32768.0}
    | {999.0, 999.9, 9999.0, 99999.0, 999999.0, 3276.7, 6553.5, 32767.0, 65535.0}
    | {2.0**31 - 1, -(2.0**31), 2.0**32 - 1}
)
_NEGATIVE_CODES = {c * unit for c in MISSING_VALUE_CODES if c < 0 for unit in (1, 1e3, 1e6)}
_HIGH_CODES = [c * unit for c in MISSING_VALUE_CODES if c > 3000 for unit in (1, 1e3)]
_MODULE = "module_temperature_c"
_LABELS = {
    "irradiance_w_m2": "irradiance",
    _MODULE: "module temperature",
    "air_temperature_c": "air temperature",
}


@dataclass(frozen=True)
class ScreeningThresholds:
    """From what sensors can physically do; none is fitted to a plant."""

    stuck_irradiance_h: float = 1.0
    stuck_temperature_h: float = 24.0
    module_below_air_k: float = 25.0
    """A module radiates to a clear night sky, but cools by less than 10 K."""
    module_above_air_k: float = 90.0
    highest_share_of_peak: float = 1.5
    """A cloud's edge adds up to 30 % for a moment."""


class DataFault(NamedTuple):
    """`seen_s` holds the times at which it showed. A stray value alone raises no alert."""

    device: str
    cause: str
    start_s: float
    seen_s: tuple[float, ...]
    message: str
    is_stray: bool = False


class Repeat(NamedTuple):
    """A channel's last value, and since when it has shown exactly that."""

    value: float = nan
    since_s: float = nan


class Screened(NamedTuple):
    values: Floats
    faults: list[DataFault]
    repeat: Repeat


def screen_sensor(
    device: str,
    time_s: Floats,
    columns: Columns,
    repeats: dict[str, Repeat],
    usual_air_c: float,
    thresholds: ScreeningThresholds,
) -> dict[str, Screened]:
    """`usual_air_c` stands in where the sensor has no air temperature; it may be NaN."""

    def screen(name: str, values: Floats) -> Screened:
        is_light = name == "irradiance_w_m2"
        hours = thresholds.stuck_irradiance_h if is_light else thresholds.stuck_temperature_h
        before = repeats.get(f"{name}/{device}", Repeat())
        return _screen_weather(device, name, time_s, values, before, hours)

    screened = {n: screen(n, columns[n]) for n in _LABELS if n in columns and n != _MODULE}
    if (module_c := columns.get(_MODULE)) is None:
        return screened
    air_c = np.full(time_s.size, usual_air_c)
    if air := screened.get("air_temperature_c"):
        air_c = np.where(np.isnan(air.values), air_c, air.values)
        # Beside a module temperature nothing rests on the air's, so its faults are no news.
        air.faults.clear()
    above_k, quantity = module_c - air_c, QUANTITIES["weather"][_MODULE]
    is_odd = (above_k < -thresholds.module_below_air_k) | (above_k > thresholds.module_above_air_k)
    is_odd &= (quantity.low <= module_c) & (module_c <= quantity.high)
    # Left out first, or a probe that has failed to one value would be called stuck as well.
    screened[_MODULE] = screen(_MODULE, np.where(is_odd, np.nan, module_c))
    if is_odd.any():
        said = f"The module temperature read {module_c[is_odd][0]:g} °C, which is too far"
        message = f"{said} from the air's to be true. It is left out."
        screened[_MODULE].faults.append(_strays(device, "out_of_range", time_s[is_odd], message))
    return screened


def _screen_weather(
    device: str, name: str, time_s: Floats, values: Floats, before: Repeat, stuck_after_h: float
) -> Screened:
    quantity, label, faults = QUANTITIES["weather"][name], _LABELS[name], []
    is_odd = (values < quantity.low) | (values > quantity.high)
    if is_odd.any():
        said = f"The {label} read {{:g}} {_unit(name)}"
        faults += _odd_values(device, time_s[is_odd], values[is_odd], said, "out_of_range")
        values = np.where(is_odd, np.nan, values)
    since_s, repeat = _unchanged_since_s(time_s, values, before)
    if name == "irradiance_w_m2":
        values = np.maximum(values, 0)
    if since_s is None or (lasted_h := (time_s - since_s) / HOUR_S).max() <= 0.3 * stuck_after_h:
        return Screened(values, faults, repeat)
    if name == "irradiance_w_m2":
        lasted_h[values < DAYLIGHT_W_M2] = 0
        # Too soon to call it stuck, but no basis for blaming the plant.
        is_unsound = lasted_h > 0.3 * stuck_after_h
    else:
        is_unsound = lasted_h >= stuck_after_h
    is_stuck = (lasted_h >= stuck_after_h) & _has_repeated(since_s, time_s)
    if is_stuck.any():
        first = int(is_stuck.argmax())
        said = f"The {label} has read exactly {values[first]:g} {_unit(name)}"
        faults.append(_stuck(device, said, float(since_s[first]), time_s[is_stuck], ""))
    return Screened(np.where(is_unsound, np.nan, values), faults, repeat)


def _unit(name: str) -> str:
    return "W/m²" if name == "irradiance_w_m2" else "°C"


def screen_power(
    device: str,
    time_s: Floats,
    power_w: Floats,
    before: Repeat,
    peak_w: float,
    highest_w: float,
    is_dark: Callable[[], Mask],
) -> Screened:
    """`highest_w` is the most that is credible, or infinite. Standby draw counts as 0 W."""
    faults = []
    is_high = power_w > highest_w
    if highest_w == np.inf:
        # With no peak to go by, only a register's code for "no value" is known for a spike.
        padded = np.concatenate([[0], power_w, [0]])
        is_high = np.isin(power_w, _HIGH_CODES) & (power_w > 2 * np.fmax(padded[2:], padded[:-2]))
    since_s, repeat = _unchanged_since_s(time_s, power_w, before)
    if is_high.any():
        # A high level that lasts and moves is a larger plant, not a spike.
        is_third = np.convolve(is_high, np.ones(3))[2:] == 3
        lasts = np.convolve(is_third, np.ones(3))[:-2] > 0
        is_high &= ~lasts if since_s is None else ~lasts | (since_s < time_s)
        said = "The power read {:g} W"
        faults += _odd_values(device, time_s[is_high], power_w[is_high], said, "spikes")
    is_odd = ~is_high & (power_w > HIGHEST_W)
    if (is_code := power_w < -98).any():
        is_code[is_code] = [watts in _NEGATIVE_CODES for watts in power_w[is_code].tolist()]
        is_odd |= is_code | (power_w < -0.15 * (peak_w or np.inf) - 100)
    if is_odd.any():
        said = "The power read {:g} W"
        faults += _odd_values(device, time_s[is_odd], power_w[is_odd], said, "out_of_range")
    power_w = np.where(is_high | is_odd, np.nan, np.maximum(power_w, 0))
    if since_s is not None:
        # A limit holds power still too, but only while there is light enough for it.
        is_stuck = (time_s - since_s >= HOUR_S) & (power_w > max(0.03 * peak_w, 50))
        if is_stuck.any():
            is_stuck &= _has_repeated(since_s, time_s) & is_dark()
        if is_stuck.any():
            first = int(is_stuck.argmax())
            is_run = np.isin(since_s, since_s[is_stuck])
            said = f"The power has read exactly {wording.power(power_w[first])}"
            seen_s = time_s[is_run & (time_s >= time_s[first])]
            why = ", although the light has faded"
            faults.append(_stuck(device, said, float(since_s[first]), seen_s, why))
            power_w = np.where(is_run, np.nan, power_w)
    return Screened(power_w, faults, repeat)


def _unchanged_since_s(
    time_s: Floats, values: Floats, before: Repeat
) -> tuple[Floats | None, Repeat]:
    """For each sample, since when its value has stood; None if only zeros repeat."""
    (rows,) = (values == values).nonzero()
    if not rows.size:
        return None, before
    known = values if rows.size == values.size else values[rows]
    is_same = np.empty(rows.size, dtype=np.bool_)
    is_same[0], is_same[1:] = known[0] == before.value, known[1:] == known[:-1]
    is_same &= known != 0
    if not is_same.any():
        return None, Repeat(float(known[-1]), float(time_s[rows[-1]]))
    starts_s = np.where(is_same, -np.inf, time_s[rows])
    if is_same[0]:
        starts_s[0] = min(before.since_s, time_s[rows[0]])
    since_s = time_s.copy()
    since_s[rows] = np.maximum.accumulate(starts_s)
    return since_s, Repeat(float(known[-1]), float(since_s[rows[-1]]))


def _has_repeated(since_s: Floats, time_s: Floats) -> Mask:
    """Whether a value has come four times, since hourly ones can agree by chance."""
    return since_s <= np.append([time_s[0] - 1] * 3, time_s)[: time_s.size]


def _stuck(device: str, said: str, since_s: float, seen_s: Floats, why: str) -> DataFault:
    lasted = wording.duration(seen_s[0] - since_s)
    message = f"{said} for {lasted}{why}. Those readings are left out."
    return DataFault(device, "stuck", since_s, (float(seen_s[0]), float(seen_s[-1])), message)


def _odd_values(
    device: str, time_s: Floats, values: Floats, said: str, cause: str
) -> list[DataFault]:
    is_code = np.array([_is_code(value) for value in values.tolist()], dtype=np.bool_)
    verdicts = (
        (is_code, "missing_value_code", "a logger's code for a missing value"),
        (
            ~is_code,
            cause,
            "far above the values around it" if cause == "spikes" else "not possible",
        ),
    )
    return [
        _strays(
            device,
            kind,
            time_s[rows],
            f"{said.format(values[rows][0])}, which is {verdict}. It is left out.",
        )
        for rows, kind, verdict in verdicts
        if rows.any()
    ]


def _strays(device: str, cause: str, time_s: Floats, message: str) -> DataFault:
    return DataFault(device, cause, float(time_s[0]), tuple(time_s.tolist()), message, True)


def _is_code(value: float) -> bool:
    """In any of a file's usual units."""
    return not isnan(value) and any(
        round(value / unit, 4) in MISSING_VALUE_CODES for unit in (1, 1e3, 1e6)
    )
