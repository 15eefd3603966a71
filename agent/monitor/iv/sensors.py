"""The last minutes of a weather sensor, and whether its light was steady."""

from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from agent.readings import Reading

SENSOR_TIMEOUT_S = 3600
_STEADY_FOR_S = 30
_KEPT_S = 600
_SAVED_SAMPLES = 40
_TEMPERATURE_LASTS_S = 900
# Nothing in the sun holds one value to the last digit for this long.
_STUCK_AFTER_S = 1800
# Steady light stays within this share of its level, beyond what the sun's motion can explain.
_STEADY_SPREAD = 0.04
_SUN_MOTION_W_M2_PER_S = 4 / 60
_TEMPERATURES = ("module_temperature_c", "air_temperature_c")


class IrradianceSample(NamedTuple):
    time_s: float
    irradiance_w_m2: float


class _TemperatureSample(NamedTuple):
    """A temperature, when it was last read, and since when it has had this value."""

    celsius: float
    read_s: float
    changed_s: float


def is_steady(samples: Sequence[IrradianceSample]) -> bool:
    levels = [sample.irradiance_w_m2 for sample in samples]
    duration_s = min(samples[-1].time_s - samples[0].time_s, _KEPT_S)
    allowed_w_m2 = _STEADY_SPREAD * abs(max(levels)) + _SUN_MOTION_W_M2_PER_S * duration_s
    return max(levels) - min(levels) <= allowed_w_m2


class SensorLog:
    def __init__(self, poll_interval_s: float, plane: tuple[float, float]) -> None:
        self.plane = plane
        self.stale_after_s = 2 * poll_interval_s + 15
        self._stuck_after_s = max(_STUCK_AFTER_S, self.stale_after_s)
        self._samples: deque[IrradianceSample] = deque()
        self._changed_s = 0.0
        self._temperatures: dict[str, _TemperatureSample] = {}

    def add(self, reading: Reading) -> None:
        for name in _TEMPERATURES:
            if (value := reading.number(name)) is not None:
                held = self._temperatures.get(name)
                changed_s = held.changed_s if held and held.celsius == value else reading.time_s
                self._temperatures[name] = _TemperatureSample(value, reading.time_s, changed_s)
        if (irradiance := reading.number("irradiance_w_m2")) is None:
            return
        light = self._samples
        while light and light[-1].time_s >= reading.time_s:  # The clock stepped back.
            light.pop()
        if not light or light[-1].irradiance_w_m2 != irradiance:
            self._changed_s = reading.time_s
        light.append(IrradianceSample(reading.time_s, irradiance))
        while len(light) > 3 and light[0].time_s < reading.time_s - _KEPT_S:
            light.popleft()

    @property
    def latest(self) -> IrradianceSample | None:
        return self._samples[-1] if self._samples else None

    def is_working(self, time_s: float) -> bool:
        """Neither stuck, nor silent for longer than an outage of its link is likely to last."""
        if not self._samples or abs(time_s - self._samples[-1].time_s) > SENSOR_TIMEOUT_S:
            return False
        return self._samples[-1].time_s - self._changed_s < self._stuck_after_s

    def is_steady_now(self, now_s: float) -> bool:
        """Over the last half minute, or the last two polls if they are further apart."""
        if not self._samples or abs(now_s - self._samples[-1].time_s) > self.stale_after_s:
            return False
        window = self.since(self._samples[-1].time_s - _STEADY_FOR_S)
        return len(window) > 1 and is_steady(window)

    def since(self, start_s: float) -> list[IrradianceSample]:
        """The samples after a time, led by the last one at or before it unless that is stale."""
        samples = list(self._samples)
        later = [sample for sample in samples if sample.time_s > start_s]
        earlier = samples[: len(samples) - len(later)][-1:]
        return [s for s in earlier if start_s - s.time_s <= self.stale_after_s] + later

    def temperature_c(self, name: str, time_s: float) -> float | None:
        held = self._temperatures.get(name)
        if held is None or held.read_s - held.changed_s >= self._stuck_after_s:
            return None
        is_fresh = abs(time_s - held.read_s) <= max(_TEMPERATURE_LASTS_S, self.stale_after_s)
        return held.celsius if is_fresh else None

    def state(self) -> dict[str, Any]:
        return {
            "light": [list(sample) for sample in self._samples][-_SAVED_SAMPLES:],
            "changed_s": self._changed_s,
            "temperatures": {name: list(entry) for name, entry in self._temperatures.items()},
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self._samples = deque(IrradianceSample(*sample) for sample in state["light"])
        self._changed_s = state["changed_s"]
        self._temperatures = {
            name: _TemperatureSample(*entry) for name, entry in state["temperatures"].items()
        }
