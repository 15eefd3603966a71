"""A device that answers with the registers or replies that `pvagent read --dump` saved."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BaseModel, Field, ValidationError

from agent.errors import InputError
from agent.simulator.wire.http import WebPages
from agent.simulator.wire.modbus import (
    ILLEGAL_ADDRESS,
    READ_HOLDING,
    ModbusRtu,
    ModbusTcp,
    RefusalError,
    Registers,
    SolarmanStick,
    goodwe_datagram,
)
from agent.simulator.wire.server import Port, Responder, Server

_Word = Annotated[int, Field(ge=0, le=0xFFFF)]
_Runs = dict[_Word, list[_Word]]
# Dumps from other sources may name the register map rather than the driver.
_DRIVERS = {
    "eastron": "eastron-sdm630",
    "huawei": "huawei-sun2000",
    "hukseflux+0x1000": "hukseflux-pv",
    "kipp-smp": "kipp-zonen-smp",
    "sma-native": "sma",
}
_STREAMS = {"tcp": ModbusTcp, "rtu+tcp": ModbusRtu, "solarman": SolarmanStick}
_STICKS = ("solarman", "udp")
MODBUS_LINKS = (*_STREAMS, "udp")


class _File(BaseModel):
    map: str | None = None
    link: str = "tcp"
    unit_id: int | None = Field(None, ge=0, le=255)
    holding: _Runs = {}
    input: _Runs = {}
    replies: dict[str, Any] = {}
    keys: dict[str, Any] = {}
    time: int | None = Field(None, ge=0, le=2**33)


class Dump(Registers):
    """A request for a register that was not captured is refused, so no value is made up."""

    def __init__(self, file: _File) -> None:
        self.driver = _DRIVERS.get(file.map or "", file.map)
        """None if the dump names none."""
        self.link = "http" if file.replies else file.link if file.link in _STICKS else "tcp"
        self.replies, self.keys, self.time_s = file.replies, file.keys, file.time
        self.unit = file.unit_id
        self._holding, self._input = (
            {first + n: word for first, words in runs.items() for n, word in enumerate(words)}
            for runs in (file.holding, file.input)
        )

    @classmethod
    def load(cls, path: Path) -> Self:
        cure = "`pvagent read --dump FILE` writes one."
        try:
            raw = path.read_bytes()
            # Only the notes can hold more than ASCII, so an editor's code page does no harm.
            text = raw.decode(json.detect_encoding(raw), errors="replace")
            file = _File.model_validate(json.loads(text))
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
        except ValidationError as error:
            problem = error.errors()[0]
            where = " ".join(map(str, problem["loc"])) or "its top level"
            raise InputError(f"{path} is no dump: {where}: {problem['msg']}. {cure}") from None
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path} is not JSON: {error}. {cure}") from None
        if not any([*file.holding.values(), *file.input.values(), file.replies]):
            raise InputError(
                f"{path} has no registers under 'holding' or 'input', and no 'replies'. {cure}"
            )
        return cls(file)

    def read(self, function: int, address: int, count: int) -> Sequence[int]:
        captured = self._holding if function == READ_HOLDING else self._input
        try:
            return [captured[address + n] for n in range(count)]
        except KeyError:
            raise RefusalError(ILLEGAL_ADDRESS) from None


@contextmanager
def serve_dump(dump: Dump, port: int = 0) -> Iterator[str]:
    """Gives the address at which the dump answers."""

    def connect() -> Responder:
        return WebPages(dump.replies, dump.time_s) if dump.replies else _STREAMS[dump.link](dump)

    with Server() as server:
        if dump.link == "udp":
            where = server.add_datagrams(partial(goodwe_datagram, dump), port)
        else:
            where = server.add_socket(Port(connect), port)
        server.start()
        yield f"{dump.link}://{where}"
