"""A reading's fields as they are stored: typed by the table of quantities, never by the value."""

import json
import re
from collections.abc import Iterable, Mapping

from agent.quantities import QUANTITIES, Value

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]+")
_LARGEST_INTEGER = 2**63 - 1

# JSON's numbers need so few signs that each fits a hexadecimal digit, which is half a byte.
# An inverter's two usual states get a byte each. Records hold these codes: never change one.
_CODES = {'"producing",': "e0", '"standby",': "e1", ".0,": "d", ".": "a", ",": "b", "-": "c"}
_CODED = re.compile(r'^(?:[-0-9.,]+|"producing",|"standby",)*')
_FILLER, _TEXT_FOLLOWS = "e", b"\xff"

compact_json = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode
_parse = json.JSONDecoder().raw_decode


def plain_text(text: str) -> str:
    """One line of text: line protocol has no escape for a newline."""
    return _CONTROL_CHARACTERS.sub(" ", text).strip()


def typed_fields(measurement: str, fields: Mapping[str, Value]) -> dict[str, Value]:
    """The fields in their own types, less those that are NaN, infinite or out of range."""
    quantities = QUANTITIES[measurement]
    typed: dict[str, Value] = {}
    for name, value in fields.items():
        quantity = quantities[name]
        if not quantity.admits(value):
            continue
        if isinstance(value, str):
            typed[name] = plain_text(value)
        elif quantity.type is float:
            # Twelve digits drop the noise of binary scaling, as in 230.10000000000002.
            typed[name] = float(f"{value:.12g}")
        elif abs(value) <= _LARGEST_INTEGER:
            typed[name] = quantity.type(value)
    return typed


def pack_values(values: Iterable[Value]) -> bytes:
    """Their JSON with a comma after each: two signs a byte, up to the first that has no code."""
    text = f"{compact_json(list(values))[1:-1]},"
    rest = _CODED.sub("", text)
    digits = text.removesuffix(rest)
    for signs, code in _CODES.items():
        digits = digits.replace(signs, code)
    packed = bytes.fromhex(digits + _FILLER * (len(digits) % 2))
    return packed + _TEXT_FOLLOWS + rest.encode() if rest else packed


def unpack_values(stored: bytes | str) -> list[Value]:
    """From `pack_values`, or from a JSON list, as formats 1 and 2 stored them."""
    if isinstance(stored, bytes):
        packed, _, rest = stored.partition(_TEXT_FOLLOWS)
        text = packed.hex().removesuffix(_FILLER)
        for signs, code in reversed(_CODES.items()):
            text = text.replace(code, signs)
        stored = f"[{(text + rest.decode())[:-1]}]"
    values: list[Value] = _parse(stored)[0]
    return values
