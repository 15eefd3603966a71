"""`pvagent plan tilt`."""

import math
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from agent.cli.commands.plan.options import (
    ModuleOption,
    between,
    chosen_module,
    number,
    optional_site,
    warn_if_far,
    weather_of_record,
)
from agent.cli.printing.terminal import (
    JsonOption,
    OptionalSiteOption,
    PlotOption,
    SeedOption,
    note,
    print_json,
    progress_bar,
)
from agent.cli.state import StateOption
from agent.cli.weather_options import WEATHER_HELP, download_climate, find_place, is_service
from agent.errors import InputError
from agent.planning.tilt.seasons import PAPER_SEASONS, parse_seasons
from agent.plots.canvas import check_plot_path

if TYPE_CHECKING:
    from agent.planning.tilt.search import Method
    from agent.planning.tilt.skies import Daylight
    from agent.site import Site

_EXPONENTS = ("0", "0.5", "1", "1.5", "2")
_NAME_A_SKY = "Give --weather open-meteo, --weather with a weather file, or --sky clear."


class ModelSky(StrEnum):
    CLEAR = "clear"
    EXTRATERRESTRIAL = "extraterrestrial"


@dataclass(frozen=True)
class TiltOptions:
    """The best tilt and azimuth for the year, and the best tilt for each season and month.

    Give --weather or --sky, or only -c to use the site's weather service or its record. With -c it
    also shows what each array loses, and what moving it would gain.
    """

    latitude: Annotated[float | None, number("DEG", between(-90, 90), "Degrees north.")] = None
    longitude: Annotated[float | None, number("DEG", between(-180, 180), "Degrees east.")] = None
    weather: Annotated[Path | None, typer.Option(metavar="FILE", help=WEATHER_HELP)] = None
    sky: Annotated[
        ModelSky | None,
        typer.Option(case_sensitive=False, help="A sky that ignores clouds, in place of weather."),
    ] = None
    config: OptionalSiteOption = None
    state: StateOption = None
    seasons: Annotated[
        str, typer.Option(metavar="MONTHS", help="Ranges of months, such as apr-sep,oct-mar.")
    ] = PAPER_SEASONS
    azimuth: Annotated[
        float | None, number("DEG", between(0, 360), "Keep this azimuth; 180 is south.")
    ] = None
    module: ModuleOption = None
    voltage: Annotated[
        str,
        typer.Option(
            metavar="V", help="One module's voltage: mpp (tracked), best (fixed), or a number."
        ),
    ] = "mpp"
    albedo: Annotated[
        float, number("SHARE", between(0, 1), "The share of light that the ground reflects.")
    ] = 0.2
    swarm_exponents: Annotated[
        str, typer.Option(metavar="A,B,C", help="Of the inertia, own pull and swarm pull.")
    ] = "2,1,0.5"
    seed: SeedOption = 0
    plot: PlotOption = None
    as_json: JsonOption = False


def run(options: TiltOptions) -> None:
    check_plot_path(options.plot)
    seasons = parse_seasons(options.seasons)
    site = optional_site(options.config, options.state)
    method = _method(options, site)

    from agent.cli.printing.plan_tilt import print_advice, tilt_document
    from agent.planning.tilt.advice import advise

    daylight = _daylight(options, site)
    with progress_bar() as progress:
        progress.add_task("Searching", total=None)
        advice = advise(daylight, method, seasons, options.azimuth, site.arrays if site else ())
        if options.plot:
            from agent.plots.plan_tilt import draw_tilt

            draw_tilt(options.plot, daylight, method, advice)
    if daylight.ignores_clouds:
        note("This sky ignores clouds. Base a real decision on a weather file, with --weather.")
    if options.as_json:
        print_json(tilt_document(daylight, method, advice))
    else:
        print_advice(daylight, method, advice)


def _method(options: TiltOptions, site: "Site | None") -> "Method":
    from agent.estimators.optimizers.swarm import Exponents
    from agent.planning.tilt.search import Method

    exponents = options.swarm_exponents.replace(" ", "").split(",")
    if len(exponents) != len(Exponents._fields) or not set(exponents) <= set(_EXPONENTS):
        raise InputError(
            f"--swarm-exponents takes three of {', '.join(_EXPONENTS)}, such as 1,1,0.5."
        )
    module = chosen_module(options.module, site)
    voltage = _voltage(options.voltage.lower(), module.voc_v)
    return Method(module, Exponents(*map(float, exponents)), voltage, options.seed)


def _voltage(text: str, open_circuit_v: float) -> float | Literal["best"] | None:
    if text == "mpp":
        return None
    if text == "best":
        return "best"
    try:
        voltage_v = float(text)
    except ValueError:
        voltage_v = math.nan
    if not 0 < voltage_v < open_circuit_v:
        raise InputError(
            f"--voltage {text} cannot be used. Give mpp, best, or one module's voltage, "
            f"between 0 and its open-circuit {open_circuit_v:g} V."
        )
    return voltage_v


def _daylight(options: TiltOptions, site: "Site | None") -> "Daylight":
    from agent.files.weather.reader import read_weather
    from agent.planning.tilt import skies

    place = find_place(options.latitude, options.longitude, site)
    if options.sky and options.weather:
        raise InputError("--weather and --sky are two different skies. Give one of them.")
    if options.sky:
        if place is None:
            raise InputError("--sky needs a place. Give --latitude and --longitude, or -c SITE.")
        if options.sky is ModelSky.EXTRATERRESTRIAL:
            return skies.extraterrestrial(*place)
        return skies.clear_sky(*place, options.albedo)
    if is_service(options.weather) or (site and site.weather and not options.weather):
        weather = download_climate(site, place).typical
    elif options.weather:
        weather = read_weather(options.weather)
    elif site:
        weather = weather_of_record(site, _NAME_A_SKY)
    else:
        raise InputError(f"The best tilt depends on the sky. {_NAME_A_SKY}")
    for remark in weather.notes:
        note(remark)
    if place:
        warn_if_far(weather, *place)
    return skies.from_weather(weather, options.albedo)
