"""The I-V tracers as the registry sees them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict
from typing import Any

from agent.drivers.driver import Family, Tracer
from agent.drivers.link import Link
from agent.drivers.tracers import MODBUS_TRACERS, TRACER_LINES, TRACERS
from agent.site import Device


class TracerFamily(Family):
    schemes = ("tcp", "rtu+tcp", "rtu", "serial")

    def names(self) -> Collection[str]:
        return TRACERS

    def measurements(self, device: Device) -> frozenset[str]:
        return frozenset({"iv_sweep"})

    def protocol(self, device: Device) -> str | None:
        return "Modbus" if device.driver in MODBUS_TRACERS else None

    def line_defaults(self, device: Device) -> Mapping[str, Any]:
        return asdict(TRACER_LINES[device.driver])

    def build(self, devices: Sequence[Device], link: Link) -> dict[str, Tracer]:
        return {device.name: TRACERS[device.driver](device, link) for device in devices}


FAMILY = TracerFamily()
