import pytest

from agent.simulator.served import serve
from tests.support.simulated import NOON_S, clear_plant


@pytest.fixture(scope="module")
def plant():
    """The simulator's addresses, at noon."""
    with serve(clear_plant()) as served:
        served.set_time(NOON_S)
        yield served.addresses
