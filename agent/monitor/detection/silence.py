"""Devices that have stopped answering."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from math import inf
from typing import Any

import numpy as np

from agent import wording
from agent.estimators.solar.geometry import Location, sun_at
from agent.monitor.alerts.book import AlertBook
from agent.monitor.intervals.samples import SLOT_S
from agent.monitor.observer import Findings
from agent.readings import Alert, Decision, Reading
from agent.site import Site

_CAUSE = "no_answer"
_ADVICE = "Check the device's power, its cable or network, and its address in the site file."
_FORMAT = 1
_FEWEST_FAILURES = 2
_AWAKE_W_M2 = 150.0
"""Of the clear sky on the ground: the sun is about ten degrees up."""
_RELAPSE_S = 36 * 3600.0
"""A device that falls silent twice within this time must answer for as long to close its alert."""
_NEVER_ASLEEP = frozenset({"weather", "meter", "iv_sweep"})
_FROM_DEVICES = _NEVER_ASLEEP | {"inverter", "dc_input", "link_error"}

MissedEnergy = Callable[[str, float], float | None]
"""For an inverter and the time that it came back: the Wh by which its counter fell short."""


class SilenceMonitor:
    """The Observer of failed polls. It keeps time by the readings."""

    def __init__(
        self, site: Site, open_alerts: Iterable[Alert] = (), missed_wh: MissedEnergy | None = None
    ) -> None:
        self._location = Location(site.site.latitude, site.site.longitude)
        self._silence_s, self._missed_wh = site.monitor.silence_s, missed_wh
        slowest_s = max(map(site.poll_interval_s, site.devices), default=site.site.poll_interval_s)
        self._downtime_s = max(2.5 * slowest_s, 120)
        self._book = AlertBook(alert for alert in open_alerts if alert.cause == _CAUSE)
        self._accepted_s: dict[str, float] = {}
        self._latest_s, self._clear = -inf, (-inf, 0.0)
        self._silent: dict[str, list[float]] = {}
        """Since when, and the number of failures in daylight."""
        self._returned_s: dict[str, float] = {}
        """Of devices in alert that answer again."""
        self._recovered_s: dict[str, float] = {}
        self._sensed: dict[str, tuple[float, float]] = {}
        self._inverters: set[str] = set()
        self._wakeful: set[str] = set()

    def decide(self, decisions: Iterable[Decision]) -> None:
        accepted = (d for d in decisions if d.action == "accept" and d.kind == "communication")
        self._accepted_s = {decision.unit: decision.time_s for decision in accepted}

    def observe(self, readings: Sequence[Reading], now_s: float) -> Findings:
        for reading in readings:
            if reading.measurement not in _FROM_DEVICES:
                continue
            if reading.time_s != self._latest_s:
                self._advance(reading.time_s)
            if reading.measurement == "link_error":
                self._failed(reading)
            else:
                self._answered(reading)
        for device, accepted_s in self._accepted_s.items():
            if (alert := self._book.get(device, _CAUSE)) and alert.raised_s <= accepted_s:
                self._book.close(device, _CAUSE, accepted_s, "accepted")
        return Findings(alerts=self._book.collect())

    def _advance(self, time_s: float) -> None:
        if abs(time_s - self._latest_s) > self._downtime_s:
            # Time in which the agent itself was not polling counts against no device.
            self._silent = {
                d: s for d, s in self._silent.items() if s[0] <= self._accepted_s.get(d, -inf)
            }
        self._latest_s = time_s
        for device, back_s in list(self._returned_s.items()):
            alert = self._book.get(device, _CAUSE)
            is_relapse = alert and alert.start_s - self._recovered_s.get(device, -inf) < _RELAPSE_S
            # An inverter's counter takes a slot to tell what it made meanwhile.
            wait_s = _RELAPSE_S if is_relapse else (SLOT_S + 60) * (device in self._inverters)
            if abs(time_s - back_s) >= wait_s:
                self._close(device, back_s, is_once=not is_relapse)

    def _failed(self, error: Reading) -> None:
        device, now_s = error.device, error.time_s
        may_sleep = device in self._inverters or device not in self._wakeful
        is_asleep = may_sleep and self._is_too_dark_for_inverters(now_s)
        silence = self._silent.setdefault(device, [now_s, 0])
        if silence[0] <= self._accepted_s.get(device, -inf):
            return
        if is_asleep:
            del self._silent[device]
            return
        silence[1] += 1
        if silence[1] >= _FEWEST_FAILURES and now_s - silence[0] >= self._silence_s:
            is_again = self._returned_s.pop(device, None) is not None
            if is_again or not self._book.get(device, _CAUSE):
                message = f"{device} {'keeps dropping out' if is_again else 'is not answering'}."
                if reason := error.fields.get("error"):
                    message += f" The last error: {reason}"
                self._book.report(
                    Alert(
                        "communication", device, _CAUSE, silence[0], now_s, message, advice=_ADVICE
                    )
                )

    def _answered(self, reading: Reading) -> None:
        device, time_s = reading.device, reading.time_s
        if reading.measurement == "inverter":
            self._inverters.add(device)
        elif reading.measurement in _NEVER_ASLEEP:
            self._wakeful.add(device)
            if (light_w_m2 := reading.number("irradiance_w_m2")) is not None:
                self._sensed[device] = time_s, light_w_m2
        self._silent.pop(device, None)
        if device not in self._returned_s and self._book.get(device, _CAUSE):
            self._returned_s[device] = time_s
            self._advance(time_s)

    def _close(self, device: str, back_s: float, is_once: bool) -> None:
        del self._returned_s[device]
        if not (alert := self._book.get(device, _CAUSE)):
            return
        self._recovered_s[device] = back_s
        message = f"{device} answers again, after {wording.duration(back_s - alert.start_s)}."
        missed_wh = self._missed_wh(device, back_s) if self._missed_wh and is_once else None
        lost_kwh = None if missed_wh is None else missed_wh / 1000
        if lost_kwh is not None:
            message += (
                f" By its counter it made {wording.kwh(lost_kwh)} less than expected meanwhile."
            )
        self._book.close(device, _CAUSE, back_s, message=message, lost_kwh=lost_kwh)

    def _is_too_dark_for_inverters(self, time_s: float) -> bool:
        """By the sensors where there are any, since a dark morning wakes an inverter late."""
        if (minute := time_s // 60) != self._clear[0]:
            sun = sun_at(np.array([60 * minute]), self._location)
            self._clear = minute, float(sun.clear_ghi_w_m2[0] * (sun.up[0] > 0))
        sensed = [
            w_m2 for seen_s, w_m2 in self._sensed.values() if abs(time_s - seen_s) <= 3 * SLOT_S
        ]
        if sensed:
            return not self._clear[1] or max(sensed) < _AWAKE_W_M2 / 2
        return self._clear[1] < _AWAKE_W_M2

    def state(self) -> Mapping[str, Any]:
        return {
            "silence": {
                "format": _FORMAT,
                "latest_s": max(self._latest_s, 0),
                "silent": self._silent,
                "returned_s": self._returned_s,
                "recovered_s": self._recovered_s,
                "sensed": self._sensed,
                "inverters": sorted(self._inverters),
                "wakeful": sorted(self._wakeful),
            }
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        try:
            saved = state["silence"]
            if saved["format"] != _FORMAT:
                raise ValueError(f"the silence monitor's checkpoint has format {saved['format']}")
            self._latest_s = float(saved["latest_s"])
            self._silent = {device: list(pair) for device, pair in saved["silent"].items()}
            self._returned_s, self._recovered_s = (
                dict(saved["returned_s"]),
                dict(saved["recovered_s"]),
            )
            self._sensed = {device: (pair[0], pair[1]) for device, pair in saved["sensed"].items()}
            self._inverters, self._wakeful = set(saved["inverters"]), set(saved["wakeful"])
        except (KeyError, TypeError, AttributeError, IndexError) as error:
            raise ValueError(f"the silence monitor's checkpoint is damaged: {error!r}") from None
