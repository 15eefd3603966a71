"""Energy totals that never fall.

Home Assistant takes a fall for a reset, and then counts the whole total again.
"""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, field

from agent.readings import Reading
from agent.storage.record import Record

# By measurement and field: the key under which a device's lifetime counter is published.
COUNTERS = {
    ("inverter", "energy_total_wh"): "energy_kwh",
    ("inverter", "pv_energy_total_wh"): "pv_energy_kwh",
    ("meter", "energy_import_wh"): "meter_import_kwh",
    ("meter", "energy_export_wh"): "meter_export_kwh",
}
# Fields of `daily` that no device counts. They are added up from the day on which MQTT began.
SUMS = ("lost_kwh", "import_kwh", "export_kwh", "battery_charge_kwh", "battery_discharge_kwh")
SUMMED_DAYS_S = 3 * 86_400

_NOTE = "mqtt_totals"
# A reading up to this much older than the last is a repeat. Beyond it, the clock has stepped.
_SEEN_BEFORE_S = 3600
_SMALL_STEP_WH, _SMALL_PLANT_W = 10_000, 25_000
# A false value stands still. A new inverter's counter moves.
_RISES_THAT_PROVE_A_COUNTER = 2


@dataclass
class Counter:
    """A device's lifetime counter, carried over false values and a change of device.

    The total is `value_wh + offset_wh`. `rival` is a value that cannot follow from `value_wh`:
    its first and last value, the time of the last, and how often it has risen.
    """

    value_wh: float
    changed_s: float
    offset_wh: float = 0
    peak_w: float = 0
    rival: list[float] = field(default_factory=list)

    def observe(self, value_wh: float, time_s: float, power_w: float) -> None:
        if 0 <= self.changed_s - time_s < _SEEN_BEFORE_S:
            return
        self.peak_w = max(self.peak_w, abs(power_w))
        if self._can_follow(self.value_wh, self.changed_s, value_wh, time_s):
            self.rival = []
            if value_wh > self.value_wh:
                self.value_wh, self.changed_s = value_wh, time_s
        elif not (self.rival and self._can_follow(self.rival[1], self.rival[2], value_wh, time_s)):
            self.rival = [value_wh, value_wh, time_s, 0]
        elif value_wh > self.rival[1]:
            first_wh, rises = self.rival[0], self.rival[3] + 1
            self.rival = [first_wh, value_wh, time_s, rises]
            if rises >= _RISES_THAT_PROVE_A_COUNTER:
                self.offset_wh += self.value_wh - first_wh
                self.value_wh, self.changed_s, self.rival = value_wh, time_s, []

    def _can_follow(self, from_wh: float, from_s: float, to_wh: float, to_s: float) -> bool:
        """A counter may slip back a little after a power cut, and rise at twice the peak power."""
        most_wh = 2 * max(self.peak_w, _SMALL_PLANT_W) * abs(to_s - from_s) / 3600
        return -min(_SMALL_STEP_WH, from_wh / 10) <= to_wh - from_wh <= most_wh + _SMALL_STEP_WH


@dataclass
class DaySum:
    """The sum of each day's highest figure. `days_kwh` has those of the last days, by time."""

    total_kwh: float = 0
    days_kwh: dict[str, float] = field(default_factory=dict)

    def observe(self, day_s: float, energy_kwh: float) -> None:
        day = str(round(day_s))
        self.total_kwh += max(energy_kwh - self.days_kwh.get(day, 0), 0)
        self.days_kwh[day] = max(energy_kwh, self.days_kwh.get(day, 0))
        self.days_kwh = {d: e for d, e in self.days_kwh.items() if int(d) >= day_s - SUMMED_DAYS_S}


class Totals:
    """The counters and sums of each device, by the device's id and then by key."""

    def __init__(self, record: Record) -> None:
        self._record = record
        noted = record.note(_NOTE, {"saved_s": None, "counters": [], "sums": []})
        self.saved_s: float | None = noted["saved_s"]
        self._counters = {(d, key): Counter(**state) for d, key, state in noted["counters"]}
        self._sums = {(d, key): DaySum(**state) for d, key, state in noted["sums"]}
        self.must_be_saved = False
        """The record's readings alone would no longer lead to these totals."""

    def observe(self, device_id: str, reading: Reading) -> None:
        power_w = max(abs(reading.number(name) or 0) for name in ("ac_power_w", "pv_power_w"))
        for (measurement, name), key in COUNTERS.items():
            value_wh = reading.number(name) if measurement == reading.measurement else None
            if not value_wh:
                continue
            if counter := self._counters.get((device_id, key)):
                offset_wh = counter.offset_wh
                counter.observe(value_wh, reading.time_s, power_w)
                self.must_be_saved |= counter.offset_wh != offset_wh
            else:
                self._counters[device_id, key] = Counter(value_wh, reading.time_s)
                self.must_be_saved = True

    def add_day(self, device_id: str, daily: Reading) -> None:
        """Save before the sums are published."""
        fields = {name: name for name in SUMS}
        if (device_id, "energy_kwh") not in self._counters:
            fields["counted_energy_kwh"] = "measured_kwh"
        for key, name in fields.items():
            if (energy_kwh := daily.number(name)) is not None:
                self._sums.setdefault((device_id, key), DaySum()).observe(daily.time_s, energy_kwh)

    def by_device(self) -> dict[str, dict[str, float]]:
        """In kWh."""
        totals: dict[str, dict[str, float]] = {}
        for (device_id, key), c in self._counters.items():
            totals.setdefault(device_id, {})[key] = round((c.value_wh + c.offset_wh) / 1000, 3)
        for (device_id, key), day_sum in self._sums.items():
            totals.setdefault(device_id, {})[key] = round(day_sum.total_kwh, 3)
        return totals

    def save(self, now_s: float) -> None:
        def rows(states: Iterable[tuple[tuple[str, str], Counter | DaySum]]) -> list[object]:
            return [[*key, asdict(state)] for key, state in states]

        states = {"counters": rows(self._counters.items()), "sums": rows(self._sums.items())}
        self._record.set_note(_NOTE, {"saved_s": now_s, **states})
        self.saved_s, self.must_be_saved = now_s, False
