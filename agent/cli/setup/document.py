"""Edits the text of a site file, and leaves its comments and its order as they are.

tomlkit alone would gather [[device]] blocks that lie apart, and put a new key below the comments
of the next table. So the text is cut into its tables, and tomlkit edits one at a time.
"""

import re
import tomllib
from collections.abc import Mapping, MutableMapping
from dataclasses import dataclass
from typing import Any

import tomlkit

_HEADER = re.compile(r"""\s*\[\[?\s*["']?[\w-]+["']?\s*\]""")


@dataclass
class _Block:
    """A table with its inner tables, and the comments and blank lines above it."""

    above: str
    body: str


class SiteDocument:
    """`name` picks one of the [[device]] or [[array]] blocks; without it a section is a table."""

    def __init__(self, text: str) -> None:
        self._newline = "\r\n" if "\r\n" in text else "\n"
        self._blocks = _cut(text.replace("\r\n", "\n"))

    @property
    def text(self) -> str:
        return "".join(b.above + b.body for b in self._blocks).replace("\n", self._newline)

    def keys(self, section: str, name: str | None = None) -> dict[str, Any]:
        """As written, with no defaults."""
        return dict(_table(tomllib.loads(self.text), section, name) or {})

    def tables(self, section: str) -> list[dict[str, Any]]:
        """Each [[device]] or [[array]], as written."""
        return list(tomllib.loads(self.text).get(section, ()))

    def update(self, section: str, keys: Mapping[str, Any], name: str | None = None) -> None:
        """Adds the table if it is missing. A value of None removes its key."""
        for block in self._blocks:
            parsed = tomlkit.parse(block.body)
            if (table := _table(parsed, section, name)) is not None:
                _assign(table, keys)
                block.body = parsed.as_string()
                return
        given = {key: value for key, value in keys.items() if value is not None}
        if name is not None:
            self._add(section, [{"name": name, **given}])
        elif given:
            self._add(section, given)

    def remove(self, section: str, name: str | None = None) -> None:
        for block in self._blocks:
            parsed = tomlkit.parse(block.body)
            if (table := _table(parsed, section, name)) is None:
                continue
            tables: Any = parsed[section]
            if name is not None and len(tables) > 1:
                tables.remove(table)
            else:
                del parsed[section]
            block.body = parsed.as_string()
            if not (block.above + block.body).strip():
                block.above = block.body = ""

    def _add(self, section: str, content: dict[str, Any] | list[dict[str, Any]]) -> None:
        """After the last of its kind, else at the end."""
        alike = [i for i, block in enumerate(self._blocks) if section in tomllib.loads(block.body)]
        if alike and not _HEADER.match(self._blocks[alike[-1]].body) and isinstance(content, list):
            # Written as device = [{...}], which no [[device]] may follow.
            parsed: Any = tomlkit.parse(self._blocks[alike[-1]].body)
            parsed[section].extend(content)
            self._blocks[alike[-1]].body = parsed.as_string()
            return
        block = _Block("\n" if self.text else "", tomlkit.dumps({section: content}))
        self._blocks.insert(alike[-1] + 1 if alike else len(self._blocks), block)


def _table(
    document: Mapping[str, Any], section: str, name: str | None
) -> MutableMapping[str, Any] | None:
    found = document.get(section)
    if name is None:
        return found if isinstance(found, MutableMapping) else None
    return next((table for table in found or () if table.get("name") == name), None)


def _assign(table: MutableMapping[str, Any], keys: Mapping[str, Any]) -> None:
    for key, value in keys.items():
        if value is None:
            table.pop(key, None)
        elif table.get(key) != value:
            table[key] = value


def _cut(text: str) -> list[_Block]:
    blocks, between = [_Block("", "")], ""
    for line in re.findall(r"[^\n]*\n", text if text.endswith("\n") or not text else f"{text}\n"):
        if not line.strip() or line.lstrip().startswith("#"):
            between += line
            continue
        # A line inside a long string or list may look like a header.
        if _HEADER.match(line) and _is_toml(blocks[-1].body):
            blocks.append(_Block(between, line))
        else:
            blocks[-1].body += between + line
        between = ""
    return [*blocks, _Block(between, "")]


def _is_toml(text: str) -> bool:
    try:
        tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return False
    return True
