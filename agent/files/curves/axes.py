"""Finds a table's voltage and current columns, and reads them in V and A."""

import re
from typing import NamedTuple

import numpy as np

from agent.errors import InputError
from agent.files.curves.curve import ChosenColumns
from agent.files.table.column import Floats
from agent.files.table.reader import Table, quoted
from agent.files.table.units import named_unit, parse_unit, split_header


class Axis(NamedTuple):
    symbol: str
    letters: str
    words: str


VOLTAGE = Axis("V", "v|u|mv", "volt(age)?s?|spannung|tension|tensione|voltaje|電壓|电压|電圧")
CURRENT = Axis(
    "A", "i|j|a|ma", "curr(ent)?s?|amp(ere)?s?|strom|courant|corrente|corriente|電流|电流"
)
_QUALIFIER = r"(pv|dc|meas|measured|raw|density)?"
_KEY_POINT = re.compile(r"([vui] ?)?(oc|sc|mpp?|pm|max)|open|short|range|limit|coefficient")
_PER_AREA = re.compile(r"(?<![a-z])(m?)A[ /_.·*]*(cm|m)[-^⁻]*[2²]", re.IGNORECASE)


def column_pairs(table: Table, chosen: ChosenColumns) -> list[tuple[str, str]]:
    """The voltage and current column of each curve that stands side by side with others."""
    if table.find("CH0 (voltage)") and not chosen.voltage:
        raise InputError(
            f"{table.path} holds an IV Swinger's raw counts, not volts and amps. "
            "Give the iv_swinger2_*.csv file that was saved beside it."
        )
    voltages = [table.column(chosen.voltage)] if chosen.voltage else _columns(table, VOLTAGE)
    currents = [table.column(chosen.current)] if chosen.current else _columns(table, CURRENT)
    if not voltages and not currents and (pair := _unnamed_pair(table)):
        table.notes.append(
            f"Took '{pair[0]}' as volts and '{pair[1]}' as amps. "
            "If they are not, give --voltage and --current."
        )
        return [pair]
    if len(voltages) == 1:
        voltages *= len(currents)
    if voltages and len(voltages) == len(currents):
        return list(zip(voltages, currents, strict=True))
    if table.find("isc", "i_sc") and table.find("voc", "v_oc") and not currents:
        raise InputError(
            f"{table.path} holds key points such as Isc and Voc, not curves. "
            "Give a file with the voltage and current of each point of a sweep."
        )
    raise InputError(
        f"{table.path}: cannot tell the voltage and the current among {quoted(table.columns)}. "
        "Name them with --voltage and --current, or head them 'voltage' and 'current'."
    )


def _columns(table: Table, axis: Axis) -> list[str]:
    """Plain names come first, so that 'Voltage' wins over 'STC voltage' and 'Bias (V)'."""
    plain = re.compile(rf"{_QUALIFIER}({axis.letters}|{axis.words}){_QUALIFIER}\d*")
    dimension = named_unit(axis.symbol).dimension
    words = {
        column: split_header(_PER_AREA.sub("", column))[0]
        for column in table.columns
        if not any(map(_KEY_POINT.fullmatch, table.words(column)))
    }
    units = {c: None if _PER_AREA.search(c) else table.unit(c) for c in words}
    fitting = [c for c, unit in units.items() if unit is None or unit.dimension == dimension]
    named = [c for c in fitting if plain.fullmatch("".join(words[c]))]
    worded = [c for c in fitting if any(re.fullmatch(axis.words, word) for word in words[c])]
    lettered = [c for c in fitting if words[c][:1] and re.fullmatch(axis.letters, words[c][0])]
    return named or worded or [c for c in fitting if units[c]] or lettered


def _unnamed_pair(table: Table) -> tuple[str, str] | None:
    """With no header: V and I, or those and their product. Anything else would be a guess."""
    numeric = [column for column in table.columns if table.is_numeric(column)]
    if table.has_header or len(numeric) < 2:
        return None
    if len(numeric) > 2:
        voltage, current, power = (table.numbers(column, tolerant=True) for column in numeric[:3])
        error = np.nan_to_num(np.abs(voltage * current) - np.abs(power))
        if np.abs(error).max() > 0.02 * np.abs(np.nan_to_num(power)).max():
            return None
    return numeric[0], numeric[1]


def read_axis(table: Table, column: str, axis: Axis) -> Floats:
    if density := _PER_AREA.search(column):
        prefix, length = density.groups()
        note = f"'{column}' is a current density, so the results are for 1 {length}2 of cell."
        table.notes.append(note)
        return table.numbers(column, tolerant=True) * (1e-3 if prefix else 1.0)
    # A header such as 'mA' is nothing but its unit.
    bare = parse_unit(column) if table.unit(column) is None else None
    return table.quantity(column, axis.symbol, tolerant=True) * (bare.factor if bare else 1.0)
