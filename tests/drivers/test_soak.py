"""The short form of benchmarks/soak.py."""

import threading

import psutil
import pytest

from tests.support.soak import soak, web_soak
from tests.support.sticks import StickBench
from tests.support.web_device import WebBench


@pytest.mark.parametrize("scheme", ["tcp", "rtu+tcp", "rtu", "solarman", "udp", "http"])
def test_a_week_of_trouble_gives_no_wrong_value_and_leaks_nothing(tmp_path, scheme):
    threads, descriptors = threading.active_count(), psutil.Process().num_fds()

    with StickBench(tmp_path) as bench, WebBench(tmp_path) as web:
        week = {"step_s": 7200, "trouble_rate": 0.03, "seed": 1}
        counts = web_soak(web, **week) if scheme == "http" else soak(bench, scheme, **week)

    assert counts["wrong"] == counts["writes"] == 0
    assert counts["troubles"] > 10
    assert counts["unplugged"] > 0
    assert counts["right"] > counts["polls"]
    assert threading.active_count() <= threads
    assert psutil.Process().num_fds() <= descriptors
