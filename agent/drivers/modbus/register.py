"""How a profile describes one register, and the registers that hold codes."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from agent.site.section import Section

NumberType = Literal["u16", "s16", "u32", "s32", "u64", "s64", "f32"]
RegisterType = Literal[NumberType, "text"]
Function = Literal[3, 4]
Word = Annotated[int, Field(ge=0, le=0xFFFF, strict=True)]
Pattern = Annotated[int, Field(ge=0, lt=2**64)]


def _number_from_key(key: Any) -> Any:
    try:
        return int(key, 0) if isinstance(key, str) else key
    except ValueError:
        raise ValueError(f"'{key}' is not a number such as 25 or 0x1004") from None


Code = Annotated[int, BeforeValidator(_number_from_key), Field(ge=0)]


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
    optional: bool = False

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


class CodeRegister(Register):
    """A register that holds a whole number with a meaning."""

    type: Literal["u16", "u32", "u64"] = "u16"

    @model_validator(mode="after")
    def _is_not_scaled(self) -> Self:
        if self.scale != 1 or self.offset or self.exponent_address is not None:
            raise ValueError("a code takes no scale or offset")
        return self


class StateRegister(CodeRegister):
    """The vendor's codes for each of our states."""

    producing: tuple[Code, ...] = ()
    limited: tuple[Code, ...] = ()
    standby: tuple[Code, ...] = ()
    fault: tuple[Code, ...] = ()
    off: tuple[Code, ...] = ()

    @model_validator(mode="after")
    def _codes_are_distinct(self) -> Self:
        codes = [*self.producing, *self.limited, *self.standby, *self.fault, *self.off]
        for code in codes:
            if codes.count(code) > 1:
                raise ValueError(f"code {code} is listed twice")
        return self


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


class Signature(Register):
    """A register whose value tells this family from others."""

    low: float | None = None
    high: float | None = None
    starts_with: str | None = None
    holds_unit_id: bool = False

    @model_validator(mode="after")
    def _has_a_test(self) -> Self:
        if self.type == "text" and self.starts_with is None:
            raise ValueError("a text needs starts_with")
        if self.type != "text" and not self.holds_unit_id and None in (self.low, self.high):
            raise ValueError("a number needs low and high")
        return self

    def admits(self, value: float | str, unit_id: int) -> bool:
        if self.holds_unit_id:
            return value == unit_id
        if isinstance(value, str):
            return value.startswith(self.starts_with or "")
        return self.low is not None and self.high is not None and self.low <= value <= self.high
