"""Picks the kind of dump that suits a driver."""

from agent.drivers.commissioning.dump import RegisterCapture
from agent.drivers.commissioning.web_dump import ReplyCapture
from agent.drivers.driver import Poller, Tracer
from agent.drivers.http.poller import WebPoller
from agent.drivers.modbus.poller import ModbusPoller
from agent.errors import InputError
from agent.site import Device


def capture_of(source: Poller | Tracer, device: Device) -> RegisterCapture | ReplyCapture:
    if isinstance(source, ModbusPoller):
        return RegisterCapture(source.unit, device.driver)
    if isinstance(source, WebPoller):
        return ReplyCapture(source, device)
    raise InputError(f"'{device.driver}' has no registers or replies to dump. Leave --dump out.")
