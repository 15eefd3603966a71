"""Each chosen output as a named unit, with its counter, its PV side and the flows beside it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from agent.errors import InputError
from agent.files.logger.columns.daylight import Course, daily_course
from agent.files.logger.columns.flows import Flow, Flows
from agent.files.logger.columns.header import Header, Measure, Place, read_headers
from agent.files.logger.columns.outputs import candidates, inverter_of
from agent.files.logger.columns.scale import Scale, given_unit, output_scale
from agent.files.logger.columns.signals import Signal
from agent.files.logger.columns.words import family, says
from agent.files.logger.energy import EnergyKind
from agent.files.logger.layouts.log import Log, read_numbers
from agent.files.logger.model import Choice, Contents, Key, Side, Wanted
from agent.files.logger.series import Series, correlation, ratio, usual_interval_s
from agent.files.table.units import key_of, words_of

# An inverter twice the size of two others is never as close to their sum.
_MOST_ROUNDING = 0.002
_FLOW_WORDS = ("load", "imported", "exported", "battery", "charging", "energy", "power", "period")


def add_inverters(
    log: Log,
    contents: Contents,
    signals: Sequence[Signal],
    outputs: Sequence[Signal],
    wanted: Wanted,
    ratings_w: Mapping[str, float],
) -> None:
    site_names = [name for name in ratings_w if name]
    inverters = [inverter_of(output.name, site_names) for output in outputs]
    claims, is_alone = Counter(inverters), len(outputs) == 1
    _check_one_plant(log, outputs[0])
    scales: list[Scale] = []
    for number, (output, inverter) in enumerate(zip(outputs, inverters, strict=True)):
        own = _own_signals(signals, outputs, number, site_names)
        rating_w = ratings_w[inverter] if inverter else max(ratings_w.values(), default=None)
        if wanted.power_unit:
            scale = Scale(given_unit(wanted.power_unit), "as given")
            output = output.in_unit(scale.unit)
        else:
            counters = [s for s in candidates(own, ()) if s.name != output.name]
            scale = output_scale(output, counters, rating_w)
            # A dead inverter has the unit of its neighbours.
            if scales and not output.header.unit and not scales[0].remark.startswith("judged"):
                scale = scales[0]._replace(doubt="") if not outputs[0].header.unit else scale
        scales.append(scale)
        _check_unit(log, output, scale)
        label = inverter if inverter and claims[inverter] == 1 else output.name
        names = {}
        for plant_id in _inverter_ids(output, wanted, contents.notes):
            name = plant_id if plant_id and is_alone else f"{plant_id} {label}".strip()
            names[plant_id] = next((n for n in site_names if key_of(n) == key_of(name)), name)
        contents.ids |= {name: plant_id for plant_id, name in names.items()}
        unit = _Unit(contents, names, output, scale, own)
        unit.add_totals() if log.pace.is_daily else unit.add_power(is_named=bool(wanted.power))
    if not wanted.power:
        _note_passed_over(contents, signals, outputs)
        headers = [output.header for output in outputs]
        if all(header.place is Place.GRID and header.says("exported") for header in headers):
            contents.side = Side.GRID
        elif all(header.says("dc_side") for header in headers):
            contents.side = Side.DC


def _own_signals(
    signals: Sequence[Signal], outputs: Sequence[Signal], number: int, site_names: Sequence[str]
) -> list[Signal]:
    """Those that bear this inverter's label. The building's flows go with the first inverter."""
    if len(outputs) == 1:
        return list(signals)

    def label(signal: Signal) -> object:
        return inverter_of(signal.name, site_names) or signal.header.owner

    labels, names = list(map(label, outputs)), {output.name for output in outputs}
    is_distinct = labels.count(labels[number]) == 1
    return [
        signal
        for signal in signals
        if signal.name not in names
        if (is_distinct and label(signal) == labels[number])
        or (number == 0 and not label(signal) and _is_the_buildings(signal))
    ]


def _is_the_buildings(signal: Signal) -> bool:
    header = signal.header
    return header.place in (Place.GRID, Place.LOAD, Place.BATTERY) or header.says("perhaps_load")


def _inverter_ids(output: Signal, wanted: Wanted, notes: list[str]) -> list[str]:
    """Rows of a meter, a battery or a weather station may lie among the inverters'."""
    ids = [name for name, each in output.series.items() if not np.isnan(each.values).all()]
    if wanted.only:
        return [name for name in ids if key_of(name) in map(key_of, wanted.only)] or ids
    if len(ids) < 2:
        return ids
    hourly = {name: output.rates[name].hourly() for name in ids}
    others = [
        header.name
        for header in read_headers(dict.fromkeys(ids))
        if not wanted.power and _is_another_flow(header, hourly[header.name], output.pace.is_daily)
    ]
    if others and len(others) < len(ids):
        notes.append(f"Left out the rows of {', '.join(others)}, which are not solar power.")
        ids = [name for name in ids if name not in others]
    if total := _sum_of_the_others({name: hourly[name] for name in ids}):
        notes.append(f"Left out the rows of {total}, which are the sum of the others.")
    return [name for name in ids if name != total]


def _sum_of_the_others(hourly: "Mapping[str, pd.Series[float]]") -> str | None:
    """Its name is unlike theirs: 'Inverter 3' is an inverter, whatever its size."""
    is_named = {name: says(words_of(name), "total") for name in hourly}
    total = max(hourly, key=lambda name: (is_named[name], hourly[name].sum()))
    parts = [name for name in hourly if name != total]
    kin = {family(words_of(name)) for name in parts}
    if len(parts) < (1 if is_named[total] else 2) or family(words_of(total)) in kin:
        return None
    misfit = hourly[total] - pd.concat([hourly[name] for name in parts]).groupby(level=0).sum()
    is_sum = misfit.fillna(hourly[total]).abs().sum() < _MOST_ROUNDING * hourly[total].sum()
    return total if is_sum else None


def _is_another_flow(header: Header, hourly: "pd.Series[float]", is_daily: bool) -> bool:
    """By a name that says nothing else, or by one that hints at it and values that agree."""
    is_elsewhere = header.place is not Place.PLANT
    if is_elsewhere and not set(header.without(*_FLOW_WORDS)) - {"grid"}:
        return True
    is_doubted = is_elsewhere or header.says("perhaps_load") or hourly.sum() < 0
    return is_doubted and not is_daily and daily_course(hourly) is Course.OTHER


def _check_unit(log: Log, output: Signal, scale: Scale) -> None:
    if all(np.isnan(each.values).all() for each in output.series.values()):
        raise InputError(f"{log.path}: column '{output.name}' is empty. Name another with --power.")
    wanted = ("energy",) if log.pace.is_daily else ("power", "energy")
    if scale.unit.dimension not in wanted:
        raise InputError(
            f"{log.path}: column '{output.name}' is in {scale.unit.symbol}, which is not "
            f"{wanted[0]}. Name another with --power, or overrule its header with --power-unit."
        )


def _check_one_plant(log: Log, output: Signal) -> None:
    column = (output.parts[0] if output.parts else output).name
    if column not in log.table.columns:
        return
    for rows in log.rows.values():
        time_s = log.time_s[rows]
        repeats = time_s[1:] == time_s[:-1]
        if len(log.table.sources) > 1:
            repeats &= np.diff(log.table.file_of_row[rows]) == 0
        # Stamps cut to the minute repeat in a fast log, which does no harm.
        if not repeats.any() or usual_interval_s(time_s) <= 60:
            continue
        values = read_numbers(log.table, column, [])[rows]
        running = values[1:] > 0
        clashes = repeats & (np.abs(np.diff(values)) > 0.02 * values[1:])
        if clashes[running].sum() > max(0 if log.pace.is_daily else 3, running.sum() / 8):
            raise InputError(
                f"{log.path} has several rows with different power for the same times. If they "
                "are different plants, name the column that tells them apart with --id."
            )


def _note_passed_over(
    contents: Contents, signals: Sequence[Signal], outputs: Sequence[Signal]
) -> None:
    """A column that runs like solar power and is not understood may be another inverter."""
    used = {choice.column for choice in contents.choices}
    others = [
        f"'{signal.name}'"
        for signal in candidates(signals, ())
        if signal.name not in used and signal.is_energy == outputs[0].is_energy
        if signal.header.place is Place.PLANT and not signal.parts
        if not signal.header.says("dc_side", "total", "period", "statistic")
        if not signal.header.is_phase and _runs_like(signal, outputs[0])
        if not 0.9 < ratio(signal.hourly, outputs[0].hourly) < 1.1
    ]
    if others:
        contents.notes.append(f"Left out {', '.join(others[:5])}. Add inverters with --power.")


def _runs_like(signal: Signal, output: Signal) -> bool:
    if signal.pace.is_daily:
        return correlation(signal.hourly, output.hourly) > 0.9
    return signal.course is Course.SOLAR


@dataclass
class _Unit:
    """One column of output. `names` gives the unit's name for each id."""

    contents: Contents
    names: dict[str, str]
    output: Signal
    scale: Scale
    signals: Sequence[Signal]

    def add_totals(self) -> None:
        for plant_id, name in self.names.items():
            amounts = self.output.rates[plant_id].times(self.scale.unit.factor / 1000)
            self.contents.series[Key("total", name, "energy_kwh")] = amounts
        self._describe("energy")

    def add_power(self, is_named: bool) -> None:
        output, flows = self.output, Flows(self.signals, self.output, self.scale.unit)
        channels = dict(flows.channels())
        has_battery = "battery_power_w" in channels or "battery_soc_percent" in channels
        ac, pv = (output, None) if is_named else self._sides(has_battery)
        if has_battery and pv is None and output.course is not Course.OTHER:
            pv = output
        if output.header.is_field("pv_power_w"):
            pv = output
        self._put("power_w", flows.in_watts(ac))
        if ac is not output:
            self._choose("power", Flow([ac], {}))
        self._describe("power" if ac is output else "pv_power_w")
        if pv:
            self._put("pv_power_w", flows.in_watts(pv))
            if pv is not output:
                self._choose("pv_power_w", Flow([pv], {}))
        elif output.course is Course.OTHER and "battery_power_w" not in channels:
            self.contents.notes.append(
                f"'{output.name}' is not zero at night, as solar power is, so it may include a "
                "battery or a load. Export the PV power, or name another column with --power."
            )
        for field, flow in channels.items():
            self._put(field, flow.series)
            self._choose(field, flow)
        self._add_counter("energy_total_wh", "energy", ac)
        if pv:
            self._add_counter("pv_energy_total_wh", "pv_energy_total_wh", pv)
        if not output.header.dc_input:
            self._add_inputs(flows)

    def _sides(self, has_battery: bool) -> tuple[Signal, Signal | None]:
        """The AC output, or the PV power if there is no other; and the PV power, if it differs."""
        output = self.output
        found = [s for s in candidates(self.signals, ()) if s.header.place is Place.PLANT]
        found = [output, *(s for s in found if s.name != output.name and not s.hourly.empty)]
        found = [s for s in found if s.is_energy == output.is_energy]
        found = [s for s in found if not s.header.says("statistic")]
        on_ac = [s for s in found if s.header.says("ac_side") and not s.header.says("dc_side")]
        ac = next((s for s in on_ac if s is output or s.course is Course.OTHER), None)
        ac = ac or next((s for s in on_ac if not s.header.says("generation")), None)
        on_pv = [s for s in found if s.header.says("generation", "dc_side") and s is not ac]
        on_pv.sort(key=lambda s: (bool(s.header.dc_input), s.header.says("dc_side"), bool(s.parts)))
        exact = next((s for s in on_pv if s.header.is_field("pv_power_w")), None)
        is_hybrid = has_battery or (ac is not None and ac.course is Course.OTHER)
        pv = exact or next((s for s in on_pv if is_hybrid and s.course is not Course.OTHER), None)
        return (ac or pv or output, pv) if pv else (output, None)

    def _add_counter(self, field: str, quantity: str, power: Signal) -> None:
        """A lifetime counter that agrees with the power, and so is not another meter's."""
        power_w = power.hourly * (1 if power.header.unit else self.scale.unit.factor)
        if power.is_energy:
            return
        found = [s for s in self.signals if s.header.measure is Measure.ENERGY and s.header.unit]
        is_pv = field.startswith("pv")
        for signal in sorted(found, key=lambda s: s.name != field):
            is_exact = signal.name == field
            if signal.hourly.empty or (not is_pv and signal.header.is_field("pv_energy_total_wh")):
                continue
            agrees = 0.8 < ratio(signal.hourly, power_w) < 1.25
            is_own = signal.header.place is Place.PLANT
            if is_exact or (agrees and is_own and signal.kind is EnergyKind.LIFETIME):
                unit = signal.header.unit or self.scale.unit
                self._put(field, {i: each.times(unit.factor) for i, each in signal.series.items()})
                remark = str(EnergyKind.LIFETIME)
                self.contents.choose(Choice(quantity, signal.name, unit.symbol, remark))
                return

    def _add_inputs(self, flows: Flows) -> None:
        for number, (power, voltage) in flows.dc_inputs().items():
            for field, flow in (("dc_power_w", power), ("dc_voltage_v", voltage)):
                for plant_id, name in self.names.items() if flow else ():
                    if flow and np.nan_to_num(power.series[plant_id].values).any():
                        key = Key("input", name, field, number)
                        self.contents.series[key] = flow.series[plant_id]
            self._choose("dc_input", power)

    def _put(self, field: str, series: Mapping[str, Series]) -> None:
        for plant_id, name in self.names.items():
            if field == "power_w" or not np.isnan(series[plant_id].values).all():
                self.contents.series[Key("inverter", name, field)] = series[plant_id]

    def _choose(self, quantity: str, flow: Flow) -> None:
        for signal in flow.signals:
            unit = signal.header.unit
            self.contents.choose(Choice(quantity, signal.name, unit and unit.symbol, flow.remark))

    def _describe(self, quantity: str) -> None:
        output, (unit, remark, doubt), notes = self.output, self.scale, self.contents.notes
        remarks = [str(output.kind)] * output.is_energy + [remark] * bool(remark)
        self.contents.choose(Choice(quantity, output.name, unit.symbol, "; ".join(remarks) or None))
        notes += output.notes + [doubt] * bool(doubt)
        if output.is_energy and not output.proven_kind and output.hourly.any():
            notes.append(
                f"'{output.name}' is too short to show what it counts, and was taken as "
                f"{'a ' * (output.kind is not EnergyKind.INTERVAL)}{output.kind}. Export more."
            )
        if (left_kwh := output.counted_in_gaps * unit.factor / 1000) > 0.05:
            notes.append(f"Left out {left_kwh:,.1f} kWh that '{output.name}' counted in long gaps.")
        if output.header.place is Place.GRID and output.header.says("exported"):
            notes.append(
                f"'{output.name}' is what went to the grid. Where the building uses some of the "
                "output, export what the plant generates instead."
            )
