"""Which column of a logger's export holds what, from the headers."""

import re
from collections.abc import Callable, Collection, Sequence
from fnmatch import fnmatchcase

from agent.errors import InputError
from agent.files.logger import words as vocabulary
from agent.files.logger.words import family
from agent.files.table.reader import Table, quoted
from agent.files.table.units import Unit, key_of, words_of


def is_none(name: str) -> bool:
    """Whether the user asks to do without a column."""
    return name.casefold() == "none"


class ColumnFinder:
    """A column that the user names wins. Among the rest, a tie is asked about and never guessed."""

    def __init__(self, table: Table, taken: Collection[str]) -> None:
        self._table = table
        self._free = [
            column
            for column in table.columns
            if column not in taken
            and not self._says(column, vocabulary.NOT_MEASURED)
            and table.is_numeric(column)
        ]

    def irradiance(self, named: str | None) -> str | None:
        """In the modules' plane if there is one, else of no stated plane, else horizontal."""

        def rank(column: str) -> int:
            in_plane = self._says(column, vocabulary.IN_PLANE)
            return 0 if in_plane else 2 if self.is_horizontal(column) else 1

        found = [
            column
            for column in self._free
            if self._is_light(column) and not self._says(column, vocabulary.NOT_GLOBAL)
        ]
        rates = [column for column in found if self._dimension(column) != "irradiation"]
        return self._one(named, _best(rates or found, rank), "irradiance", "--irradiance")

    def is_horizontal(self, column: str) -> bool:
        return self._says(column, vocabulary.HORIZONTAL)

    def module_temperature(self, named: str | None) -> str | None:
        found = [c for c in self._temperatures() if self._says(c, vocabulary.MODULE)]
        found = [c for c in found if not self._says(c, vocabulary.AIR)]
        return self._one(
            named, self._first_alike(found), "module temperature", "--module-temperature"
        )

    def air_temperature(self, named: str | None) -> str | None:
        found = [c for c in self._temperatures() if self._says(c, vocabulary.AIR)]
        return self._one(named, self._first_alike(found), "air temperature", "--air-temperature")

    def bare_temperature(self) -> str | None:
        """One whose header does not say what it is the temperature of."""
        found = self._table.find("temperature", "temp", "temperatur", "t", "温度", "溫度")
        return next((column for column in found if column in self._free), None)

    def wind_speed(self) -> str | None:
        found = (
            column
            for column in self._free
            if self._says(column, vocabulary.WIND)
            and not self._says(column, vocabulary.NOT_SPEED)
            and self._dimension(column) in (None, "speed")
        )
        return next(found, None)

    def output(self, named: Sequence[str], inverters: Collection[str]) -> list[str]:
        """A column of power for each inverter; of energy, where the file has no power."""
        if named:
            return list(dict.fromkeys(c for name in named for c in self._matching(name)))
        found = self._likeliest_outputs(inverters)
        parts = [column for column in found if not self._says(column, vocabulary.TOTAL)]
        for group in [found, parts] if len(parts) > 1 else [found]:
            if self._are_siblings(group) or all(self.inverter_of(c, inverters) for c in group):
                return group
        if self._count_one_energy(found):
            return found[:1]
        raise InputError(
            f"{self._table.path}: the power could be {quoted(found, 'or')}. Name it, as in "
            f'--power "{found[0]}", and repeat the option for several inverters.'
        )

    def _likeliest_outputs(self, inverters: Collection[str]) -> list[str]:
        site_names = set(map(key_of, inverters))

        def is_an_inverter(column: str) -> bool:
            is_named = _is_inverter_name(self._table.words(column)) or key_of(column) in site_names
            return is_named and self._dimension(column) is None

        for fits in (self._is_power, self.is_energy, is_an_inverter):
            if found := _best(list(filter(fits, self._outputs())), self._output_rank):
                return found
        raise InputError(
            f"{self._table.path} has no column of numbers named as power. Name it with --power: "
            f"the columns are {quoted(self._table.columns)}."
        )

    def _count_one_energy(self, columns: list[str]) -> bool:
        """Today's and lifetime energy of one inverter tell the same story."""
        with_period = sum(self._says(column, vocabulary.PERIOD) for column in columns)
        is_one_inverter = len(set(map(self._identity, columns))) == 1
        return self.is_energy(columns[0]) and is_one_inverter and with_period >= len(columns) - 1

    def is_energy(self, column: str) -> bool:
        dimension = self._dimension(column)
        return dimension == "energy" or (not dimension and self._says(column, vocabulary.ENERGY))

    def counters_of(self, power: str, is_alone: bool) -> list[str]:
        """The columns of energy, in a stated unit, that may belong to a column of power."""
        if self.is_energy(power):
            return []
        return [
            column
            for column in self._outputs()
            if self._dimension(column) == "energy"
            and (is_alone or self._identity(column) == self._identity(power))
        ]

    def inverter_of(self, column: str, inverters: Collection[str]) -> str | None:
        """The longest of the site's inverter names that is a run of the header's words."""
        words = words_of(column)
        runs = {"".join(words[a:b]) for b in range(len(words) + 1) for a in range(b)}
        named = [name for name in inverters if name and key_of(name) in runs]
        return max(named, key=len, default=None)

    def unit(self, column: str) -> Unit | None:
        """The table's, but the last letter of 'Power A' or 'Inverter C' is a name."""
        unit, words = self._table.unit(column), self._table.words(column)
        is_letter = unit and unit.symbol != "W" and re.search(r"[ _-][a-z]$", column, re.IGNORECASE)
        is_output = self._says(column, vocabulary.PLAINLY_POWER) or _is_inverter_name(words)
        return None if is_letter and is_output else unit

    def _matching(self, name: str) -> list[str]:
        pattern = name.casefold().replace("[", "[[]")
        matches = [c for c in self._table.columns if fnmatchcase(c.casefold(), pattern)]
        numeric = [column for column in matches if self._table.is_numeric(column)]
        return numeric if numeric and "*" in name else [self._table.column(name)]

    def _one(self, named: str | None, found: list[str], what: str, option: str) -> str | None:
        if named is not None:
            return None if is_none(named) else self._table.column(named)
        if len(found) > 1:
            raise InputError(
                f"{self._table.path}: the {what} could be {quoted(found, 'or')}. "
                f'Name one, as in {option} "{found[0]}".'
            )
        return next(iter(found), None)

    def _outputs(self) -> list[str]:
        return [
            column
            for column in self._free
            if not self._says(column, vocabulary.NOT_OUTPUT, vocabulary.WIND)
            and not self._is_light(column)
            and not self._is_temperature(column)
        ]

    def _is_power(self, column: str) -> bool:
        dimension = self._dimension(column)
        if dimension or self.is_energy(column):
            return dimension == "power"
        if self._says(column, vocabulary.OTHER_ELECTRIC):
            return self._says(column, vocabulary.PLAINLY_POWER)
        return self._says(column, vocabulary.POWER)

    def _output_rank(self, column: str) -> tuple[bool, ...]:
        """The inverter's whole AC output comes before its DC side, and that before the grid's."""
        lesser = (vocabulary.GRID_SIDE, vocabulary.DC_SIDE, vocabulary.PHASE)
        vague = self._dimension(column) is None and not self._says(column, vocabulary.PLAINLY_POWER)
        return vague, *(self._says(column, words) for words in lesser)

    def _is_light(self, column: str) -> bool:
        dimension = self._dimension(column)
        if dimension not in (None, "power"):
            return dimension in ("irradiance", "irradiation")
        is_hinted = dimension is None and self._says(column, vocabulary.HINT_OF_IRRADIANCE)
        is_other = self._says(column, vocabulary.TEMPERATURE, vocabulary.PLAINLY_POWER)
        return (is_hinted or self._says(column, vocabulary.PLAINLY_IRRADIANCE)) and not is_other

    def _is_temperature(self, column: str) -> bool:
        dimension = self._dimension(column)
        by_words = self._says(column, vocabulary.TEMPERATURE)
        return dimension == "temperature" or (dimension is None and by_words)

    def _temperatures(self) -> list[str]:
        found = filter(self._is_temperature, self._free)
        return [column for column in found if not self._says(column, vocabulary.OTHER_TEMPERATURE)]

    def _first_alike(self, columns: list[str]) -> list[str]:
        """Any one of several numbered thermometers will do."""
        return columns[:1] if self._are_siblings(columns) else columns

    def _are_siblings(self, columns: list[str]) -> bool:
        """Whether the headers differ by a number, a letter or a bearing, and by nothing else."""
        words = {tuple(self._words(column)) for column in columns}
        return len(set(map(family, words))) == 1 and len(words) == len(columns)

    def _identity(self, column: str) -> tuple[str, ...]:
        return tuple(
            word for word in self._words(column) if family([word]) != (word,) and word != "e"
        )

    def _words(self, column: str) -> list[str]:
        return self._table.words(column) if self.unit(column) else words_of(column)

    def _says(self, column: str, *any_of: vocabulary.Words) -> bool:
        # In 'Power, 15 min' that is an interval, not a minimum.
        words = re.sub(r"(?<=\d) min\b", "min", " ".join(self._table.words(column))).split()
        return any(each.occur_in(words) for each in any_of)

    def _dimension(self, column: str) -> str | None:
        unit = self.unit(column)
        return unit.dimension if unit else None


def _is_inverter_name(words: Sequence[str]) -> bool:
    return len(stems := family(words)) == 1 and vocabulary.INVERTER.occur_in(stems)


def _best(columns: Sequence[str], rank: Callable[[str], int | tuple[bool, ...]]) -> list[str]:
    lowest = min(map(rank, columns), default=None)
    return [column for column in columns if rank(column) == lowest]
