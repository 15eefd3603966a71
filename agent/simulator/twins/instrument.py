"""What the simulated tracers share."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from agent.estimators.solar.irradiance import Floats
from agent.simulator.strings import Curve
from agent.simulator.wire.server import Responder

_LONGEST_LINE_BYTES = 4096


class Terminals(NamedTuple):
    """What an instrument finds at its terminals at one moment."""

    curve: Curve
    noise: np.random.Generator

    def current_a(self, voltage_v: Floats | float) -> Floats:
        """Generated current at a forced voltage; past Voc the curve goes on in a straight line."""
        voltages_v, currents_a = self.curve
        beyond_v = np.maximum(np.asarray(voltage_v) - self.curve.voc_v, 0)
        has_slope = len(voltages_v) > 2
        slope = currents_a[-2] / (voltages_v[-1] - voltages_v[-2]) if has_slope else 0
        return np.asarray(np.interp(voltage_v, voltages_v, currents_a) - slope * beyond_v)


Look = Callable[[], Terminals]


class LineResponder(Responder):
    """Takes lines that end in LF, and sends what `answer` makes of each."""

    def __init__(self, answer: Callable[[str], list[str]], line_end: str) -> None:
        self._answer, self._line_end = answer, line_end
        self._received = b""

    def receive(self, data: bytes) -> bytes:
        *lines, rest = (self._received + data).split(b"\n")
        self._received = rest[-_LONGEST_LINE_BYTES:]
        texts = (line.decode("ascii", errors="replace").strip("\r") for line in lines)
        return self._encode([answer for text in texts for answer in self._answer(text)])

    def _encode(self, lines: list[str]) -> bytes:
        return "".join(line + self._line_end for line in lines).encode("ascii", errors="replace")
