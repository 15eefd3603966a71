"""Reading a site file, with errors that name the key."""

import codecs
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from agent.errors import InputError, suggestion
from agent.site.model import Site


def load_site(path: Path) -> Site:
    return validate_site(read_toml(path), path.absolute().parent, str(path))


def parse_site(text: str, folder: Path) -> Site:
    """A site from the text of a file that would lie in `folder`."""
    return validate_site(parse_toml(text, "The site file"), folder, "The site file")


def read_toml(path: Path) -> dict[str, Any]:
    return parse_toml(read_text(path), str(path))


def read_text(path: Path) -> str:
    """A text file, also as Windows editors save it."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return raw.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise InputError(f"{path}, line {line}, is not UTF-8. Save the file as UTF-8.") from None


def parse_toml(text: str, source: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        pasted = re.search("[\u00a0\u201c\u201d]", text)
        hint = " It has no-break spaces or curly quotes: type plain ones." if pasted else ""
        raise InputError(f"{source} is not valid TOML: {error}.{hint}") from None


def validate_site(document: dict[str, Any], folder: Path, source: str) -> Site:
    try:
        return Site.model_validate(document, context={"folder": folder})
    except ValidationError as error:
        raise InputError(explain(error, Site, document, source)) from None


def explain(
    error: ValidationError, model: type[BaseModel], document: Mapping[str, Any], source: str
) -> str:
    """Every problem in a TOML document, each with its key and the nearest name for a typo."""
    problems = [_problem(detail, model, document) for detail in error.errors()]
    if len(problems) == 1:
        return f"{source}: {problems[0]}"
    return f"{source} has {len(problems)} problems:" + "".join(f"\n  {p}" for p in problems)


def _problem(detail: Mapping[str, Any], model: type[BaseModel], document: Any) -> str:
    location = detail["loc"]
    if detail["type"] in ("extra_forbidden", "missing"):
        *parents, key = location
        where = _place(parents, document)
        prefix = f"{where}: " if where else ""
        if detail["type"] == "missing":
            return f"{prefix}'{key}' is missing." if where else f"[{key}] is missing."
        keys = _keys_at(model, parents)
        hint = suggestion(key, keys) or f" Known keys: {', '.join(keys)}."
        return f"{prefix}unknown key '{key}'.{hint}"
    message = detail["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if detail["type"] == "tuple_type" and isinstance(detail.get("input"), dict):
        message = f"write it as [[{location[-1]}]], with double brackets"
    where = _place(location, document)
    return f"{where}{': ' if where else ''}{message}{'' if message[-1] in '.?' else '.'}"


def _place(location: Any, node: Any) -> str:
    """Such as `[[device]] 'roof' unit`."""
    words: list[str] = []
    for step in location:
        try:
            node = node[step]
        except (KeyError, IndexError, TypeError):
            break
        if isinstance(step, int):
            name = node.get("name") if isinstance(node, dict) else None
            words.append(f"'{name}'" if name else f"number {step + 1}")
        elif not words and isinstance(node, dict | list):
            words.append(f"[{step}]" if isinstance(node, dict) else f"[[{step}]]")
        else:
            words.append(step)
    return " ".join(words)


def _keys_at(model: type[BaseModel], location: list[Any]) -> list[str]:
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    for index, step in enumerate(location):
        if step in fields and (inner := section_model(fields[step].annotation)):
            return _keys_at(inner, location[index + 1 :])
    return sorted(fields)


def section_model(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(section_model, get_args(annotation))), None)
