"""Says when there is enough steady sun to sweep, and matches each sweep with its light."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, NamedTuple

from agent.monitor.iv.exposure import Exposure
from agent.monitor.iv.sensors import GIVEN_UP_AFTER_S, SensorLog, is_steady
from agent.monitor.iv.swept_module import SweptModule, identity
from agent.monitor.observer import Findings
from agent.readings import Alert, IVCurve, Reading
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
    """The Observer of `weather` and `iv_sweep` readings."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._devices = {device.name: device for device in site.devices}
        self._sensors = {
            device.name: SensorLog(site.poll_interval_s(device), site.plane_of(device))
            for device in site.devices
        }
        self._modules: dict[str, SweptModule] = {}
        self._waiting: list[_Waiting] = []
        self._orphaned: list[Alert] = []
        self._started_s: float | None = None

    def may_sweep(self, device_name: str, now_s: float) -> bool:
        """Whether the light is bright and steady. With no sensor: whether a clear sky would be."""
        module = self._module(device_name)
        least_w_m2 = module.tracer.min_irradiance_w_m2
        if not least_w_m2:
            return True
        if sensor := module.exposure.sensor(now_s):
            return sensor.is_steady_now(now_s) and module.exposure.is_bright(sensor, least_w_m2)
        if self._a_sensor_may_yet_answer(device_name, now_s):
            return False
        return module.exposure.clear_sky_w_m2(now_s) >= least_w_m2

    def observe(self, readings: Sequence[Reading], now_s: float) -> Findings:
        if self._started_s is None:
            self._started_s = now_s
        findings = Findings(alerts=[replace(alert, end_s=now_s) for alert in self._orphaned])
        self._orphaned.clear()
        for reading in readings:
            if self._waiting:
                self._give_up_waiting(reading, findings)
            if reading.measurement == "weather" and reading.device in self._sensors:
                self._take_weather(reading, findings)
            elif reading.measurement == "iv_sweep" and reading.device in self._devices:
                self._take_sweep(IVCurve.from_reading(reading), findings)
        return findings

    def accept(self, alert_id: str, now_s: float) -> Findings:
        """Close an open alert, and learn the module's present state as its normal one."""
        for module in self._modules.values():
            for watch in module.diagnosis.watches:
                if watch.alert and watch.alert.id == alert_id:
                    return Findings(alerts=watch.accept(now_s))
        return Findings()

    def state(self) -> Mapping[str, Any]:
        if not self._modules:
            return {}
        parts: dict[str, Any] = {
            "format": _STATE_FORMAT,
            "sensors": {name: log.state() for name, log in self._sensors.items() if log.latest},
            "waiting": [asdict(waiting.curve) for waiting in self._waiting],
        }
        for name, module in self._modules.items():
            parts[f"tracer/{name}"] = module.state() | {"identity": identity(module.tracer)}
            parts[f"first_weeks/{name}"] = module.diagnosis.first_weeks()
        return parts

    def restore(self, state: Mapping[str, Any]) -> None:
        if state.get("format") != _STATE_FORMAT:
            return
        for name, saved in state.get("sensors", {}).items():
            if name in self._sensors:
                self._sensors[name].restore(saved)
        for part in state:
            if part.startswith("tracer/"):
                self._restore_tracer(part.removeprefix("tracer/"), state)
        for curve in (IVCurve(**saved) for saved in state.get("waiting", ())):
            if curve.device in self._devices:
                self._wait_for_sensor(curve)

    def _restore_tracer(self, name: str, state: Mapping[str, Any]) -> None:
        saved = state[f"tracer/{name}"]
        if name in self._devices and saved["identity"] == identity(self._devices[name]):
            module = self._module(name)
            module.restore(saved)
            module.diagnosis.restore_first_weeks(state.get(f"first_weeks/{name}", {}))
        else:
            self._orphaned += [Alert(**w["alert"]) for w in saved["watches"].values() if w["alert"]]

    def _module(self, name: str) -> SweptModule:
        if name not in self._modules:
            tracer = self._devices[name]
            self._modules[name] = SweptModule(tracer, Exposure(self._site, tracer, self._sensors))
        return self._modules[name]

    def _a_sensor_may_yet_answer(self, name: str, now_s: float) -> bool:
        """Just after a start, a site with a sensor looks like one without."""
        if self._devices[name].sensor or any(array.sensor for array in self._site.arrays):
            wait_s: float = GIVEN_UP_AFTER_S
        else:
            others = (log for other, log in self._sensors.items() if other != name)
            wait_s = max((log.patience_s for log in others), default=0)
        return abs(now_s - (self._started_s or now_s)) < wait_s

    def _take_sweep(self, curve: IVCurve, findings: Findings) -> None:
        if not self._wait_for_sensor(curve):
            findings.extend(self._module(curve.device).examine(curve, None, curve.time_s))

    def _wait_for_sensor(self, curve: IVCurve) -> bool:
        sensor = self._module(curve.device).exposure.sensor(curve.time_s)
        if sensor is None or sensor.latest is None:
            return False
        deadline_s = max(curve.time_s, sensor.latest.time_s) + 2 * sensor.patience_s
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
                findings.extend(module.examine(waiting.curve, sensor, reading.time_s))

    def _give_up_waiting(self, reading: Reading, findings: Findings) -> None:
        """The sensor fell silent, or the clock stepped: such a sweep goes without its light."""
        if reading.measurement not in _LIVE_MEASUREMENTS:
            return
        for waiting in tuple(self._waiting):
            curve = waiting.curve
            if not curve.time_s - GIVEN_UP_AFTER_S <= reading.time_s <= waiting.deadline_s:
                self._waiting.remove(waiting)
                findings.extend(self._module(curve.device).examine(curve, None, curve.time_s))
