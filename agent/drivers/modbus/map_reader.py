"""Reads one register map: a profile's, a SunSpec model's, or a maker's own beside SunSpec."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from agent.drivers.hybrid import Parts
from agent.drivers.modbus.profile import MAIN_QUANTITIES, Inputs, RegisterMap
from agent.drivers.modbus.reading.blocks import extent
from agent.drivers.modbus.reading.points import Need
from agent.drivers.modbus.reading.reader import Context
from agent.drivers.modbus.reading.values import Key, Source, ValueReader, Values, passes
from agent.drivers.modbus.register import Register, ValueRegister
from agent.drivers.modbus.transport.errors import is_refusal
from agent.drivers.normalise import NAMEPLATE, Sample
from agent.errors import DeviceError
from agent.quantities import QUANTITIES, Quantity

_ESSENTIAL = (*MAIN_QUANTITIES, "energy_total_wh")
_SPARE = ("battery_power_w", "battery_soc_percent", "export_limit_w", "has_battery", "has_meter")
# Sleeping or starting inverters give 0 for these.
_NEVER_ZERO = ("frequency_hz", "energy_total_wh", "pv_energy_total_wh")
_INPUT_COUNT, _LIMIT_ENABLED, _HEADER = (0, "input_count"), (0, "limit_enabled"), (0, "header")
_STATE, _PV_ENERGY = (0, "state_code"), "pv_energy_total_wh"
# A word in an input's label, and what the input's power adds to the battery's discharge.
_BATTERY_LABELS = {"discha": 1, "stcha": -1, "charg": -1, "batt": 0}
_FEWEST_INPUTS_WITH_BATTERY = 4


class LayoutChanged(DeviceError):
    """A SunSpec model is no longer where it was found."""


@dataclass(frozen=True)
class ModelPlace:
    """Where a SunSpec model lies: the address of its id, and the length that it announces."""

    id: int
    address: int
    length: int


class MapReader:
    def __init__(
        self,
        context: Context,
        register_map: RegisterMap,
        place: ModelPlace | None = None,
        unnamed_battery_inputs: bool = False,
    ) -> None:
        self._context = context
        self._map = register_map
        self._place = place
        self._unnamed_battery_inputs = unnamed_battery_inputs
        self._flags = {
            **{(0, f"fault {n}"): (flags, True) for n, flags in enumerate(register_map.faults)},
            **{(0, f"limit {n}"): (flags, False) for n, flags in enumerate(register_map.limits)},
        }
        self._input_count: int | None = None
        self._rated_w: float | None = None
        self._battery_inputs: dict[int, int] = {}
        self._unseen_inputs: set[int] = set()
        self._counting_inputs: set[int] = set()
        self._header: int | None = None
        self.live = self._live_reader()

    def read_nameplate(self, sample: Sample, time_s: float) -> bool:
        """Add what never changes. False if that is worth another try soon."""
        sources = list(self._quantity_sources(nameplate=True))
        sources += self._sources(_INPUT_COUNT, self._map.input_count)
        for number, run, shift in self._inputs():
            sources += self._sources((number, "label"), run.label, shift=shift)
        reader = ValueReader(self._context, sources)
        values = reader.values(time_s)
        labels = {n: str(values.pop((n, name), "")) for n, name in (s.key for s in sources) if n}
        is_whole = reader.failure is None or is_refusal(reader.failure)
        if labels and reader.failure and not is_whole:
            raise reader.failure  # Unlabelled, a battery would pass for a string.
        known = (self._input_count, self._rated_w, self._battery_inputs)
        self._input_count = int(values.pop(_INPUT_COUNT, 0)) or self._input_count
        self._rated_w = float(values.get((0, "rated_power_w"), 0)) or self._rated_w
        self._battery_inputs = _battery_inputs(labels, self._unnamed_battery_inputs)
        if known != (self._input_count, self._rated_w, self._battery_inputs):
            self.live = self._live_reader()
        sample.fields.update({name: value for (_, name), value in values.items()})
        return is_whole

    def read(self, sample: Sample, parts: Parts, time_s: float) -> None:
        values = self.live.values(time_s)
        self._check_frame(values)
        if self._map.limit_enabled and not values.pop(_LIMIT_ENABLED, 0):
            values.pop((0, "power_limit_percent"), None)
        self._note_parts(values, parts)
        for key, value in values.items():
            number, name = key
            if number:
                sample.inputs.setdefault(number, {})[name] = value
            elif key not in self._flags:
                sample.fields.setdefault(name, value)
            elif value:
                flags, is_fault = self._flags[key]
                (sample.faults if is_fault else sample.limits).extend(flags.in_words(int(value)))
        code = values.get(_STATE)
        if self._map.state and code is not None and (state := self._map.state.state_of(int(code))):
            sample.fields["state"] = state
        if self._battery_inputs:
            self._part_battery_from_array(sample, parts)
        # An input that not every model has counts as fitted once it has shown anything.
        for number in self._unseen_inputs & sample.inputs.keys():
            if any(map(sample.inputs[number].get, ("dc_voltage_v", "dc_power_w"))):
                self._unseen_inputs.remove(number)
            else:
                del sample.inputs[number]

    def _check_frame(self, values: Values) -> None:
        found = values.pop(_HEADER, self._header)
        if self._place and found != self._header:
            raise LayoutChanged(
                f"{self._context.unit} no longer has SunSpec model {self._place.id} "
                f"at register {self._place.address}."
            )
        tests = enumerate(self._map.empty_when)
        passed = [passes(test, values, (0, f"empty {n}"), self._context) for n, test in tests]
        if passed and all(passed):
            raise DeviceError(
                f"{self._context.unit} answers with an empty frame, as its data logger does "
                "while it has no link to the inverter. If that lasts, check their cable."
            )

    def _note_parts(self, values: Values, parts: Parts) -> None:
        parts.pv_power = self._map.pv_power or parts.pv_power
        for name in ("has_battery", "has_meter"):
            if (0, name) in values:
                is_there = passes(getattr(self._map, name), values, (0, name), self._context)
                setattr(parts, name, is_there)
        for number, name in self.live.gaps:
            if number in self._battery_inputs:
                parts.unread.add("battery_power_w")
            elif number not in self._unseen_inputs and name != _PV_ENERGY:
                parts.unread.add("inputs" if number else name)

    def _part_battery_from_array(self, sample: Sample, parts: Parts) -> None:
        parts.has_battery = True
        flows_w = [
            sign * float(values["dc_power_w"])
            for number, sign in self._battery_inputs.items()
            if "dc_power_w" in (values := sample.inputs.pop(number, {})) and sign
        ]
        if flows_w and "battery_power_w" not in parts.unread:
            sample.fields["battery_power_w"] = round(sum(flows_w), 6) + 0.0
        counters_wh = {
            n: one.pop(_PV_ENERGY) for n, one in sample.inputs.items() if _PV_ENERGY in one
        }
        sample.inputs = {number: values for number, values in sample.inputs.items() if values}
        self._counting_inputs.update(counters_wh)
        is_whole = not any(name == _PV_ENERGY for _, name in self.live.gaps)
        if counters_wh and is_whole and len(counters_wh) == len(self._counting_inputs):
            sample.fields[_PV_ENERGY] = sum(map(float, counters_wh.values()))

    def _live_reader(self) -> ValueReader:
        sources = [*self._quantity_sources(nameplate=False), *self._input_sources()]
        # The whole code is stored, whatever part of it tells the state.
        state = self._map.state and self._map.state.model_copy(update={"mask": None})
        codes: dict[Key, Register | None] = {
            _STATE: state,
            _LIMIT_ENABLED: self._map.limit_enabled,
            (0, "has_battery"): self._map.has_battery,
            (0, "has_meter"): self._map.has_meter,
            **{key: flags for key, (flags, _) in self._flags.items()},
            **{(0, f"empty {n}"): test for n, test in enumerate(self._map.empty_when)},
        }
        for key, register in codes.items():
            sources += self._sources(key, register)
        if self._place and sources:
            sources.append(self._header_source(self._place, sources))
        return ValueReader(self._context, sources)

    def _header_source(self, place: ModelPlace, sources: list[Source]) -> Source:
        """The model's id, or its length where the id would cost another request."""
        end = max(extent(point)[1] for source in sources for point in source.points)
        settings = self._context.settings
        offset = int(end - place.address == settings.max_registers + 1)
        self._header = (place.id, place.length)[offset]
        raw = replace(self._context, settings=replace(settings, no_value={"u16": ()}))
        register = Register.model_validate({"address": offset})
        return Source(_HEADER, register, raw, need="check", base=place.address)

    def _quantity_sources(self, nameplate: bool) -> Iterator[Source]:
        quantities = QUANTITIES[self._map.measurement]
        for name, choices in self._map.registers.items():
            if (name in NAMEPLATE) == nameplate:
                for rank, register in enumerate(filter(lambda r: self._applies(name, r), choices)):
                    is_essential = name in _ESSENTIAL and not rank
                    yield from self._sources((0, name), register, quantities[name], is_essential)

    def _applies(self, name: str, register: ValueRegister) -> bool:
        if register.rated_w:
            lowest_w, highest_w = register.rated_w
            if not (self._rated_w and lowest_w <= self._rated_w <= highest_w):
                return False
        return not register.optional or name in self._context.fitted

    def _inputs(self) -> list[tuple[int, Inputs, int]]:
        """Each input's number, its run, and how far it lies behind the run's first."""
        inputs = [(run, index * run.step) for run in self._map.inputs for index in range(run.count)]
        return [(n, *one) for n, one in enumerate(inputs[: self._input_count], start=1)]

    def _input_sources(self) -> Iterator[Source]:
        self._unseen_inputs = set()
        for number, run, shift in self._inputs():
            if run.spare and self._input_count is None:
                self._unseen_inputs.add(number)
            for name, choices in run.registers.items():
                quantity = QUANTITIES["dc_input"][name]
                for register in choices:
                    yield from self._sources((number, name), register, quantity, shift=shift)
            if self._battery_inputs and number not in self._battery_inputs:
                counter = QUANTITIES["inverter"][_PV_ENERGY]
                yield from self._sources((number, _PV_ENERGY), run.energy_wh, counter, shift=shift)

    def _sources(
        self,
        key: Key,
        register: Register | None,
        quantity: Quantity | None = None,
        is_essential: bool = False,
        shift: int = 0,
    ) -> list[Source]:
        """None if the model is too short to hold it; two if the word order is a setting."""
        if register is None:
            return []
        place, name = self._place, key[1]
        last = max(shift + register.address + register.size - 1, register.exponent_address or 0)
        if place and last > place.length + 1:
            return []
        if name in _NEVER_ZERO:
            register = register.model_copy(update={"no_value": (*register.no_value, 0)})
        is_spare = name in _SPARE or (name == "grid_power_w" and self._map.has_meter)
        need: Need = "essential" if is_essential else "spare" if is_spare else "usual"
        base = place.address if place else 0
        return [
            Source(key, ordered, self._context, quantity, need, base, shift, self._rated_w)
            for ordered in self._in_each_word_order(register)
        ]

    def _in_each_word_order(self, register: Register) -> list[Register]:
        tests = self._map.word_order_when
        if not (tests and isinstance(register, ValueRegister) and register.size > 1):
            return [register]
        return [register.in_word_order(order, test) for order, test in tests.items()]


def _battery_inputs(labels: dict[int, str], may_be_unnamed: bool) -> dict[int, int]:
    """The numbers of the inputs that are a battery, each with the sign of its power."""
    signs: dict[int, int] = {}
    for number, label in labels.items():
        for word, sign in _BATTERY_LABELS.items():
            if word in label.casefold():
                signs.setdefault(number, sign)
    last = len(labels)
    if signs or not may_be_unnamed or last < _FEWEST_INPUTS_WITH_BATTERY:
        return signs
    return {} if "mppt" in labels[last].casefold() else {last - 1: -1, last: 1}
