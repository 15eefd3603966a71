"""Best tilt and cheapest size, against the paper, pvlib and HiGHS: python -m benchmarks.planning"""

import io
import json
import os
import sys
import time
from contextlib import redirect_stderr, redirect_stdout, suppress
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandas as pd

from agent.cli.main import main as pvagent
from agent.files.weather.reader import read_weather
from agent.module_table import find_module
from agent.planning.size.demand import shaped_load_w
from agent.planning.size.dispatch import simulate
from agent.planning.size.problem import Problem
from agent.planning.size.solve import solve
from agent.planning.size.supply import PvArray, Turbine, pv_w_per_wp
from agent.planning.size.system import PV, WIND, Part
from benchmarks.report import conclude, report
from tests.support import sizing
from tests.support.tilting import MODULE, TMY3, PvlibYear, paper_tilts

SHARED = Path(os.environ.get("PVAGENT_SHARED", Path(__file__).parents[2] / "shared"))
SEEDS = 100
WIND_COST = 4.0


def timed(function, *arguments):
    start_s = time.process_time()
    return function(*arguments), time.process_time() - start_s


def plan_tilt(*arguments):
    with (
        redirect_stdout(io.StringIO()) as out,
        redirect_stderr(io.StringIO()),
        suppress(SystemExit),
    ):
        pvagent(["plan", "tilt", *map(str, arguments), "--json"])
    return json.loads(out.getvalue())


def taiwan():
    print("The paper's 35 tilts, under its extraterrestrial sky")
    if not (SHARED / "data").is_dir():
        print("  skipped: put the data at ../shared or set PVAGENT_SHARED")
        return
    errors, times_s = [], []
    for _, latitude, longitude, tilts in paper_tilts(SHARED):
        place = "--latitude", latitude, "--longitude", longitude
        plan, time_s = timed(plan_tilt, *place, "--sky", "extraterrestrial")
        errors += list(np.abs([p["tilt"] for p in (*plan["seasons"], plan["year"])] - tilts))
        times_s.append(time_s)
    report(f"largest of {len(errors)} errors", f"{max(errors):.2f} deg", "1", max(errors) <= 1)
    report("slowest site", f"{max(times_s):.2f} s", "2 s", max(times_s) <= 2)


def exhaustive(year):
    """Every 5 degrees of tilt and 10 of azimuth, then every 0.5 and 1 round the best."""
    coarse = product(range(0, 91, 5), range(0, 360, 10))
    tilt, azimuth = max(coarse, key=lambda plane: year.kwh_per_kwp(*plane))
    fine = product(tilt + np.arange(-5, 5.1, 0.5), azimuth + np.arange(-10, 11))
    return max((year.kwh_per_kwp(*plane), *plane) for plane in fine)


def tilt_against_pvlib(name, path):
    print(f"{name}: the year's best orientation")
    plan, time_s = timed(plan_tilt, "--weather", path)
    year, ours = PvlibYear(path), plan["year"]
    (best, tilt, azimuth), peer_s = timed(exhaustive, year)
    report("exhaustive pvlib", f"{best:.2f} kWh/kWp at {tilt:.1f}, {azimuth}, in {peer_s:.1f} s")
    for stage, found in (("response surface", ours["response_surface"]), ("swarm", ours)):
        report(stage, f"{found['energy_kwh_per_kwp']:.2f} at {found['tilt']}, {found['azimuth']}")
    energies = ours["energy_kwh_per_kwp"], year.kwh_per_kwp(ours["tilt"], ours["azimuth"])
    gap = max(100 * abs(energy / best - 1) for energy in energies)
    report("energy gap, as reported or by pvlib", f"{gap:.4f} %", "0.05 %", gap <= 0.05)
    report(
        "year, seasons and months", f"{time_s:.2f} s, {time_s / peer_s:.2f} x", "2 s", time_s <= 2
    )


def problem_of(path, shape, lolh):
    weather = read_weather(path)
    pv = pv_w_per_wp(weather, [PvArray(find_module(MODULE), weather.latitude, 180)], 0.14)
    wind = Turbine(15, 1 / 7).output_w_per_w(weather.hours["wind_speed_m_s"].to_numpy(), 10)
    load = shaped_load_w(shape, 10.68, pd.DatetimeIndex(weather.hours.index))
    return sizing.pv_and_battery(pv, load, lolh, wind=wind)


def size_against_highs(name, path, shape, lolh):
    print(f"{name}: PV and battery for a {shape} load at LOLH {lolh}")
    problem = problem_of(path, shape, lolh)
    optimum, peer_s = timed(sizing.linear_program_cost, problem)
    answer, time_s = timed(solve, problem)
    gap = 100 * (answer.cost / optimum - 1)
    report(f"cost over HiGHS's {optimum:,.0f}", f"{gap:.4f} %", "0.5 %", abs(gap) <= 0.5)
    speed = f"{time_s:.3f} s against {peer_s:.2f} s, {time_s / peer_s:.3f} x"
    report("time", speed, "under 1 x", time_s < peer_s)
    for solver in ("lagrange", "genetic"):
        answer, time_s = timed(solve, problem, solver)
        report(solver, f"{100 * (answer.cost / optimum - 1):.3f} % over, in {time_s:.2f} s")


@dataclass(frozen=True)
class Remembering(Problem):
    """Simulates no system twice, which makes a hundred seeds quick, and notes what was tried."""

    known: dict = field(default_factory=dict)
    tried: set = field(default_factory=set)

    def excess(self, sizes):
        self.tried.add((sizes[PV], sizes[WIND]))
        if sizes.tobytes() not in self.known:
            self.known[sizes.tobytes()] = super().excess(sizes)
        return self.known[sizes.tobytes()]


def genetic_against_exhaustive(name, path, lolh):
    print(f"{name}: 0-3 turbines and 0-10 modules at LOLH {lolh}")
    whole = {PV: Part(sizing.PV_COST, 320, most=3200), WIND: Part(WIND_COST, 1000, most=3000)}
    problem = Remembering(**vars(problem_of(path, "constant", lolh).with_parts(whole)))
    best = sizing.cheapest_of_the_44(problem)
    hits, tried = 0, []
    for seed in range(SEEDS):
        problem.tried.clear()
        answer = solve(problem, "genetic", seed)
        hits += answer.sizes[:2] == best[1:] and abs(answer.cost / best[0] - 1) < 1e-4
        tried.append(len(problem.tried))
    measured = f"{hits} of {SEEDS} seeds, trying {np.mean(tried):.0f} of the 44"
    report("genetic algorithm matches", measured, "95 %", hits >= 0.95 * SEEDS)
    answer = solve(problem)
    report(
        "default solver matches", answer.sizes[:2] == best[1:], "True", answer.sizes[:2] == best[1:]
    )


def energy_balance():
    print("Energy balance of every hour, in 500 random systems")
    rng, worst_wh = np.random.default_rng(0), 0.0
    for _ in range(500):
        period, sizes, storage = sizing.random_system(rng)
        hours = simulate(period, sizes, storage)
        worst_wh = max(worst_wh, sizing.imbalance_wh(period, sizes, storage, hours))
    report("largest imbalance", f"{worst_wh:.1e} Wh", "1e-6 Wh", worst_wh <= 1e-6)


def main():
    print("Times are CPU seconds, after start-up.")
    plan_tilt("--latitude", 0, "--longitude", 0, "--sky", "extraterrestrial")
    taiwan()
    for name, path in TMY3.items():
        tilt_against_pvlib(name, path)
        for shape, lolh in (("constant", 0), ("constant", 100), ("peak", 0)):
            size_against_highs(name, path, shape, lolh)
        for lolh in (0, 100):
            genetic_against_exhaustive(name, path, lolh)
    energy_balance()
    return conclude()


if __name__ == "__main__":
    sys.exit(main())
