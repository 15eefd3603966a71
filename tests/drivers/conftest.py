from tests.support.modbus import bench  # noqa: F401
from tests.support.pymodbus_server import pymodbus_server  # noqa: F401
