"""A simulated week of drops, garbage and unplugged ports: python -m benchmarks.soak [LINK...]"""

import gc
import logging
import sys
import tempfile
import threading
from pathlib import Path

import psutil

from tests.support.soak import soak, web_soak
from tests.support.sticks import StickBench
from tests.support.web_device import WebBench

LINKS = ("tcp", "rtu+tcp", "rtu", "solarman", "udp", "http")
STEP_S, WEB_STEP_S = 60, 300
TROUBLE_RATE = 0.01
MOST_NEW_BLOCKS = 500


def run(scheme):
    process, blocks = psutil.Process(), []

    def count_blocks():
        gc.collect()
        blocks.append(sys.getallocatedblocks())

    threads, descriptors = threading.active_count(), process.num_fds()
    with tempfile.TemporaryDirectory() as folder:
        if scheme == "http":
            with WebBench(Path(folder)) as web:
                counts = web_soak(web, WEB_STEP_S, TROUBLE_RATE, each_day=count_blocks)
        else:
            with StickBench(Path(folder)) as bench:
                counts = soak(bench, scheme, STEP_S, TROUBLE_RATE, each_day=count_blocks)
    targets = {
        "wrong values": (counts["wrong"], 0),
        "writes": (counts["writes"], 0),
        "threads left": (threading.active_count() - threads, 0),
        "descriptors left": (process.num_fds() - descriptors, 0),
        "memory blocks gained after day 1": (blocks[-1] - blocks[0], MOST_NEW_BLOCKS),
    }
    print(
        f"{scheme}: {counts['polls']} polls, {counts['troubles']} bad replies, "
        f"{counts['unplugged']} times unplugged, {counts['gaps']} gaps, "
        f"{counts['right']} right values"
    )
    for name, (measured, most) in targets.items():
        print(f"  {name}: {measured} (target: at most {most})")
    return all(measured <= most for measured, most in targets.values())


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    results = [run(scheme) for scheme in sys.argv[1:] or LINKS]
    sys.exit(0 if all(results) else 1)
