"""The options of `pvagent plan size`. Prices default to the paper's, in US dollars of 2011."""

from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from agent.cli.commands.plan.options import (
    EFFICIENCY,
    NOT_NEGATIVE,
    POSITIVE,
    SHARE,
    ModuleOption,
    Range,
    between,
    number,
)
from agent.cli.file_options import DateOrderOption, DecimalOption, EncodingOption, SheetOption
from agent.cli.printing.terminal import JsonOption, OptionalSiteOption, PlotOption, SeedOption
from agent.cli.state import StateOption

PAPER_PV_COST, PAPER_BATTERY_COST = 4.867, 0.1947
PAPER_MODULE_WP, PAPER_TURBINE_W = 320.0, 1000.0

_LOAD, _PV, _BATTERY, _WIND, _HYDROGEN, _GRID = "Load", "PV", "Battery", "Wind", "Hydrogen", "Grid"
_POWER_FACTOR = Range("from 0.5 to 1, or from -1 to -0.5", lambda value: 0.5 <= abs(value) <= 1)


class Solver(StrEnum):
    OPTIMUM = "optimum"
    LAGRANGE = "lagrange"
    GENETIC = "genetic"


class Study(StrEnum):
    LOLH = "lolh"
    PRICES = "prices"
    HYBRIDS = "hybrids"
    YEARS = "years"


@dataclass(frozen=True)
class SizeOptions:
    """The cheapest PV, battery, wind and fuel-cell system for a limit on loss-of-load hours.

    FILE is `time,pv_w_per_wp,load_w` by the hour, or a weather file. With several, the
    size holds in each. With none, -c gives the weather of the site's record.
    """

    files: Annotated[
        list[Path] | None, typer.Argument(metavar="FILE", help="Profiles or weather.")
    ] = None
    lolh: Annotated[
        float, number("HOURS", NOT_NEGATIVE, "Loss-of-load hours allowed in a file or a year.")
    ] = 0
    fixed_cost: Annotated[float, number("COST", NOT_NEGATIVE, "Added to every system.")] = 0
    whole: Annotated[
        bool, typer.Option("--whole", help="Whole modules and turbines; by default 320 Wp, 1 kW.")
    ] = False
    solver: Annotated[
        Solver, typer.Option(case_sensitive=False, help="The last two are the paper's.")
    ] = Solver.OPTIMUM
    study: Annotated[
        list[Study] | None,
        typer.Option(
            case_sensitive=False,
            metavar="NAME",
            help="lolh, prices, hybrids or years. May be repeated.",
        ),
    ] = None
    config: OptionalSiteOption = None
    state: StateOption = None
    module: ModuleOption = None
    seed: SeedOption = 0
    plot: PlotOption = None
    as_json: JsonOption = False

    load: Annotated[
        str | None,
        typer.Option(
            metavar="SOURCE",
            help="A file of time,load_w; meter; or a shape: constant, peak or sinusoidal.",
            rich_help_panel=_LOAD,
        ),
    ] = None
    daily_kwh: Annotated[
        float | None, number("KWH", POSITIVE, "Scale the load to this. Shapes: 10.68.", _LOAD)
    ] = None
    meter: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The meter at the grid.", rich_help_panel=_LOAD),
    ] = None

    pv_cost: Annotated[float | None, number("COST", POSITIVE, "A Wp. Default 4.867.", _PV)] = None
    module_wp: Annotated[
        float | None, number("WP", POSITIVE, "Buy whole modules of this rating.", _PV)
    ] = None
    pv_wp: Annotated[
        float | None, number("WP", NOT_NEGATIVE, "Keep PV at this, and size the rest.", _PV)
    ] = None
    max_pv_wp: Annotated[float | None, number("WP", NOT_NEGATIVE, "The most that fits.", _PV)] = (
        None
    )
    tilt: Annotated[
        float | None,
        number("DEG", between(0, 90), "Default: the site's arrays, else the latitude.", _PV),
    ] = None
    azimuth: Annotated[
        float | None,
        number("DEG", between(0, 360), "Default: the site's arrays, else the equator.", _PV),
    ] = None
    pv_losses: Annotated[
        float, number("SHARE", SHARE, "Soiling, wiring and conversion, with weather.", _PV)
    ] = 0.14

    battery_cost: Annotated[
        float | None, number("COST", POSITIVE, "A Wh. Default 0.1947.", _BATTERY)
    ] = None
    battery_efficiency: Annotated[
        float, number("SHARE", EFFICIENCY, "Round trip, applied when charging.", _BATTERY)
    ] = 0.85
    min_soc: Annotated[
        float, number("SHARE", SHARE, "The share of capacity that is never used.", _BATTERY)
    ] = 0.2
    max_battery_wh: Annotated[
        float | None, number("WH", NOT_NEGATIVE, "The most that fits.", _BATTERY)
    ] = None
    max_charge_w: Annotated[
        float | None, number("W", NOT_NEGATIVE, "The charger's limit.", _BATTERY)
    ] = None
    max_discharge_w: Annotated[
        float | None, number("W", NOT_NEGATIVE, "The limit on discharge.", _BATTERY)
    ] = None

    wind_cost: Annotated[
        float | None, number("COST", POSITIVE, "A rated W. Giving it allows wind.", _WIND)
    ] = None
    turbine_w: Annotated[
        float | None, number("W", POSITIVE, "Buy whole turbines of this rating.", _WIND)
    ] = None
    max_wind_w: Annotated[float | None, number("W", NOT_NEGATIVE, "The most that fits.", _WIND)] = (
        None
    )
    turbine_curve: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="wind_speed_m_s,power_w.", rich_help_panel=_WIND),
    ] = None
    hub_height_m: Annotated[float, number("M", between(1, 300), "Above the ground.", _WIND)] = 10
    wind_shear: Annotated[
        float, number("EXPONENT", between(0, 1), "Of the power law for height.", _WIND)
    ] = 0.143

    fuel_cell: Annotated[
        bool,
        typer.Option(
            "--fuel-cell",
            help="Allow whole fuel cells, electrolysers and hydrogen stores.",
            rich_help_panel=_HYDROGEN,
        ),
    ] = False
    fuel_cell_w: Annotated[float, number("W", POSITIVE, "One fuel cell.", _HYDROGEN)] = 1000
    fuel_cell_cost: Annotated[float, number("COST", POSITIVE, "A W.", _HYDROGEN)] = 9
    fuel_cell_efficiency: Annotated[
        float, number("SHARE", EFFICIENCY, "Of the lower heating value.", _HYDROGEN)
    ] = 0.5
    electrolyser_w: Annotated[float, number("W", POSITIVE, "One electrolyser.", _HYDROGEN)] = 500
    electrolyser_cost: Annotated[float, number("COST", POSITIVE, "A W.", _HYDROGEN)] = 15
    electrolyser_efficiency: Annotated[
        float, number("SHARE", EFFICIENCY, "To the lower heating value.", _HYDROGEN)
    ] = 0.6
    hydrogen_kg: Annotated[float, number("KG", POSITIVE, "One store.", _HYDROGEN)] = 8
    hydrogen_cost: Annotated[float, number("COST", POSITIVE, "A kg of store.", _HYDROGEN)] = 375

    feeder_kv: Annotated[
        float | None, number("KV", POSITIVE, "Between lines. Giving it checks the grid.", _GRID)
    ] = None
    feeder_resistance_ohm: Annotated[
        float | None, number("OHM", NOT_NEGATIVE, "A phase, seen from the connection.", _GRID)
    ] = None
    feeder_reactance_ohm: Annotated[
        float, number("OHM", NOT_NEGATIVE, "A phase, seen from the connection.", _GRID)
    ] = 0
    power_factor: Annotated[
        float, number("PF", _POWER_FACTOR, "Positive absorbs vars, negative supplies.", _GRID)
    ] = 1
    transformer_kva: Annotated[
        float | None, number("KVA", POSITIVE, "The main transformer's rating.", _GRID)
    ] = None
    feeder_load_kw: Annotated[
        float, number("KW", NOT_NEGATIVE, "The least that its other customers draw.", _GRID)
    ] = 0
    max_voltage_change: Annotated[float, number("PERCENT", POSITIVE, "Either way.", _GRID)] = 2.5
    max_reverse_flow: Annotated[
        float, number("PERCENT", NOT_NEGATIVE, "Of the transformer's rating.", _GRID)
    ] = 10
    max_capacity_kw: Annotated[
        float | None, number("KW", POSITIVE, "Default: 5000 at 11.4 kV, 10000 at 22.8 kV.", _GRID)
    ] = None

    encoding: EncodingOption = None
    decimal: DecimalOption = None
    sheet: SheetOption = None
    date_order: DateOrderOption = None
