"""The short form of benchmarks/soak.py."""

import threading

import psutil
import pytest

from tests.support.soak import soak
from tests.support.sticks import StickBench


@pytest.mark.parametrize("scheme", ["tcp", "rtu+tcp", "rtu", "solarman", "udp"])
def test_a_week_of_trouble_gives_no_wrong_value_and_leaks_nothing(tmp_path, scheme):
    threads, descriptors = threading.active_count(), psutil.Process().num_fds()

    with StickBench(tmp_path) as bench:
        counts = soak(bench, scheme, step_s=7200, trouble_rate=0.03, seed=1)

    assert counts["wrong"] == counts["writes"] == 0
    assert counts["troubles"] > 10
    assert counts["unplugged"] > 0
    assert counts["right"] > counts["polls"]
    assert threading.active_count() <= threads
    assert psutil.Process().num_fds() <= descriptors
