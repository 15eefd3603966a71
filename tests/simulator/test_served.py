import socket
import threading
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import pytest
from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP

from agent.drivers.registry import connect
from agent.errors import DeviceError
from agent.simulator.direct import polls, site_of, sweep
from agent.simulator.faults import Fault
from agent.simulator.layout import Battery, hybrid_home, school_roof
from agent.simulator.served import serve
from agent.site import parse_address, parse_site
from tests.support.simulated import HOUR_S, MIDNIGHT_S, NOON_S, clear_plant

FAULTS = (
    Fault("curtailment", "inverter-1", NOON_S + HOUR_S),
    Fault("inverter_trip", "inverter-2", NOON_S + HOUR_S),
)
TIMES_S = (MIDNIGHT_S, NOON_S, NOON_S + 2 * HOUR_S)


@contextmanager
def driven(plant):
    """The served plant, and our drivers by device name, set up from its site file."""
    with serve(plant) as served:
        links = connect(parse_site(served.site_text(), Path()).devices)
        try:
            yield served, {name: d for _, drivers in links for name, d in drivers.items()}
        finally:
            for link, _ in links:
                link.close()


def pysunspec2_models(address):
    where = parse_address(address)
    client = SunSpecModbusClientDeviceTCP(1, where.host, where.port, timeout=10)
    client.scan()
    client.close()
    return {number: found[0] for number, found in client.models.items() if isinstance(number, int)}


def assert_same(group, fields, points):
    theirs = {name: group.points[point].cvalue for name, point in points.items()}
    assert theirs == pytest.approx({name: fields[name] for name in points}, rel=1e-12)


@pytest.mark.parametrize("time_s", TIMES_S)
def test_pysunspec2_reads_the_same_values_as_our_driver(time_s):
    grid = {"ac_power_w": "W", "ac_current_a": "A", "frequency_hz": "Hz", "ac_voltage_v": "PhVphA"}
    inverter = {"energy_total_wh": "WH", "dc_power_w": "DCW", "temperature_c": "TmpCab"}
    dc = {"dc_voltage_v": "DCV", "dc_current_a": "DCA", "dc_power_w": "DCW"}
    with driven(clear_plant(*FAULTS)) as (served, drivers):
        served.set_time(time_s)
        for name in ("inverter-1", "inverter-2"):
            ours, *inputs = (reading.fields for reading in drivers[name].read(time_s))
            models = pysunspec2_models(served.addresses[name])
            assert list(models) == [1, 103, 120, 123, 160]
            assert (models[1].SN.value, models[1].Md.value) == (ours["serial"], ours["model"])
            assert_same(models[103], ours, grid | inverter | {"state_code": "St"})
            assert_same(models[120], ours, {"rated_power_w": "WRtg"})
            assert models[123].WMaxLimPct.cvalue == ours.get("power_limit_percent", 100)
            assert bool(models[103].Evt1.value) == ("fault" in ours)
            assert models[103].VA.value is models[103].DCV.value is models[120].ARtg.value is None
            for block, fields in zip(models[160].module, inputs, strict=True):
                assert_same(block, fields, dc)
        counters = {"energy_import_wh": "TotWhImp", "energy_export_wh": "TotWhExp"}
        (meter,) = drivers["meter"].read(time_s)
        assert_same(
            pysunspec2_models(served.addresses["meter"])[203], meter.fields, grid | counters
        )


def test_the_drivers_read_what_the_direct_readings_say():
    plant = clear_plant(*FAULTS, parts=school_roof(tracer=None))
    with driven(plant) as (served, drivers):
        for time_s, expected in polls(plant, MIDNIGHT_S, MIDNIGHT_S + 30 * HOUR_S, HOUR_S):
            served.set_time(time_s)
            read = [reading for driver in drivers.values() for reading in driver.read(time_s)]
            for ours, direct in zip(read, expected, strict=True):
                assert replace(ours, fields={}) == replace(direct, fields={})
                assert {n: ours.fields[n] for n in direct.fields} == pytest.approx(direct.fields)


@pytest.mark.parametrize("options", [{}, {"export_limit_w": 0, "reports_export_limit": True}])
def test_the_driver_reads_a_hybrid_as_the_direct_readings_say(options):
    battery = Battery(grid_charging_hours=(2, 3))
    plant = clear_plant(parts=hybrid_home(battery=battery, **options))
    with driven(plant) as (served, drivers):
        for time_s, (direct, *_) in polls(plant, MIDNIGHT_S, MIDNIGHT_S + 24 * HOUR_S, HOUR_S):
            served.set_time(time_s)
            ours = drivers["hybrid"].read(time_s)[0].fields
            # The registers count tenths of a kWh and of a hertz, and give one phase's current.
            for name, value in direct.fields.items():
                near = pytest.approx(value, abs=100 if name.endswith("_wh") else 0.051)
                assert name == "ac_current_a" or ours[name] == near, (time_s, name)


def test_a_large_plants_meter_raises_its_scale_factor():
    plant = clear_plant(parts=school_roof(12))
    with driven(plant) as (served, drivers):
        served.set_time(NOON_S)
        (reading,) = drivers["meter"].read(NOON_S)
    true_w = plant.measure_once("meter", NOON_S)["ac_power_w"]
    assert true_w < -32_768
    assert reading.fields["ac_power_w"] == pytest.approx(true_w, abs=5)


@pytest.mark.parametrize(
    ("tracer", "shade", "tolerance"),
    [
        ("iv-swinger2", 0, 0.002),
        ("iv-swinger2", 1 / 3, 0.005),
        ("opet", 0, 0.001),
        ("keithley-2400", 0, 0.001),
        ("keithley-2450", 0, 0.001),
        ("scpi-load", 0, 0.002),
        ("solis-iv-scan", 0, 0.01),
    ],
)
def test_each_tracer_recovers_its_twins_curve_and_fails_in_the_dark(tracer, shade, tolerance):
    fault = Fault("shade", "tracer", MIDNIGHT_S, severity=shade)
    plant = clear_plant(fault, parts=school_roof(tracer=tracer))
    with driven(plant) as (served, drivers):
        served.set_time(NOON_S)
        curve = drivers["tracer"].sweep(NOON_S)
        served.set_time(MIDNIGHT_S)
        with pytest.raises(DeviceError, match="polarity"):
            drivers["tracer"].sweep(MIDNIGHT_S)
    true = plant.curve("tracer", NOON_S)
    power_w = np.multiply(curve.voltage_v, curve.current_a)
    assert power_w.max() == pytest.approx(np.multiply(*true).max(), rel=tolerance)
    assert curve.current_a[0] == pytest.approx(true.isc_a, rel=0.01)
    assert curve.voltage_v[-1] == pytest.approx(true.voc_v, rel=0.011)


def test_dropped_links_fail_and_come_back_and_nothing_is_left_behind():
    plant = clear_plant(Fault("link_dropped", "all", NOON_S, NOON_S + HOUR_S))
    descriptors, threads = psutil.Process().num_fds(), threading.active_count()
    with driven(plant) as (served, drivers):
        uses = [getattr(driver, "sweep", None) or driver.read for driver in drivers.values()]
        for time_s in (NOON_S - 1, NOON_S, NOON_S + 600, NOON_S + HOUR_S):
            served.set_time(time_s)
            for use in uses:
                if NOON_S <= time_s < NOON_S + HOUR_S:
                    with pytest.raises(DeviceError):
                        use(time_s)
                else:
                    assert use(time_s)
    assert psutil.Process().num_fds() <= descriptors
    assert threading.active_count() <= threads
    assert not Path(parse_address(served.addresses["tracer"]).path).is_symlink()


def test_direct_readings_show_a_dropped_link_and_suit_their_site():
    plant = clear_plant(Fault("link_dropped", "all", NOON_S, NOON_S + 600))
    first, second, third = (readings for _, readings in polls(plant, NOON_S, NOON_S + 900))
    assert {(r.measurement, r.fields["failures"]) for r in second} == {("link_error", 2)}
    devices = {device.name for device in site_of(plant).devices}
    assert {r.device for r in first} == {r.device for r in third} == devices - {"tracer"}
    assert sweep(plant, NOON_S) is sweep(plant, MIDNIGHT_S) is None
    assert sweep(plant, NOON_S + 600) == sweep(plant, NOON_S + 600) is not None


def test_flat_out_each_poll_is_one_step_later():
    plant = clear_plant()
    with driven(plant) as (served, drivers):
        served.set_time(NOON_S)
        served.step_at_each_poll(300)
        for step in range(3):
            for name in ("inverter-1", "inverter-2", "meter"):
                true_w = plant.measure_once(name, NOON_S + 300 * step)["ac_power_w"]
                assert drivers[name].read(step)[0].fields["ac_power_w"] == true_w


def test_a_client_that_sends_nonsense_is_dropped_and_harms_no_other():
    with driven(clear_plant()) as (served, drivers):
        where = parse_address(served.addresses["meter"])
        with socket.create_connection((where.host, where.port), timeout=10) as client:
            client.sendall(b"GET / HTTP/1.1\r\n\r\n")
            assert client.recv(100) == b""
        assert drivers["meter"].read(0)
