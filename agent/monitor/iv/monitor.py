"""Says when there is enough steady sun to sweep, and matches each sweep with its light."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

from agent.monitor.alerts.book import AlertBook
from agent.monitor.iv.conditions import SweepConditions
from agent.monitor.iv.sensors import SENSOR_TIMEOUT_S, SensorLog, is_steady
from agent.monitor.iv.swept_module import SweptModule, identity
from agent.monitor.observer import Findings, History
from agent.readings import Alert, Decision, IVCurve, Reading
from agent.site import Site

_STATE_FORMAT = 1
# Stamped with the present, unlike a forecast or a daily total.
_LIVE_MEASUREMENTS = ("weather", "iv_sweep", "inverter", "link_error", "agent")


class _Waiting(NamedTuple):
    """A sweep that waits for the sensor's next reading."""

    curve: IVCurve
    sensor: SensorLog
    deadline_s: float


class CurveMonitor:
    """The Observer of `weather` and `iv_sweep` readings.

    `history` gives the stored fits, from which a baseline that is missing is learned again.
    """

    def __init__(
        self, site: Site, open_alerts: Iterable[Alert] = (), history: History = lambda *_: ()
    ) -> None:
        self._site, self._history = site, history
        self.book = AlertBook(open_alerts)
        self._acceptances: list[Decision] = []
        self._devices = {device.name: device for device in site.devices}
        self._sensors = {
            device.name: SensorLog(site.poll_interval_s(device), site.plane_of(device))
            for device in site.devices
        }
        self._modules: dict[str, SweptModule] = {}
        self._waiting: list[_Waiting] = []
        self._rewired: list[str] = []
        self._started_s: float | None = None

    def may_sweep(self, device_name: str, now_s: float) -> bool:
        """Whether the light is bright and steady. With no sensor: whether a clear sky would be."""
        module = self._module(device_name)
        least_w_m2 = module.tracer.min_irradiance_w_m2
        if not least_w_m2:
            return True
        if sensor := module.conditions.sensor(now_s):
            return sensor.is_steady_now(now_s) and module.conditions.is_bright(sensor, least_w_m2)
        if self._a_sensor_may_yet_answer(device_name, now_s):
            return False
        return module.conditions.clear_sky_w_m2(now_s) >= least_w_m2

    def observe(self, readings: Sequence[Reading], now_s: float) -> Findings:
        if self._started_s is None:
            self._started_s = now_s
        while self._rewired:
            self._unwatch(self._rewired.pop(), now_s)
        findings = Findings()
        for reading in readings:
            if self._waiting:
                self._give_up_waiting(reading, findings)
            if reading.measurement == "weather" and reading.device in self._sensors:
                self._take_weather(reading, findings)
            elif reading.measurement == "iv_sweep" and reading.device in self._devices:
                self._take_sweep(IVCurve.from_reading(reading), findings)
        findings.alerts = self.book.collect()
        return findings

    def decide(self, decisions: Sequence[Decision]) -> None:
        """Take the standing decisions. An accepted module's present state becomes its baseline."""
        self._acceptances = [d for d in decisions if (d.action, d.kind) == ("accept", "curve")]
        for module in self._modules.values():
            self._follow_acceptances(module)

    def state(self) -> Mapping[str, Any]:
        if not self._modules:
            return {}
        parts: dict[str, Any] = {
            "format": _STATE_FORMAT,
            "sensors": {name: log.state() for name, log in self._sensors.items() if log.latest},
            "waiting": [asdict(waiting.curve) for waiting in self._waiting],
        }
        for name, module in self._modules.items():
            parts[f"tracer/{name}"] = module.state()
            parts[f"first_weeks/{name}"] = module.diagnosis.baselines()
        return parts

    def restore(self, state: Mapping[str, Any]) -> None:
        if state.get("format") != _STATE_FORMAT:
            raise ValueError(f"its format is {state.get('format')}, not {_STATE_FORMAT}")
        for name, saved in state.get("sensors", {}).items():
            if name in self._sensors:
                self._sensors[name].restore(saved)
        for device in self._devices.values():
            names = (device.name, device.formerly)
            if name := next((each for each in names if f"tracer/{each}" in state), None):
                self._restore_module(
                    device.name, state[f"tracer/{name}"], state[f"first_weeks/{name}"]
                )
        for curve in (IVCurve(**saved) for saved in state.get("waiting", ())):
            if curve.device in self._devices:
                self._wait_for_sensor(curve)

    def _restore_module(
        self, name: str, state: Mapping[str, Any], baselines: Mapping[str, Any]
    ) -> None:
        module = self._modules[name] = self._new_module(name)
        if state["identity"] == identity(module.tracer):
            module.restore(state, baselines)
        else:
            module.wired_s = (state["last_s"] or 0) + 1
            self._rewired.append(name)

    def _unwatch(self, name: str, now_s: float) -> None:
        """Close the alerts of the module that the tracer was on before."""
        for alert in self.book.open_alerts:
            if alert.unit == name:
                self.book.close(name, alert.cause, now_s, "unwatched")

    def _module(self, name: str) -> SweptModule:
        if name not in self._modules:
            self._modules[name] = self._new_module(name)
            self._follow_acceptances(self._modules[name])
        return self._modules[name]

    def _new_module(self, name: str) -> SweptModule:
        tracer = self._devices[name]
        return SweptModule(tracer, SweepConditions(self._site, tracer, self._sensors), self.book)

    def _follow_acceptances(self, module: SweptModule) -> None:
        own = (each for each in self._acceptances if each.unit == module.tracer.name)
        module.follow_acceptances({each.cause: each.time_s for each in own}, self._history)

    def _a_sensor_may_yet_answer(self, name: str, now_s: float) -> bool:
        """Just after a start, a site with a sensor looks like one without."""
        if self._devices[name].sensor or any(array.sensor for array in self._site.arrays):
            wait_s: float = SENSOR_TIMEOUT_S
        else:
            others = (log for other, log in self._sensors.items() if other != name)
            wait_s = max((log.stale_after_s for log in others), default=0)
        return abs(now_s - (self._started_s or now_s)) < wait_s

    def _take_sweep(self, curve: IVCurve, findings: Findings) -> None:
        if not self._wait_for_sensor(curve):
            findings.readings += self._module(curve.device).evaluate(curve, None, curve.time_s)

    def _wait_for_sensor(self, curve: IVCurve) -> bool:
        sensor = self._module(curve.device).conditions.sensor(curve.time_s)
        if sensor is None or sensor.latest is None:
            return False
        deadline_s = max(curve.time_s, sensor.latest.time_s) + 2 * sensor.stale_after_s
        self._waiting.append(_Waiting(curve, sensor, deadline_s))
        return True

    def _take_weather(self, reading: Reading, findings: Findings) -> None:
        sensor = self._sensors[reading.device]
        sensor.add(reading)
        if "irradiance_w_m2" not in reading.fields:
            return
        ready = [w for w in self._waiting if w.sensor is sensor and reading.time_s > w.curve.time_s]
        for waiting in ready:
            self._waiting.remove(waiting)
            if is_steady(sensor.since(waiting.curve.time_s)):
                module = self._module(waiting.curve.device)
                findings.readings += module.evaluate(waiting.curve, sensor, reading.time_s)

    def _give_up_waiting(self, reading: Reading, findings: Findings) -> None:
        """The sensor fell silent, or the clock stepped: such a sweep goes without its light."""
        if reading.measurement not in _LIVE_MEASUREMENTS:
            return
        for waiting in tuple(self._waiting):
            curve = waiting.curve
            if not curve.time_s - SENSOR_TIMEOUT_S <= reading.time_s <= waiting.deadline_s:
                self._waiting.remove(waiting)
                findings.readings += self._module(curve.device).evaluate(curve, None, curve.time_s)
