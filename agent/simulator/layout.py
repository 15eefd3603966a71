"""What a simulated plant is made of."""

from dataclasses import dataclass
from typing import Any, ClassVar, Literal

MODULE = "Canadian Solar Inc. CS6K-300M"
# The miniature has fewer of that module's cells, and each is cut down.
MINIATURE_CELLS, MINIATURE_CELL_SHARE = 24, 1 / 16


@dataclass(frozen=True)
class Face:
    """A roof face, which is an [[array]] of the site file."""

    name: str
    tilt: float
    azimuth: float
    sensor: str | None = None


@dataclass(frozen=True)
class Input:
    """Equal strings in parallel on one DC input."""

    face: Face
    strings: int
    modules_per_string: int


@dataclass(frozen=True)
class Inverter:
    name: str
    rated_w: float
    inputs: tuple[Input, ...]
    driver: ClassVar[str] = "sunspec"


@dataclass(frozen=True)
class Battery:
    """It charges at full power in `grid_charging_hours`, which are in standard time."""

    capacity_wh: float = 10_000
    power_w: float = 5000
    reserve: float = 0.1
    grid_charging_hours: tuple[float, float] | None = None


@dataclass(frozen=True)
class Hybrid(Inverter):
    """An inverter that meters the grid connection of a home. A plant has one at most.

    With no `daily_load_kwh`, the building is the school. Unless it `reports_export_limit`,
    neither the limit nor its effect shows in its state.
    """

    battery: Battery | None = Battery()
    daily_load_kwh: float | None = 12
    export_limit_w: float | None = None
    reports_export_limit: bool = False
    driver: ClassVar[str] = "sungrow-sh"


@dataclass(frozen=True)
class Meter:
    """At the grid connection of a building that uses some of the plant's energy."""

    name: str
    driver: ClassVar[str] = "sunspec"


@dataclass(frozen=True)
class Sensor:
    """A level pyranometer, or a reference cell in the plane of `face`."""

    name: str
    driver: Literal["kipp-zonen-smp", "imt-si-rs485"]
    face: Face | None = None


@dataclass(frozen=True)
class Tracer:
    """An instrument wired to modules of its own, which feed no inverter."""

    name: str
    driver: str
    face: Face

    @property
    def modules(self) -> int:
        """An inverter scans a whole string."""
        return 19 if self.driver == "solis-iv-scan" else 1

    @property
    def has_miniature(self) -> bool:
        """A source meter cannot take a full-size module."""
        return self.driver.startswith("keithley")


Part = Inverter | Meter | Sensor | Tracer

_SOUTH = Face("south", 25, 180, "reference-cell")


def school_roof(inverters: int = 2, tracer: str | None = "iv-swinger2") -> tuple[Part, ...]:
    """Odd inverters face south and clip on cold bright days; even ones face east and west."""
    parts: list[Part] = [_inverter(number) for number in range(1, inverters + 1)]
    parts += [
        Meter("meter"),
        Sensor("pyranometer", "kipp-zonen-smp"),
        Sensor("reference-cell", "imt-si-rs485", _SOUTH),
    ]
    if tracer:
        parts.append(Tracer("tracer", tracer, _SOUTH))
    return tuple(parts)


def hybrid_home(sensor: bool = False, **options: Any) -> tuple[Part, ...]:
    """7.2 kWp facing south, on a 6 kW hybrid with the `options` of `Hybrid`."""
    south = _SOUTH if sensor else Face(_SOUTH.name, _SOUTH.tilt, _SOUTH.azimuth)
    hybrid = Hybrid("hybrid", 6000, (Input(south, 1, 12), Input(south, 1, 12)), **options)
    return (hybrid, Sensor("reference-cell", "imt-si-rs485", south)) if sensor else (hybrid,)


def _inverter(number: int) -> Inverter:
    name, suffix = f"inverter-{number}", f"-{number}" if number > 2 else ""
    if number % 2:
        south = Face(f"south{suffix}", _SOUTH.tilt, _SOUTH.azimuth, _SOUTH.sensor)
        return Inverter(name, 12_000, (Input(south, 2, 12), Input(south, 2, 12)))
    east = Face(f"east{suffix}", 20, 100, "pyranometer")
    west = Face(f"west{suffix}", 20, 260, "pyranometer")
    return Inverter(name, 10_000, (Input(east, 2, 10), Input(west, 2, 10)))
