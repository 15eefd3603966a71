"""A logger's export as the series that the monitor replays, in W, W/m2, C and m/s."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import timedelta, timezone, tzinfo
from typing import NamedTuple

import numpy as np

from agent.errors import InputError
from agent.files.logger.columns import ColumnFinder, is_none
from agent.files.logger.energy import (
    EnergyKind,
    energy_kind,
    is_counter_of,
    mean_power,
    usual_interval_s,
)
from agent.files.logger.plant_ids import Rows, find_id_column, rows_by_id
from agent.files.logger.site import for_units, with_horizontal_sensor
from agent.files.logger.values import Values, is_module_like, output_values, weather_values
from agent.files.table.column import Floats
from agent.files.table.dates import DAY_S
from agent.files.table.reader import Table
from agent.files.table.times import Times
from agent.files.table.units import key_of
from agent.site import Site

LONGEST_INTERVAL_S = 3 * 3600


@dataclass(frozen=True)
class Wanted:
    """What the user named. The rest is found from the file."""

    time: str | None = None
    power: tuple[str, ...] = ()
    irradiance: str | None = None
    module_temperature: str | None = None
    air_temperature: str | None = None
    id: str | None = None
    power_unit: str | None = None
    zone: tzinfo | None = None


class Choice(NamedTuple):
    quantity: str
    column: str
    unit: str | None = None
    remark: str | None = None


@dataclass
class Plant:
    """Units under the same weather, in order of time. NaN is a missing value.

    `weather` may hold irradiance, module_temperature, air_temperature and wind_speed.
    """

    time_s: Floats
    power_w: dict[str, Floats] = field(default_factory=dict)
    energy_total_wh: dict[str, Floats] = field(default_factory=dict)
    weather: dict[str, Floats] = field(default_factory=dict)


@dataclass
class Export:
    """With no zone, times are the wall clock as if it were UTC."""

    plants: list[Plant]
    zone: tzinfo | None
    site: Site | None
    choices: list[Choice]
    notes: list[str]


def read_export(table: Table, wanted: Wanted, site: Site | None = None) -> Export:
    zone = wanted.zone or (site.zone if site else None)
    times = table.times(table.column(wanted.time) if wanted.time else None, zone=zone)
    named = (wanted.irradiance, wanted.module_temperature, wanted.air_temperature, wanted.id)
    taken = [table.column(name) for name in named if name and not is_none(name)]
    finder = ColumnFinder(table, [*times.columns, *taken])
    ratings_w = _ratings_w(site)
    outputs = finder.output(wanted.power, [name for name in ratings_w if name])
    weather = _weather_columns(table, finder, wanted, times)
    id_column = _id_column(table, wanted, times, [*outputs, *weather.values()])

    builder = _Builder(table, finder, times, id_column)
    builder.add_outputs(outputs, wanted.power_unit, ratings_w)
    for quantity, column in weather.items():
        builder.add_weather(quantity, column)
    plants = list(builder.plants.values())
    for plant in plants:
        _check_times(table, plant)
    zone = site.zone if site else zone or _local_zone(times.zone, plants[0], table.notes)
    if site:
        site = for_units(site, [unit for plant in plants for unit in plant.power_w], table.notes)
        if "irradiance" in weather and finder.is_horizontal(weather["irradiance"]):
            site = with_horizontal_sensor(site, weather["irradiance"])
    return Export(_joined(plants), zone, site, builder.choices, table.notes)


def _ratings_w(site: Site | None) -> dict[str, float]:
    """By inverter; arrays that name none are under ''."""
    ratings_w: dict[str, float] = {}
    for array in site.arrays if site else ():
        name = array.inverter or ""
        ratings_w[name] = ratings_w.get(name, 0) + array.rated_dc_w
    return ratings_w


def _weather_columns(
    table: Table, finder: ColumnFinder, wanted: Wanted, times: Times
) -> dict[str, str]:
    module = finder.module_temperature(wanted.module_temperature)
    air = finder.air_temperature(wanted.air_temperature)
    irradiance = finder.irradiance(wanted.irradiance)
    if irradiance and (bare := finder.bare_temperature()):
        if not module and is_module_like(table, bare, times.time_s):
            module = None if wanted.module_temperature else bare
        elif not (air or wanted.air_temperature):
            air = bare
    columns = {
        "irradiance": irradiance,
        "module_temperature": module,
        "air_temperature": air,
        "wind_speed": finder.wind_speed(),
    }
    return {quantity: column for quantity, column in columns.items() if column}


def _id_column(table: Table, wanted: Wanted, times: Times, used: Sequence[str]) -> str | None:
    if wanted.id:
        return None if is_none(wanted.id) else table.column(wanted.id)
    free = [column for column in table.columns if column not in (*used, *times.columns)]
    return find_id_column(table, times.time_s, free)


class _Builder:
    """Shares each column out among the plants. A file with no ids has one, named ''."""

    def __init__(
        self, table: Table, finder: ColumnFinder, times: Times, id_column: str | None
    ) -> None:
        self._table, self._finder = table, finder
        rows = _rows_in_order(table, times)
        self._rows = rows_by_id(table, id_column, rows) if id_column else {"": rows}
        self.plants = {name: Plant(times.time_s[rows]) for name, rows in self._rows.items()}
        self.choices = [Choice("time", column) for column in times.columns]
        self.choices += [Choice("id", id_column)] if id_column else []

    def add_outputs(
        self, columns: Sequence[str], given_unit: str | None, ratings_w: Mapping[str, float]
    ) -> None:
        inverters = {column: self._finder.inverter_of(column, ratings_w) for column in columns}
        claims, is_alone = Counter(inverters.values()), len(columns) == 1
        site_names = {key_of(name): name for name in ratings_w}
        for column, inverter in inverters.items():
            rating_w = ratings_w[inverter] if inverter else max(ratings_w.values(), default=None)
            values = output_values(self._table, self._finder, column, given_unit, rating_w)
            label = inverter if inverter and claims[inverter] == 1 else column
            names = {}
            for plant_id, power_w in self._share_out("power", column, values).items():
                name = plant_id if plant_id and is_alone else f"{plant_id} {label}".strip()
                names[plant_id] = site_names.get(key_of(name)) or name
                self.plants[plant_id].power_w[names[plant_id]] = power_w
            for counter in self._finder.counters_of(column, is_alone):
                self._add_counter(counter, names)

    def add_weather(self, quantity: str, column: str) -> None:
        values = weather_values(self._table, self._finder, column, quantity)
        for plant_id, own in self._share_out(quantity, column, values).items():
            self.plants[plant_id].weather[quantity] = own

    def _share_out(self, quantity: str, column: str, values: Values) -> dict[str, Floats]:
        """Each plant's values, with energy turned into power."""
        shares = {plant_id: values.numbers[rows] for plant_id, rows in self._rows.items()}
        remarks = [values.remark] if values.remark else []
        if values.unit.dimension in ("energy", "irradiation"):
            kind = Counter(map(energy_kind, shares.values())).most_common(1)[0][0]
            shares = {i: mean_power(self.plants[i].time_s, wh, kind) for i, wh in shares.items()}
            remarks.insert(0, kind)
        remark = "; ".join(remarks) or None
        self.choices.append(Choice(quantity, column, values.unit.symbol, remark))
        return shares

    def _add_counter(self, column: str, names: Mapping[str, str]) -> None:
        try:
            energy_wh = self._table.quantity(column, "Wh")
        except InputError:
            return  # The power is enough, so a counter that nobody asked for is never an error.
        unit = self._table.unit(column)
        choice = Choice("energy", column, unit and unit.symbol, str(EnergyKind.LIFETIME))
        for plant_id, name in names.items():
            plant, own_wh = self.plants[plant_id], energy_wh[self._rows[plant_id]]
            if name not in plant.energy_total_wh and is_counter_of(
                plant.time_s, own_wh, plant.power_w[name]
            ):
                plant.energy_total_wh[name] = own_wh
                self.choices += [] if choice in self.choices else [choice]


def _rows_in_order(table: Table, times: Times) -> Rows:
    undated = np.isnan(times.time_s)
    if undated.mean() > 0.3:
        raise table.error(int(undated.argmax()), times.columns[0], "is no time. Give each row one.")
    if undated.any():
        line = table.lines[undated.argmax()]
        table.notes.append(f"Rows skipped for having no time: {undated.sum()}, from line {line}.")
    return np.argsort(times.time_s, kind="stable")[: len(undated) - undated.sum()]


def _check_times(table: Table, plant: Plant) -> None:
    interval_s = usual_interval_s(plant.time_s)
    if LONGEST_INTERVAL_S < interval_s < np.inf:
        raise InputError(
            f"{table.path} has a time every {interval_s / 3600:.3g} hours, and the monitor needs "
            "one every hour or so. Export finer data, or name the column of times with --time."
        )
    power_w = next(iter(plant.power_w.values()))
    running = power_w[1:] > 0
    clashes = (np.diff(plant.time_s) == 0) & (np.abs(np.diff(power_w)) > 0.02 * power_w[1:])
    # Stamps cut to the minute repeat in a fast log, which does no harm.
    if interval_s > 60 and clashes[running].sum() > max(10, running.sum() / 4):
        raise InputError(
            f"{table.path} has several rows with different power for the same times. If they are "
            "different plants, name the column that tells them apart with --id."
        )


def _local_zone(zone: tzinfo | None, plant: Plant, notes: list[str]) -> tzinfo | None:
    """The file's own, unless that is UTC far from Greenwich, whose midnight would cut the day."""
    power_w = next(iter(plant.power_w.values()))
    lit = power_w > 0
    if zone is None or zone.utcoffset(None) or not lit.any():
        return zone
    # From the first week only, so that later rows cannot move earlier days.
    lit &= plant.time_s < plant.time_s[lit.argmax()] + 7 * DAY_S
    since_noon = np.exp(2j * np.pi * (plant.time_s[lit] / DAY_S - 0.5))
    offset_h = -round(float(np.angle((power_w[lit] * since_noon).sum())) * 12 / np.pi)
    if abs(offset_h) <= 3:
        return zone
    notes.append(
        f"The file is in UTC. Days are taken in UTC{offset_h:+d}, where the power peaks at noon; "
        "set the plant's zone with --timezone."
    )
    return timezone(timedelta(hours=offset_h))


def _joined(plants: list[Plant]) -> list[Plant]:
    """Ids that share their times and their irradiance, or have none, become neighbours."""
    if len(plants) == 1:
        return plants
    time_s = np.unique(np.concatenate([plant.time_s for plant in plants]))
    if len(time_s) > 4 * np.mean([len(plant.time_s) for plant in plants]):
        return plants
    joined = Plant(time_s)
    for plant in plants:
        own = _on_times(plant, time_s)
        for quantity, values in own.weather.items():
            shared = joined.weather.setdefault(quantity, values)
            differences = np.abs(shared - values)
            is_same = (differences == 0).any() and not (differences > 1).any()
            if quantity == "irradiance" and not is_same:
                return plants
            joined.weather[quantity] = np.where(np.isnan(shared), values, shared)
        joined.power_w |= own.power_w
        joined.energy_total_wh |= own.energy_total_wh
    return [joined]


def _on_times(plant: Plant, time_s: Floats) -> Plant:
    rows = np.searchsorted(time_s, plant.time_s)

    def spread(series: Mapping[str, Floats]) -> dict[str, Floats]:
        wide = {name: np.full(len(time_s), np.nan) for name in series}
        for name, values in series.items():
            wide[name][rows] = values
        return wide

    return Plant(time_s, *map(spread, (plant.power_w, plant.energy_total_wh, plant.weather)))
