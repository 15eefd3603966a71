"""Joins an inverter's slots into energy, and checks that against its own counter."""

from dataclasses import dataclass, field
from math import isnan, nan
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator

from agent.estimators.series.counters import EnergyCounter
from agent.monitor.days import Ledger, Point
from agent.monitor.slots import HOUR_S, SLOT_S, Cadence, Output


def _restored(state: dict[str, Any]) -> EnergyCounter:
    counter = EnergyCounter()
    counter.restore(state)
    return counter


PackedCounter = Annotated[
    EnergyCounter, PlainValidator(_restored), PlainSerializer(lambda counter: counter.state())
]


@dataclass
class EnergyMeter:
    cadence: Cadence = field(default_factory=Cadence)
    previous: Point = field(default_factory=Point)
    counter: PackedCounter = field(default_factory=EnergyCounter)
    counted_s: float = nan
    unseen_wh: float = 0.0
    """Expected since the inverter last answered."""
    unseen_today_wh: float = 0.0
    missed_wh: float = nan
    """By how much the counter fell short of that, when it last came back."""

    def book(self, point: Point, output: Output, rated_w: float, ledger: Ledger) -> float:
        """Returns the seconds that the slot stands for."""
        bridge_s, within_s = self.cadence.bridge_s(output), output.last_s - output.first_s
        energy_wh = ledger.integrate(self.previous, point, bridge_s) if bridge_s else 0.0
        if within_s:
            energy_wh += ledger.integrate(point, point, within_s)
        self.previous = point
        if not isnan(output.counter_wh):
            self._count(output, energy_wh if bridge_s else None, rated_w, ledger)
        self.unseen_wh = self.unseen_today_wh = 0.0
        return (bridge_s or self.cadence.usual_s) + within_s

    def rest(self, output: Output) -> None:
        """A slot with neither light nor power."""
        self.cadence.last_s = output.last_s

    def note_absence(self, expected_w: float, span_s: float) -> None:
        self.unseen_wh += expected_w * min(span_s, 3 * SLOT_S) / HOUR_S
        self.unseen_today_wh += expected_w * min(span_s, 3 * SLOT_S) / HOUR_S

    def take_missed_wh(self) -> float | None:
        missed_wh, self.missed_wh = self.missed_wh, nan
        return None if isnan(missed_wh) else missed_wh

    def _count(
        self, output: Output, integrated_wh: float | None, rated_w: float, ledger: Ledger
    ) -> None:
        self.counter.rated_w = rated_w or None
        gain_wh = self.counter.update(output.last_s, output.counter_wh, output.power_w)
        if self.unseen_wh:
            self.missed_wh = max(self.unseen_wh - gain_wh, 0.0)
        if integrated_wh is None and not self.counted_s >= ledger.start_s - 6 * HOUR_S:
            # The gap holds an earlier day's sunshine too, which is not today's energy.
            gain_wh *= self.unseen_today_wh / self.unseen_wh if self.unseen_wh else 0.0
        self.counted_s = output.last_s
        ledger.counter.add(gain_wh, integrated_wh)
