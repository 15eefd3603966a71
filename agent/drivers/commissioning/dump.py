"""Captures a Modbus device's registers for a bug report, without what would identify it."""

from collections.abc import Iterator
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from agent.drivers.modbus import sunspec
from agent.drivers.modbus.catalog import load_profile
from agent.drivers.modbus.map_reader import ModelPlace
from agent.drivers.modbus.transport.bus import Unit
from agent.drivers.modbus.transport.errors import ExceptionReply
from agent.drivers.modbus.transport.framing import Request
from agent.errors import DeviceError
from agent.site import Address

_HOLDING, _INPUT = 3, 4
_NETWORK_MODELS = range(10, 20)
_FIRST_VENDOR_MODEL = 64000
_SHORTEST_SEARCHED_SERIAL = 6


class RegisterCapture:
    """Keeps every register that a unit gives from now on."""

    def __init__(self, unit: Unit, driver: str) -> None:
        self._unit = unit
        self._driver = driver
        self._profile = load_profile(driver)
        self._tables: dict[int, dict[int, int]] = {_HOLDING: {}, _INPUT: {}}
        self._models: tuple[ModelPlace, ...] = ()
        unit.on_registers = self._keep

    @property
    def is_empty(self) -> bool:
        return not any(self._tables.values())

    def _keep(self, request: Request, data: bytes) -> None:
        words = (int.from_bytes(data[at : at + 2]) for at in range(0, len(data), 2))
        self._tables[request.function].update(enumerate(words, start=request.address))

    def read_extras(self) -> None:
        """Also the SunSpec models that no poll reads, except those that may name the device."""
        if not self._profile.models:
            return
        self._models = sunspec.walk(self._unit, sunspec.find_base(self._unit)).models
        most = self._profile.modbus.max_registers
        with suppress(DeviceError):
            for place in filter(_is_harmless, self._models):
                end = place.address + 2 + place.length
                for start in range(place.address + 2, end, most):
                    with suppress(ExceptionReply):
                        self._unit.read(_HOLDING, start, min(most, end - start))

    def document(self, values: dict[str, Any], failure: str = "") -> dict[str, Any]:
        """The dump, with `values` as what this version made of it."""
        expected = as_expected(values)
        holding, inputs = (self._blanked_runs(function) for function in (_HOLDING, _INPUT))
        if self._models:
            expected["models"] = [[m.id, m.address, m.length] for m in self._models]
        address = self._unit.bus.link.address
        return {
            **heading(self._profile.title, self._driver, address, failure, expected),
            "unit_id": self._unit.id,
            "holding": holding,
            "input": inputs,
        }

    def _blanked_runs(self, function: int) -> dict[str, list[int]]:
        table = dict(self._tables[function])
        serials = []
        for addresses in self._serial_places(function):
            serials.append(_as_bytes([table.get(address, 0) for address in addresses]))
            table.update(dict.fromkeys(table.keys() & addresses, 0))
        runs: dict[int, list[int]] = {}
        start = 0
        for address in sorted(table):
            start = start if address - 1 in table else address
            runs.setdefault(start, []).append(table[address])
        return {str(start): _without(words, serials) for start, words in runs.items()}

    def _serial_places(self, function: int) -> Iterator[range]:
        for profile in (self._profile, *map(load_profile, self._profile.variants)):
            for serial in profile.registers.get("serial", ()):
                functions = [serial.function] if serial.function else profile.modbus.functions
                commons = [m.address for m in self._models if m.id == sunspec.COMMON_MODEL]
                for base in commons if profile.models else [0]:
                    if function in functions:
                        yield range(base + serial.address, base + serial.address + serial.size)


def heading(
    title: str, driver: str, address: Address, failure: str, expected: dict[str, Any]
) -> dict[str, Any]:
    """What a dump of any link begins with."""
    name = " ".join(expected[key] for key in ("manufacturer", "model") if key in expected)
    for place in (str(address), address.endpoint):
        failure = failure.replace(place, "this address")
    return {
        "source": f"pvagent {version('pvagent')} read --dump",
        "licence": "none stated",
        "device": name or title,
        "real_capture": True,
        "link": address.scheme,
        "map": Path(driver).stem,
        "notes": failure,
        "expected_from": "what pvagent read; correct it from the device's display",
        "expected": expected,
    }


def _is_harmless(place: ModelPlace) -> bool:
    return place.id not in _NETWORK_MODELS and place.id < _FIRST_VENDOR_MODEL


def _as_bytes(words: list[int]) -> bytes:
    return b"".join(word.to_bytes(2) for word in words)


def _without(words: list[int], serials: list[bytes]) -> list[int]:
    """Some devices repeat their serial number in a name or a label."""
    data = _as_bytes(words)
    for serial in (text.partition(b"\0")[0].strip() for text in serials):
        if len(serial) >= _SHORTEST_SEARCHED_SERIAL and serial.isascii():
            data = data.replace(serial, bytes(len(serial)))
    return [int.from_bytes(data[at : at + 2]) for at in range(0, len(data), 2)]


def as_expected(values: dict[str, Any]) -> dict[str, Any]:
    """Dumps give the vendor's code as the state."""
    serial = values.get("serial")
    expected = {
        "state" if name == "state_code" else name: value
        for name, value in values.items()
        if name not in ("state", "serial")
        and not (serial and isinstance(value, str) and serial in value)
    }
    if "others" in values:
        expected["others"] = [as_expected(other) for other in values["others"]]
    return expected
