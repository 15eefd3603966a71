"""From the options and files of `pvagent plan size` to the problem that they describe."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from agent.cli.commands.plan import size_options as defaults
from agent.cli.commands.plan.options import (
    chosen_module,
    optional_site,
    warn_if_far,
    weather_of_record,
)
from agent.cli.commands.plan.size_options import SizeOptions, Study
from agent.cli.printing.terminal import note
from agent.cli.weather_options import download_climate, find_place
from agent.errors import InputError, suggestion
from agent.files.loads import Hourly, read_load, read_power_curve, read_profile
from agent.files.table.options import ReadOptions
from agent.files.weather.from_readings import hourly_load
from agent.files.weather.reader import HOURS_A_YEAR, Weather, is_weather_file, read_weather
from agent.planning.size import studies, system
from agent.planning.size.demand import SHAPES
from agent.planning.size.grid import Feeder
from agent.planning.size.periods import (
    PAPER_DAILY_KWH,
    Demand,
    period_of,
    split_years,
    weather_profile,
)
from agent.planning.size.problem import Problem
from agent.planning.size.supply import PvArray, Turbine
from agent.planning.size.system import Part, Period, Storage
from agent.site import Site
from agent.storage.record import Record


def read_problem(options: SizeOptions) -> Problem:
    site = optional_site(options.config, options.state)
    reading = ReadOptions(options.encoding, options.decimal, options.sheet, options.date_order)
    curve = read_power_curve(options.turbine_curve, reading) if options.turbine_curve else None
    turbine = Turbine(options.hub_height_m, options.wind_shear, curve)
    profiles = _profiles(options, site, reading, turbine)
    demand = Demand(_load_source(options, site, reading, profiles), options.daily_kwh)
    periods = tuple(period_of(p, demand, turbine if options.wind_cost else None) for p in profiles)
    sources = [*profiles, demand.source] if isinstance(demand.source, Hourly) else profiles
    remarks = [remark for source in sources for remark in source.notes]
    for remark in dict.fromkeys(remarks + _cautions(options, periods)):
        note(remark)
    storage = Storage(
        options.battery_efficiency,
        options.min_soc,
        _limit(options.max_charge_w),
        _limit(options.max_discharge_w),
        options.electrolyser_efficiency,
        options.fuel_cell_efficiency,
    )
    parts = _parts(options, turbine, periods)
    return Problem(periods, parts, storage, options.lolh, options.fixed_cost)


def variants_of(study: Study, problem: Problem, options: SizeOptions) -> list[studies.Variant]:
    match study:
        case Study.LOLH:
            return studies.lolh_variants(problem)
        case Study.PRICES:
            return studies.price_variants(problem)
        case Study.HYBRIDS:
            return studies.hybrid_variants(problem.with_parts(_hydrogen_parts(options)))
        case Study.YEARS:
            if len(problem.periods) < 2:
                raise InputError(
                    "--study years needs two years or more. Give a file for each, or one that "
                    "spans several calendar years."
                )
            return studies.year_variants(problem)


def feeder_of(options: SizeOptions) -> Feeder | None:
    if options.feeder_kv is None:
        return None
    return Feeder(
        voltage_kv=options.feeder_kv,
        resistance_ohm=options.feeder_resistance_ohm,
        reactance_ohm=options.feeder_reactance_ohm,
        power_factor=options.power_factor,
        transformer_kva=options.transformer_kva,
        least_load_kw=options.feeder_load_kw,
        max_voltage_change_percent=options.max_voltage_change,
        max_reverse_flow_percent=options.max_reverse_flow,
        max_capacity_kw=options.max_capacity_kw,
    )


def _profiles(
    options: SizeOptions, site: Site | None, reading: ReadOptions, turbine: Turbine
) -> list[Hourly]:
    def of_weather(weather: Weather) -> list[Hourly]:
        if site:
            warn_if_far(weather, site.site.latitude, site.site.longitude)
        faces = _faces(options, site, weather.latitude)
        profile = weather_profile(weather, faces, options.pv_losses, turbine)
        planes = "; ".join(f"tilt {face.tilt:g}, azimuth {face.azimuth:g}" for face in faces)
        profile.notes.append(f"PV is at {planes}, and loses {options.pv_losses:.0%}.")
        return split_years(profile)

    def of_file(path: Path) -> list[Hourly]:
        if is_weather_file(path):
            return of_weather(replace(read_weather(path), name=path.name))
        profile = read_profile(path, reading)
        if (options.tilt, options.azimuth) != (None, None):
            profile.notes.append(f"{path} gives the PV output: --tilt and --azimuth do not apply.")
        return split_years(profile) if Study.YEARS in (options.study or ()) else [profile]

    if site and site.weather and not options.files:
        return of_weather(download_climate(site, find_place(None, None, site)).typical)
    if options.files:
        return [profile for path in options.files for profile in of_file(path)]
    cure = "Give a FILE of time,pv_w_per_wp,load_w, or a weather file, such as TMY3 or EPW."
    if site is None:
        raise InputError(f"There is nothing to size for. {cure}")
    return of_weather(weather_of_record(site, cure))


def _faces(options: SizeOptions, site: Site | None, latitude: float) -> list[PvArray]:
    """The site's arrays in proportion, or else one face to the equator at the latitude's tilt."""

    def face(module: str | None, tilt: float, azimuth: float, share: float) -> PvArray:
        return PvArray(
            chosen_module(options.module or module, site),
            tilt if options.tilt is None else options.tilt,
            azimuth if options.azimuth is None else options.azimuth,
            share,
        )

    if site is None or not site.arrays:
        return [face(None, round(abs(latitude)), 180 if latitude >= 0 else 0, 1)]
    total_w = sum(array.rated_dc_w for array in site.arrays)
    return [face(a.module, a.tilt, a.azimuth, a.rated_dc_w / total_w) for a in site.arrays]


def _load_source(
    options: SizeOptions, site: Site | None, reading: ReadOptions, profiles: Sequence[Hourly]
) -> str | Hourly | None:
    if options.meter or options.load == "meter":
        return _metered_load(site, options.meter)
    if options.load is None:
        has_own = any("load_w" in profile.hours for profile in profiles)
        return "constant" if options.daily_kwh and not has_own else None
    if options.load in SHAPES:
        return options.load
    if not Path(options.load).exists():
        raise InputError(
            f"--load {options.load} is no file, and none of meter, {', '.join(SHAPES)}."
            f"{suggestion(options.load, ['meter', *SHAPES]) or ' Check the path.'}"
        )
    return read_load(Path(options.load), reading, site.zone if site else None)


def _metered_load(site: Site | None, meter: str | None) -> Hourly:
    if site is None:
        raise InputError("The meter's load is in a site's record. Name the site file with -c.")
    with Record(site.storage.directory) as record:
        meters = record.devices("meter")
        if meters and (meter not in meters if meter else len(meters) > 1):
            raise InputError(
                f"The record's meters are {', '.join(meters)}. Give --meter the one at the grid."
            )
        load_w = hourly_load(site, record.readings("meter", meter), record.readings("inverter"))
    return Hourly(meter or meters[0], load_w.to_frame("load_w"), [])


def _cautions(options: SizeOptions, periods: Sequence[Period]) -> list[str]:
    cautions = [
        f"{period.name} is not one year but {len(period.load_w):,} hours. They repeat, and "
        "--lolh counts over all of them."
        for period in periods
        if abs(len(period.load_w) - HOURS_A_YEAR) > 24
    ]
    if options.pv_cost is None or options.battery_cost is None:
        cautions.append(
            "Prices not given are the paper's, in US dollars of 2011. Give today's with "
            "--pv-cost and --battery-cost."
        )
    if options.load in SHAPES and options.daily_kwh is None:
        cautions.append(f"The load is {PAPER_DAILY_KWH} kWh a day. Give yours with --daily-kwh.")
    return cautions


def _limit(value: float | None) -> float:
    return math.inf if value is None else value


def _parts(options: SizeOptions, turbine: Turbine, periods: Sequence[Period]) -> dict[int, Part]:
    pv_cost = options.pv_cost or defaults.PAPER_PV_COST
    if options.wind_cost and not any(period.pv_w_per_wp.any() for period in periods):
        pv = Part(pv_cost, most=0)
    elif options.pv_wp is not None:
        pv = Part(pv_cost, least=options.pv_wp, most=options.pv_wp)
    else:
        module_wp = options.module_wp or options.whole * defaults.PAPER_MODULE_WP
        pv = Part(pv_cost, module_wp, most=_limit(options.max_pv_wp))
    battery_cost = options.battery_cost or defaults.PAPER_BATTERY_COST
    parts = {system.PV: pv, system.BATTERY: Part(battery_cost, most=_limit(options.max_battery_wh))}
    if options.wind_cost:
        rating_w = float(turbine.curve[1].max()) if turbine.curve else defaults.PAPER_TURBINE_W
        unit_w = options.turbine_w or options.whole * rating_w
        parts[system.WIND] = Part(options.wind_cost, unit_w, most=_limit(options.max_wind_w))
    return parts | (_hydrogen_parts(options) if options.fuel_cell else {})


def _hydrogen_parts(options: SizeOptions) -> dict[int, Part]:
    return {
        system.FUEL_CELL: Part(options.fuel_cell_cost, options.fuel_cell_w),
        system.ELECTROLYSER: Part(options.electrolyser_cost, options.electrolyser_w),
        system.HYDROGEN: Part(options.hydrogen_cost, options.hydrogen_kg),
    }
