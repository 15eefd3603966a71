import pytest

from agent.simulator.faults import Fault
from tests.support.installation import Installation, at

TRIP = Fault("inverter_trip", "east", at(7, 10), at(7, 13))
OPEN_STRING = Fault("string_open", "west", at(9, 8))


@pytest.fixture(scope="package")
def eleven_days(tmp_path_factory):
    return Installation(tmp_path_factory.mktemp("plant"), [TRIP, OPEN_STRING]).run(at(11, 14))


@pytest.fixture
def plant(eleven_days, tmp_path):
    """At 14:00 on its twelfth day. `east` has had a trip, and a string of `west` is open."""
    return eleven_days.copy(tmp_path / "plant")


@pytest.fixture
def loss(plant):
    (alert,) = plant.alerts(open_only=True)
    assert (alert.unit, alert.kind) == ("west", "underperformance")
    return alert
