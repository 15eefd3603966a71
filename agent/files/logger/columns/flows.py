"""The columns beside an inverter's output: its battery, the grid, the load and its DC inputs."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from agent.files.logger.columns.daylight import Course
from agent.files.logger.columns.header import Header, Measure, Place
from agent.files.logger.columns.outputs import with_parts_added
from agent.files.logger.columns.signals import Signal
from agent.files.logger.series import Series, correlation, peak, ratio, summed
from agent.files.table.units import Unit

# Flows that seldom go below zero have one direction only.
_LEAST_REVERSE_SHARE = 0.02


class Flow(NamedTuple):
    """`series` are by id, in the unit and with the sign of the field that they are for."""

    signals: Sequence[Signal]
    series: dict[str, Series]
    remark: str | None = None


class Flows:
    """Finds them among one inverter's signals. `unit` is its output's, for those that name none."""

    def __init__(self, signals: Sequence[Signal], output: Signal, unit: Unit) -> None:
        self._signals = [s for s in signals if not s.header.says("statistic")]
        self._output, self._unit = output, unit
        flows = [
            signal
            for signal in self._signals
            if signal.header.measure in (Measure.POWER, Measure.ENERGY) and signal is not output
            if signal.header.unit or signal.is_energy == output.is_energy
        ]
        flows = with_parts_added(flows, add_inputs=False)
        self._flows = sorted(flows, key=lambda s: (s.is_energy, bool(s.parts), len(s.header.words)))

    def channels(self) -> Iterator[tuple[str, Flow]]:
        """By field of an `inverter` reading."""
        found = {
            "battery_power_w": self._battery(),
            "grid_power_w": self._grid(),
            "load_power_w": self._load(),
            "battery_soc_percent": self._state_of_charge(),
        }
        return ((field, flow) for field, flow in found.items() if flow)

    def in_watts(self, signal: Signal) -> dict[str, Series]:
        factor = (signal.header.unit or self._unit).factor
        return {name: each.times(factor) for name, each in signal.rates.items()}

    def _at(self, place: Place) -> list[Signal]:
        return [s for s in self._flows if s.header.place is place and not s.hourly.empty]

    def _exact(self, field: str) -> Flow | None:
        """A column that bears the field's own name has its sign too."""
        for signal in self._signals:
            if signal.header.is_field(field) and not signal.hourly.empty:
                return Flow([signal], self.in_watts(signal))
        return None

    def _battery(self) -> Flow | None:
        found = [s for s in self._at(Place.BATTERY) if s.hourly.any()]
        out = [signal for signal in found if signal.header.says("discharging")]
        into = [signal for signal in found if signal.header.says("charging") and signal not in out]
        return self._exact("battery_power_w") or self._two_way(found, out, into)

    def _grid(self) -> Flow | None:
        found = self._at(Place.GRID)
        out = [signal for signal in found if signal.header.says("exported")]
        into = [s for s in found if s.header.says("imported", "load") and s not in out]
        return self._exact("grid_power_w") or self._two_way(found, into, out)

    def _two_way(
        self, found: Sequence[Signal], supply: Sequence[Signal], intake: Sequence[Signal]
    ) -> Flow | None:
        """Positive when it supplies the building, which it does when the sun does not."""
        for signal in found:
            hourly = signal.hourly
            is_one_way = (signal in supply or signal in intake) and hourly.max() <= 0
            if _has_a_sign(signal) and not is_one_way and not (supply and intake):
                is_turned = correlation(hourly, self._output.hourly) > 0
                series = self.in_watts(signal.negated() if is_turned else signal)
                return Flow([signal], series, "sign turned" if is_turned else None)
        if not (supply and intake):
            return None
        given, taken = (self.in_watts(each[0]) for each in (supply, intake))
        net = {name: summed([_size(given[name]), _size(taken[name]).times(-1)]) for name in given}
        return Flow([supply[0], intake[0]], net)

    def _load(self) -> Flow | None:
        if exact := self._exact("load_power_w"):
            return exact
        perhaps = [s for s in self._at(Place.PLANT) if s.header.says("perhaps_load")]
        found = self._at(Place.LOAD) + [s for s in perhaps if s.course is Course.OTHER]
        if not found:
            return None
        # The whole building's is the largest.
        found = [signal for signal in found if signal.is_energy == found[0].is_energy]
        signal = max(found, key=lambda each: abs(each.hourly.sum()))
        is_turned = signal.hourly.sum() < 0
        series = self.in_watts(signal.negated() if is_turned else signal)
        return Flow([signal], series, "sign turned" if is_turned else None)

    def _state_of_charge(self) -> Flow | None:
        for signal in self._signals:
            header = signal.header
            is_share = header.unit and header.unit.dimension == "share"
            is_named = header.measure is Measure.STATE_OF_CHARGE or (
                is_share and not header.without("battery")
            )
            if is_named and not signal.hourly.empty and 0 < signal.hourly.max() <= 100:
                is_fraction = not is_share and signal.hourly.max() <= 1
                series = {n: e.times(100 if is_fraction else 1) for n, e in signal.series.items()}
                return Flow([signal], series)
        return None

    def dc_inputs(self) -> dict[str, tuple[Flow, Flow | None]]:
        """Each input's power and voltage. One that never gave power has nothing on it."""
        inputs = {}
        own = [s for s in self._signals if s.header.dc_input and s.header.place is Place.PLANT]
        # Strings hang on trackers, so a file that has both would count their power twice.
        trackers = [signal for signal in own if "string" not in "".join(signal.header.words)]
        own = trackers or own
        for number in dict.fromkeys(str(signal.header.dc_input) for signal in own):
            by_measure = {
                signal.header.measure: signal
                for signal in reversed(own)
                if signal.header.dc_input == number and not signal.hourly.empty
            }
            power, voltage, current = map(
                by_measure.get, (Measure.POWER, Measure.VOLTAGE, Measure.CURRENT)
            )
            volts = Flow([voltage], _in_base_unit(voltage)) if voltage else None
            if power and power.hourly.any():
                inputs[number] = Flow([power], self._dc_watts(power)), volts
            elif volts and current and current.hourly.any():
                amps = _in_base_unit(current)
                watts = {
                    name: Series(time_s, values * amps[name].on(time_s))
                    for name, (time_s, values) in volts.series.items()
                }
                inputs[number] = Flow([*volts.signals, current], watts), volts
        return inputs

    def _dc_watts(self, signal: Signal) -> dict[str, Series]:
        series = self.in_watts(signal)
        if signal.header.unit:
            return series
        # An input in W beside an output in kW.
        output_w = self._output.hourly * (1 if self._output.header.unit else self._unit.factor)
        is_too_large = ratio(signal.hourly * self._unit.factor, output_w) > 20
        return {name: each.times(1e-3 if is_too_large else 1) for name, each in series.items()}


def as_battery(signal: Signal) -> Signal:
    """Some hybrids have their battery on a DC input, which then runs both ways."""
    header = signal.header
    if header.dc_input and header.measure is Measure.POWER and not signal.pace.is_daily:
        is_two_way = signal.course is Course.OTHER and _has_a_sign(signal)
        if is_two_way and _has_a_sign(signal.negated()):
            return replace(signal, header=Header(header.name, ("battery", "power"), header.unit))
    return signal


def _has_a_sign(signal: Signal) -> bool:
    hourly = signal.hourly
    return bool(-hourly.clip(upper=0).sum() > _LEAST_REVERSE_SHARE * hourly.abs().sum())


def _size(series: Series) -> Series:
    """Some portals write what is taken in as a negative number."""
    return series.times(-1) if peak(-series.values) > peak(series.values) else series


def _in_base_unit(signal: Signal) -> dict[str, Series]:
    factor = signal.header.unit.factor if signal.header.unit else 1
    return {name: each.times(factor) for name, each in signal.series.items()}
