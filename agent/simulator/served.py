"""A plant's devices, answering on loopback TCP and pseudo-terminals."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import count, repeat
from typing import Any

from agent.errors import InputError, suggestion
from agent.simulator.layout import Hybrid, Part, Sensor, Tracer
from agent.simulator.plant import Plant
from agent.simulator.site_file import site_text
from agent.simulator.twins.instrument import LineResponder, Look, Terminals
from agent.simulator.twins.iv_swinger import IVSwinger
from agent.simulator.twins.opet import Opet
from agent.simulator.twins.scpi import ElectronicLoad, Keithley2400, Keithley2450
from agent.simulator.twins.sensors import ImtReferenceCell, KippZonenSmp
from agent.simulator.twins.solis import SolisScan
from agent.simulator.twins.sungrow import SungrowHybrid
from agent.simulator.twins.sunspec import SunSpec
from agent.simulator.wire.modbus import ModbusRtu, ModbusTcp
from agent.simulator.wire.server import Port, Responder, Server

_SENSORS = {"kipp-zonen-smp": KippZonenSmp, "imt-si-rs485": ImtReferenceCell}


@dataclass
class ServedPlant:
    """The devices show the plant as it is at `clock()`, which may be replaced at any time."""

    plant: Plant
    clock: Callable[[], float]
    addresses: dict[str, str]
    on_poll: Callable[[], None] = lambda: None

    def set_time(self, time_s: float) -> None:
        self.clock = lambda: time_s

    def step_at_each_poll(self, step_s: float) -> None:
        """A poll begins when a client asks for the first inverter's power."""
        times_s, now_s = count(self.clock(), step_s), self.clock()

        def step() -> None:
            nonlocal now_s
            now_s = next(times_s)

        self.clock, self.on_poll = lambda: now_s, step

    def site_text(self, **options: Any) -> str:
        """With the options of `site_file.site_text`."""
        return site_text(self.plant, self.addresses, **options)


@contextmanager
def serve(plant: Plant, first_port: int = 0) -> Iterator[ServedPlant]:
    """The clock stands at the plant's start. Ports count up from `first_port`, or are free ones."""
    served = ServedPlant(plant, lambda: plant.start_s, {})
    numbers = count(first_port) if first_port else repeat(0)
    with Server() as server:
        for name, part in plant.parts.items():
            scheme, connect = _twin(part, served)
            port = Port(connect, partial(_is_reachable, served, name))
            where = (
                server.add_socket(port, next(numbers))
                if scheme == "tcp"
                else server.add_terminal(port, name)
            )
            served.addresses[name] = f"{scheme}://{where}"
        server.start()
        yield served


def _is_reachable(served: ServedPlant, device: str) -> bool:
    return served.plant.is_reachable(device, served.clock())


def _terminals(plant: Plant, device: str, time_s: float) -> Terminals:
    return Terminals(plant.curve(device, time_s), plant.sweep_noise(device, time_s))


def _twin(part: Part, served: ServedPlant) -> tuple[str, Callable[[], Responder]]:
    """The scheme of a part's address, and what answers there."""
    if isinstance(part, Tracer):
        look = lru_cache(maxsize=1)(partial(_terminals, served.plant, part.name))
        return _tracer_twin(part.driver, lambda: look(served.clock() // 1))
    measure_at = lru_cache(maxsize=1)(partial(served.plant.measure_once, part.name))

    def measure() -> dict[str, float]:
        # Like real devices, these refresh their registers once a second.
        return measure_at(served.clock() // 1)

    if isinstance(part, Sensor):
        return "rtu", partial(ModbusRtu, _SENSORS[part.driver](measure))
    registers = SungrowHybrid(part, measure) if isinstance(part, Hybrid) else SunSpec(part, measure)
    if part in served.plant.inverters[:1]:
        registers.before_power_is_read = lambda: served.on_poll()
    return "tcp", partial(ModbusTcp, registers)


def _tracer_twin(driver: str, look: Look) -> tuple[str, Callable[[], Responder]]:
    twins: dict[str, tuple[str, Callable[[], Responder]]] = {
        "iv-swinger2": ("serial", partial(IVSwinger, look)),
        "opet": ("serial", partial(LineResponder, Opet(look).answer, "\n")),
        "keithley-2400": ("serial", partial(LineResponder, Keithley2400(look).answer, "\r")),
        "keithley-2450": ("tcp", partial(LineResponder, Keithley2450(look).answer, "\n")),
        "scpi-load": ("tcp", partial(LineResponder, ElectronicLoad(look).answer, "\n")),
        "solis-iv-scan": ("rtu", partial(ModbusRtu, SolisScan(look))),
    }
    if driver not in twins:
        hint = suggestion(driver, twins) or f" Choose from {', '.join(twins)}."
        raise InputError(f"There is no simulated tracer '{driver}'.{hint}")
    return twins[driver]
