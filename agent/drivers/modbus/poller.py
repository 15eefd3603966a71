"""Polls one Modbus device, through its nights, restarts and replacements."""

from functools import cache

from agent.drivers.backoff import Backoff
from agent.drivers.modbus.discovery import Finder, ProfileFinder, SunSpecFinder, dialect_of
from agent.drivers.modbus.grid_meter import GridMeter
from agent.drivers.modbus.map_reader import LayoutChanged
from agent.drivers.modbus.profile import Profile
from agent.drivers.modbus.reading.reader import Asleep, Context, is_device_failure
from agent.drivers.modbus.subdevice import Subdevice
from agent.drivers.modbus.transport.bus import Bus, Unit
from agent.drivers.modbus.transport.errors import ExceptionReply, is_refusal
from agent.drivers.normalise import Sample
from agent.errors import DeviceError
from agent.readings import Reading
from agent.site import Device

_LOOK_AGAIN_S = 3600
_LONG_ABSENCE_S = 60
_LONGEST_WAIT_S = 60


class ModbusPoller:
    def __init__(self, device: Device, profile: Profile, bus: Bus) -> None:
        defaults = profile.modbus
        unit_id = defaults.unit if device.unit is None else device.unit
        timeout_s = device.timeout_s or defaults.timeout_s
        unit_with = cache(lambda number: Unit(bus, number, timeout_s, device.retries))
        self.unit: Unit = unit_with(unit_id)
        self._keep_open = device.keep_open
        self._context = Context(
            self.unit, dialect_of(profile, device), device.fitted, unit_with, self._check_awake
        )
        finder = SunSpecFinder if profile.models else ProfileFinder
        self._finder: Finder = finder(device, profile, self._context)
        self._parts: list[Subdevice] = []
        self._found_s: float | None = None
        self._unfinished = Backoff(1, 0, _LOOK_AGAIN_S)
        self._absence = Backoff(0.25, 0, _LONGEST_WAIT_S)
        self._last_failure = ""
        self._is_awake = False
        self._grid = GridMeter()

    @property
    def dropped_values(self) -> int:
        return self._context.dropped_values

    def read(self, time_s: float) -> list[Reading]:
        if self._absence.is_waiting(time_s):
            raise DeviceError(self._last_failure)
        self._is_awake = False
        try:
            readings = self._poll(time_s)
        except DeviceError as error:
            self._absence.failed(time_s)
            self._last_failure = str(error)
            raise
        finally:
            if not self._keep_open:
                self.unit.bus.link.close()
        self._absence.succeeded()
        return readings

    def _poll(self, time_s: float) -> list[Reading]:
        if not self._should_look_again(time_s):
            try:
                return self._read_parts([Sample() for _ in self._parts], time_s)
            except LayoutChanged:
                pass
        self._found_s = None
        layout = self._finder.find()
        self._parts = layout.parts
        samples = [Sample() for _ in self._parts]
        has_nameplates = [
            reader.read_nameplate(sample, time_s)
            for part, sample in zip(self._parts, samples, strict=True)
            for reader in part.maps
        ]
        readings = self._read_parts(samples, time_s)
        self._found_s = time_s
        if layout.is_whole and all(has_nameplates):
            self._unfinished.succeeded()
        else:
            self._unfinished.failed(time_s)
        return readings

    def _should_look_again(self, time_s: float) -> bool:
        """After a long absence it may be another device, or have other firmware."""
        absent_since_s = self._absence.since_s
        return (
            self._found_s is None
            or not 0 <= time_s - self._found_s < _LOOK_AGAIN_S
            or (absent_since_s is not None and time_s - absent_since_s >= _LONG_ABSENCE_S)
            or self._unfinished.is_due(time_s)
        )

    def _read_parts(self, samples: list[Sample], time_s: float) -> list[Reading]:
        (main, main_sample), *others = zip(self._parts, samples, strict=True)
        main.read(main_sample, time_s)
        self._check_answered(main)
        readings: list[Reading] = []
        meters: list[tuple[str, Reading]] = []
        for part, sample in others:
            try:
                part.read(sample, time_s)
            except LayoutChanged:
                raise
            except DeviceError:
                # A meter that fails behind an inverter does not cost the inverter's reading.
                meters.clear()
                break
            readings += (own := part.readings(sample, time_s))
            meters += [(part.position, one) for one in own if one.measurement == "meter"]
        lifetime_wh = main_sample.fields.get("energy_total_wh")
        return (
            main.readings(main_sample, time_s, self._grid.power_w(meters, lifetime_wh)) + readings
        )

    def _check_awake(self, refusal: DeviceError) -> None:
        """Exception 4 may refuse one block, or come from the gateway of a sleeping device."""
        if self._is_awake or not is_device_failure(refusal):
            return
        try:
            self.unit.read(*self._finder.main_request)
        except ExceptionReply as error:
            if is_device_failure(error):
                raise Asleep(self.unit) from None
        self._is_awake = True

    def _check_answered(self, part: Subdevice) -> None:
        if any(reader.live.was_answered for reader in part.maps):
            return
        self._found_s = None
        failure = next(filter(None, (reader.live.failure for reader in part.maps)), None)
        if failure is None or is_refusal(failure):
            raise DeviceError(
                f"{self.unit} refuses every register of this driver. Check the driver and the "
                "unit id; `pvagent scan` finds them."
            )
        raise failure
