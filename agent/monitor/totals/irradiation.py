"""Each day's irradiation on a set of planes, from horizontal irradiance."""

from datetime import UTC, date, datetime, time, timedelta, tzinfo
from typing import NamedTuple

import numpy as np

from agent.estimators.solar import geometry
from agent.estimators.solar.geometry import Floats, Location
from agent.monitor.intervals.samples import DAY_S, HOUR_S, RemoteWeather
from agent.site.sections.array import TYPICAL_GAMMA_PER_K

# Tilt, and degrees from facing the equator. The first is the commonest roof.
PLANES = ((30, 0), (0, 0), *((t, a) for t in (15, 30, 45, 60) for a in (-80, -40, 0, 40, 80)))
_LEAST_COVERAGE = 0.9
_CELL_RISE_K_PER_W_M2 = 0.03
_SNOW_AIR_C = 2.0
_LATITUDES = range(-65, 66, 5)


class DailyLight(NamedTuple):
    """`kwh_m2` has a row for each of PLANES, corrected for heat. NaN is an incomplete day."""

    kwh_m2: Floats
    is_cold: geometry.Mask


def daily_light(
    remote: RemoteWeather, first: date, days: int, location: Location | None, zone: tzinfo | None
) -> DailyLight:
    midnights = (datetime.combine(first + timedelta(n), time(), zone or UTC) for n in range(days))
    time_s = np.array([each.timestamp() for each in midnights])[:, None]
    time_s = time_s + (np.arange(24) + 0.5) * HOUR_S
    is_daily = remote.time_s.size < 2 or float(np.median(np.diff(remote.time_s))) > DAY_S / 2
    ghi_w_m2 = _hourly(remote.time_s, remote.ghi_w_m2, time_s, is_daily).clip(0)
    location = location or _likely_location(time_s, ghi_w_m2, is_daily)
    sun = geometry.sun_at(time_s, location)
    clear_w_m2 = sun.clear_ghi_w_m2 * (sun.up > 0)
    if is_daily:
        ghi_w_m2 = ghi_w_m2 * clear_w_m2 / np.maximum(clear_w_m2.mean(axis=1, keepdims=True), 1e-9)
    is_known = ~np.isnan(ghi_w_m2)
    is_whole = (clear_w_m2 * is_known).sum(axis=1) > _LEAST_COVERAGE * clear_w_m2.sum(axis=1)
    index = np.minimum(np.nan_to_num(ghi_w_m2) / sun.clear_ghi_w_m2, 1.3)
    air_c = np.full(time_s.shape, np.nan)
    if remote.air_temperature_c is not None:
        air_c = _hourly(remote.time_s, remote.air_temperature_c, time_s, is_daily)
    rows = []
    for tilt, turn in PLANES:
        azimuth = (180 if location.latitude >= 0 else 0) + turn
        plane_w_m2 = geometry.irradiance(
            geometry.plane_terms(sun, tilt, azimuth, glass=True), index
        )
        cell_c = np.nan_to_num(air_c, nan=15) + _CELL_RISE_K_PER_W_M2 * plane_w_m2
        rows.append((plane_w_m2.clip(0) * (1 + TYPICAL_GAMMA_PER_K * (cell_c - 25))).sum(axis=1))
    is_cold = np.fmin.reduce(air_c, axis=1) < _SNOW_AIR_C
    return DailyLight(np.where(is_whole, np.array(rows) / 1000, np.nan), is_cold)


def _hourly(time_s: Floats, values: Floats, hours_s: Floats, is_daily: bool) -> Floats:
    """Means of the hours, or with `is_daily` of each hour's day. NaN in a gap."""
    is_known = np.isfinite(values)
    time_s, values = time_s[is_known], values[is_known]
    if not time_s.size:
        return np.full(hours_s.shape, np.nan)
    if is_daily:
        rows = np.searchsorted(time_s, hours_s[:, 0] - HOUR_S).clip(max=time_s.size - 1)
        is_own = np.abs(time_s[rows] - hours_s[:, 11]) <= DAY_S / 2
        return np.repeat(np.where(is_own, values[rows], np.nan)[:, None], 24, axis=1)
    steps_s = hours_s[..., None] + (np.arange(12) - 5.5) * 300
    after = np.searchsorted(time_s, hours_s).clip(1, time_s.size - 1)
    nearest_s = np.minimum(np.abs(time_s[after] - hours_s), np.abs(time_s[after - 1] - hours_s))
    return np.where(
        nearest_s < 2 * HOUR_S, np.interp(steps_s, time_s, values).mean(axis=-1), np.nan
    )


def _likely_location(time_s: Floats, ghi_w_m2: Floats, is_daily: bool) -> Location:
    """The longitude at which noon fits, and the latitude whose clear sky the best days follow."""
    known_w_m2 = np.nan_to_num(ghi_w_m2)
    phase = np.angle((known_w_m2 * np.exp(2j * np.pi * time_s / DAY_S)).sum())
    noon_h = time_s[0, 11] % DAY_S / HOUR_S + 0.5 if is_daily else phase * 12 / np.pi
    longitude = (15 * (12 - noon_h) + 180) % 360 - 180
    months = np.array_split(np.arange(len(time_s)), 1 + len(time_s) // 30)
    months = [month for month in months if known_w_m2[month].any()][:24]
    best = np.array([month[known_w_m2[month].sum(axis=1).argmax()] for month in months], int)

    def misfit(latitude: float) -> float:
        sun = geometry.sun_at(time_s[best], Location(latitude, longitude))
        clear_wh_m2 = (sun.clear_ghi_w_m2 * (sun.up > 0)).sum(axis=1) + 1
        return float(np.abs(np.log(known_w_m2[best].sum(axis=1) / clear_wh_m2)).sum())

    return Location(float(min(_LATITUDES, key=misfit)), float(longitude))
