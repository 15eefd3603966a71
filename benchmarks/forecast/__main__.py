"""python -m benchmarks.forecast [PART...]"""

import os
import sys
import tempfile
from importlib import import_module
from pathlib import Path

from benchmarks.report import conclude

PARTS = (
    "guangzhou",
    "backtests",
    "transposition",
    "split",
    "power",
    "late_weather",
    "laws",
    "fleet",
)
NEED_SHARED = {"guangzhou", "backtests", "power", "late_weather", "fleet"}


def main(parts):
    if unknown := set(parts) - set(PARTS):
        sys.exit(f"No part is called {unknown.pop()}. Choose among {', '.join(PARTS)}.")
    # CPU times are compared, and idle BLAS threads would add to them.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    from benchmarks.forecast.common import DATA

    for part in parts or PARTS:
        print(f"\n== {part}")
        if part in NEED_SHARED and not DATA.is_dir():
            print("Skipped: put the measured data at ../shared or set PVAGENT_SHARED.")
            continue
        with tempfile.TemporaryDirectory() as folder:
            import_module(f"benchmarks.forecast.{part}").run(Path(folder))
    sys.exit(conclude())


main(sys.argv[1:])
