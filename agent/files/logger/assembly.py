"""Puts the contents of several tables together into plants, each on one set of times."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd

from agent.files.logger.columns.sensors import UNITS
from agent.files.logger.model import Contents, Key, Plant, RemoteSeries, Side, Totals
from agent.files.logger.series import (
    Series,
    all_times,
    correlation,
    filled_from,
    merged,
    ratio,
    usual_interval_s,
)
from agent.files.table.dates import DAY_S, day_of
from agent.files.table.reader import quoted

Pool = dict[Key, Series]
_OF_A_UNIT = ("inverter", "input", "total")


def pooled(tables: Sequence[Contents], notes: list[str]) -> tuple[Pool, dict[str, str]]:
    """Every series once, and the id of each unit's rows."""
    parts: dict[Key, list[Series]] = defaultdict(list)
    ids: dict[str, str] = {}
    outputs: dict[str, Series] = {}
    for table in tables:
        table = _named_among(table, outputs, notes)
        ids |= table.ids
        for name, series in table.outputs.items():
            outputs[name] = merged([outputs[name], series]) if name in outputs else series
        for key, series in table.series.items():
            parts[key].append(series)
    return {
        key: reduce(filled_from, sorted(each, key=lambda part: usual_interval_s(part.time_s)))
        if key.field == "power_w" and len(each) > 1
        else merged(each)
        for key, each in parts.items()
    }, ids


def without_lesser_sides(tables: Sequence[Contents], notes: list[str]) -> list[Contents]:
    """One file may have a plant's AC output, and another its DC side or its export."""
    kept = []
    for table in tables:
        better = [each for each in tables if each.side < table.side and each.outputs]
        shares = [
            ratio(_all_outputs(each), _all_outputs(table)) for each in better if table.outputs
        ]
        if any(x > 0.85 and (table.side is Side.GRID or x <= 1) for x in shares):
            notes.append(f"Left out {quoted(list(table.outputs))}: another file has the output.")
            weather = {k: each for k, each in table.series.items() if k.kind not in _OF_A_UNIT}
            choices = [choice for choice in table.choices if choice.quantity in UNITS]
            table = replace(table, series=weather, ids={}, choices=choices, notes=[])
        kept.append(table)
    return kept


def _all_outputs(table: Contents) -> "pd.Series[float]":
    return pd.concat([each.hourly() for each in table.outputs.values()]).groupby(level=0).sum()


def _named_among(table: Contents, earlier: Mapping[str, Series], notes: list[str]) -> Contents:
    """A header may change from one export to the next, and two inverters may have the same one."""
    names = {}
    for name, series in table.outputs.items():
        if len(table.outputs) == len(earlier) == 1 and not table.ids.get(name):
            ((other, known),) = earlier.items()
            if other != name and _continues(known, series):
                notes.append(f"Took '{name}' and '{other}' for the same inverter.")
                names[name] = other
        if name in earlier and not _continues(earlier[name], series):
            names[name] = f"{Path(table.name).stem} {name}"
    series_by_key = {
        key._replace(owner=names.get(key.owner, key.owner)) if key.kind in _OF_A_UNIT else key: each
        for key, each in table.series.items()
    }
    ids = {names.get(name, name): plant_id for name, plant_id in table.ids.items()}
    return replace(table, series=series_by_key, ids=ids)


def _continues(known: Series, new: Series) -> bool:
    """Whether they have next to no time in common, or agree in it."""
    first, second = known.hourly().align(new.hourly(), join="inner")
    running = (first > 0) & (second > 0)
    return running.sum() < 3 or abs(ratio(first[running], second[running]) - 1) < 0.02


def totals_of(pool: Pool) -> Totals:
    energy = {key.owner: each.known() for key, each in pool.items() if key.kind == "total"}
    time_s = all_times(list(energy.values()))
    dates = [day_of(int(day)) for day in time_s // DAY_S]
    return Totals(dates, {name: each.on(time_s) for name, each in energy.items()})


def remote_of(pool: Pool) -> RemoteSeries | None:
    """The satellite's value where there is one, else the model's."""
    keys = sorted((k for k in pool if k.kind == "remote"), key=lambda k: k.owner == "satellite")
    if not any(key.field == "ghi_w_m2" for key in keys):
        return None
    time_s = all_times([pool[key] for key in keys])
    fields = {key.field: np.full(len(time_s), np.nan) for key in keys}
    for key in keys:
        values = pool[key].on(time_s)
        fields[key.field] = np.where(np.isnan(values), fields[key.field], values)
    return RemoteSeries(time_s, fields)


def plants_of(pool: Pool, ids: Mapping[str, str], is_horizontal: bool) -> list[Plant]:
    """Units that share their period and their irradiance, or have none, are neighbours."""
    power = {key.owner: each for key, each in pool.items() if key.field == "power_w"}
    weather: dict[str, dict[str, Series]] = defaultdict(dict)
    for key, series in pool.items():
        if key.kind == "weather":
            weather[key.owner][key.field] = series
    lights = {owner: each["irradiance"] for owner, each in weather.items() if "irradiance" in each}
    groups: dict[str, list[str]] = defaultdict(list)
    for name, series in power.items():
        own = ids.get(name, "")
        groups[own if own in lights or not lights else _nearest(series, lights)].append(name)
    members = [(units, [owner]) for owner, units in groups.items()]
    used = [lights[owner] for owner in groups if owner in lights]
    if len(groups) > 1 and _share_times(list(power.values())) and _are_the_same(used):
        members = [(list(power), list(groups))]
    # Weather on rows of its own, or in another file, is for every plant.
    common = [owner for owner in weather if owner not in groups and owner not in ids.values()]
    common += [""] * ("" in weather)
    plants = []
    for units, owners in members:
        sky: dict[str, list[Series]] = defaultdict(list)
        for some in (owners, common):
            known = set(sky)
            for owner in some:
                for quantity, series in weather.get(owner, {}).items():
                    if quantity not in known and (some is owners or quantity not in sky):
                        sky[quantity].append(series)
        plant = _plant(pool, units, {quantity: merged(each) for quantity, each in sky.items()})
        plants.append(replace(plant, is_horizontal=is_horizontal and "irradiance" in sky))
    return plants


def _nearest(power: Series, lights: Mapping[str, Series]) -> str:
    """The sensor that the power follows most closely."""
    if len(lights) == 1:
        return next(iter(lights))
    hourly = power.hourly()
    return max(lights, key=lambda owner: correlation(hourly, lights[owner].hourly()))


def _share_times(powers: Sequence[Series]) -> bool:
    step_s = min(usual_interval_s(powers[0].time_s), DAY_S)
    slots = [np.unique(each.time_s // step_s) for each in powers]
    return bool(len(np.unique(np.concatenate(slots))) <= 4 * np.mean(list(map(len, slots))))


def _are_the_same(lights: Sequence[Series]) -> bool:
    if not lights:
        return True
    time_s = all_times(lights)
    shared = lights[0].on(time_s)
    for light in lights[1:]:
        values = light.on(time_s)
        differences = np.abs(shared - values)
        if not (differences == 0).any() or (differences > 1).any():
            return False
        shared = np.where(np.isnan(shared), values, shared)
    return True


def _plant(pool: Pool, units: Sequence[str], weather: Mapping[str, Series]) -> Plant:
    own = {k: each for k, each in pool.items() if k.kind == "sensor" or k.kind in _OF_A_UNIT}
    own = {k: each for k, each in own.items() if k.kind == "sensor" or k.owner in ("", *units)}
    # A sensor's file may cover years more than the power's.
    first_s = min(pool[Key("inverter", name, "power_w")].time_s[0] for name in units) - DAY_S / 24
    last_s = max(pool[Key("inverter", name, "power_w")].time_s[-1] for name in units) + DAY_S / 24
    weather = {quantity: _between(each, first_s, last_s) for quantity, each in weather.items()}
    time_s = all_times([*own.values(), *weather.values()])
    plant = Plant(time_s, weather={q: each.on(time_s) for q, each in weather.items()})
    spread: dict[int, np.ndarray] = {}
    for key, series in own.items():
        values = spread.setdefault(id(series.values), series.on(time_s))
        if key.kind == "sensor":
            plant.sensors.setdefault(key.owner, {})[key.field] = values
        elif key.field == "power_w":
            plant.power_w[key.owner] = values
        elif key.field == "energy_total_wh":
            plant.energy_total_wh[key.owner] = values
        elif key.kind == "inverter":
            plant.channels.setdefault(key.owner or units[0], {})[key.field] = values
        elif key.field == "dc_power_w":
            volts = own.get(key._replace(field="dc_voltage_v"))
            inputs = plant.inputs.setdefault(key.owner, {})
            inputs[key.dc_input] = values, volts.on(time_s) if volts else None
    return plant


def _between(series: Series, first_s: float, last_s: float) -> Series:
    if first_s <= series.time_s[0] and series.time_s[-1] <= last_s:
        return series
    rows = slice(*np.searchsorted(series.time_s, (first_s, last_s)))
    return Series(series.time_s[rows], series.values[rows])
