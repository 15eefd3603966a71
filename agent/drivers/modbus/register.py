"""How a profile describes one register: a value, a test of it, or a code with a meaning."""

from functools import cached_property
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from agent.quantities.devices import STATES
from agent.site.devices.modbus import WordOrder
from agent.site.section import Section

NumberType = Literal["u16", "s16", "u32", "s32", "u64", "s64", "f32"]
RegisterType = Literal[NumberType, "text"]
Function = Literal[3, 4]
_TERMS = ("plus", "minus", "mean_with", "times")
Word = Annotated[int, Field(ge=0, le=0xFFFF, strict=True)]
Pattern = Annotated[int, Field(ge=0, lt=2**64)]


def _number_from_key(key: Any) -> Any:
    try:
        return int(key, 0) if isinstance(key, str) else key
    except ValueError:
        raise ValueError(f"'{key}' is not a number such as 25 or 0x1004") from None


Code = Annotated[int, BeforeValidator(_number_from_key), Field(ge=0)]
CodeOrRange = Code | tuple[Code, Code]


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Texts = Annotated[tuple[str, ...], BeforeValidator(_listed)]


def words_in(number_type: str) -> int:
    return int(number_type[1:]) // 16


class Register(Section):
    """Value = (raw + offset) x scale, and x or / 10^n if a register holds n."""

    address: Word
    type: RegisterType = "u16"
    words: int | None = Field(None, ge=1, le=125)
    function: Function | None = None
    scale: float = 1
    offset: float = 0
    scale_register: Word | None = None
    divisor_register: Word | None = None
    no_value: tuple[Pattern, ...] = ()
    word_order: WordOrder | None = None
    unit: int | None = Field(None, ge=0, le=255)
    mask: int | None = Field(None, gt=0)
    magnitude: bool = False

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if (self.type == "text") != (self.words is not None):
            raise ValueError("'words' is the length of a text: give both or neither")
        if self.scale_register is not None and self.divisor_register is not None:
            raise ValueError("give scale_register or divisor_register, not both")
        if self.scale == 0:
            raise ValueError("scale cannot be 0")
        if self.address + self.size > 0x10000:
            raise ValueError("it runs past the last address, 65535")
        if self.mask and (self.type[0] != "u" or self.mask >> 16 * self.size):
            raise ValueError("a mask needs an unsigned type that is wide enough")
        for pattern in self.no_value:
            if pattern >> 16 * self.size:
                raise ValueError(f"no_value {pattern:#x} does not fit in {self.type}")
        return self

    @property
    def size(self) -> int:
        return self.words or words_in(self.type)

    @property
    def exponent_address(self) -> int | None:
        return self.divisor_register if self.scale_register is None else self.scale_register

    def field_of(self, raw: int) -> int:
        """The bits under the mask, moved down to bit 0."""
        return (raw & self.mask) // (self.mask & -self.mask) if self.mask else raw


class Signature(Register):
    """A test of a register. One that only rules values out also passes where there is none."""

    low: float | None = None
    high: float | None = None
    one_of: tuple[int, ...] = ()
    none_of: tuple[int, ...] = ()
    starts_with: Texts = ()
    contains: Texts = ()
    lacks: str | None = None
    holds_unit_id: bool = False

    @model_validator(mode="after")
    def _has_a_test(self) -> Self:
        if self.type == "text" and not (self.starts_with or self.contains or self.lacks):
            raise ValueError("a text needs starts_with, contains or lacks")
        has_list = self.holds_unit_id or self.one_of or self.none_of
        if self.type != "text" and not has_list and None in (self.low, self.high):
            raise ValueError("a number needs low and high, one_of or none_of")
        return self

    def admits(self, value: float | str | None, unit_id: int) -> bool:
        if self.holds_unit_id:
            return value == unit_id
        if self.lacks:
            return self.lacks not in str(value or "")
        if self.none_of:
            return value not in self.none_of
        if isinstance(value, str):
            return value.startswith(self.starts_with) or any(one in value for one in self.contains)
        if self.low is None or self.high is None:
            return value in self.one_of
        return value is not None and self.low <= value <= self.high


Conditions = Annotated[tuple[Signature, ...], BeforeValidator(_listed)]


class ValueRegister(Register):
    """A register that gives a value, perhaps with further terms, and only while `when` holds."""

    optional: bool = False
    when: Conditions = ()
    rated_w: tuple[float, float] | None = None
    plus: tuple[Register, ...] = ()
    minus: tuple[Register, ...] = ()
    mean_with: tuple[Register, ...] = ()
    times: tuple[Register, ...] = ()
    values: dict[Code, float] | None = None
    of_rating: bool = False

    @model_validator(mode="before")
    @classmethod
    def _terms_take_after_it(cls, keys: Any) -> Any:
        if not isinstance(keys, dict):
            return keys
        shared = {key: value for key, value in keys.items() if key in Register.model_fields}
        return keys | {
            name: [shared | (t if isinstance(t, dict) else {"address": t}) for t in _listed(terms)]
            for name, terms in keys.items()
            if name in _TERMS
        }

    @model_validator(mode="after")
    def _can_be_computed(self) -> Self:
        is_computed = self.terms or self.values or self.of_rating
        if is_computed and "text" in (self.type, *(term.type for term in self.terms)):
            raise ValueError("a text cannot be computed with")
        ways = (self.plus or self.minus, self.mean_with, self.times, self.values)
        if sum(map(bool, ways)) > 1:
            raise ValueError("give only one of plus and minus, mean_with, times and values")
        return self

    @property
    def terms(self) -> tuple[Register, ...]:
        return (*self.plus, *self.minus, *self.mean_with, *self.times)

    def in_word_order(self, order: WordOrder, test: Signature) -> Self:
        """As it is read while `test` holds."""
        change = {"word_order": order}
        terms = {
            name: tuple(term.model_copy(update=change) for term in getattr(self, name))
            for name in _TERMS
        }
        return self.model_copy(update={**change, **terms, "when": (test, *self.when)})


class CodeRegister(ValueRegister):
    """A register that holds a whole number with a meaning."""

    type: Literal["u16", "u32", "u64"] = "u16"

    @model_validator(mode="after")
    def _is_not_scaled(self) -> Self:
        if self.scale != 1 or self.offset or self.exponent_address is not None:
            raise ValueError("a code takes no scale or offset")
        if self.terms or self.values or self.of_rating:
            raise ValueError("a code cannot be computed with")
        return self


class StateRegister(CodeRegister):
    """The vendor's codes, or ranges of them, for each of our states."""

    producing: tuple[CodeOrRange, ...] = ()
    limited: tuple[CodeOrRange, ...] = ()
    standby: tuple[CodeOrRange, ...] = ()
    fault: tuple[CodeOrRange, ...] = ()
    off: tuple[CodeOrRange, ...] = ()

    @model_validator(mode="after")
    def _codes_are_distinct(self) -> Self:
        for (first, last, _), (other_first, other_last, _) in pairwise(self.ranges):
            if (first, last) == (other_first, other_last):
                raise ValueError(f"code {first} is listed twice")
        return self

    @cached_property
    def ranges(self) -> list[tuple[int, int, str]]:
        """The first code, the last code and the state. The narrowest come first, and win."""
        ranges = [
            (codes, codes, state) if isinstance(codes, int) else (min(codes), max(codes), state)
            for state in STATES
            for codes in getattr(self, state)
        ]
        return sorted(ranges, key=lambda one: (one[1] - one[0], one[0]))

    def state_of(self, raw: int) -> str | None:
        code = self.field_of(raw)
        return next((state for first, last, state in self.ranges if first <= code <= last), None)


class FlagRegister(CodeRegister):
    """Faults or limits in words, one per bit or one per code.

    With a `label`, bits and codes that are not listed are told by number, except those in `ignore`.
    """

    bits: dict[Code, str] | None = None
    codes: dict[Code, str] | None = None
    label: str = ""
    ignore: tuple[Code, ...] = ()

    @model_validator(mode="after")
    def _has_one_table(self) -> Self:
        if (self.bits is None) == (self.codes is None):
            raise ValueError("give either bits or codes")
        for bit in self.bits or ():
            if bit >= 16 * self.size:
                raise ValueError(f"{self.type} has no bit {bit}")
        return self

    def in_words(self, raw: int) -> list[str]:
        if self.bits is None:
            table, numbers, noun = self.codes or {}, [raw] if raw else [], self.label
        else:
            table, noun = self.bits, f"{self.label} bit"
            numbers = [bit for bit in range(raw.bit_length()) if raw >> bit & 1]
        return [
            table.get(number, f"{noun} {number}")
            for number in numbers
            if number in table or (self.label and number not in self.ignore)
        ]
