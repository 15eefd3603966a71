"""Plain inverters beside a hybrid, whose battery takes all their surplus on a winter's day."""

import pytest

from agent.demo.story import make_plant
from agent.monitor.yields import YieldMonitor
from agent.simulator.direct import site_of
from benchmarks.detection.plants_simulated import POLL_S, watch

DECEMBER_S = 1_797_725_820.0


def test_a_reported_limit_under_broken_cloud_is_found_and_is_no_export_limit():
    plant = make_plant(21, DECEMBER_S, seed=0)
    (fault,) = (each for each in plant.faults if each.kind == "curtailment")
    monitor = YieldMonitor(site_of(plant, poll_interval_s=POLL_S), live=False)

    alerts, _ = watch(monitor, plant, plant.start_s, fault.end_s + 2 * 86_400)

    (alert,) = (each for each in alerts if each.kind == "underperformance")
    assert (alert.unit, alert.cause) == (fault.device, "curtailment")
    assert alert.raised_s < fault.end_s
    assert alert.lost_kwh == pytest.approx(plant.lost_kwh(fault, fault.end_s), rel=0.2)
