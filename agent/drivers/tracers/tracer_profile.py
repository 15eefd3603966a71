"""A Modbus tracer as data. docs/tracers.md explains every key."""

import struct
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, ValidationError, model_validator

from agent.errors import InputError
from agent.site.devices.modbus import WordOrder
from agent.site.loading import explain, read_toml
from agent.site.section import Section

Word = Annotated[int, Field(ge=0, le=0xFFFF)]
Seconds = Annotated[float, Field(ge=0, le=600)]
_FORMATS = {"u16": ">H", "s16": ">h", "u32": ">I", "s32": ">i", "f32": ">f"}


class Write(Section):
    address: Word
    words: tuple[Word, ...] = Field(min_length=1, max_length=123)
    wait_s: Seconds = 0


class Select(Section):
    address: Word
    first: int = Field(0, ge=0, le=0xFF00)
    wait_s: Seconds = 0


class Ready(Section):
    function: Literal[3, 4] = 3
    address: Word
    mask: Word = 0xFFFF
    value: Word = 1


class Series(Section):
    """The voltages or the currents of a sweep."""

    address: Word
    step: int = Field(ge=1, le=100)
    type: Literal["u16", "s16", "u32", "s32", "f32"] = "u16"
    scale: float = 1

    @property
    def words(self) -> int:
        return struct.calcsize(_FORMATS[self.type]) // 2

    def addresses(self, points: int) -> range:
        return range(self.address, self.address + points * self.step, self.step)

    def decode(self, words: list[bytes], word_order: WordOrder) -> float:
        data = b"".join(words if word_order == "high-first" else reversed(words))
        return float(struct.unpack(_FORMATS[self.type], data)[0] * self.scale)


class Points(Section):
    function: Literal[3, 4] = 4
    count: int = Field(ge=3, le=2500)
    count_address: Word | None = None
    voltage_v: Series
    current_a: Series

    @model_validator(mode="after")
    def _fit_the_addresses(self) -> Self:
        for series in (self.voltage_v, self.current_a):
            if series.step < series.words:
                raise ValueError(f"a {series.type} takes two registers, so step must be 2 or more")
            if series.addresses(self.count)[-1] + series.words > 0x10000:
                raise ValueError("the last point lies past the last address, 65535")
        return self


class TracerProfile(Section):
    format: Literal[1] = 1
    source: str = ""
    verified: bool = True
    unit: int = Field(1, ge=0, le=255)
    gap_s: float = Field(0, ge=0, le=10)
    max_registers: int = Field(124, ge=2, le=125)
    word_order: WordOrder = "high-first"
    ready_timeout_s: Seconds = 30
    start: Write
    ready: Ready | None = None
    select: Select | None = None
    points: Points
    stop: Write | None = None


def load_tracer_profile(path: Path) -> TracerProfile:
    document = read_toml(path)
    try:
        return TracerProfile.model_validate(document)
    except ValidationError as error:
        raise InputError(explain(error, TracerProfile, document, str(path))) from None
