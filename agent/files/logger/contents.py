"""What a log holds: each inverter's output with all that belongs to it, and the weather."""

from collections.abc import Mapping, Sequence

import numpy as np

from agent.errors import InputError
from agent.files.logger.columns import sensors
from agent.files.logger.columns.daylight import Course
from agent.files.logger.columns.flows import as_battery
from agent.files.logger.columns.header import Measure, Place
from agent.files.logger.columns.outputs import (
    candidates,
    choose_outputs,
    inverter_of,
    which_power,
    with_parts_added,
)
from agent.files.logger.columns.scale import given_unit
from agent.files.logger.columns.signals import Signal
from agent.files.logger.inverters import add_inverters
from agent.files.logger.layouts.log import Log, NoDataError
from agent.files.logger.model import Choice, Contents, Key, Wanted, is_none
from agent.files.table.options import Question
from agent.files.table.reader import quoted


def read_contents(log: Log, wanted: Wanted, ratings_w: Mapping[str, float]) -> Contents:
    """`ratings_w` has each of the site's inverters, with 0 if unknown, and '' for other arrays.

    A table with weather alone has no outputs; `why_no_output` then explains it.
    """
    contents = Contents(log.path, log.zone, is_daily=log.pace.is_daily, choices=list(log.choices))
    named = _named_weather(log, wanted)
    free = [as_battery(signal) for signal in log.signals if signal not in named.values()]
    outputs = _outputs(log, wanted, free, [name for name in ratings_w if name])
    if outputs:
        add_inverters(log, contents, free, outputs, wanted, ratings_w)
    add_weather(log, contents, named, outputs)
    contents.notes[:0] = log.table.notes
    return contents


def why_no_output(log: Log, wanted: Wanted) -> InputError:
    for name in wanted.power:
        try:
            log.named(name)
        except InputError as error:
            return error
    if log.pace.is_daily and any(s.header.measure is Measure.POWER for s in log.signals):
        return NoDataError(
            f"{log.path} has one row a day, but no column of the energy generated. If one holds "
            f"it, give --power and --power-unit kWh: they are {quoted(log.table.columns)}."
        )
    names = [signal.name for signal in log.signals] or log.table.columns
    return NoDataError(
        f"{log.path} has no column that is named as solar power or runs like it: they are "
        f"{quoted(names)}. Export what the plant generates, or name the column with --power."
    )


def _named_weather(log: Log, wanted: Wanted) -> dict[str, Signal | None]:
    named: dict[str, Signal | None] = {}
    for quantity in ("irradiance", "module_temperature", "air_temperature"):
        name = getattr(wanted, quantity)
        if name:
            try:
                named[quantity] = None if is_none(name) else log.named(name)[0]
            except NoDataError:
                named[quantity] = None  # It may be in another file.
    return named


def _outputs(
    log: Log, wanted: Wanted, free: Sequence[Signal], inverters: Sequence[str]
) -> list[Signal]:
    if wanted.power:
        named = []
        for name in wanted.power:
            try:
                named += log.named(name)
            except NoDataError:
                continue
        return with_parts_added(list(dict.fromkeys(named)), add_inputs=False)
    if wanted.power_unit and log.pace.is_daily:
        unit = given_unit(wanted.power_unit)
        free = [s.in_unit(unit) if s.header.measure is Measure.POWER else s for s in free]
    found = [signal for signal in candidates(free, inverters) if _may_be_solar(signal, inverters)]
    if found:
        return choose_outputs(found, inverters, log.path)
    unknown = [
        signal
        for signal in free
        if signal.header.measure is Measure.UNKNOWN and signal.header.place is Place.PLANT
        if signal.course is Course.SOLAR or (log.pace.is_daily and _is_unnamed(log, signal))
    ]
    if any(signal.header.measure is Measure.LIGHT for signal in log.signals) and len(unknown) != 1:
        return []
    if len(unknown) > 1 and not all(signal.header.is_serial for signal in unknown):
        raise which_power(unknown, log.path)
    for signal in unknown:
        signal.notes.append(f"No header names the power, so '{signal.name}' was taken for it.")
    return unknown


def _is_unnamed(log: Log, signal: Signal) -> bool:
    """Daily values show nothing of the sun, so a header of any other meaning is believed."""
    is_bare = not log.table.has_header or signal.header.says("any_value")
    return signal.header.is_serial or (len(log.signals) == 1 and is_bare)


def _may_be_solar(signal: Signal, inverters: Sequence[str]) -> bool:
    """Only a plain header outweighs the values: a hybrid's AC power runs at night."""
    header = signal.header
    if inverter_of(signal.name, inverters) and header.place is Place.PLANT:
        return True
    is_load = header.says("perhaps_load", "load") and not header.says("generation")
    if signal.course is not Course.OTHER:
        return signal.course is Course.SOLAR or not is_load or bool(header.owner)
    if header.says("generation") or header.is_inverter_name:
        return True
    is_plain = not header.without("power", "energy", "ac_side", "filler", "period")
    is_named = header.says("plainly_power", "ac_side") and signal.hourly.nunique() > 1
    return is_plain or (is_named and not is_load and header.place is Place.PLANT)


def add_weather(
    log: Log,
    contents: Contents,
    named: Mapping[str, Signal | None],
    outputs: Sequence[Signal] = (),
    level_first: bool = False,
) -> None:
    free = [s for s in log.signals if s not in outputs and s not in named.values()]
    doubts: list[str] = []
    power = next(iter(outputs), None)
    light = sensors.choose_irradiance(free, power, doubts, level_first)
    light = named.get("irradiance", light)
    module, air = sensors.choose_temperatures(free, light is not None, doubts)
    found = {"irradiance": light, "module_temperature": module, "air_temperature": air}
    for quantity, signal in {**found, "wind_speed": sensors.choose_wind(free), **named}.items():
        if signal is None:
            continue
        try:
            reading = sensors.weather_reading(signal, quantity, log.path)
        except InputError as error:
            if quantity in named or isinstance(error, Question):
                raise
            contents.notes.append(f"Left out '{signal.name}'. {error}")
            continue
        for plant_id, series in reading.series.items():
            if not np.isnan(series.values).all():
                contents.series[Key("weather", plant_id, quantity)] = series
        contents.choose(Choice(quantity, signal.name, reading.unit.symbol, reading.remark))
        contents.notes += signal.notes
    flags = [f"--{quantity.replace('_', '-')}." for quantity in named]
    contents.notes += [text for text in doubts if not text.endswith(tuple(flags))]
    contents.is_horizontal = light is not None and sensors.is_horizontal(light)
