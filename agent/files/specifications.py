"""A table of systems, one to a row: their specifications, and a target to learn."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agent.errors import InputError
from agent.estimators.symbolic.regression import Column, Floats
from agent.files.table.numbers import parse_number
from agent.files.table.reader import Table, quoted
from agent.files.table.units import words_of

# Kao 2009 drew the line at 19 %, which modules have since passed.
MAX_EFFICIENCY = 0.25
MIN_EFFICIENCY = 0.01

_EFFICIENCY_WORDS = {"efficiency", "eff", "eta"}


class _Factor(NamedTuple):
    """One of the three quantities that efficiency is computed from."""

    symbol: str
    dimension: str
    names: tuple[str, ...]


_FACTORS = {
    "energy": _Factor("kWh", "energy", ("energy", "yield", "generation", "production")),
    "irradiation": _Factor("kWh/m2", "irradiation", ("irradiation", "poa", "insolation", "ghi")),
    "area": _Factor("m2", "area", ("total area", "array area", "system area", "area")),
}


@dataclass(frozen=True)
class ColumnChoice:
    """What the user says about the columns. `factors` names those of energy, irradiation, area."""

    target: str
    inputs: Sequence[str] = ()
    ignored: Sequence[str] = ()
    categorical: Sequence[str] = ()
    factors: dict[str, str] = field(default_factory=dict)
    max_efficiency: float = MAX_EFFICIENCY


@dataclass(frozen=True)
class Specifications:
    """The rows with a usable target, and how many others were dropped for which reason."""

    target_name: str
    target: Floats
    inputs: dict[str, Column]
    dropped: dict[str, int]


def is_efficiency(name: str) -> bool:
    return bool(_EFFICIENCY_WORDS & set(words_of(name)))


def level_of(text: str) -> str:
    """A category's level. Case, spacing, Unicode form and a number's spelling do not count."""
    text = unicodedata.normalize("NFKC", text)
    number = parse_number(text)
    is_number = number is not None and text.lstrip("+-").replace(".", "", 1).isdecimal()
    return f"{number:.15g}" if is_number else " ".join(text.casefold().split())


def read_levels(table: Table, column: str) -> NDArray[np.str_]:
    cells = table.text(column)
    levels = {cell: level_of(cell) for cell in set(cells)}
    return np.array([levels[cell] for cell in cells], dtype=str)


def read_specifications(table: Table, choice: ColumnChoice) -> Specifications:
    if choice.factors or (is_efficiency(choice.target) and not table.find(choice.target)):
        name = choice.target
        target, sources, dropped = _computed_efficiency(table, choice)
    else:
        name = table.column(choice.target)
        target, sources = table.numbers(name), [name]
        dropped = {"missing": int(np.sum(~np.isfinite(target)))}
    usable = np.isfinite(target)
    barred = [*sources, *map(table.column, choice.ignored)]
    wanted = [table.column(column) for column in choice.inputs] or table.columns
    categorical = [table.column(column) for column in choice.categorical]
    inputs = {}
    for column in wanted:
        values = None if column in barred else _read_input(table, column, column in categorical)
        if values is not None and _varies(values[usable]):
            inputs[column] = values[usable]
    return Specifications(name, target[usable], inputs, dropped)


def _read_input(table: Table, column: str, is_categorical: bool) -> Column | None:
    if not is_categorical and table.is_numeric(column):
        return table.numbers(column, tolerant=True)
    levels = read_levels(table, column)
    given = levels[levels != ""]
    if not is_categorical and len(set(given)) > max(len(given) / 2, 5):
        table.notes.append(f"Left out '{column}': nearly every row has a text of its own.")
        return None
    return levels


def _varies(values: Column) -> bool:
    return len(np.unique(values)) > 1


def _computed_efficiency(
    table: Table, choice: ColumnChoice
) -> tuple[Floats, list[str], dict[str, int]]:
    """Energy / (irradiation x area) (Kao 2009, equation 2-2), and the columns that give it away."""
    columns = {
        role: table.column(choice.factors[role])
        if role in choice.factors
        else _find_factor(table, role, choice.target)
        for role in _FACTORS
    }
    energy, irradiation, area = (
        table.quantity(columns[role], factor.symbol) for role, factor in _FACTORS.items()
    )
    with np.errstate(all="ignore"):
        efficiency = energy / (irradiation * area)
    is_missing = np.isnan(energy + irradiation + area)
    is_plausible = (efficiency >= MIN_EFFICIENCY) & (efficiency <= choice.max_efficiency)
    is_plausible &= (irradiation > 0) & (area > 0)
    if not is_plausible.any():
        raise InputError(
            f"{table.path}: no row's efficiency lies between {MIN_EFFICIENCY:.0%} and "
            f"{choice.max_efficiency:.0%}. Check that {quoted(list(columns.values()))} are kWh and "
            "kWh/m2 over the same time, and the whole system's m2."
        )
    in_percent = bool({"percent", "pct", "%"} & set(words_of(choice.target)))
    table.notes.append(
        f"Computed {choice.target} {'in percent' if in_percent else 'as a fraction'}: "
        "'{energy}' / ('{irradiation}' x '{area}').".format(**columns)
    )
    dropped = {
        "missing": int(is_missing.sum()),
        "implausible": int(np.sum(~is_plausible & ~is_missing)),
    }
    target = np.where(is_plausible, efficiency * (100 if in_percent else 1), np.nan)
    return target, [columns["energy"], columns["irradiation"], *table.find(choice.target)], dropped


def _find_factor(table: Table, role: str, target: str) -> str:
    factor = _FACTORS[role]
    by_unit = [c for c in table.columns if (u := table.unit(c)) and u.dimension == factor.dimension]
    by_word = [c for c in table.columns if set(table.words(c)) & set(factor.names)]
    for guess in (table.find(*factor.names)[:1], by_unit, by_word):
        if len(guess) == 1:
            return guess[0]
    raise InputError(
        f"{table.path} has no column '{target}', and no clear column of {role} to compute it from. "
        f"Name one of {quoted(table.columns, 'or')} with --target or --{role}."
    )
