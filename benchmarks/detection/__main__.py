"""Prints each target beside the measured figure and the baselines. Status 1 if one is missed."""

import argparse
import os
import sys
from importlib import import_module

from benchmarks.report import conclude

PARTS = {
    "sensors": "measured:run",
    "roofs": "roof_scores:run",
    "starts": "starts:run",
    "detectable": "detectable:run",
    "speed": "speed:run",
    "causes": "causes:run",
    "healthy": "plants_simulated:run_healthy",
    "strings": "plants_simulated:run_strings",
    "sweep": "sweep:run",
}
SIMULATED = {"causes", "healthy", "strings"}


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.detection", description=__doc__)
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)} (default: all but sweep)"
    )
    parser.add_argument("--trials", type=int, help="start dates or seeds a case, for a quick look")
    parser.add_argument("--seed", type=int, default=0, help="the simulator's first seed")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"No part is called {unknown.pop()}. Choose among {', '.join(PARTS)}.")
    if options.trials is not None and options.trials < 1:
        parser.error("--trials must be 1 or more.")
    # CPU times are compared, and idle BLAS threads would add to them.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    from benchmarks.detection.plants import SHARED

    parts = options.parts or [part for part in PARTS if part != "sweep"]
    if set(parts) - SIMULATED and not (SHARED / "data").is_dir():
        sys.exit("The measured data is absent: put it at ../shared or set PVAGENT_SHARED.")
    for part in parts:
        print(f"\n== {part}")
        module, function = PARTS[part].split(":")
        getattr(import_module(f"benchmarks.detection.{module}"), function)(options)
    sys.exit(conclude())


main()
