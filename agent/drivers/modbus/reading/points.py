"""Registers made ready for decoding, so that a poll does little more than unpack them."""

import struct
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from agent.drivers.modbus.register import NumberType, Register

_FORMATS = {"u16": "H", "s16": "h", "u32": "I", "s32": "i", "u64": "Q", "s64": "q", "f32": "f"}
_NO_EXPONENT = -0x8000
_LARGEST_EXPONENT = 10
# A float read in the wrong word order is as often almost zero as it is huge.
_SMALLEST_FLOAT = 1e-12

Need = Literal["essential", "usual", "spare", "check"]
"""A poll fails without an essential point. A spare one belongs to a part that may not be fitted.
A check only vouches for the points that are read with it."""


class OutOfRange(Exception):
    """The registers hold something, but nothing that is physically possible."""


@dataclass(frozen=True)
class ReadSettings:
    """How one device wants to be read."""

    functions: tuple[int, ...]
    low_word_first: bool
    max_registers: int
    max_skipped: int
    no_value: Mapping[NumberType, tuple[int, ...]]


class Point:
    """One register at its place in a device."""

    def __init__(
        self,
        register: Register,
        settings: ReadSettings,
        need: Need = "usual",
        base: int = 0,
        shift: int = 0,
        is_code: bool = False,
    ) -> None:
        """`base` moves the register with its exponent; `shift` moves only the register.

        A code stays a whole number, unless the register has a scale.
        """
        self.need = need
        self.unit_id = register.unit
        self.address = base + shift + register.address
        self.end = self.address + register.size
        self.functions = (register.function,) if register.function else settings.functions
        exponent_at = register.exponent_address
        self.exponent_address = None if exponent_at is None else base + exponent_at
        self._register = register
        self._exponent_sign = -1 if register.divisor_register is not None else 1
        self._is_text = register.type == "text"
        self._is_float = register.type == "f32"
        self._is_code = is_code and register.scale == 1 and exponent_at is None
        order = register.word_order
        low_first = order == "low-first" if order else settings.low_word_first
        self._swaps_words = low_first and register.size > 1 and not self._is_text
        # As a fraction, so that 2301 x 0.1 is 230.1.
        self._multiplier, self._divisor = Fraction(str(register.scale)).as_integer_ratio()
        layout = struct.Struct(">" + _FORMATS.get(register.type, f"{2 * register.size}s"))
        self._unpack = layout.unpack_from
        self._no_values = frozenset(
            layout.unpack(pattern.to_bytes(layout.size))[0]
            for pattern in _no_value_patterns(register, settings)
        )

    def decode(self, data: bytes, start: int, exponent: int = 0) -> float | str | None:
        """The value in registers read from `start`; None if the device says that it has none."""
        at = 2 * (self.address - start)
        if self._swaps_words:
            last = 2 * (self.end - start - 1)
            data, at = b"".join([data[i : i + 2] for i in range(last, at - 1, -2)]), 0
        raw = self._unpack(data, at)[0]
        if raw in self._no_values or raw != raw or exponent == _NO_EXPONENT:
            return None
        if self._is_text:
            return _text(raw)
        register = self._register
        if register.mask:
            raw = register.field_of(raw)
        if register.magnitude:
            raw = abs(raw)
        if self._is_code:
            return raw  # type: ignore[no-any-return]
        if abs(exponent) > _LARGEST_EXPONENT or (self._is_float and 0 < abs(raw) < _SMALLEST_FLOAT):
            raise OutOfRange
        value: float = (raw + register.offset) * self._multiplier / self._divisor
        if exponent := exponent * self._exponent_sign:
            value = value * 10**exponent if exponent > 0 else value / 10**-exponent
        return value + 0.0  # not -0.0


def _no_value_patterns(register: Register, settings: ReadSettings) -> tuple[int, ...]:
    if register.type == "text":
        return register.no_value
    bits = 16 * register.size
    usual = {"u": (2**bits - 1,), "s": (2 ** (bits - 1),), "f": ()}[register.type[0]]
    return (*settings.no_value.get(register.type, usual), *register.no_value)


def _text(raw: bytes) -> str | None:
    text = raw.partition(b"\0")[0].decode(errors="ignore")
    return "".join(filter(str.isprintable, text)).strip() or None
