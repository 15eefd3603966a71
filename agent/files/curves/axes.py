"""Finds a table's voltage and current columns, and reads them in V and A."""

import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from agent.errors import InputError
from agent.estimators.iv.fit import fit_curve
from agent.estimators.iv.sweep import FEWEST_VOLTAGES, ordered_points
from agent.files.curves.curve import ChosenColumns
from agent.files.table.column import Floats
from agent.files.table.reader import Table, quoted
from agent.files.table.units import Unit, named_unit, parse_unit, split_header


class Axis(NamedTuple):
    symbol: str
    letters: str
    words: str
    dimensions: tuple[str, ...]


VOLTAGE = Axis(
    "V", "v|u|mv", "volt(age)?s?|spannung|tension|tensione|voltaje|電壓|电压|電圧", ("voltage",)
)
CURRENT = Axis(
    "A",
    "i|j|a|ma",
    "curr(ent)?s?|amp(ere)?s?|strom|courant|corrente|corriente|電流|电流",
    ("current", "current density"),
)
_QUALIFIER = r"(pv|dc|meas|measured|raw|density)?"
_KEY_POINT = re.compile(r"([vui] ?)?(oc|sc|mpp?|pm|max)|open|short|range|limit|coefficient")
_NOT_MEASURED = re.compile(r"[uvi]?(stc|nom(inal)?|n|model|set|applied|control)")
_PER_AREA = re.compile(r"(?<![a-z])(m?)A[ /_.·*]*(cm|m)[-^⁻]*[2²]", re.IGNORECASE)
_DENSITY = named_unit("A/cm2")
_DENSITY_NAME = re.compile(r"^j(sc|ph|\d+)?\b|density")
# The densities of cells in the sun lie between these in mA/cm2, and nowhere near in A/cm2.
_USUAL_MA_CM2 = (0.2, 200)


def column_pairs(table: Table, chosen: ChosenColumns) -> list[tuple[str, str]]:
    """The voltage and current column of each curve that stands side by side with others."""
    if table.find("CH0 (voltage)") and not chosen.voltage:
        raise InputError(
            f"{table.path} holds an IV Swinger's raw counts, not volts and amps. "
            "Give the iv_swinger2_*.csv file that was saved beside it."
        )
    table.take_units_from_next_columns()
    voltages = [table.column(chosen.voltage)] if chosen.voltage else _measured(table, VOLTAGE)
    currents = [table.column(chosen.current)] if chosen.current else _measured(table, CURRENT)
    if not voltages and not currents and (pair := _unnamed_pair(table)):
        table.notes.append(
            f"Took '{pair[0]}' as volts and '{pair[1]}' as amps. "
            "If they are not, give --voltage and --current."
        )
        return [pair]
    if len(voltages) == 1 and not currents:
        currents = _like_currents(table, voltages[0])
    if len(voltages) == 1:
        voltages *= len(currents)
    if voltages and len(voltages) == len(currents):
        return list(zip(voltages, currents, strict=True))
    if voltages and len(currents) > len(voltages) and (pairs := _behind(table, voltages, currents)):
        return pairs
    if table.find("isc", "i_sc") and table.find("voc", "v_oc") and not currents:
        raise InputError(
            f"{table.path} holds key points such as Isc and Voc, not curves. "
            "Give a file with the voltage and current of each point of a sweep."
        )
    raise InputError(
        f"{table.path}: cannot tell the voltage and the current among {quoted(table.columns)}. "
        "Name them with --voltage and --current, or head them 'voltage' and 'current'."
    )


def _measured(table: Table, axis: Axis) -> list[str]:
    """Not an idle channel, a set value, a translation to STC, or the density beside a current."""
    found = named_columns(table, axis)
    if axis is VOLTAGE and len(table) >= FEWEST_VOLTAGES:
        found = [column for column in found if len(set(table.sample(column))) != 1]
    derived = [c for c in found if any(map(_NOT_MEASURED.fullmatch, table.words(c)))]
    densities = [c for c in found if _is_density(c, table.unit(c))]
    for lesser in (derived, densities):
        found = [column for column in found if column not in lesser] or found
    return found


def _is_density(label: str, unit: Unit | None) -> bool:
    return bool(_PER_AREA.search(label) or (unit and unit.dimension == _DENSITY.dimension))


def _behind(table: Table, voltages: list[str], currents: list[str]) -> list[tuple[str, str]]:
    """Each voltage with the first current to its right, as in 'V1,I1,J1,V2,I2,J2'."""
    ordered = [column for column in table.columns if column in (*voltages, *currents)]
    pairs = [(a, b) for a, b in pairwise(ordered) if a in voltages and b in currents]
    return pairs if len(pairs) == len(voltages) else []


def _like_currents(table: Table, voltage: str) -> list[str]:
    """Columns of no known unit that are level near 0 V and then run one way, as a diode's does."""
    voltage_v, found = table.numbers(voltage, tolerant=True), []
    for column in table.columns:
        if column != voltage and table.is_numeric(column) and not table.unit(column):
            volts, values = ordered_points(voltage_v, table.numbers(column, tolerant=True))
            if len(volts) >= FEWEST_VOLTAGES and (at_zero := values[np.abs(volts).argmin()]) > 0:
                forward = values[(volts >= 0) & (values >= 0)] / at_zero
                bulges = len(forward) > 3 and 0.7 < np.median(forward) < 1.05
                found += [column] if bulges and values[-1] < at_zero / 2 else []
    if found:
        table.notes.append(f"Took {quoted(found)} for the current. If not, give --current.")
    return found


def named_columns(table: Table, axis: Axis, among: list[str] | None = None) -> list[str]:
    """Plain names come first, so that 'Voltage' wins over 'STC voltage' and 'Bias (V)'."""
    plain = re.compile(rf"{_QUALIFIER}({axis.letters}|{axis.words}){_QUALIFIER}\d*")
    words = {
        column: split_header(_PER_AREA.sub("", column))[0]
        for column in (table.columns if among is None else among)
        if not any(map(_KEY_POINT.fullmatch, table.words(column)))
    }
    units = {c: _DENSITY if _PER_AREA.search(c) else table.unit(c) for c in words}
    fitting = [c for c, unit in units.items() if unit is None or unit.dimension in axis.dimensions]
    named = [c for c in fitting if plain.fullmatch("".join(words[c]))]
    worded = [c for c in fitting if any(re.fullmatch(axis.words, word) for word in words[c])]
    ends = {c: [*words[c][:1], *re.findall(r"(?:^[A-Z]| )([UVI])$", c)] for c in fitting}
    lettered = [c for c in fitting if any(re.fullmatch(axis.letters, w, re.I) for w in ends[c])]
    return named or worded or [c for c in fitting if units[c]] or lettered


def _unnamed_pair(table: Table) -> tuple[str, str] | None:
    """With no header: V and I, perhaps behind a count or before their product.

    Anything else would be a guess. The current comes first only if that alone is a diode's curve.
    """
    numeric = [column for column in table.columns if table.is_numeric(column)]
    if table.has_header or len(numeric) < 2:
        return None
    values = [table.numbers(column, tolerant=True) for column in numeric[:4]]
    if len(values) > 2 and not _is_product(*values[:3]) and (np.diff(values[0]) == 1).all():
        numeric, values = numeric[1:], values[1:]
    if len(values) > 2 and not _is_product(*values[:3]):
        return None
    is_turned = not _is_a_diode(*values[:2]) and _is_a_diode(*values[1::-1])
    return numeric[is_turned], numeric[not is_turned]


def _is_product(voltage: Floats, current: Floats, power: Floats) -> bool:
    error = np.nan_to_num(np.abs(voltage * current) - np.abs(power))
    return bool(np.abs(error).max() <= 0.02 * np.abs(np.nan_to_num(power)).max())


def _is_a_diode(voltage_v: Floats, current_a: Floats) -> bool:
    return fit_curve(voltage_v, current_a).quality == "good"


def read_axis(table: Table, column: str, axis: Axis) -> Floats:
    # A header such as 'mA' is nothing but its unit.
    unit = table.unit(column) or parse_unit(column)
    if _PER_AREA.search(column) or (unit and unit.dimension in axis.dimensions):
        return table.numbers(column, tolerant=True) * unit_factor(column, unit, table.notes)
    values = table.quantity(column, axis.symbol, tolerant=True)
    if axis is CURRENT and _DENSITY_NAME.search(" ".join(table.words(column))):
        usual = np.median(np.abs(np.nan_to_num(values)))
        unit = named_unit("mA/cm2" if _USUAL_MA_CM2[0] < usual < _USUAL_MA_CM2[1] else "A/cm2")
        table.notes.append(f"'{column}' names no unit, and was taken as {unit.symbol}.")
        return values * unit_factor(column, unit, table.notes)
    return values


def unit_factor(label: str, unit: Unit | None, notes: list[str]) -> float:
    """To V or A. A current density gives the current of its unit of area."""
    density = _PER_AREA.search(label)
    if _is_density(label, unit):
        area = density[2].lower() if density else "cm"
        notes.append(f"The currents are densities, so the results are for 1 {area}2 of cell.")
    return (1e-3 if density[1] else 1.0) if density else unit.factor if unit else 1.0
