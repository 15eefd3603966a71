"""Registers made ready for decoding, so that a poll does little more than unpack them."""

import struct
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from math import inf

from agent.drivers.modbus.register import NumberType, Register
from agent.quantities import Quantity

_FORMATS = {"u16": "H", "s16": "h", "u32": "I", "s32": "i", "u64": "Q", "s64": "q", "f32": "f"}
_NO_EXPONENT = -0x8000
_LARGEST_EXPONENT = 10
# A float read in the wrong word order is as often almost zero as it is huge.
_SMALLEST_FLOAT = 1e-12

Key = tuple[int, str]
"""The number of a DC input, or 0 for the device itself, and the value's name."""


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
        key: Key,
        register: Register,
        dialect: ReadSettings,
        quantity: Quantity | None = None,
        base: int = 0,
        shift: int = 0,
    ) -> None:
        """`base` moves the register with its exponent; `shift` moves only the register."""
        self.key = key
        self.address = base + shift + register.address
        self.end = self.address + register.size
        self.functions = (register.function,) if register.function else dialect.functions
        exponent_at = register.exponent_address
        self.exponent_address = None if exponent_at is None else base + exponent_at
        self._exponent_sign = -1 if register.divisor_register is not None else 1
        self._is_text = register.type == "text"
        self._is_float = register.type == "f32"
        self._as_text = quantity is not None and quantity.type is str
        self._is_code = quantity is None and register.scale == 1 and exponent_at is None
        self._swaps_words = dialect.low_word_first and register.size > 1 and not self._is_text
        self._low, self._high = (quantity.low, quantity.high) if quantity else (-inf, inf)
        # As a fraction, so that 2301 x 0.1 is 230.1.
        self._multiplier, self._divisor = Fraction(str(register.scale)).as_integer_ratio()
        self._offset = register.offset
        layout = struct.Struct(">" + _FORMATS.get(register.type, f"{2 * register.size}s"))
        self._unpack = layout.unpack_from
        self._no_values = frozenset(
            layout.unpack(pattern.to_bytes(layout.size))[0]
            for pattern in _no_value_patterns(register, dialect)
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
        if self._as_text:
            return f"{raw:.0f}"
        if self._is_code:
            return raw  # type: ignore[no-any-return]
        if abs(exponent) > _LARGEST_EXPONENT or (self._is_float and 0 < abs(raw) < _SMALLEST_FLOAT):
            raise OutOfRange
        value: float = (raw + self._offset) * self._multiplier / self._divisor
        if exponent := exponent * self._exponent_sign:
            value = value * 10**exponent if exponent > 0 else value / 10**-exponent
        if not self._low <= value <= self._high:
            raise OutOfRange
        return value


def _no_value_patterns(register: Register, dialect: ReadSettings) -> tuple[int, ...]:
    if register.type == "text":
        return register.no_value
    bits = 16 * register.size
    usual = {"u": (2**bits - 1,), "s": (2 ** (bits - 1),), "f": ()}[register.type[0]]
    return (*dialect.no_value.get(register.type, usual), *register.no_value)


def _text(raw: bytes) -> str | None:
    text = raw.partition(b"\0")[0].decode(errors="ignore")
    return "".join(filter(str.isprintable, text)).strip() or None
