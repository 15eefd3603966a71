"""pymodbus's own TCP server, as a counterpart that shares no code with ours."""

import asyncio
import threading

import pytest
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from tests.support.modbus import table


def _block(runs):
    words = table(runs) or {0xFFF0: 0}
    return [SimData(at, values=word, datatype=DataType.REGISTERS) for at, word in words.items()]


@pytest.fixture
def pymodbus_server():
    """Starts one for any unit id, and gives its address. It refuses registers that it lacks."""
    loop, servers = asyncio.new_event_loop(), []
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()

    async def start(holding, inputs):
        bits = [[SimData(0, values=False, datatype=DataType.BITS)] for _ in range(2)]
        device = SimDevice(0, simdata=(*bits, _block(holding), _block(inputs)))
        servers.append(server := ModbusTcpServer(device, address=("127.0.0.1", 0)))
        await server.serve_forever(background=True)
        return f"tcp://127.0.0.1:{server.transport.sockets[0].getsockname()[1]}"

    yield lambda *tables: asyncio.run_coroutine_threadsafe(start(*tables), loop).result(30)
    for server in servers:
        asyncio.run_coroutine_threadsafe(server.shutdown(), loop).result(30)
    loop.call_soon_threadsafe(loop.stop)
    thread.join()
    loop.close()
