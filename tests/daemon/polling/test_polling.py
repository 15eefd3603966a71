import subprocess
import sys
import threading
from math import nan
from types import SimpleNamespace

import pytest

from agent.daemon.polling import workers as polling
from agent.daemon.polling.workers import Inbox, LinkWorker, PolledDevice
from agent.drivers.link import LineSettings, Link
from agent.errors import DeviceError
from agent.readings import Reading
from agent.site import parse_address
from tests.support.influxd import wait_until
from tests.support.sites import powers


class Scripted:
    dropped_values = 0

    def __init__(self, act):
        self.act = act

    def read(self, time_s):
        self.act(time_s)
        return powers(1, time_s)


def failing_when(condition):
    def act(time_s):
        if condition(time_s):
            raise DeviceError("No answer.")

    return Scripted(act)


def test_the_log_gets_one_line_per_change_of_state(caplog):
    caplog.set_level("INFO")
    device = PolledDevice("a", failing_when(lambda t: 100 <= t < 700))
    readings = [reading for t in range(1000) for reading in device.poll(t)]
    assert caplog.messages == ["a answers.", "a: No answer.", "a answers again."]
    failures = [each.fields["failures"] for each in readings if each.measurement == "link_error"]
    assert failures == list(range(1, 601))


def test_a_flapping_device_does_not_fill_the_log(caplog):
    caplog.set_level("INFO")
    device = PolledDevice("a", failing_when(lambda t: t % 2 and t < 900))
    for t in range(1000):
        device.poll(t)
    assert len(caplog.messages) < 10 and caplog.messages[-1] == "a answers again."


def test_a_device_counts_as_polled_once_a_poll_has_ended_even_badly():
    device = PolledDevice("d", failing_when(lambda _: True))
    assert not device.status.is_polled
    device.poll(0)
    assert device.status.is_polled


def test_a_drivers_bug_is_a_failed_poll():
    (reading,) = PolledDevice("a", Scripted(lambda _: 1 / 0)).poll(0)
    assert "ZeroDivisionError" in reading.fields["error"]


def giving(readings):
    return PolledDevice("a", SimpleNamespace(read=lambda _: readings, dropped_values=0))


def test_what_the_record_would_refuse_is_dropped_and_counted(caplog):
    slips = {"ac_powr_w": 1, "temperature_c": nan, "state": 4, "dc_power_w": "5", "model": None}
    device = giving(
        [
            Reading("inverter", "a", 10, {"ac_power_w": 900, **slips}),
            Reading("invertor", "a", 10, {"ac_power_w": 1}),
            Reading("daily", "a", 10, {"energy_kwh": 1}),
            Reading("dc_input", "a", 10, {"dc_power_w": 1}),
            Reading("dc_input", "a", 10, {"dc_power_w": 1}, {"input": 1}),
            Reading("meter", "a", nan, {"ac_power_w": 1}),
        ]
    )

    assert device.poll(10) == [Reading("inverter", "a", 10, {"ac_power_w": 900})]
    assert device.dropped_values == 10
    assert caplog.messages == ["a: its driver gave ac_powr_w = 1, which cannot be stored."]


@pytest.mark.parametrize("result", [None, [None], [Reading("inverter", "a", "noon", {})]])
def test_a_result_that_is_no_list_of_readings_is_a_failed_poll(result):
    assert [reading.measurement for reading in giving(result).poll(0)] == ["link_error"]


def test_a_driver_that_exits_is_a_failed_poll():
    assert PolledDevice("a", Scripted(sys.exit)).poll(0)[0].measurement == "link_error"


def test_polling_loads_no_monitor():
    code = "import sys, agent.daemon.polling.scheduler; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "agent.drivers.registry" in modules
    assert not [name for name in modules if name.startswith(("scipy", "agent.monitor"))]


def test_a_busy_link_skips_to_the_newest_slot_and_a_hung_one_is_noticed(monkeypatch):
    began, free, inbox = threading.Event(), threading.Event(), Inbox()
    link = Link(parse_address("tcp://127.0.0.1:1"), LineSettings())
    worker = LinkWorker(link, {"a": Scripted(lambda _: began.set() or free.wait())}, inbox)
    worker.start()
    worker.submit("a", 10, 0)
    began.wait()
    for slot_s in (20, 30, 40):
        worker.submit("a", slot_s, 0)
    assert not worker.is_stuck
    monkeypatch.setattr(polling, "_STUCK_AFTER_S", 0)
    assert worker.is_stuck
    free.set()
    taken = []
    wait_until(lambda: taken.extend(inbox.take()) or len(taken) == 2)
    worker.ask_to_stop()
    assert ([reading.time_s for reading in taken], worker.missed_slots) == ([10, 40], 2)
