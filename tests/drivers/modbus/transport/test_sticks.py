import json
import random
from contextlib import suppress

import pytest

from agent.drivers.modbus.transport.errors import ExceptionReply
from agent.errors import DeviceError
from tests.drivers.modbus.test_captures import QUICK, check, modbus_captures
from tests.support.modbus import Registers, crc
from tests.support.sticks import STICK_SERIAL, v5_frame, v5_reply
from tests.support.sticks import bench as bench

SENSOR = "rs485-irradiance"


def light(poller, time_s=0):
    return poller.read(time_s)[0].fields["irradiance_w_m2"]


def capture(shared, name):
    return json.loads((shared / f"devices/captures/{name}.json").read_text())


def test_goodwes_tcp_length_is_always_6(bench):
    server = bench.serve({247: Registers({0: [321], 10: [1, 2, 3]})})
    server.send = lambda frame, _: [frame[:5] + b"\x06" + frame[6:]]
    poller = bench.poller(server, SENSOR, unit=247, retries=0)

    assert light(poller) == 321
    assert poller.unit.read(3, 10, 3) == bytes([0, 1, 0, 2, 0, 3])
    with pytest.raises(ExceptionReply, match="illegal address"):
        poller.unit.read(3, 99, 1)


def test_a_solarman_request_is_as_published(bench):
    stick = bench.serve(Registers({2: [7, 8]}), "solarman")
    poller = bench.poller(stick, SENSOR, address=f"{stick.address}?serial={STICK_SERIAL}")

    assert poller.unit.read(3, 2, 2) == bytes([0, 7, 0, 8])
    published = f"a5 1700 1045 0000 d2029649 02 {'00' * 14} 01030002000265cb 59 15"
    assert list(stick.raw_requests) == [bytes.fromhex(published)]


def test_captured_solarman_frames(shared, bench):
    file = capture(shared, "solarman-v5-frames")
    stick = bench.serve(Registers(fill=0), "solarman")
    asks = [(0x3C, 20), (0x50, 16), (0, 1)]
    for frames, words, ask in zip(file["frames"], file["expected"]["words"], asks, strict=True):
        stick.send = lambda *_, reply=frames["reply"]: [bytes.fromhex(reply)]
        address = f"{stick.address}?serial={file['logger_serial']}"
        unit = bench.poller(stick, SENSOR, address=address, retries=0).unit
        if words is None:
            with pytest.raises(DeviceError, match=r"error 6.*serial=N"):
                unit.read(3, *ask)
        else:
            assert unit.read(3, *ask) == b"".join(word.to_bytes(2) for word in words)
            assert stick.raw_requests[-1].hex() == frames["request"]


def test_a_sticks_serial_is_learned_and_so_is_its_successors(bench):
    stick = bench.serve(Registers({0: [321]}), "solarman")
    poller = bench.poller(stick, SENSOR, retries=0)

    assert [light(poller, 0), light(poller, 10), len(stick.raw_requests)] == [321, 321, 3]
    stick.serial = 2**32 - 1
    assert light(poller, 20) == 321


def test_a_wrong_serial_is_told_with_the_right_one(bench):
    stick = bench.serve(Registers({0: [321]}), "solarman")

    with pytest.raises(DeviceError, match="serial number 1234567890, not 42"):
        light(bench.poller(stick, SENSOR, address=f"{stick.address}?serial=42"))


@pytest.mark.parametrize("length", [0x10, 0x63])
def test_a_sticks_error_5_is_no_modbus_exception(bench, length):
    stick = bench.serve({}, "solarman")
    stick.send = lambda frame, _: [resummed(frame[:1] + bytes([length]) + frame[2:])]

    with pytest.raises(DeviceError, match="gets no answer from unit 1"):
        light(bench.poller(stick, SENSOR, retries=0))
    assert len(stick.requests) == 1


def resummed(frame):
    return frame[:-2] + bytes([sum(frame[1:-2]) & 0xFF, 0x15])


OTHER_VALUE = crc(bytes([1, 3, 2, 0, 99]))
SOLARMAN_HABITS = {
    "a heartbeat first": lambda f: [v5_frame(0x47, f[5], b"\0"), 0.01, f],
    "joined to its cloud's data": lambda f: [v5_frame(0x42, f[5], bytes(14) + OTHER_VALUE) + f],
    "an earlier reply first": lambda f: [v5_reply((f[5] - 1) % 256, OTHER_VALUE) + f],
    "a bad sum first": lambda f: [v5_reply(f[5], OTHER_VALUE)[:-2] + b"\0\x15", 0.01, f],
    "in pieces": lambda f: [f[:2], 0.01, f[2:27], 0.01, f[27:]],
    "zeros after the CRC": lambda f: [v5_reply(f[5], f[25:-2] + b"\0\0")],
    "a wrong length": lambda f: [resummed(b"\xa5\x63" + f[2:])],
    "twice": lambda f: [f + f],
}


@pytest.mark.parametrize("habit", SOLARMAN_HABITS)
def test_habits_of_solarman_sticks(bench, habit):
    registers = Registers()
    stick = bench.serve(registers, "solarman")
    stick.send = lambda frame, _: SOLARMAN_HABITS[habit](frame)
    poller = bench.poller(stick, SENSOR, retries=0)

    for value in (321, 322):
        registers.set({0: [value]})
        assert light(poller, value) == value


def test_the_sequence_number_wraps(bench):
    unit = bench.poller(bench.serve(Registers(fill=5), "solarman"), SENSOR, retries=0).unit

    assert {unit.read(3, 0, 1) for _ in range(300)} == {b"\0\5"}


def test_a_captured_udp_exchange(shared, bench):
    file = capture(shared, "goodwe-gw20kau-dt-udp")
    stick = bench.serve({127: Registers(fill=0)}, "udp")
    stick.send = lambda *_: [bytes.fromhex(file["frames"][0]["reply"])]

    data = bench.poller(stick, "goodwe-dt", unit=127).unit.read(3, 30100, 73)

    assert stick.raw_requests[0].hex() == file["frames"][0]["request"]
    assert data == b"".join(word.to_bytes(2) for word in file["holding"]["30100"])


@pytest.mark.parametrize("scheme", ["solarman", "udp"])
def test_every_capture_reads_as_expected_through_a_stick(shared, bench, pvagent, scheme):
    stick = bench.serve({}, scheme)
    for name, file, holding, driver in modbus_captures(shared):
        stick.units = {file["unit_id"]: Registers(holding, file["input"])}
        is_default = scheme == "udp" and driver.startswith("goodwe")
        unit = () if is_default else ("--unit", file["unit_id"])

        read = pvagent("read", stick.address, "--driver", driver, *unit, *QUICK)

        check(file["expected"], read.json, name)


@pytest.mark.parametrize(
    "habit",
    [lambda f: [f[:5], 0.01, f[5:]], lambda f: [f, f], lambda f: [b"", f], lambda f: [f + b"\0\0"]],
    ids=["in two datagrams", "twice", "after an empty one", "padded"],
)
def test_habits_of_goodwe_sticks(bench, habit):
    registers = Registers()
    stick = bench.serve(registers, "udp")
    stick.send = lambda frame, _: habit(frame)
    poller = bench.poller(stick, SENSOR, retries=0)

    for value in (321, 322):
        registers.set({0: [value]})
        assert light(poller, value) == value


def test_lost_and_cut_datagrams_are_asked_for_again(bench):
    stick = bench.serve(Registers({0: [321]}), "udp")
    stick.send = lambda frame, _: {1: [], 2: [frame[:-1]]}.get(len(stick.requests), [frame])

    assert light(bench.poller(stick, SENSOR, timeout_s=0.1)) == 321


def test_a_closed_udp_port_is_explained(bench):
    stick = bench.serve({}, "udp")
    stick.stop()

    with pytest.raises(DeviceError, match=r"refused\. Check the port"):
        light(bench.poller(stick, SENSOR, timeout_s=0.1, retries=0))


@pytest.mark.parametrize("scheme", ["solarman", "udp"])
def test_no_reply_bytes_give_a_wrong_value(bench, scheme):
    rng, registers, right = random.Random(scheme), Registers(), 0

    def mangle(frame, asked):
        cut, noise = rng.randrange(len(frame)), rng.randbytes(rng.randrange(1, 300))
        flipped = frame[:cut] + bytes([frame[cut] ^ 1 << rng.randrange(8)]) + frame[cut + 1 :]
        forms = [noise, noise + frame, frame + noise, frame[:cut], frame[cut:], flipped, frame * 2]
        return [rng.choice(forms) if rng.random() < 0.5 else frame]

    stick = bench.serve(registers, scheme)
    stick.send = mangle
    poller = bench.poller(stick, SENSOR, timeout_s=0.02)
    for step in range(60):
        registers.set({0: [step] * 5})
        with suppress(DeviceError):
            assert light(poller, 100 * step) == step
            right += 1

    assert right > 10
    assert {asked.function for asked in stick.requests} == {3}
