"""Seeded: no reply and no register contents crash or hang a driver, or make it write."""

import random
from contextlib import suppress

import pytest

from agent.drivers.modbus.catalog import profile_names
from agent.errors import DeviceError
from agent.quantities import QUANTITIES
from tests.support.modbus import Registers, chain, common, inverter, model

AWKWARD = [0, 0, 1, 2, 10, 0x7FFF, 0x8000, 0xFFFF, 0xFFFE, 0x7F80, 0xFF80, 0x7FC0, 0x0A0D]
MODELS = [1, 101, 113, 120, 123, 160, 203, 213, 302, 303, 307, 308, 701, 702, 714, 803]


def word(rng):
    return rng.choice(AWKWARD) if rng.random() < 0.6 else rng.getrandbits(16)


def sound_readings(poller, time_s):
    """How many readings came; each holds only possible values."""
    readings = []
    with suppress(DeviceError):
        readings = poller.read(time_s)
    for reading in readings:
        assert reading.time_s == time_s
        for name, value in reading.fields.items():
            assert QUANTITIES[reading.measurement][name].admits(value), (name, value)
    return len(readings)


@pytest.mark.parametrize("driver", sorted(set(profile_names()) - {"sunspec"}))
def test_any_register_contents(bench, driver):
    rng = random.Random(driver)

    def answer(asked):
        return 2 if rng.random() < 0.1 else [word(rng) for _ in range(asked.count)]

    server = bench.serve({1: answer, 247: answer})
    poller = bench.poller(server, driver)

    assert sum(sound_readings(poller, 600 * step) for step in range(25)) > 0
    assert {asked.function for asked in server.requests} <= {3, 4}


def test_any_sunspec_chain(bench):
    rng, server, count = random.Random(1), bench.serve({}), 0
    poller = bench.poller(server)
    for step in range(200):
        models = []
        for _ in range(rng.randrange(6)):
            length = rng.choice([0, 1, 5, 24, 50, 60, 66, 105, 124, 153, 248])
            words = model(rng.choice(MODELS), length, {2: [word(rng) for _ in range(length)]})
            words[1] = word(rng) if rng.random() < 0.1 else length
            models.append(words)
        server.units[1] = Registers(chain(*models), fill=rng.choice([None, 1, 160, 0xFFFF]))
        count += sound_readings(poller, 1000 * step)

    assert count > 50
    assert {asked.function for asked in server.requests} == {3}


@pytest.mark.parametrize("scheme", ["tcp", "rtu+tcp", "rtu"])
def test_any_reply_bytes(bench, scheme):
    rng = random.Random(scheme)

    def mangle(frame, asked):
        cut, noise = rng.randrange(len(frame)), rng.randbytes(rng.randrange(1, 300))
        flipped = frame[:cut] + bytes([frame[cut] ^ 1 << rng.randrange(8)]) + frame[cut + 1 :]
        forms = [noise, noise + frame, frame + noise, frame[:cut], frame[cut:], flipped, frame * 2]
        return [rng.choice(forms) if rng.random() < 0.5 else frame]

    server = bench.serve(Registers(chain(common(), inverter())), scheme)
    server.send = mangle
    poller = bench.poller(server, timeout_s=0.01)

    assert sum(sound_readings(poller, time_s) for time_s in range(0, 1000, 20)) > 0
