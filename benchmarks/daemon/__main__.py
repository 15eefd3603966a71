import argparse
import sys
import tempfile
from pathlib import Path

from benchmarks.daemon import longevity, polling, rebuilding, writes
from benchmarks.report import conclude
from tests.support.influxd import Influxd

PARTS = {
    "polling": polling.hundred_inverters,
    "writes": writes.disk_writes,
    "rebuild": rebuilding.ten_years,
    "backlog": longevity.backlog,
    "fleet": longevity.fleet,
    "year": longevity.year,
    "demo": longevity.demo,
}


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.daemon")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of: {', '.join(PARTS)}")
    names = parser.parse_args().parts or list(PARTS)
    if unknown := set(names) - set(PARTS):
        parser.error(f"unknown: {', '.join(unknown)}")
    for name in names:
        print(f"== {name}", flush=True)
        with tempfile.TemporaryDirectory() as scratch, Influxd(Path(scratch) / "influxd") as server:
            server.query("CREATE DATABASE pv")
            PARTS[name](Path(scratch), server)
    return conclude()


sys.exit(main())
