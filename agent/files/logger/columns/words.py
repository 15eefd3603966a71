"""The vocabulary of loggers' headers, from vocabulary.toml."""

import re
import tomllib
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from typing import Any

from agent.files.table.units import Unit, named_unit

_LABEL = re.compile(r"[a-z]|\w*\d\w*|(north|south)?(east|west)?|nord|sud|ost|[东東西南北]")


@cache
def _vocabulary() -> dict[str, Any]:
    return tomllib.loads(files(__package__).joinpath("vocabulary.toml").read_text("utf-8"))


@cache
def _patterns(meaning: str) -> tuple[re.Pattern[str], re.Pattern[str]]:
    entry = _vocabulary()["words"][meaning]
    parts, whole = ("|".join(entry.get(key, "").split()) or "(?!)" for key in ("parts", "whole"))
    return re.compile(parts), re.compile(rf"({whole})\d*")


def says(words: Sequence[str], *meanings: str) -> bool:
    """Whether the words have any of the meanings, which are keys of the vocabulary."""
    return any(
        parts.search("".join(words)) or any(map(whole.fullmatch, words))
        for parts, whole in map(_patterns, meanings)
    )


def in_plain_words(words: Sequence[str], beside: Sequence[str]) -> tuple[list[str], Unit | None]:
    """A maker's name for a quantity in ordinary words, and the unit that the maker uses."""
    text = " ".join(words)
    for name in _vocabulary()["name"]:
        match = re.match(name["header"], text)
        if match and any(re.match(name.get("beside", ""), other) for other in beside):
            plain = f"{match.expand(name['means'])} {text[match.end() :]}".split()
            return plain, named_unit(name["unit"]) if "unit" in name else None
    return list(words), None


def family(words: Sequence[str]) -> tuple[str, ...]:
    """A header without the words that tell one inverter or sensor from the next."""
    stems = (re.sub(r"(?<=[a-z]{2})\d+$", "", word) for word in words)
    return tuple(stem for stem in stems if not _LABEL.fullmatch(stem))
