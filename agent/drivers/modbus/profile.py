"""A device family as data. docs/profiles.md explains every key."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from agent.drivers.modbus.register import (
    CodeRegister,
    FlagRegister,
    Function,
    NumberType,
    Pattern,
    Register,
    Signature,
    StateRegister,
    Word,
    words_in,
)
from agent.errors import suggestion
from agent.quantities import QUANTITIES
from agent.site.modbus import WordOrder
from agent.site.section import Section

_FROM_TABLES = {"state": "[state]", "state_code": "[state]"}
_FROM_TABLES |= {"fault": "[[faults]]", "limit_cause": "[[limits]]"}


def _as_list(value: Any) -> Any:
    if isinstance(value, int):
        raise ValueError(f"write it as {{ address = {value} }}")
    # Validated here, so that an error names the key with no place in a list that nobody wrote.
    return value if isinstance(value, list | tuple) else [Register.model_validate(value)]


Choices = Annotated[tuple[Register, ...], BeforeValidator(_as_list), Field(min_length=1)]
"""Registers for one quantity: the first with a value is taken."""


def _check_quantities(registers: dict[str, Choices], measurement: str) -> None:
    quantities = QUANTITIES[measurement]
    known = [name for name in quantities if name not in _FROM_TABLES]
    for name, choices in registers.items():
        if name in _FROM_TABLES:
            raise ValueError(f"'{name}' is no plain register: describe it in {_FROM_TABLES[name]}")
        if name not in known:
            hint = suggestion(name, known) or f" Known: {', '.join(known)}."
            raise ValueError(f"'{name}' is not a quantity of {measurement}.{hint}")
        if quantities[name].type is not str and any(one.type == "text" for one in choices):
            raise ValueError(f"'{name}' is a number, so its type cannot be text")


class Inputs(Section):
    """A run of DC inputs: the first one's registers, and the step to the next."""

    count: int = Field(1, ge=1, le=64)
    step: int = Field(0, ge=0, le=1000)
    spare: bool = False
    registers: dict[str, Choices] = Field(min_length=1)

    @model_validator(mode="after")
    def _is_a_run(self) -> Self:
        _check_quantities(self.registers, "dc_input")
        if self.count > 1 and not self.step:
            raise ValueError("several inputs need a step")
        end = max(one.address + one.size for each in self.registers.values() for one in each)
        if end + (self.count - 1) * self.step > 0x10000:
            raise ValueError("the last input runs past the last address, 65535")
        return self


class RegisterMap(Section):
    """Where a device, or one SunSpec model, keeps its values."""

    measurement: Literal["inverter", "meter", "weather"]
    registers: dict[str, Choices] = Field(default_factory=dict)
    inputs: tuple[Inputs, ...] = ()
    input_count: CodeRegister | None = None
    limit_enabled: CodeRegister | None = None
    state: StateRegister | None = None
    faults: tuple[FlagRegister, ...] = ()
    limits: tuple[FlagRegister, ...] = ()

    @model_validator(mode="after")
    def _suits_its_measurement(self) -> Self:
        _check_quantities(self.registers, self.measurement)
        if self.measurement != "inverter" and (self.inputs or self.state or self.limits):
            raise ValueError("only an inverter has inputs, a state or limits")
        return self


class SunSpecModel(RegisterMap):
    """Addresses count from the model's id. Of the models with one role, the first found is used."""

    ids: tuple[Word, ...]
    role: str
    min_length: Word


class ModbusDefaults(Section):
    functions: tuple[Function, ...] = Field((3,), min_length=1, max_length=2)
    word_order: WordOrder = "high-first"
    unit: int = Field(1, ge=0, le=255)
    baud: int | None = Field(None, gt=0, le=4_000_000)
    parity: Literal["N", "E", "O"] | None = None
    stopbits: Literal[1, 2] | None = None
    max_registers: int = Field(125, ge=1, le=125)
    max_skipped: int = Field(40, ge=0, le=125)
    timeout_s: float = Field(3, gt=0, le=60)
    connect_delay_s: float = Field(0, ge=0, le=60)
    gap_s: float = Field(0, ge=0, le=10)


class Profile(RegisterMap):
    format: Literal[1]
    title: str
    source: str = ""
    checked: Literal["capture", "example", "map"] = "map"
    notes: str = ""
    modbus: ModbusDefaults = ModbusDefaults.model_validate({})
    no_value: dict[NumberType, tuple[Pattern, ...]] = Field(default_factory=dict)
    identify: tuple[Signature, ...] = ()
    variants: tuple[str, ...] = ()
    models: tuple[SunSpecModel, ...] = ()

    @model_validator(mode="after")
    def _is_readable(self) -> Self:
        if not (self.registers or self.inputs or self.state or self.models):
            raise ValueError("it reads nothing: add [registers]")
        for number_type, patterns in self.no_value.items():
            for pattern in patterns:
                if pattern >> 16 * words_in(number_type):
                    raise ValueError(f"[no_value] {pattern:#x} does not fit in {number_type}")
        for name, register in self._named_registers():
            if register.size > self.modbus.max_registers:
                raise ValueError(f"'{name}' is longer than [modbus] max_registers")
        return self

    def _named_registers(self) -> Iterable[tuple[str, Register]]:
        return ((name, one) for name, choices in self.registers.items() for one in choices)

    @property
    def optional_quantities(self) -> list[str]:
        return [name for name, register in self._named_registers() if register.optional]
