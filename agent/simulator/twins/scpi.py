"""Two Keithley source meters and an electronic load. They take the commands' short forms."""

from collections.abc import Iterable
from typing import ClassVar

import numpy as np

from agent.estimators.solar.irradiance import Floats
from agent.simulator.twins.instrument import Look

_NOT_MEASURED = 9.91e37
_MOST_CURRENT_A, _MOST_VOLTAGE_V, _MOST_POINTS = 1.05, 210, 2500
_LOW_RANGE_V, _HIGH_RANGE_A = 21, 0.105
_LOAD_ON_OHM = 0.15


class ScpiTwin:
    """A subclass lists its settings as they are after a reset, and carries out the rest."""

    identity: ClassVar[str]
    defaults: ClassVar[dict[str, str]]
    highest: ClassVar[dict[str, float]] = {}

    def __init__(self, look: Look) -> None:
        self._look = look
        self._settings = dict(self.defaults)
        self._errors: list[str] = []

    def answer(self, line: str) -> list[str]:
        header, _, argument = line.strip("\x03 ").upper().lstrip(":").partition(" ")
        try:
            reply = self._common(header, argument.strip())
        except KeyError:
            self._errors = [*self._errors[:9], '-113,"Undefined header"']
        except ValueError:
            self._errors = [*self._errors[:9], '-222,"Parameter data out of range"']
        else:
            return [] if reply is None else [reply]
        return []

    def _common(self, header: str, argument: str) -> str | None:
        if header in self._settings:
            changed = self._settings | {header: self._checked(header, argument)}
            if self._is_within_envelope(changed):
                self._settings = changed
            else:
                self._errors = [*self._errors[:9], '+826,"Attempt to exceed power limit"']
        elif header.endswith("?") and header[:-1] in self._settings:
            return self._settings[header[:-1]]
        elif header == "*IDN?":
            return self.identity
        elif header == "SYST:ERR?":
            return self._errors.pop(0) if self._errors else '0,"No error"'
        elif header == "*RST":
            self._settings = dict(self.defaults)
        elif header == "*CLS":
            self._errors = []
        elif header not in ("*WAI", "ABOR"):
            return self._carry_out(header, argument)
        return None

    def _checked(self, header: str, argument: str) -> str:
        if header not in self.highest:
            return {"ON": "1", "OFF": "0"}.get(argument, argument)
        value = self.highest[header] if argument == "MAX" else float(argument)
        if not 0 <= value <= self.highest[header]:
            raise ValueError
        return str(value)

    def _is_within_envelope(self, settings: dict[str, str]) -> bool:
        return True

    def _number(self, header: str) -> float:
        return float(self._settings[header])

    def _carry_out(self, header: str, argument: str) -> str | None:
        raise NotImplementedError

    def _sunk_current_a(self, voltage_v: Floats, limit_a: float) -> Floats:
        """A source meter counts the current that it takes in as negative."""
        terminals = self._look()
        noise_a = terminals.noise.normal(0, 5e-5, len(voltage_v))
        return (noise_a - terminals.current_a(voltage_v)).clip(-limit_a, limit_a)


def _fits(stop_v: float, limit_a: float) -> bool:
    """A 2400 or a 2450 gives its full current only on its 20 V range."""
    return stop_v <= _LOW_RANGE_V or limit_a <= _HIGH_RANGE_A


def _listed(values: Iterable[float]) -> str:
    return ",".join(f"{value:+.6E}" for value in values)


class Keithley2400(ScpiTwin):
    identity = "KEITHLEY INSTRUMENTS INC.,MODEL 2400,0,simulated"
    defaults: ClassVar = {
        **dict.fromkeys(("OUTP", "SYST:RSEN", "SOUR:CURR", "SOUR:DEL"), "0"),
        **dict.fromkeys(("SOUR:VOLT:STAR", "SOUR:VOLT:STOP"), "0"),
        "OUTP:SMOD": "NORM",
        "SOUR:FUNC": "VOLT",
        "SOUR:VOLT:MODE": "FIX",
        "SOUR:SWE:POIN": "2500",
        "SOUR:SWE:SPAC": "LIN",
        "SENS:FUNC": "'CURR'",
        "SENS:CURR:PROT": "105E-6",
        "SENS:VOLT:PROT": "21",
        "TRIG:COUN": "1",
        "FORM:ELEM": "VOLT,CURR,RES,TIME,STAT",
    }
    highest: ClassVar = {
        **dict.fromkeys(("SOUR:VOLT:STAR", "SOUR:VOLT:STOP", "SENS:VOLT:PROT"), _MOST_VOLTAGE_V),
        **dict.fromkeys(("SOUR:SWE:POIN", "TRIG:COUN"), _MOST_POINTS),
        "SENS:CURR:PROT": _MOST_CURRENT_A,
    }

    def _is_within_envelope(self, settings: dict[str, str]) -> bool:
        return _fits(float(settings["SOUR:VOLT:STOP"]), float(settings["SENS:CURR:PROT"]))

    def _carry_out(self, header: str, argument: str) -> str | None:
        if header != "READ?":
            raise KeyError(header)
        if self._settings["OUTP"] != "1":
            self._errors.append('803,"Not permitted with OUTPUT off"')
            return None
        count = int(self._number("TRIG:COUN"))
        if self._settings["SOUR:FUNC"] == "CURR":
            voc_v = min(self._look().curve.voc_v, self._number("SENS:VOLT:PROT"))
            voltage_v, current_a = np.full(count, voc_v), np.zeros(count)
        else:
            voltage_v = np.resize(self._levels_v(), count)
            current_a = self._sunk_current_a(voltage_v, self._number("SENS:CURR:PROT"))
        columns = {"VOLT": voltage_v, "CURR": current_a, "RES": np.full(count, _NOT_MEASURED)}
        chosen = [columns.get(n, np.zeros(count)) for n in self._settings["FORM:ELEM"].split(",")]
        return _listed(np.column_stack(chosen).ravel())

    def _levels_v(self) -> Floats:
        if self._settings["SOUR:VOLT:MODE"] != "SWE":
            return np.zeros(1)
        start_v, stop_v = self._number("SOUR:VOLT:STAR"), self._number("SOUR:VOLT:STOP")
        return np.linspace(start_v, stop_v, int(self._number("SOUR:SWE:POIN")))


class Keithley2450(ScpiTwin):
    identity = "KEITHLEY INSTRUMENTS,MODEL 2450,0,simulated"
    defaults: ClassVar = {
        **dict.fromkeys(("OUTP", "SOUR:CURR", "SENS:CURR:RSEN", "SENS:VOLT:RSEN"), "0"),
        **dict.fromkeys(("OUTP:VOLT:SMOD", "OUTP:CURR:SMOD"), "NORM"),
        "SOUR:FUNC": "VOLT",
        "SOUR:VOLT:ILIM": "105E-6",
        "SOUR:CURR:VLIM": "21",
        "SOUR:SWE:VOLT:LIN": "",
        "SENS:FUNC": "'CURR'",
        "SENS:CURR:RANG:AUTO": "1",
    }
    highest: ClassVar = {"SOUR:VOLT:ILIM": _MOST_CURRENT_A, "SOUR:CURR:VLIM": _MOST_VOLTAGE_V}
    _buffer: Floats = np.zeros((0, 2))

    def _is_within_envelope(self, settings: dict[str, str]) -> bool:
        stop_v = "".join(settings["SOUR:SWE:VOLT:LIN"].split(",")[1:2]) or 0
        return _fits(float(stop_v), float(settings["SOUR:VOLT:ILIM"]))

    def _carry_out(self, header: str, argument: str) -> str | None:
        match header:
            case "READ?" if self._settings["SOUR:FUNC"] == "CURR":
                return _listed([min(self._look().curve.voc_v, self._number("SOUR:CURR:VLIM"))])
            case "INIT":
                self._sweep()
                return None
            case "TRAC:ACT?":
                return str(len(self._buffer))
            case "TRAC:DATA?":
                first, last, _, *elements = (part.strip() for part in argument.split(","))
                columns = [("SOUR", "READ").index(element) for element in elements or ["READ"]]
                return _listed(self._buffer[int(first) - 1 : int(last), columns].ravel())
        raise KeyError(header)

    def _sweep(self) -> None:
        start_v, stop_v, points, *_ = map(float, self._settings["SOUR:SWE:VOLT:LIN"].split(","))
        if not 2 <= points <= _MOST_POINTS:
            raise ValueError
        self._settings["OUTP"] = "1"
        voltage_v, limit_a = (
            np.linspace(start_v, stop_v, int(points)),
            self._number("SOUR:VOLT:ILIM"),
        )
        current_a = self._sunk_current_a(voltage_v, limit_a)
        # The sweep ends with the first point at the limit.
        last = min(np.flatnonzero(np.abs(current_a) >= limit_a), default=len(current_a))
        self._buffer = np.column_stack((voltage_v, current_a))[: last + 1]


class ElectronicLoad(ScpiTwin):
    identity = "RIGOL TECHNOLOGIES,DL3031,0,simulated"
    defaults: ClassVar = {"INPUT": "0", "FUNC": "CURR", "VOLT": "150"}
    highest: ClassVar = {"VOLT": 150}

    def _carry_out(self, header: str, argument: str) -> str | None:
        terminals = self._look()
        voltage_v = terminals.curve.voc_v
        if self._settings["INPUT"] == "1" and self._settings["FUNC"] == "VOLT":
            # A load cannot pull the module all the way down to 0 V.
            lowest_v = terminals.curve.isc_a * _LOAD_ON_OHM
            voltage_v = min(max(self._number("VOLT"), lowest_v), voltage_v)
        values = {"MEAS:VOLT?": voltage_v, "MEAS:CURR?": float(terminals.current_a(voltage_v))}
        return f"{values[header]:.3f}"
