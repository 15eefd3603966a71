"""Reads one register map: a profile's, or that of a SunSpec model."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from agent.drivers.modbus.blocks import extent
from agent.drivers.modbus.points import Key, Point, ReadSettings
from agent.drivers.modbus.profile import RegisterMap
from agent.drivers.modbus.reader import PointReader, Values
from agent.drivers.modbus.register import FlagRegister, Register
from agent.drivers.modbus.transport.bus import Unit
from agent.drivers.modbus.transport.errors import is_refusal
from agent.errors import DeviceError
from agent.quantities import QUANTITIES, Quantity, Value
from agent.quantities.devices import STATES

NAMEPLATE = ("manufacturer", "model", "firmware", "serial", "rated_power_w")
_INPUT_COUNT = (0, "input_count")
_LIMIT_ENABLED = (0, "limit_enabled")
_HEADER = (0, "header")


class LayoutChanged(DeviceError):
    """A SunSpec model is no longer where it was found."""


@dataclass
class Context:
    """What all the maps of one device share."""

    unit: Unit
    dialect: ReadSettings
    fitted: tuple[str, ...] = ()
    dropped_values: int = 0

    def count_dropped(self) -> None:
        self.dropped_values += 1

    def reader(self, points: list[Point]) -> PointReader:
        return PointReader(self.unit, points, self.dialect, self.count_dropped)


@dataclass
class Sample:
    """One poll's values of one inverter, meter or sensor."""

    fields: dict[str, Value] = field(default_factory=dict)
    inputs: dict[int, dict[str, Value]] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)
    limits: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class ModelPlace:
    """Where a SunSpec model lies: the address of its id, and the length that it announces."""

    id: int
    address: int
    length: int


class MapReader:
    def __init__(
        self, context: Context, register_map: RegisterMap, place: ModelPlace | None = None
    ) -> None:
        self._context = context
        self._map = register_map
        self._place = place
        self._quantities = QUANTITIES[register_map.measurement]
        state = register_map.state
        self._states = {code: name for name in STATES for code in getattr(state, name, ())}
        self._flags: dict[str, tuple[FlagRegister, bool]] = {
            **{f"fault {n}": (flags, True) for n, flags in enumerate(register_map.faults)},
            **{f"limit {n}": (flags, False) for n, flags in enumerate(register_map.limits)},
        }
        self._input_count: int | None = None
        self._unseen_inputs: set[int] = set()
        self._header: int | None = None
        self.live = self._live_reader()

    def read_nameplate(self, sample: Sample, time_s: float) -> bool:
        """Add what never changes. False if that is worth another try soon."""
        points = list(self._quantity_points(nameplate=True))
        points += self._points(_INPUT_COUNT, self._map.input_count)
        reader = self._context.reader(points)
        values = reader.read(time_s)
        count = int(values.pop(_INPUT_COUNT, 0))
        if count and count != self._input_count:
            self._input_count = count
            self.live = self._live_reader()
        sample.fields.update({name: value for (_, name), value in values.items()})
        return reader.failure is None or is_refusal(reader.failure)

    def read(self, sample: Sample, time_s: float) -> None:
        values = self.live.read(time_s)
        self._check_header(values)
        if self._map.limit_enabled and not values.pop(_LIMIT_ENABLED, 0):
            values.pop((0, "power_limit_percent"), None)
        for (number, name), value in values.items():
            if number:
                sample.inputs.setdefault(number, {})[name] = value
            elif name not in self._flags:
                sample.fields.setdefault(name, value)
            elif value:
                flags, is_fault = self._flags[name]
                (sample.faults if is_fault else sample.limits).extend(flags.in_words(int(value)))
        if (code := values.get((0, "state_code"))) in self._states:
            sample.fields["state"] = self._states[code]
        if self._unseen_inputs:
            self._hide_unseen_inputs(sample)

    def _check_header(self, values: Values) -> None:
        found = values.pop(_HEADER, self._header)
        if self._place and found != self._header:
            raise LayoutChanged(
                f"{self._context.unit} no longer has SunSpec model {self._place.id} "
                f"at register {self._place.address}."
            )

    def _hide_unseen_inputs(self, sample: Sample) -> None:
        """An input that not every model has counts as fitted once it has shown a voltage."""
        for number in self._unseen_inputs & sample.inputs.keys():
            if sample.inputs[number].get("dc_voltage_v"):
                self._unseen_inputs.remove(number)
            else:
                del sample.inputs[number]

    def _live_reader(self) -> PointReader:
        points = [*self._quantity_points(nameplate=False), *self._input_points()]
        points += self._points((0, "state_code"), self._map.state)
        points += self._points(_LIMIT_ENABLED, self._map.limit_enabled)
        for name, (flags, _) in self._flags.items():
            points += self._points((0, name), flags)
        if self._place and points:
            points.append(self._header_point(self._place, points))
        return self._context.reader(points)

    def _header_point(self, place: ModelPlace, points: list[Point]) -> Point:
        """The model's id, or its length where the id would cost another request."""
        span = max(extent(point)[1] for point in points) - place.address
        offset = int(span == self._context.dialect.max_registers + 1)
        self._header = (place.id, place.length)[offset]
        raw = replace(self._context.dialect, no_value={"u16": ()})
        return Point(_HEADER, Register.model_validate({"address": offset}), raw, base=place.address)

    def _quantity_points(self, nameplate: bool) -> Iterator[Point]:
        for name, choices in self._map.registers.items():
            for register in choices:
                is_fitted = not register.optional or name in self._context.fitted
                if is_fitted and (name in NAMEPLATE) == nameplate:
                    yield from self._points((0, name), register, self._quantities[name])

    def _input_points(self) -> Iterator[Point]:
        self._unseen_inputs = set()
        inputs = [(run, index * run.step) for run in self._map.inputs for index in range(run.count)]
        for number, (run, shift) in enumerate(inputs[: self._input_count], start=1):
            if run.spare and self._input_count is None:
                self._unseen_inputs.add(number)
            for name, choices in run.registers.items():
                quantity = QUANTITIES["dc_input"][name]
                for register in choices:
                    yield from self._points((number, name), register, quantity, shift)

    def _points(
        self, key: Key, register: Register | None, quantity: Quantity | None = None, shift: int = 0
    ) -> list[Point]:
        """The register as a point, unless the model is too short to hold it."""
        if register is None:
            return []
        place = self._place
        last = max(shift + register.address + register.size - 1, register.exponent_address or 0)
        if place and last > place.length + 1:
            return []
        if key[1] == "frequency_hz":  # A sleeping inverter's 0 Hz is no fault to count.
            register = register.model_copy(update={"no_value": (*register.no_value, 0)})
        base = place.address if place else 0
        return [Point(key, register, self._context.dialect, quantity, base, shift)]
