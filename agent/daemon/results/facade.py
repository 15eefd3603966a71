"""The slot-by-slot yield monitor, with checkpoints at midnight and decisions as facts."""

import json
from collections.abc import Mapping, Sequence
from datetime import date, datetime, time
from math import inf
from typing import Any

from agent.monitor import yields
from agent.monitor.observer import Findings
from agent.readings import Decision, Reading
from agent.site import Site


def fingerprint(site: Site) -> str:
    devices = [(d.name, d.ac_kw, d.tilt, d.azimuth) for d in site.devices]
    return repr((site.site.latitude, site.site.longitude, site.site.timezone, devices, site.arrays))


class YieldMonitor:
    def __init__(self, site: Site, live: bool = True) -> None:
        self.live, self.resume_s = live, -inf
        self._site, self._inner = site, yields.YieldMonitor(site)
        self._state: Mapping[str, Any] = {}
        self._waiting: list[Decision] = []
        self._taken: set[int] = set()
        self._next_s = -inf

    def observe(self, readings: Sequence[Reading], now_s: float) -> Findings:
        findings = Findings()
        for reading in readings:
            if reading.measurement not in (
                "inverter",
                "dc_input",
                "weather",
                "meter",
                "link_error",
            ):
                continue
            if reading.time_s < self.resume_s:
                continue
            while self._waiting and self._waiting[0].time_s <= reading.time_s:
                findings.extend(self._accept(self._waiting.pop(0)))
            if reading.time_s >= self._next_s:
                self._pass_midnight(reading.time_s)
            findings.extend(self._inner.observe([reading], now_s))
        if not self.live:
            findings.readings = [each for each in findings.readings if each.measurement == "daily"]
        return findings

    def _pass_midnight(self, time_s: float) -> None:
        zone = self._site.zone
        today = datetime.fromtimestamp(time_s, zone).date()
        if self._next_s > -inf:
            self._state = json.loads(json.dumps(self._inner.state()))
            self.resume_s = datetime.combine(today, time(), zone).timestamp()
        tomorrow = date.fromordinal(today.toordinal() + 1)
        self._next_s = datetime.combine(tomorrow, time(), zone).timestamp()

    def _accept(self, decision: Decision) -> Findings:
        self._taken.add(decision.id)
        findings = Findings()
        for alert in list(self._inner._plant.shared.complaints.book.open_alerts.values()):
            if (alert.kind, alert.unit) == (decision.kind, decision.unit):
                findings.extend(self._inner.accept(alert.id, decision.time_s))
        return findings

    def decide(self, decisions: Sequence[Decision]) -> None:
        accepts = (d for d in decisions if d.action == "accept" and d.time_s >= self.resume_s)
        self._waiting = sorted(
            (d for d in accepts if d.id not in self._taken), key=lambda d: d.time_s
        )

    def flush(self) -> Findings:
        return Findings([ledger.reading() for ledger in self._inner._plant.running_days()])

    def state(self) -> Mapping[str, Any]:
        return {**self._state, "resume_s": self.resume_s} if self._state else {}

    def restore(self, state: Mapping[str, Any]) -> None:
        if not isinstance(state.get("resume_s"), float):
            raise ValueError("it is of another format")
        self._inner.restore(state)
        self._state, self.resume_s = state, state["resume_s"]

    def seed(self, released_state: Mapping[str, Any]) -> None:
        self._inner.restore(released_state)

    @staticmethod
    def renamed(state: Mapping[str, Any], new_names: Mapping[str, str]) -> Mapping[str, Any]:
        text = json.dumps(state)
        for old, new in new_names.items():
            text = text.replace(f'"{old}"', f'"{new}"').replace(f'/{old}"', f'/{new}"')
        return dict(json.loads(text))
