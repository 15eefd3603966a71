"""A hybrid with the registers of a Sungrow SH. Longer values have their low word first."""

from collections.abc import Callable, Mapping, Sequence

from agent.errors import InputError
from agent.simulator.inverter import FAULT, SLEEPING, THROTTLED, TRACKING
from agent.simulator.layout import Hybrid
from agent.simulator.wire.modbus import READ_INPUT, Registers

STATE_CODES = {SLEEPING: 0x08, TRACKING: 0x40, THROTTLED: 0x80, FAULT: 0x100}
_TRACKERS = (5010, 5012, 5014, 5114)
_AC_POWER = 13_033
_ON, _OFF = 0xAA, 0x55
_NO_VALUE = 0xFFFF


class SungrowHybrid(Registers):
    """`measure` gives the same object for as long as the values stay the same."""

    def __init__(self, part: Hybrid, measure: Callable[[], Mapping[str, float]]) -> None:
        if len(part.inputs) > len(_TRACKERS):
            raise InputError(f"A served hybrid has up to {len(_TRACKERS)} inputs.")
        self._part, self._measure = part, measure
        self.before_power_is_read: Callable[[], None] = lambda: None
        self._values: Mapping[str, float] = {}
        self._words: dict[int, int] = {}

    def read(self, function: int, address: int, count: int) -> Sequence[int]:
        if function == READ_INPUT and address <= _AC_POWER < address + count:
            self.before_power_is_read()
        if (values := self._measure()) is not self._values:
            self._values, self._words = values, self._measurements(values)
        words = self._words if function == READ_INPUT else self._settings()
        return [words.get(at, _NO_VALUE) for at in range(address, address + count)]

    def _settings(self) -> dict[int, int]:
        limit_w = self._part.export_limit_w if self._part.reports_export_limit else None
        percent = self._values["power_limit_percent"]
        return {
            13_073: min(round(limit_w or 0), _NO_VALUE - 1),
            13_086: _OFF if limit_w is None else _ON,
            13_088: _ON if percent < 100 else _OFF,
            13_089: round(10 * percent),
        }

    def _measurements(self, values: Mapping[str, float]) -> dict[int, int]:
        numbers = range(1, len(self._part.inputs) + 1)
        battery_w = values.get("battery_power_w", 0)
        single = {
            4999: 0x0E03,
            5000: self._part.rated_w / 100,
            5007: 10 * values["temperature_c"],
            5018: 10 * values["ac_voltage_v"],
            5035: 10 * values["frequency_hz"],
            12_999: STATE_CODES[int(values["state_code"])],
            13_000: 2 * (battery_w < 0) + 4 * (battery_w > 0),
            13_019: 4000 * ("battery_power_w" in values),
            13_021: abs(battery_w),
            13_022: 10 * values.get("battery_soc_percent", 0),
            13_030: 10 * values["ac_current_a"] / 3,
        }
        for number, at in zip(numbers, _TRACKERS, strict=False):
            single[at] = 10 * values[f"dc_voltage_v/{number}"]
            single[at + 1] = 10 * values[f"dc_current_a/{number}"]
        double = {
            5003: values["energy_total_wh"] // 100,
            5016: sum(values[f"dc_power_w/{number}"] for number in numbers),
            13_002: values["pv_energy_total_wh"] // 100,
            13_007: values["load_power_w"],
            13_009: -values["grid_power_w"],
            _AC_POWER: values["ac_power_w"],
        }
        words = {at: round(value) & 0xFFFF for at, value in single.items()}
        for at, value in double.items():
            words[at + 1], words[at] = divmod(round(value) % 2**32, 2**16)
        serial = self._part.name.encode()[:20].ljust(20, b"\0")
        return words | {4989 + n: int.from_bytes(serial[2 * n : 2 * n + 2]) for n in range(10)}
