"""The IV Swinger 2 (sketch 1.4.6) on a USB serial port."""

import re
from contextlib import suppress

from agent.drivers.link import Link
from agent.drivers.tracers.conversation import Conversation, SilenceError
from agent.drivers.tracers.iv_swinger_report import Calibration, curve_from_report
from agent.errors import DeviceError, InputError
from agent.readings import IVCurve
from agent.site import Device

_TIMEOUT_S = 5.0
_SWEEP_S = 5.0
_DEFAULT_POINTS = 140
_MOST_POINTS = 275
_MIN_ISC_COUNTS = 100
_IDLE = "Waiting for go message or config message"
_EEPROM_LINE = re.compile(r"EEPROM addr: (\d+) +value: (-?\d+\.\d+)")


class IVSwinger:
    def __init__(self, device: Device, link: Link) -> None:
        self._name = device.name
        self._w_m2_per_mv = device.photodiode_w_m2_per_mv
        self._points = device.points or _DEFAULT_POINTS
        if self._points > _MOST_POINTS:
            raise InputError(f"Device '{device.name}': set points to {_MOST_POINTS} or fewer.")
        self._link = link
        self._board = Conversation(link, device.timeout_s or _TIMEOUT_S)
        self._calibration = Calibration()

    def sweep(self, time_s: float) -> IVCurve:
        try:
            report = self._take_report()
        except BaseException:
            self._release_relay()
            raise
        return curve_from_report(report, self._calibration, self._name, time_s, self._w_m2_per_mv)

    def _take_report(self) -> list[str]:
        if not self._is_still_idle():
            self._start_board()
        self._configure(f"MAX_IV_POINTS {self._points}")
        # The sketch adds its noise floor to this threshold at every sweep, and never takes it off.
        self._configure(f"MIN_ISC_ADC {_MIN_ISC_COUNTS}")
        self._board.send("Go")
        report = self._read_until("Output complete", extra_s=_SWEEP_S)
        with suppress(SilenceError):
            self._read_until(_IDLE)
        return report

    def _is_still_idle(self) -> bool:
        """An idle board says nothing; one that speaks has restarted, or was unplugged."""
        with suppress(DeviceError):
            if self._link.is_open and not self._link.read(0).strip():
                return True
        self._link.close()
        return False

    def _start_board(self) -> None:
        """Opening the port resets the board. Behind a serial server it may stay idle instead."""
        self._board.begin()
        try:
            self._read_until("Ready")
        except SilenceError:
            self._board.send("Ready")
        else:
            self._board.send("Ready")
            self._read_until(_IDLE)
        stored = map(_EEPROM_LINE.fullmatch, self._configure("DUMP_EEPROM"))
        self._calibration = Calibration.from_eeprom({int(m[1]): float(m[2]) for m in stored if m})

    def _configure(self, setting: str) -> list[str]:
        self._board.send(f"Config: {setting}")
        answer = self._read_until("Config processed", "Config not processed")
        if answer[-1] != "Config processed":
            raise DeviceError(f"The IV Swinger refused '{setting}'. Load sketch 1.4.6 or later.")
        return answer

    def _read_until(self, *last_lines: str, extra_s: float = 0) -> list[str]:
        # Whole lines are compared, since the board's echo holds the same words.
        answer: list[str] = []
        lines = self._board.lines(extra_s)
        while not answer or answer[-1] not in last_lines:
            answer.append(next(lines))
        return answer

    def _release_relay(self) -> None:
        """The sketch does this by itself after a sweep; this covers one that hung halfway."""
        with suppress(DeviceError):
            self._board.send("Config: RELAY_STATE 0")
        self._link.close()
