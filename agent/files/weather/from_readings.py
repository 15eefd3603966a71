"""A site's own readings as hourly weather, daily irradiation and hourly load."""

from collections import defaultdict
from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from agent.errors import InputError
from agent.estimators.solar.irradiance import Floats, Sun, sun_position
from agent.estimators.solar.transposition import Plane
from agent.files.weather.reader import FLAT, Weather, horizontal_w_m2, sky_columns
from agent.readings import Reading
from agent.site import Site

# Old readings are kept as means over this long, so recent ones are averaged alike.
_SLOT_S = 900
_SLOTS_AN_HOUR = 3600 // _SLOT_S
_LONGEST_BRIDGED_SLOTS = 4
# Devices that the sun powers are silent with it lower than this, and have nothing to report.
_DUSK_ZENITH = 85
_IRRADIANCES = ("ghi_w_m2", "irradiance_w_m2", "poa_irradiance_w_m2")
_STAND_INS = {
    "air_temperature_c": (20.0, "air temperature", "C"),
    "wind_speed_m_s": (1.0, "wind speed", "m/s"),
}

# By device and field, the mean in each slot that has readings. Slots count from 1970.
Means = dict[tuple[str, str], "pd.Series[float]"]


def recorded_weather(site: Site, weather_readings: Iterable[Reading]) -> Weather:
    """The days on which irradiance was measured from dawn to dusk. There may be gaps between."""
    means = _slot_means(weather_readings, (*_IRRADIANCES, *_STAND_INS))
    sensors = sorted((_plane(site, *key), key) for key in means if key[1] in _IRRADIANCES)
    if not sensors:
        raise InputError("The record holds no irradiance. Add a sensor, or give a weather file.")
    slots = _whole_days(site, means)
    sun = _sun(site, slots)
    ghi = np.full(len(slots), np.nan)
    # The flattest sensor is the best guide to the horizontal; the others fill its gaps.
    for plane, key in sensors:
        readings = np.where(np.isnan(ghi), _on_slots(means[key], slots, sun), np.nan)
        ghi = np.where(np.isnan(ghi), horizontal_w_m2(readings, sun, plane), ghi)
    notes = ["Beam and diffuse light are estimated from the sensor's total."]
    columns = sky_columns(np.nan_to_num(ghi), sun) | {"ghi_w_m2": ghi}
    for name, (value, words, unit) in _STAND_INS.items():
        measured = [series for key, series in means.items() if key[1] == name]
        if not measured:
            notes.append(f"The record holds no {words}: took {value:g} {unit}.")
        series = max(measured, key=len, default=pd.Series([value]))
        columns[name] = np.interp(slots, series.index, series)
    hours = pd.DataFrame({name: _hourly(values) for name, values in columns.items()})
    hours.index = _hour_middles(site, slots)
    has_gap = hours["ghi_w_m2"].isna().groupby(_local_days(hours.index)).transform("any")
    has_light = hours["ghi_w_m2"].gt(0).groupby(_local_days(hours.index)).transform("any")
    hours = hours[has_light & ~has_gap]
    if hours.empty:
        raise InputError(
            "The record holds no whole day of irradiance yet. Wait a day, or give a weather file."
        )
    place = site.site.latitude, site.site.longitude, site.site.altitude_m
    return Weather(site.name, "record", *place, site.zone, hours, typical=False, notes=notes)


def daily_irradiation(site: Site, weather_readings: Iterable[Reading]) -> "pd.Series[float]":
    """Horizontal kWh/m2 on each whole local day, indexed by its date."""
    ghi_w_m2 = recorded_weather(site, weather_readings).hours["ghi_w_m2"]
    return (ghi_w_m2.groupby(_local_days(ghi_w_m2.index)).sum() / 1000).rename("ghi_kwh_m2")


def hourly_load(
    site: Site, meter_readings: Iterable[Reading], inverter_readings: Iterable[Reading] = ()
) -> "pd.Series[float]":
    """What the site used, in W: the grid meter's import less its export, plus the inverters' power.

    It is indexed by the middle of each hour. Hours with a gap are left out.
    """
    meters = _slot_means(meter_readings, ("ac_power_w",))
    if not meters:
        raise InputError("The record holds no meter's power. Add a meter, or give a load file.")
    if len(meters) > 1:
        names = ", ".join(device for device, _ in meters)
        raise InputError(f"The record holds several meters: {names}. Name the one at the grid.")
    slots = _whole_days(site, meters)
    sun = _sun(site, slots)
    load_w = _on_slots(next(iter(meters.values())), slots)
    for power_w in _slot_means(inverter_readings, ("ac_power_w",)).values():
        installed = (slots >= power_w.index[0]) & (slots <= power_w.index[-1])
        load_w = load_w + np.where(installed, _on_slots(power_w, slots, sun), 0)
    hours = pd.Series(_hourly(load_w), _hour_middles(site, slots), name="load_w").dropna()
    if hours.empty:
        raise InputError("The record holds no whole hour of load yet. Wait, or give a load file.")
    return hours.clip(lower=0)


def _slot_means(readings: Iterable[Reading], names: Collection[str]) -> Means:
    """One pass, which holds a sum for each slot and never the readings."""
    sums: dict[tuple[str, str], dict[int, list[float]]] = defaultdict(dict)
    for reading in readings:
        slot = int(reading.time_s // _SLOT_S)
        for name in names:
            if (value := reading.number(name)) is not None:
                total = sums[reading.device, name].setdefault(slot, [0.0, 0])
                total[0] += value
                total[1] += 1
    return {
        key: pd.Series({slot: total / count for slot, (total, count) in sorted(slots.items())})
        for key, slots in sums.items()
    }


def _plane(site: Site, device_name: str, field: str) -> Plane:
    device = next((device for device in site.devices if device.name == device_name), None)
    if field == "ghi_w_m2" or not (device or site.arrays):
        return FLAT
    return site.plane_of(device) if device else (site.arrays[0].tilt, site.arrays[0].azimuth)


def _whole_days(site: Site, means: Means) -> Floats:
    """Every slot of the local days on which there are readings."""
    seen_s = np.concatenate([series.index.to_numpy() for series in means.values()]) * _SLOT_S
    days = _local_days(pd.to_datetime(seen_s, unit="s", utc=True).tz_convert(site.zone)).unique()
    spans = []
    for day in days.sort_values():
        midnights = (day + pd.Timedelta(days=count) for count in (0, 1))
        start_s, end_s = (
            m.to_pydatetime().replace(tzinfo=site.zone).timestamp() for m in midnights
        )
        spans.append(start_s // _SLOT_S + np.arange((end_s - start_s) // 3600 * _SLOTS_AN_HOUR))
    return np.concatenate(spans)


def _local_days(times: pd.Index) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(times).tz_localize(None).normalize()


def _sun(site: Site, slots: Floats) -> Sun:
    return sun_position((slots + 0.5) * _SLOT_S, site.site.latitude, site.site.longitude)


def _on_slots(means: "pd.Series[float]", slots: Floats, sun: Sun | None = None) -> Floats:
    """Short gaps are bridged and long ones are NaN; with `sun`, a gap in the dark is zero."""
    known = means.index.to_numpy()
    after = np.searchsorted(known, slots).clip(max=len(known) - 1)
    is_near = known[after] - known[(after - 1).clip(min=0)] <= _LONGEST_BRIDGED_SLOTS + 1
    values = np.interp(slots, known, means, left=np.nan, right=np.nan)
    values[~is_near & (known[after] != slots)] = np.nan
    return np.where(np.isnan(values) & (sun.zenith > _DUSK_ZENITH), 0, values) if sun else values


def _hourly(values: Floats) -> Floats:
    return np.asarray(values.reshape(-1, _SLOTS_AN_HOUR).mean(axis=1))


def _hour_middles(site: Site, slots: Floats) -> pd.DatetimeIndex:
    middles_s = slots[::_SLOTS_AN_HOUR].astype(int) * _SLOT_S + 1800
    return pd.to_datetime(middles_s, unit="s", utc=True).tz_convert(site.zone)
