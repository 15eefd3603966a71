"""Alerts for what devices say about themselves, and for a counter with the wrong scale."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from agent.estimators.series.counters import CounterAudit
from agent.estimators.solar.irradiance import sun_position
from agent.monitor.observer import Findings
from agent.readings import Alert, Reading
from agent.site import Site

_FORMAT = 1
_MEASUREMENTS = ("inverter", "meter", "weather")
_RUNNING = ("producing", "limited")
_RAISE_AFTER_S = 30
_CLOSE_AFTER_S = 600
_MOST_FAULTS_TOLD = 12
_SUN_STEP_S = 600
_DAYLIGHT_ZENITH = 80
_WRONG_SCALE = 5


@dataclass
class _Episode:
    """A fault from its first report until the device has run clean for a while."""

    start_s: float
    faults: list[str] = field(default_factory=list)
    has_stopped: bool = False
    clear_since_s: float | None = None
    alert: Alert | None = None


class DeviceFaultMonitor:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._episodes: dict[str, _Episode] = {}
        self._audits: dict[str, CounterAudit] = {}
        self._scale_alerts: dict[str, Alert] = {}
        self._daylight = (-1, False)
        self._orphans: list[Alert] = []

    def observe(self, readings: Sequence[Reading], now_s: float) -> Findings:
        findings = Findings(alerts=[replace(alert, end_s=now_s) for alert in self._orphans])
        self._orphans = []
        for reading in readings:
            if reading.measurement not in _MEASUREMENTS:
                continue
            if self._episodes or "fault" in reading.fields or _state(reading) == "fault":
                findings.alerts += self._follow_faults(reading)
            if "energy_total_wh" in reading.fields:
                findings.alerts += self._audit_counter(reading)
        return findings

    def _follow_faults(self, reading: Reading) -> list[Alert]:
        key = f"{reading.measurement}/{reading.device}"
        episode = self._episodes.get(key)
        if faults := self._faults_in(reading):
            episode = self._episodes.setdefault(key, _Episode(reading.time_s))
            return _worsen(episode, reading, faults)
        if episode is None:
            return []
        if episode.alert is None:
            del self._episodes[key]
            return []
        # Many inverters forget a fault while they sleep, so only running clean ends it.
        if not _is_running(reading):
            return []
        if episode.clear_since_s is None or reading.time_s < episode.clear_since_s:
            episode.clear_since_s = reading.time_s
        if reading.time_s - episode.clear_since_s < _CLOSE_AFTER_S:
            return []
        del self._episodes[key]
        return [replace(episode.alert, end_s=max(episode.clear_since_s, episode.start_s))]

    def _faults_in(self, reading: Reading) -> list[str]:
        words = str(reading.fields.get("fault", ""))
        if _state(reading) == "fault":
            code = reading.fields.get("state_code")
            return words.split("; ") if words else [f"a fault{f' (state {code})' if code else ''}"]
        # At dusk, an inverter that goes to sleep reports its open relays and its low voltage.
        if words and (_is_running(reading) or self._is_daylight(reading.time_s)):
            return words.split("; ")
        return []

    def _is_daylight(self, time_s: float) -> bool:
        step = int(time_s // _SUN_STEP_S)
        if step != self._daylight[0]:
            place = self._site.site
            sun = sun_position(step * _SUN_STEP_S, place.latitude, place.longitude)
            self._daylight = step, bool(sun.zenith[0] < _DAYLIGHT_ZENITH)
        return self._daylight[1]

    def _audit_counter(self, reading: Reading) -> list[Alert]:
        total_wh, power_w = reading.number("energy_total_wh"), reading.number("ac_power_w")
        if total_wh is None or power_w is None:
            return []
        name, time_s = reading.device, reading.time_s
        audit = self._audits.get(name) or self._audits.setdefault(name, CounterAudit())
        began_s = audit.began_s
        ratio = audit.update(time_s, total_wh, power_w)
        if ratio is None or began_s is None:
            return []
        is_wrong = not 1 / _WRONG_SCALE < ratio < _WRONG_SCALE
        if is_wrong and name not in self._scale_alerts:
            self._scale_alerts[name] = _scale_alert(name, began_s, time_s, ratio)
            return [self._scale_alerts[name]]
        if not is_wrong and name in self._scale_alerts:
            return [replace(self._scale_alerts.pop(name), end_s=time_s)]
        return []

    def state(self) -> Mapping[str, Any]:
        return {
            "device_faults": {
                "format": _FORMAT,
                "episodes": {key: asdict(episode) for key, episode in self._episodes.items()},
                "audits": {name: asdict(audit) for name, audit in self._audits.items()},
                "scale_alerts": [asdict(alert) for alert in self._scale_alerts.values()],
            }
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        saved = state.get("device_faults", {})
        if saved.get("format") != _FORMAT:
            return
        for key, kept in saved["episodes"].items():
            episode = _Episode(**kept | {"alert": kept["alert"] and Alert(**kept["alert"])})
            if self._has_device(key.partition("/")[2]):
                self._episodes[key] = episode
            elif episode.alert:
                self._orphans.append(episode.alert)
        for alert in (Alert(**kept) for kept in saved["scale_alerts"]):
            if self._has_device(alert.unit):
                self._scale_alerts[alert.unit] = alert
            else:
                self._orphans.append(alert)
        audits = saved["audits"].items()
        self._audits = {
            name: CounterAudit(**kept) for name, kept in audits if self._has_device(name)
        }

    def _has_device(self, name: str) -> bool:
        """NAME.2 is a second device behind NAME."""
        return any(device.name in (name, name.rpartition(".")[0]) for device in self._site.devices)


def _state(reading: Reading) -> object:
    return reading.fields.get("state")


def _is_running(reading: Reading) -> bool:
    if reading.measurement != "inverter":
        return True
    power_w = reading.number("ac_power_w")
    if power_w is not None and power_w <= 0:
        return False
    return _state(reading) in _RUNNING or (_state(reading) is None and power_w is not None)


def _worsen(episode: _Episode, reading: Reading, faults: list[str]) -> list[Alert]:
    episode.clear_since_s = None
    episode.faults = list(dict.fromkeys([*episode.faults, *faults]))[:_MOST_FAULTS_TOLD]
    episode.has_stopped |= not _is_running(reading)
    if episode.alert is None:
        episode.start_s = min(episode.start_s, reading.time_s)
        if reading.time_s - episode.start_s < _RAISE_AFTER_S:
            return []
    verb = "has stopped and reports" if episode.has_stopped else "reports"
    message = f"{reading.device} {verb}: {', '.join(episode.faults)}."
    if episode.alert and episode.alert.message == message:
        return []
    advice = "Look the fault up in the device's own event log and manual before you reset it."
    episode.alert = replace(
        episode.alert
        or Alert("device", reading.device, "reported_fault", episode.start_s, reading.time_s, ""),
        message=message,
        advice=advice,
    )
    return [episode.alert]


def _scale_alert(name: str, start_s: float, time_s: float, ratio: float) -> Alert:
    return Alert(
        "device",
        name,
        "counter_scale",
        start_s,
        time_s,
        f"The energy counter of {name} grew by {ratio:.2g} times what its power adds up to.",
        advice="Compare both with the inverter's display. A factor of ten means that the driver "
        "is that of a related model, such as sungrow-sg for a sungrow-sh.",
    )
