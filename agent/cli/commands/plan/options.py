"""What the two planning commands share: options held in a dataclass, and the site's record."""

import inspect
import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, TypeVar

import typer

from agent.cli.printing.terminal import note
from agent.cli.state import find_site
from agent.errors import InputError

if TYPE_CHECKING:
    from agent.files.weather.reader import Weather
    from agent.module_table import Module
    from agent.site import Site

Options = TypeVar("Options")

_TYPICAL_MODULE = "Canadian Solar Inc. CS6K-300MS"
_LARGEST = 1e12
_NEARBY_KM = 150
_KM_A_DEGREE = 111.2


class Range(NamedTuple):
    words: str
    allows: Callable[[float], bool]


def between(low: float, high: float) -> Range:
    return Range(f"from {low:g} to {high:g}", lambda value: low <= value <= high)


POSITIVE = Range("above 0", lambda value: 1 / _LARGEST <= value <= _LARGEST)
NOT_NEGATIVE = Range("of 0 or more", lambda value: 0 <= value <= _LARGEST)
EFFICIENCY = Range("from 0.01 to 1, such as 0.85 for 85 %", lambda value: 0.01 <= value <= 1)
SHARE = Range("from 0 to 0.99, such as 0.2 for 20 %", lambda value: 0 <= value <= 0.99)


def number(metavar: str, allowed: Range, help: str, panel: str | None = None) -> Any:
    """A numeric option, named after its field. Unlike Typer's own ranges, it refuses NaN."""

    def check(parameter: typer.CallbackParam, value: float | None) -> float | None:
        if value is not None and not allowed.allows(value):
            raise InputError(
                f"{parameter.opts[0]} {value:g} is out of range. Give a number {allowed.words}."
            )
        return value

    return typer.Option(metavar=metavar, help=help, callback=check, rich_help_panel=panel)


def add_command(
    app: typer.Typer, name: str, options: type[Options], run: Callable[[Options], None]
) -> None:
    """A command whose options are the fields of a dataclass, so that they travel as one."""

    def command(**values: Any) -> None:
        run(options(**values))

    command.__signature__ = inspect.signature(options)  # type: ignore[attr-defined]
    command.__annotations__ = options.__annotations__
    app.command(name, help=options.__doc__)(command)


ModuleOption = Annotated[
    str | None,
    typer.Option(
        "--module",
        metavar="NAME",
        help="A name in the CEC table. Default: the site's, else a typical silicon module.",
    ),
]


def optional_site(config: Path | None, state: Path | None) -> "Site | None":
    return site_with_planes(find_site(config, state)) if config or state else None


def chosen_module(name: str | None, site: "Site | None") -> "Module":
    from agent.module_table import find_module

    of_site = (array.module for array in (site.arrays if site else ()) if array.module)
    return find_module(name or next(of_site, _TYPICAL_MODULE))


def weather_of_record(site: "Site", alternative: str) -> "Weather":
    from agent.files.weather.from_readings import recorded_weather
    from agent.storage.record import FILE_NAME, Record

    if not (site.storage.directory / FILE_NAME).exists():
        raise InputError(f"{site.name} has no record in {site.storage.directory}. {alternative}")
    with Record(site.storage.directory) as record:
        return recorded_weather(site, record.readings("weather"))


def site_with_planes(site: "Site") -> "Site":
    """Says which planes were learned by the monitor, or assumed."""
    from agent.forecasting.plant_history import PlantHistory
    from agent.storage.record import FILE_NAME, Record

    past = PlantHistory(site)
    if past.notes and (site.storage.directory / FILE_NAME).exists():
        with Record(site.storage.directory) as record:
            past = PlantHistory(site, record.readings("daily"))
    for remark in past.notes:
        note(remark)
    return past.site


def warn_if_far(weather: "Weather", latitude: float, longitude: float) -> None:
    north = weather.latitude - latitude
    east = ((weather.longitude - longitude + 180) % 360 - 180) * math.cos(math.radians(latitude))
    if math.hypot(north, east) * _KM_A_DEGREE > _NEARBY_KM:
        note(
            f"Warning: the weather is from {weather.latitude:g}, {weather.longitude:g}, far from "
            f"{latitude:g}, {longitude:g}. The answer is for the weather's place."
        )
