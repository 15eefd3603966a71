import asyncio
import socket
import threading
import time

import pytest
from pymodbus import FramerType
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from agent.drivers.registry import connect
from agent.errors import DeviceError
from agent.site import Device
from tests.support.modbus import Registers

SENSOR = "rs485-irradiance"


@pytest.mark.parametrize(("scheme", "framer"), [("tcp", "socket"), ("rtu+tcp", "rtu")])
def test_against_the_server_of_pymodbus(scheme, framer):
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    words = SimData(2, values=[1, 0, 0, 997, 997, 0, 248, 234], datatype=DataType.REGISTERS)
    device = Device(name="d", driver="kipp-zonen-smp", address=f"{scheme}://127.0.0.1:{port}")
    ((link, drivers),) = connect([device])

    async def serve_one_poll():
        server = ModbusTcpServer(
            SimDevice(1, [words]), framer=FramerType(framer), address=("127.0.0.1", port)
        )
        await server.serve_forever(background=True)
        try:
            return await asyncio.to_thread(drivers["d"].read, 0)
        finally:
            link.close()
            await server.shutdown()

    assert asyncio.run(serve_one_poll())[0].fields["irradiance_w_m2"] == 997


@pytest.mark.parametrize("scheme", ["tcp", "rtu"])
def test_a_reply_in_pieces_amid_noise(bench, scheme):
    server = bench.serve(Registers({0: [321]}), scheme)
    server.send = lambda frame, _: [b"\x00\x01\x03\x02\xff", frame[:4], 0.01, frame[4:] + b"\x00"]
    poller = bench.poller(server, SENSOR, retries=0)

    assert [poller.read(t)[0].fields["irradiance_w_m2"] for t in range(2)] == [321, 321]


def test_a_bad_checksum_is_retried(bench):
    server = bench.serve(Registers({0: [321]}), "rtu")
    server.send = lambda f, _: [f[:4] + b"\x07" + f[5:] if len(server.requests) == 1 else f]

    assert bench.poller(server, SENSOR, timeout_s=0.2).read(0)[0].fields["irradiance_w_m2"] == 321


def test_a_connection_that_has_gone_silent_is_replaced(bench):
    server = bench.serve(Registers({0: [321]}))
    poller = bench.poller(server, SENSOR, timeout_s=0.3)
    poller.read(0)
    server.send = lambda frame, _: [frame] if server.connections > 1 else []

    assert poller.read(10)[0].fields["irradiance_w_m2"] == 321


def test_a_dead_unit_costs_its_neighbour_nothing(bench):
    server = bench.serve({2: Registers({0: [321]})}, "rtu")
    dead, alive = bench.pollers(
        server, {"driver": SENSOR, "timeout_s": 0.02}, {"driver": SENSOR, "unit": 2}
    )

    for time_s in range(3):
        with pytest.raises(DeviceError, match=r"Unit 1 at .* does not answer"):
            dead.read(time_s)
        assert alive.read(time_s)[0].fields["irradiance_w_m2"] == 321
    assert sum(asked.unit == 1 for asked in server.requests) == 4


def test_stopping_ends_a_long_wait(bench):
    poller = bench.poller(bench.serve({}), SENSOR, timeout_s=60)
    threading.Timer(0.05, poller.unit.bus.link.stopping.set).start()
    began_s = time.monotonic()

    with pytest.raises(DeviceError, match="stopping"):
        poller.read(0)
    assert time.monotonic() - began_s < 30
