"""Keithley source meters: the 2400 family, and the 2450 and 2460 with their newer commands."""

import re
from abc import ABC, abstractmethod
from typing import ClassVar

from agent.drivers.link import Link
from agent.drivers.tracers.instrument import Sweep, pairs
from agent.drivers.tracers.scpi import ScpiInstrument
from agent.errors import DeviceError
from agent.site import Device

_POINTS = 100
_POINT_DELAY_S = 0.01
_CURRENT_LIMIT_A = 1.05
_MEASURING_S = 0.2
"""At most, for one point, with a change of range."""
_BITS_PER_POINT = 28 * 10
_NO_READING = 9e37
_PAST_VOC = 1.01
_CLEAR_OUTPUT_QUEUE = "\x03"
# By model: up to each voltage, the most current that it takes.
_ENVELOPES = {
    **dict.fromkeys(("2400", "2450"), ((21, 1.05), (210, 0.105))),
    "2420": ((21, 3.15), (63, 1.05)),
    "2440": ((10.5, 5.25), (42, 1.05)),
}
_LOW_RANGE_V = 21


class _Keithley(ScpiInstrument, ABC):
    _limit_setting: ClassVar[str]

    def __init__(self, device: Device, link: Link) -> None:
        super().__init__(device, link)
        self._points = device.points or _POINTS
        self._delay_s = _POINT_DELAY_S if device.point_delay_s is None else device.point_delay_s
        self._limit_a = device.current_limit_a or _CURRENT_LIMIT_A
        self._model = ""
        self._sweeping_s = self._points * (self._delay_s + _MEASURING_S)
        self._sending_s = self._points * _BITS_PER_POINT / link.line.baud

    @abstractmethod
    def _open_circuit_commands(self) -> list[str]:
        """To source 0 A and measure voltage."""

    @abstractmethod
    def _sweep_commands(self, stop_v: float) -> list[str]: ...

    @abstractmethod
    def _run_sweep(self) -> list[tuple[float, float]]: ...

    def _prepare(self) -> None:
        self._scpi.begin()
        identity = self._scpi.ask("*IDN?")
        if "KEITHLEY" not in identity.upper():
            raise DeviceError(f"{identity[:60]!r} is no Keithley. Check the address and baud rate.")
        self._model = "".join(re.findall(r"MODEL (\d+)", identity.upper())[:1])

    def _measure(self) -> Sweep:
        stop_v = self._device.max_voltage_v or self._past_voc_v()
        self._check_envelope(stop_v)
        self._set_up(self._sweep_commands(stop_v))
        if stop_v > _LOW_RANGE_V or self._limit_a > _CURRENT_LIMIT_A:
            self._check_limit_kept(stop_v)
        read = [point for point in self._run_sweep() if max(map(abs, point)) < _NO_READING]
        unlimited = [point for point in read if abs(point[1]) < 0.999 * self._limit_a]
        # Past Voc the limit only ends the curve; at the start it hides the true current.
        if read and read[0] not in unlimited:
            raise DeviceError(
                f"The module's current is above the limit of {self._limit_a:g} A. "
                "Raise current_limit_a, if the instrument can take more."
            )
        return Sweep(unlimited)

    def _check_envelope(self, stop_v: float) -> None:
        envelope = _ENVELOPES.get(self._model, ())
        if envelope and not any(stop_v <= v and self._limit_a <= a for v, a in envelope):
            takes = ", and ".join(f"{a:g} A up to {v:g} V" for v, a in envelope)
            raise DeviceError(
                f"A Keithley {self._model} takes {takes}, so it cannot sweep to {stop_v:.1f} V "
                f"with a limit of {self._limit_a:g} A. Lower max_voltage_v or current_limit_a."
            )

    def _check_limit_kept(self, stop_v: float) -> None:
        """A limit that the range has lowered would give a flat line that passes for a curve."""
        kept_a = self._ask_numbers(f"{self._limit_setting}?")[0]
        if kept_a < 0.999 * self._limit_a:
            raise DeviceError(
                f"For a sweep to {stop_v:.1f} V the Keithley lowered its limit to {kept_a:g} A. "
                "Lower max_voltage_v, or set current_limit_a to that."
            )

    def _past_voc_v(self) -> float:
        self._set_up(self._open_circuit_commands())
        self._scpi.send(":OUTP ON")
        voc_v = self._ask_voc_v(":READ?")
        if voc_v > _NO_READING:
            raise DeviceError("The module's voltage is beyond the Keithley's range.")
        return voc_v * _PAST_VOC

    def _set_up(self, commands: list[str]) -> None:
        """A setting that the instrument refused would leave another in force without a word."""
        self._scpi.send("*RST", "*CLS", *commands)
        error = self._scpi.ask(":SYST:ERR?")
        if error.partition(",")[0].lstrip("+") != "0":
            raise DeviceError(
                f"The Keithley refused a setting: {error[:80]}. Check that the driver suits its "
                "model, and that current_limit_a and max_voltage_v are within its range."
            )

    def _wiring(self, four_wire: str, off_state: str) -> list[str]:
        wanted = {four_wire: self._device.four_wire, off_state: self._device.disconnect_when_off}
        return [command for command, is_wanted in wanted.items() if is_wanted]


class Keithley2400(_Keithley):
    _limit_setting = ":SENS:CURR:PROT"
    _awaits_sweep = False

    def _open_circuit_commands(self) -> list[str]:
        source = [":SOUR:FUNC CURR", ":SOUR:CURR 0"]
        return [*source, ":SENS:FUNC 'VOLT'", ":SENS:VOLT:PROT MAX", *self._shared_commands()]

    def _sweep_commands(self, stop_v: float) -> list[str]:
        return [
            ":SOUR:FUNC VOLT",
            ":SENS:FUNC 'CURR'",
            f"{self._limit_setting} {self._limit_a:g}",
            ":SOUR:VOLT:STAR 0",
            f":SOUR:VOLT:STOP {stop_v:g}",
            f":SOUR:SWE:POIN {self._points}",
            ":SOUR:SWE:SPAC LIN",
            ":SOUR:VOLT:MODE SWE",
            f":SOUR:DEL {self._delay_s:g}",
            f":TRIG:COUN {self._points}",
            *self._shared_commands(),
        ]

    def _shared_commands(self) -> list[str]:
        return [*self._wiring(":SYST:RSEN 1", ":OUTP:SMOD HIMP"), ":FORM:ELEM VOLT,CURR"]

    def _run_sweep(self) -> list[tuple[float, float]]:
        self._awaits_sweep = True
        self._scpi.send(":OUTP ON")
        values = self._ask_numbers(":READ?", self._sweeping_s + self._sending_s)
        self._awaits_sweep = False
        return pairs(values, self._points)

    def _switch_off(self) -> None:
        abort = [f"{_CLEAR_OUTPUT_QUEUE}:ABOR"] if self._awaits_sweep else []
        self._command_off(":OUTP", *abort)
        self._awaits_sweep = False


class Keithley2450(_Keithley):
    _limit_setting = ":SOUR:VOLT:ILIM"

    def _open_circuit_commands(self) -> list[str]:
        return [
            ":SOUR:FUNC CURR",
            ":SENS:FUNC 'VOLT'",
            ":SOUR:CURR 0",
            ":SOUR:CURR:VLIM MAX",
            *self._wiring(":SENS:VOLT:RSEN ON", ":OUTP:CURR:SMOD HIMP"),
        ]

    def _sweep_commands(self, stop_v: float) -> list[str]:
        # The sweep takes the source settings that are in force when it is defined.
        return [
            ":SOUR:FUNC VOLT",
            f"{self._limit_setting} {self._limit_a:g}",
            ":SENS:FUNC 'CURR'",
            ":SENS:CURR:RANG:AUTO ON",
            *self._wiring(":SENS:CURR:RSEN ON", ":OUTP:VOLT:SMOD HIMP"),
            f":SOUR:SWE:VOLT:LIN 0, {stop_v:g}, {self._points}, {self._delay_s:g}",
        ]

    def _run_sweep(self) -> list[tuple[float, float]]:
        # Queued behind the sweep, the switch-off happens even if this program dies meanwhile.
        self._scpi.send(":INIT", "*WAI", ":OUTP OFF")
        stored = int(self._ask_numbers(":TRAC:ACT?", self._sweeping_s)[0])
        if not 0 < stored <= self._points:
            return []
        question = f':TRAC:DATA? 1, {stored}, "defbuffer1", SOUR, READ'
        return pairs(self._ask_numbers(question, self._sending_s), stored)

    def _switch_off(self) -> None:
        self._command_off(":OUTP", ":ABOR")
