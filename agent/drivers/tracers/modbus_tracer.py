"""A tracer that is started by a Modbus write, and whose points are read as registers."""

import math
import time
from collections.abc import Sequence
from pathlib import Path

from agent.drivers.link import Link
from agent.drivers.modbus.transport.bus import Bus, Pacing, Unit
from agent.drivers.tracers.conversation import Conversation, pause
from agent.drivers.tracers.instrument import Instrument, Sweep
from agent.drivers.tracers.modbus_write import write_registers
from agent.drivers.tracers.tracer_profile import Series, TracerProfile, load_tracer_profile
from agent.errors import DeviceError, InputError
from agent.site import Device

_SHIPPED = Path(__file__).parent / "profiles"
_TIMEOUT_S = 3.0
_LOOK_AGAIN_S = 0.2

_Points = list[tuple[float, float]]


class ModbusTracer(Instrument):
    def __init__(self, device: Device, link: Link) -> None:
        super().__init__(device, link)
        self._profile = profile = _profile_for(device)
        self._timeout_s = device.timeout_s or _TIMEOUT_S
        self._gap_s = profile.gap_s if device.gap_s is None else device.gap_s
        self._bus = Bus(link, Pacing(device.connect_delay_s or 0, self._gap_s, device.skip_echo))
        unit = profile.unit if device.unit is None else device.unit
        self._unit = Unit(self._bus, unit, self._timeout_s, device.retries)
        self._old_points: _Points = []

    def _prepare(self) -> None:
        """Reading first shows that the device is there and has these registers."""
        self._bus.pause(self._gap_s)
        if self._profile.ready:
            self._is_flagged_ready()
            return
        self._read_points()
        if self._profile.select:
            self._select_string()
        self._old_points = self._read_points()

    def _measure(self) -> Sweep:
        start, wait_s = self._profile.start, self._device.sweep_wait_s
        self._write(start.address, start.words)
        pause(self._link, start.wait_s if wait_s is None else wait_s)
        deadline_s = time.monotonic() + self._profile.ready_timeout_s
        while (points := self._finished_points()) is None:
            if time.monotonic() > deadline_s:
                raise DeviceError(
                    f"{self._unit} did not finish a new sweep. Check that it supports one, or "
                    "raise sweep_wait_s."
                )
            pause(self._link, _LOOK_AGAIN_S)
        # Unused places are filled with zeros.
        return Sweep([point for point in points if any(point)])

    def _finished_points(self) -> _Points | None:
        """With no ready flag, a sweep is over once its points are new and have stopped changing."""
        if self._profile.ready and not self._is_flagged_ready():
            return None
        self._select_string()
        points = self._read_points()
        if self._profile.ready or self._old_points != points == self._read_points():
            return points
        return None

    def _is_flagged_ready(self) -> bool:
        ready = self._profile.ready
        assert ready
        return self._read_word(ready.function, ready.address) & ready.mask == ready.value

    def _select_string(self) -> None:
        if select := self._profile.select:
            self._write(select.address, [select.first + self._device.string - 1])
            pause(self._link, select.wait_s)

    def _read_points(self) -> _Points:
        layout, count = self._profile.points, self._profile.points.count
        if layout.count_address is not None:
            count = min(count, self._read_word(layout.function, layout.count_address))
        both = (layout.voltage_v, layout.current_a)
        words = self._read_words([(a, a + s.words) for s in both for a in s.addresses(count)])
        order = self._device.word_order or self._profile.word_order

        def values(series: Series) -> list[float]:
            spans = (range(first, first + series.words) for first in series.addresses(count))
            return [series.decode([words[address] for address in span], order) for span in spans]

        points = zip(*map(values, both), strict=True)
        return [point for point in points if all(map(math.isfinite, point))]

    def _read_words(self, spans: list[tuple[int, int]]) -> dict[int, bytes]:
        """In as few requests as may be, none of which splits a value or crosses a gap."""
        most = self._device.max_registers or self._profile.max_registers
        blocks: list[range] = []
        for first, end in sorted(spans):
            if blocks and first <= blocks[-1].stop and end - blocks[-1].start <= most:
                first = blocks.pop().start
            blocks.append(range(first, end))
        words = {}
        for block in blocks:
            data = self._unit.read(self._profile.points.function, block.start, len(block))
            words.update({address: data[2 * n : 2 * n + 2] for n, address in enumerate(block)})
        return words

    def _read_word(self, function: int, address: int) -> int:
        return int.from_bytes(self._unit.read(function, address, 1))

    def _write(self, address: int, words: Sequence[int]) -> None:
        time.sleep(self._gap_s)
        Conversation(self._link, self._timeout_s).begin()
        write_registers(self._link, self._unit.id, address, words, self._timeout_s)
        self._bus.pause(self._gap_s)

    def _switch_off(self) -> None:
        if stop := self._profile.stop:
            self._write(stop.address, stop.words)
        # The next request may be a poller's, whose bus knows nothing of this one's.
        self._link.stopping.wait(self._gap_s + (stop.wait_s if stop else 0))


def _profile_for(device: Device) -> TracerProfile:
    shipped = _SHIPPED / f"{device.driver}.toml"
    if not device.tracer_profile and not shipped.is_file():
        raise InputError(f"Device '{device.name}': name its profile with tracer_profile.")
    profile = load_tracer_profile(device.tracer_profile or shipped)
    if not profile.verified and not device.allow_unverified:
        raise InputError(
            f"Device '{device.name}': this sweep is unverified. It writes to the device, and may "
            "interrupt production. To try it, set allow_unverified = true in the site file."
        )
    if device.string > 1 and not profile.select:
        raise InputError(f"Device '{device.name}': its profile has one string. Remove 'string'.")
    return profile
