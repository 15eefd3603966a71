"""Faults that people met in the field. Those of counters are in tests/estimators too."""

import itertools
import json
import logging
import time

import pytest

from agent.errors import DeviceError
from agent.monitor.yields import YieldMonitor
from agent.site import parse_site
from tests.support.modbus import Registers, chain, common, crc, inverter, model, trackers

SENSOR = "rs485-irradiance"
TWO_RANGES = """
[registers]
ac_power_w = { address = 100, type = "u32" }
energy_total_wh = { address = 200, type = "u32" }
"""
SITE = """
site = { name = "s", latitude = 0, longitude = 0, timezone = "UTC", poll_interval_s = 240 }
array = [{ name = "a", inverter = "d", dc_kw = 4, tilt = 0, azimuth = 180 }]
[[device]]
name = "d"
driver = "growatt"
"""
SCHEMES = ["tcp", "rtu+tcp", "rtu"]


def irradiance(poller, time_s=0):
    return poller.read(time_s)[0].fields["irradiance_w_m2"]


def values_or_gap(poller, time_s):
    try:
        return dict(poller.read(time_s)[0].fields)
    except DeviceError:
        return {}


def first_then(first):
    """Sends the first reply through `first`, and the others as they are."""
    count = itertools.count()
    return lambda frame, asked: [frame] if next(count) else first(frame)


def test_1_no_value_at_night_is_left_out_quietly(bench):
    registers = Registers({30513: [0, 0, 0, 5000], 30775: [0x8000, 0]})
    poller = bench.poller(bench.serve(registers), "sma")

    assert poller.read(0)[0].fields == {"energy_total_wh": 5000}
    assert poller.dropped_values == 0


def test_2_a_restart_leaves_a_gap_in_the_counter(bench):
    registers = Registers({30513: [0, 0, 0x004C, 0x4B40], 30775: [0, 1200]})
    server = bench.serve(registers)
    poller = bench.poller(server, "sma")

    def counter_wh(time_s):
        return values_or_gap(poller, time_s).get("energy_total_wh")

    seen_wh = [counter_wh(0)]
    registers.set({30513: [0xFFFF] * 4})
    seen_wh.append(counter_wh(10))
    server.stop()
    seen_wh.append(counter_wh(20))
    registers.set({30513: [0, 0, 0x004C, 0x4B4A]})
    server.start()

    assert [*seen_wh, counter_wh(30)] == [5_000_000, None, None, 5_000_010]


def test_5_a_daily_counter_that_resets_late_adds_nothing_to_the_new_day(bench, tmp_path):
    registers = Registers(input={0: [1]}, fill=0)
    server = bench.serve(registers)
    poller = bench.poller(server, "growatt")
    monitor = YieldMonitor(parse_site(f'{SITE}address = "{server.address}"', tmp_path))
    kwh_by_day = {}
    for minute in [*range(360, 1440, 4), 1443, *range(1447, 2900, 4)]:
        hours = [min(max(minute - start, 0), 624) / 60 for start in (400, 1840)]
        counts = round(30 * hours[0]), round(20 * hours[1])
        power = 30_000 * (400 <= minute < 1024) + 20_000 * (1840 <= minute < 2464)
        today = counts[minute >= 1447]
        registers.set({35: [0, power], 53: [0, today, 0, 5000 + sum(counts)]}, function=4)
        time_s = 20_000 * 86400 + 60 * minute
        for result in monitor.observe(poller.read(time_s), time_s).readings:
            if result.measurement == "daily":
                kwh_by_day[result.time_s // 86400 - 20_000] = result.fields["measured_kwh"]

    assert (kwh_by_day[0], kwh_by_day[1]) == pytest.approx((31.2, 20.8), abs=0.1)


def test_6_a_value_is_read_with_its_factor(bench):
    devices = itertools.cycle(
        Registers(chain(common(), inverter(*power), trackers([power[0]] * 8, power[1])))
        for power in [(9990, -1), (1001, 0)]
    )
    poller = bench.poller(bench.serve(lambda asked: next(devices)(asked)))
    ac, dc = set(), set()

    for time_s in range(6):
        next(devices)
        for readings in (poller.read(time_s), poller.read(time_s)):
            ac.add(readings[0].fields["ac_power_w"])
            dc.update(reading.fields.get("dc_power_w", 999) for reading in readings[1:])

    assert ac == dc == {999, 1001}


def test_7_a_factor_is_not_remembered(bench):
    registers = Registers(chain(common(), inverter(), trackers([60_000], -2)))
    poller = bench.poller(bench.serve(registers))
    before = poller.read(0)[1].fields["dc_power_w"]
    registers.set(chain(common(), inverter(), trackers([7000], -1)))

    assert (before, poller.read(10)[1].fields["dc_power_w"]) == (600, 700)


def test_8_one_address_two_scales(bench):
    registers = Registers(input={5003: [0x065F, 0]}, fill=0)

    assert bench.read(registers, "sungrow-sg")[0]["energy_total_wh"] == 1_631_000
    assert bench.read(registers, "sungrow-sh")[0]["energy_total_wh"] == 163_100


def test_9_word_order_is_a_setting_and_the_wrong_one_gives_no_value(bench):
    swapped = Registers(chain(common(), model(113, 60, {22: [0x8000, 0x44BB], 48: [4]})))
    poller = bench.poller(bench.serve(swapped))

    fields = poller.read(0)[0].fields

    assert ("ac_power_w" in fields, fields["state"], poller.dropped_values) == (
        False,
        "producing",
        1,
    )
    fields, _ = bench.read(swapped, word_order="low-first")
    assert (fields["ac_power_w"], fields["manufacturer"]) == (1500, "Maker")


def test_9_swapped_integers_are_caught_by_the_rating(bench):
    registers = Registers(input={5000: [50], 5030: [0, 200]}, fill=0)

    assert "ac_power_w" not in bench.read(registers, "sungrow-sg")[0]


@pytest.mark.parametrize("end", [{}, {40918: [0]}])
def test_10_no_proper_end_marker(shared, bench, end):
    registers = Registers.from_dump(shared / "devices/dumps/sunspec-kaco-day.json")
    del registers.tables[3][40918], registers.tables[3][40919]
    registers.set(end)

    fields, inputs = bench.read(registers)

    assert (fields["ac_power_w"], len(inputs)) == (4140, 2)


def test_10_a_timeout_is_no_end_marker(bench):
    registers, silent_at = Registers(chain(common(), inverter(), trackers([800]))), {40122}
    server = bench.serve(lambda asked: None if asked.address in silent_at else registers(asked))
    poller = bench.poller(server, timeout_s=0.15)

    assert [reading.measurement for reading in poller.read(0)] == ["inverter"]
    silent_at.clear()
    assert [reading.measurement for reading in poller.read(10)] == ["inverter", "dc_input"]


@pytest.mark.parametrize("fill", [None, 0x1234])
def test_11_a_wrong_length_ends_in_an_error_that_names_the_address(bench, fill):
    server = bench.serve(Registers(chain([1, 15, *[0x4142] * 13], inverter(1500)), fill=fill))

    with pytest.raises(DeviceError, match="model 1 at register 40002 the impossible length 15"):
        bench.poller(server).read(0)
    assert len(server.requests) <= 102


def test_11_a_bad_model_hides_no_good_one(bench):
    models = [common(), model(803, 3, {}), inverter(), model(120, 1, {}), trackers([800])]

    fields, inputs = bench.read(Registers(chain(*models)))

    assert (fields["ac_power_w"], inputs[1]["dc_power_w"]) == (1500, 800)


@pytest.mark.parametrize("max_registers", [125, 30])
def test_12_reads_begin_and_end_between_fields(shared, bench, max_registers):
    from sunspec2.device import get_model_def

    path = shared / "devices/dumps/sunspec-der-emulator-701.json"
    inside = set()
    for model_id, address, _ in json.loads(path.read_text())["expected"]["models"][:3]:
        for point in get_model_def(model_id)["group"]["points"]:
            inside.update(range(address + 1, address + point["size"]))
            address += point["size"]
    server = bench.serve(Registers.from_dump(path))

    fields = bench.poller(server, max_registers=max_registers).read(0)[0].fields

    assert (fields["ac_power_w"], fields["frequency_hz"]) == (9800, 60.01)
    assert not [a for a in server.requests if {a.address, a.address + a.count} & inside]
    assert max(asked.count for asked in server.requests) <= max_registers


@pytest.mark.parametrize("way", ["refuse", "displace"])
def test_13_units_share_one_connection(bench, way):
    server = bench.serve({1: Registers({0: [100]}), 2: Registers({0: [200]})})
    server.one_client = way
    pollers = bench.pollers(server, {"driver": SENSOR}, {"driver": SENSOR, "unit": 2})

    assert [irradiance(poller, t) for t in range(3) for poller in pollers] == [100, 200] * 3
    assert server.connections == 1


def test_13_closing_between_polls_lets_another_client_in(bench):
    server = bench.serve(Registers({0: [100]}))
    server.one_client = "refuse"
    clients = [bench.poller(server, SENSOR, keep_open=False) for _ in range(2)]

    assert [irradiance(client) for client in clients * 2] == [100] * 4


def test_13_a_displaced_client_comes_back(bench):
    server = bench.serve(Registers({0: [100]}))
    server.one_client = "displace"
    clients = [bench.poller(server, SENSOR, retries=0) for _ in range(2)]

    assert [irradiance(client) for client in clients * 2] == [100] * 4


def test_14_quiet_after_every_connect(bench):
    server = bench.serve(Registers({0: [100]}))
    server.deaf_s = 0.05
    poller = bench.poller(server, SENSOR, connect_delay_s=0.35, retries=0)
    irradiance(poller)
    server.stop()
    server.start()

    assert (irradiance(poller, 10), server.connections) == (100, 2)


def test_14_without_a_delay_a_new_connection_gets_a_second_chance(bench):
    server = bench.serve(Registers({0: [100]}))
    server.deaf_s = 0.05

    assert irradiance(bench.poller(server, SENSOR, timeout_s=0.35)) == 100
    assert server.connections == 1


@pytest.mark.parametrize("scheme", ["tcp", "rtu"])
def test_15_busy_is_retried_and_never_stored(bench, scheme):
    replies = iter([6, [100], *[6] * 3])
    poller = bench.poller(bench.serve(lambda asked: next(replies), scheme), SENSOR)

    assert irradiance(poller) == 100
    with pytest.raises(DeviceError, match="busy"):
        poller.read(10)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("late_s", "retries"), [(0.15, 0), (0.25, 0), (0.45, 1)])
def test_16_a_late_reply_is_not_taken_for_the_next(bench, scheme, late_s, retries):
    registers = Registers({100: [0, 1000], 200: [0, 2000]})
    server = bench.serve(registers, scheme)
    server.send = first_then(lambda frame: [late_s, frame])
    poller = bench.poller(server, bench.profile(TWO_RANGES), timeout_s=0.1, retries=retries)
    values_or_gap(poller, 0)
    registers.set({100: [0, 1001], 200: [0, 2001]})

    polls = (values_or_gap(poller, 100 * n) for n in range(1, 30))

    assert next(filter(None, polls)) == {"ac_power_w": 1001, "energy_total_wh": 2001}


@pytest.mark.parametrize("scheme", ["tcp", "rtu"])
@pytest.mark.parametrize(
    "body",
    [b"\x01\x03\x02\x00\x07", b"\x01\x04\x04\x00\x00\x00\x07", b"\x02\x03\x04\x00\x00\x00\x07"],
    ids=["short", "wrong function", "wrong unit"],
)
def test_16_a_reply_of_another_shape_is_no_reply(bench, scheme, body):
    server = bench.serve(Registers(fill=0), scheme)
    server.send = lambda frame, asked: [
        frame[:5] + bytes([len(body)]) + body if scheme == "tcp" else crc(body)
    ]
    poller = bench.poller(server, bench.profile(TWO_RANGES), timeout_s=0.05, retries=0)

    with pytest.raises(DeviceError):
        poller.read(0)


def test_17_off_at_night_and_on_in_the_morning(bench, caplog):
    caplog.set_level(logging.DEBUG, logger="agent")
    server = bench.serve(Registers(chain(common(), inverter())))
    server.stop()
    poller = bench.poller(server)
    assert not any(values_or_gap(poller, 10 * n) for n in range(600))
    server.start()

    morning = [values_or_gap(poller, 6000 + 10 * n).get("ac_power_w") for n in range(7)]

    assert morning[-1] == 1500
    assert not caplog.records


def test_17_a_dead_unit_is_asked_ever_less_often(bench):
    server = bench.serve(lambda asked: 11)
    poller = bench.poller(server, SENSOR)

    assert not any(values_or_gap(poller, time_s) for time_s in range(3600))
    assert 60 <= len(server.requests) < 100


@pytest.mark.parametrize("skip_echo", [True, False])
def test_18_an_echoed_request(bench, skip_echo):
    server = bench.serve({0x7E: Registers({0: [0]})}, "rtu")
    server.send = lambda frame, asked: [
        *(bytes.fromhex("7E 03 00"), 0.01, bytes.fromhex("00 00 01 8F C5"), 0.01),
        bytes.fromhex("7E 03 02 00 64 AC 65"),
    ]

    assert irradiance(bench.poller(server, SENSOR, unit=0x7E, skip_echo=skip_echo)) == 100


def test_18_an_echo_that_looks_like_a_reply(bench):
    # The first seven bytes of this request are a well-formed reply that holds 0xB000.
    request = crc(bytes.fromhex("04 03 02 B0 00 01"))
    assert crc(request[:5]) == request[:7]
    server = bench.serve({4: Registers({0x02B0: [100]})}, "rtu")
    server.send = lambda frame, asked: [request[:7], 0.02, request[7:], frame]
    profile = bench.profile("[registers]\nac_power_w = { address = 0x02B0 }")

    assert bench.poller(server, profile, unit=4).read(0)[0].fields == {"ac_power_w": 100}


def test_19_the_port_is_reopened_by_its_name(bench):
    server = bench.serve(Registers({0: [100]}), "rtu")
    poller = bench.poller(server, SENSOR)
    irradiance(poller)
    server.stop()

    with pytest.raises(DeviceError, match="/dev/serial/by-id/"):
        poller.read(10)
    assert not poller.unit.bus.link.is_open
    server.start()
    assert irradiance(poller, 20) == 100


def test_20_the_gap_holds_for_the_bus(bench):
    asked_s = []

    def meter(asked):
        asked_s.append(time.monotonic())
        return [100]

    server = bench.serve({1: meter, 2: meter}, "rtu")
    pollers = bench.pollers(
        server, {"driver": SENSOR, "gap_s": 0.06}, {"driver": SENSOR, "unit": 2}
    )

    assert [irradiance(poller) for poller in pollers * 2] == [100] * 4
    assert min(later - earlier for earlier, later in itertools.pairwise(asked_s)) >= 0.06
