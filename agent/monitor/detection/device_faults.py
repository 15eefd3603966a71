"""Alerts for what devices say about themselves, and for a counter with the wrong scale."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from agent.estimators.series.counters import CounterAudit
from agent.estimators.solar.geometry import Location, sun_at
from agent.monitor.alerts.book import AlertBook
from agent.monitor.alerts.linking import REPORTED_FAULT, STOPPED_WORDS, is_trip
from agent.monitor.observer import Findings
from agent.readings import Alert, Reading
from agent.site import Site
from agent.site.units import has_unit

_FORMAT = 2
_MEASUREMENTS = ("inverter", "meter", "weather")
_RUNNING = ("producing", "limited")
_RAISE_AFTER_S = 30
_CLOSE_AFTER_S = 600
_MOST_FAULTS_TOLD = 12
_SUN_STEP_S = 600
_DAYLIGHT_SINE = math.sin(math.radians(10))
"""Of the sun's elevation."""
_WRONG_SCALE = 5
_ADVICE = "Look the fault up in the device's own event log and manual before you reset it."


@dataclass
class _ReportedFault:
    """A device's fault, from its first report until the device has run clean for a while."""

    start_s: float
    measurement: str | None
    """Of the readings that report it. None if only the alert is known."""
    faults: list[str] = field(default_factory=list)
    has_stopped: bool = False
    clear_since_s: float | None = None


class DeviceFaultMonitor:
    def __init__(self, site: Site, open_alerts: Iterable[Alert] = ()) -> None:
        self._site = site
        self.book = AlertBook(open_alerts)
        self._reported = {
            alert.unit: _ReportedFault(alert.start_s, None, has_stopped=is_trip(alert))
            for alert in self.book.open_alerts
            if alert.cause == REPORTED_FAULT
        }
        self._audits: dict[str, CounterAudit] = {}
        self._daylight = (-1, False)

    def observe(self, readings: Sequence[Reading], now_s: float) -> Findings:
        for reading in readings:
            if reading.measurement not in _MEASUREMENTS:
                continue
            if self._reported or "fault" in reading.fields or _state(reading) == "fault":
                self._follow_faults(reading)
            if "energy_total_wh" in reading.fields or "pv_energy_total_wh" in reading.fields:
                self._audit_counter(reading)
        return Findings(alerts=self.book.collect())

    def _follow_faults(self, reading: Reading) -> None:
        name, time_s = reading.device, reading.time_s
        if faults := self._faults_in(reading):
            reported = self._reported.setdefault(name, _ReportedFault(time_s, None))
            self._note_faults(reported, reading, faults)
            return
        if name not in self._reported:
            return
        reported = self._reported[name]
        if reported.measurement is None and reading.measurement == "inverter":
            reported.measurement = "inverter"
        # A hybrid's meter running clean says nothing of its inverter.
        if reported.measurement not in (None, reading.measurement):
            return
        if not self.book.get(name, REPORTED_FAULT):
            del self._reported[name]
        # Many inverters forget a fault while they sleep, so only running clean ends it.
        elif _is_running(reading):
            if reported.clear_since_s is None or time_s < reported.clear_since_s:
                reported.clear_since_s = time_s
            if time_s - reported.clear_since_s >= _CLOSE_AFTER_S:
                del self._reported[name]
                self.book.close(name, REPORTED_FAULT, reported.clear_since_s)

    def _note_faults(self, reported: _ReportedFault, reading: Reading, faults: list[str]) -> None:
        name, time_s = reading.device, reading.time_s
        reported.measurement, reported.clear_since_s = reading.measurement, None
        reported.start_s = min(reported.start_s, time_s)
        reported.faults = list(dict.fromkeys([*reported.faults, *faults]))[:_MOST_FAULTS_TOLD]
        reported.has_stopped |= not _is_running(reading)
        if time_s - reported.start_s >= _RAISE_AFTER_S:
            verb = STOPPED_WORDS if reported.has_stopped else "reports"
            message = f"{name} {verb}: {', '.join(reported.faults)}."
            start_s = reported.start_s
            self.book.report(
                Alert("device", name, REPORTED_FAULT, start_s, time_s, message, advice=_ADVICE)
            )

    def _faults_in(self, reading: Reading) -> list[str]:
        words = str(reading.fields.get("fault", ""))
        if not words and _state(reading) == "fault":
            code = reading.fields.get("state_code")
            # Some inverters spend every night in a state of fault.
            is_fault = reading.measurement != "inverter" or self._is_daylight(reading.time_s)
            return [f"a fault{f' (state {code})' if code else ''}"] if is_fault else []
        # At dusk, an inverter that goes to sleep reports its open relays and its low voltage.
        is_awake = _state(reading) == "fault" or _is_running(reading)
        return (
            words.split("; ") if words and (is_awake or self._is_daylight(reading.time_s)) else []
        )

    def _is_daylight(self, time_s: float) -> bool:
        step = int(time_s // _SUN_STEP_S)
        if step != self._daylight[0]:
            place = self._site.site
            sun = sun_at(
                np.array([float(step * _SUN_STEP_S)]), Location(place.latitude, place.longitude)
            )
            self._daylight = step, bool(sun.up[0] > _DAYLIGHT_SINE)
        return self._daylight[1]

    def _audit_counter(self, reading: Reading) -> None:
        # Some hybrids repeat their PV counter as the AC one, from which the battery sets it apart.
        is_hybrid = "pv_energy_total_wh" in reading.fields and "pv_power_w" in reading.fields
        total_wh = reading.number("pv_energy_total_wh" if is_hybrid else "energy_total_wh")
        power_w = reading.number("pv_power_w" if is_hybrid else "ac_power_w")
        if total_wh is None or power_w is None:
            return
        name, time_s = reading.device, reading.time_s
        audit = self._audits.get(name) or self._audits.setdefault(name, CounterAudit())
        began_s = audit.began_s
        ratio = audit.update(time_s, total_wh, power_w)
        if ratio is None or began_s is None:
            return
        if 1 / _WRONG_SCALE < ratio < _WRONG_SCALE:
            self.book.close(name, "counter_scale", time_s)
        elif not self.book.get(name, "counter_scale"):
            self.book.report(_scale_alert(name, began_s, time_s, ratio))

    def state(self) -> Mapping[str, Any]:
        return {
            "device_faults": {
                "format": _FORMAT,
                "reported": {name: asdict(each) for name, each in self._reported.items()},
                "audits": {name: asdict(audit) for name, audit in self._audits.items()},
            }
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        saved = state["device_faults"]
        if saved["format"] not in (1, _FORMAT):
            raise ValueError(f"its format is {saved['format']}, not {_FORMAT}")
        # Of format 1's faults, the open alerts say enough.
        for name, kept in saved.get("reported", {}).items():
            if has_unit(self._site, name):
                self._reported[name] = _ReportedFault(**kept)
        for name, kept in saved["audits"].items():
            if has_unit(self._site, name):
                self._audits[name] = CounterAudit(**kept)


def _state(reading: Reading) -> object:
    return reading.fields.get("state")


def _is_running(reading: Reading) -> bool:
    if reading.measurement != "inverter":
        return True
    # A hybrid that charges its battery delivers nothing, and runs all the same.
    power_w = reading.number("pv_power_w" if "pv_power_w" in reading.fields else "ac_power_w")
    if power_w is not None and power_w <= 0:
        return False
    return _state(reading) in _RUNNING or (_state(reading) is None and power_w is not None)


def _scale_alert(name: str, start_s: float, time_s: float, ratio: float) -> Alert:
    return Alert(
        "device",
        name,
        "counter_scale",
        start_s,
        time_s,
        f"The energy counter of {name} grew by {ratio:.2g} times what its power adds up to.",
        advice="Compare both with the inverter's display. A factor of ten means that the driver "
        "is that of a related model, such as sungrow-sg for a sungrow-sh, or of other firmware.",
    )
