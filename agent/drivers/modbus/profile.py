"""A device family as data. docs/profiles.md explains every key."""

from collections.abc import Iterable
from itertools import chain
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from agent.drivers.modbus.register import (
    CodeRegister,
    Conditions,
    FlagRegister,
    Function,
    NumberType,
    Pattern,
    Register,
    Signature,
    StateRegister,
    Texts,
    ValueRegister,
    Word,
    words_in,
)
from agent.errors import suggestion
from agent.quantities import QUANTITIES
from agent.site.devices.modbus import WordOrder
from agent.site.section import Section

MAIN_QUANTITIES = ("ac_power_w", "pv_power_w", "irradiance_w_m2")
_FROM_TABLES = {"state": "[state]", "state_code": "[state]"}
_FROM_TABLES |= {"fault": "[[faults]]", "limit_cause": "[[limits]]"}


def _as_list(value: Any) -> Any:
    if isinstance(value, int):
        raise ValueError(f"write it as {{ address = {value} }}")
    # Validated here, so that an error names the key with no place in a list that nobody wrote.
    return value if isinstance(value, list | tuple) else [ValueRegister.model_validate(value)]


Choices = Annotated[tuple[ValueRegister, ...], BeforeValidator(_as_list), Field(min_length=1)]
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
    label: ValueRegister | None = None
    energy_wh: ValueRegister | None = None

    @model_validator(mode="after")
    def _is_a_run(self) -> Self:
        _check_quantities(self.registers, "dc_input")
        if self.count > 1 and not self.step:
            raise ValueError("several inputs need a step")
        heads = [*chain(*self.registers.values()), *filter(None, (self.label, self.energy_wh))]
        end = max(one.address + one.size for h in heads for one in (h, *h.terms, *h.when))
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
    pv_power: Literal["inputs", "dc_less_battery"] | None = None
    has_battery: Signature | None = None
    has_meter: Signature | None = None
    word_order_when: dict[WordOrder, Signature] = Field(default_factory=dict)
    empty_when: Conditions = ()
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


class Quirk(RegisterMap):
    """What a maker's SunSpec devices do in their own way.

    With `models`, its keys are laid over those models'. Without, it is a map of the maker's own
    registers, which is read with the inverter if the register that it `needs` is answered.
    """

    measurement: Literal["inverter", "meter", "weather"] = "inverter"
    makers: Texts = Field(min_length=1)
    model_names: Texts = ()
    models: tuple[Word, ...] = ()
    needs: ValueRegister | None = None
    invert_power: bool = False
    unnamed_battery_inputs: bool = False

    def concerns(self, maker: str, model_name: str) -> bool:
        return any(maker.casefold().startswith(one.casefold()) for one in self.makers) and any(
            one.casefold() in model_name.casefold() for one in self.model_names or [""]
        )

    def laid_over(self, model: SunSpecModel) -> SunSpecModel:
        keys = self.model_fields_set & RegisterMap.model_fields.keys()
        changes = {key: getattr(self, key) for key in keys}
        return model.model_copy(update=changes | {"registers": model.registers | self.registers})


class ModbusDefaults(Section):
    functions: tuple[Function, ...] = Field((3,), min_length=1, max_length=2)
    word_order: WordOrder = "high-first"
    unit: int = Field(1, ge=0, le=255)
    udp_unit: int | None = Field(None, ge=0, le=255)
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
    enable: str = ""
    modbus: ModbusDefaults = ModbusDefaults.model_validate({})
    no_value: dict[NumberType, tuple[Pattern, ...]] = Field(default_factory=dict)
    identify: tuple[Signature, ...] = ()
    variants: tuple[str, ...] = ()
    models: tuple[SunSpecModel, ...] = ()
    quirks: tuple[Quirk, ...] = ()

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

    def _named_registers(self) -> Iterable[tuple[str, ValueRegister]]:
        return ((name, one) for name, choices in self.registers.items() for one in choices)

    @property
    def main_register(self) -> Register:
        """One that every device of the family answers."""
        names = [name for name in MAIN_QUANTITIES if name in self.registers]
        firsts = [self.registers[name][0] for name in (*names, *self.registers)]
        firsts += [choices[0] for run in self.inputs for choices in run.registers.values()]
        return firsts[0] if firsts else self.state or Register.model_validate({"address": 0})

    @property
    def optional_quantities(self) -> list[str]:
        return [name for name, register in self._named_registers() if register.optional]
