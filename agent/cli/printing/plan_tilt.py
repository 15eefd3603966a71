"""What `pvagent plan tilt` prints."""

from typing import Any

from agent.cli.printing.terminal import print_table
from agent.planning.tilt.advice import Advice, ArrayAdvice, TiltSchedule
from agent.planning.tilt.search import Method, Optimum, Setting
from agent.planning.tilt.seasons import YEAR, Months, season_name
from agent.planning.tilt.skies import Daylight

_POINTS = "north north-east east south-east south south-west west north-west"


def tilt_document(daylight: Daylight, method: Method, advice: Advice) -> dict[str, Any]:
    best, surface = advice.year.best, advice.year.surface
    year = _optimum(advice.year) | {"azimuth": round(best.azimuth, 2) % 360}
    year["response_surface"]["azimuth"] = round(surface.azimuth, 2) % 360
    return {
        "sky": daylight.name,
        "ignores_clouds": daylight.ignores_clouds,
        "module": method.module.name,
        "year": year,
        "positive_tilt_azimuth": advice.azimuth,
        "seasons": [{"months": months} | _optimum(optimum) for months, optimum in advice.seasons],
        "months": [{"month": month} | _optimum(optimum) for (month,), optimum in advice.months],
        "adjustments": [
            _schedule(schedule, advice.best_fixed.energy_kwh_per_kwp)
            for schedule in advice.schedules
        ],
        "arrays": [_array(array, best) for array in advice.arrays],
    }


def _setting(setting: Setting) -> dict[str, Any]:
    return {
        "tilt": round(setting.tilt, 2) + 0.0,
        "voltage_v": setting.voltage_v and round(setting.voltage_v, 2),
        "energy_kwh_per_kwp": round(setting.energy_kwh_per_kwp, 3),
    }


def _optimum(optimum: Optimum | None) -> dict[str, Any]:
    if optimum is None:
        unknown = dict.fromkeys(("tilt", "voltage_v", "response_surface", "swarm_iterations"))
        return unknown | {"energy_kwh_per_kwp": 0.0}
    r_squared = round(optimum.surface_r_squared, 5)
    return _setting(optimum.best) | {
        "response_surface": _setting(optimum.surface) | {"r_squared": r_squared},
        "swarm_iterations": optimum.swarm_iterations,
    }


def _gain_percent(energy: float, base: float) -> float | None:
    return round(100 * (energy / base - 1), 2) + 0.0 if base > 0 else None


def _schedule(schedule: TiltSchedule, base_kwh_per_kwp: float) -> dict[str, Any]:
    return {
        "times_a_year": len(schedule.steps) if len(schedule.steps) > 1 else 0,
        "gain_percent": _gain_percent(schedule.energy_kwh_per_kwp, base_kwh_per_kwp),
        "gain_kwh_per_kwp": round(schedule.energy_kwh_per_kwp - base_kwh_per_kwp, 3),
        "steps": [{"months": months, "tilt": tilt} for months, tilt in schedule.steps],
    }


def _array(advice: ArrayAdvice, best: Setting) -> dict[str, Any]:
    array, energy = advice.array, advice.energy_kwh_per_kwp
    loss = max(best.energy_kwh_per_kwp - energy, 0)
    return {
        "name": array.name,
        "tilt": array.tilt,
        "azimuth": array.azimuth,
        "energy_kwh": round(energy * array.rated_dc_w / 1000, 1),
        "loss_kwh": round(loss * array.rated_dc_w / 1000, 1),
        "loss_percent": round(100 * loss / best.energy_kwh_per_kwp, 2),
        "adjustments": [_schedule(s, energy) for s in (advice.best_fixed, *advice.schedules)],
    }


def print_advice(daylight: Daylight, method: Method, advice: Advice) -> None:
    best = advice.year.best
    voltage = "its maximum power point" if best.voltage_v is None else f"{best.voltage_v:.1f} V"
    print(
        f"Best for the year: tilt {best.tilt:.1f}, azimuth {round(best.azimuth) % 360} "
        f"({_compass(best.azimuth)}). Each kW of modules then gives "
        f"{best.energy_kwh_per_kwp:,.0f} kWh, before the inverter's and other losses.\n"
        f"Sky: {daylight.name}{', which ignores clouds' if daylight.ignores_clouds else ''}.\n"
        f"Module: {method.module.name}, at {voltage}.\n"
    )
    print(
        f"For a season or a month, a positive tilt faces {_compass(advice.azimuth)} "
        f"and a negative one {_compass(advice.azimuth + 180)}.\n"
    )
    _print_periods([(YEAR, advice.year), *advice.seasons, *advice.months], method.voltage == "best")
    print_table(
        ("Moves a year", "Gain", "Tilts"),
        [_schedule_row(s, advice.best_fixed.energy_kwh_per_kwp) for s in advice.schedules],
        "What changing the tilt during the year would gain over the best fixed tilt",
    )
    if advice.arrays:
        _print_arrays(advice)


def _compass(azimuth: float) -> str:
    return _POINTS.split()[round(azimuth / 45) % 8]


def _print_periods(periods: list[tuple[Months, Optimum | None]], with_voltage: bool) -> None:
    headers = ["Period", "Best tilt", *["Best voltage"] * with_voltage, "kWh per kW of modules"]
    rows: list[list[object]] = []
    for months, optimum in periods:
        name = "Year" if months == YEAR else season_name(months)
        if optimum is None:
            rows.append([f"{name} (no sun)", *[None] * (len(headers) - 1)])
        else:
            best = optimum.best
            voltage = [f"{best.voltage_v:.1f}"] if with_voltage else []
            rows.append([name, f"{best.tilt:z.1f}", *voltage, f"{best.energy_kwh_per_kwp:,.0f}"])
    print_table(headers, rows)


def _schedule_row(schedule: TiltSchedule, base_kwh_per_kwp: float) -> list[object]:
    gain = _gain_percent(schedule.energy_kwh_per_kwp, base_kwh_per_kwp)
    percent = None if gain is None else f"{gain:+z.1f} %"
    if len(schedule.steps) == 1:
        return [0, percent, f"{schedule.steps[0][1]:.0f} all year"]
    tilts = ", ".join(f"{tilt:.0f} in {season_name(months)}" for months, tilt in schedule.steps)
    return [len(schedule.steps), percent, tilts]


def _print_arrays(advice: Advice) -> None:
    arrays = (_array(array, advice.year.best) for array in advice.arrays)
    print_table(
        ("Array", "Tilt", "Azimuth", "Gives kWh", "Misses kWh", "Misses"),
        [
            [
                a["name"],
                f"{a['tilt']:.3g}",
                f"{a['azimuth']:.0f}",
                f"{a['energy_kwh']:,.0f}",
                f"{a['loss_kwh']:,.0f}",
                f"{a['loss_percent']:.1f} %",
            ]
            for a in arrays
        ],
        "Each array in a year, against the best orientation",
    )
    print_table(
        ("Array", "Moves a year", "Gain", "Tilts, towards its own azimuth"),
        [
            [array.array.name, *_schedule_row(schedule, array.energy_kwh_per_kwp)]
            for array in advice.arrays
            for schedule in (array.best_fixed, *array.schedules)
        ],
        "What another tilt would gain each array",
    )
