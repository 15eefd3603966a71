"""What the daemon needs of a driver. One thread at a time calls the drivers of one link."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from typing import Any, Protocol, runtime_checkable

from agent.drivers.link import Link
from agent.errors import DeviceError
from agent.readings import IVCurve, Reading
from agent.site import Device


class NoCurrentValue(DeviceError):
    """The device answers, but its main value is missing or old. `known` is not to be stored."""

    def __init__(self, message: str, known: list[Reading]) -> None:
        super().__init__(message)
        self.known = known


class Poller(Protocol):
    @property
    def dropped_values(self) -> int:
        """How many values were outside their physical range so far."""

    def read(self, time_s: float) -> list[Reading]:
        """Poll once and stamp the result with `time_s`. Raises DeviceError, in bounded time."""


@runtime_checkable
class Tracer(Protocol):
    def sweep(self, time_s: float) -> IVCurve:
        """Sweep once, and leave the output off on every path. Raises DeviceError."""


class Family(ABC):
    """The drivers of one folder. No method contacts a device; a wrong block is an InputError."""

    schemes: tuple[str, ...]
    """The kinds of address that they take."""
    takes_profiles = False
    """Whether a user's profile at such an address is theirs."""

    @abstractmethod
    def names(self) -> Collection[str]:
        """The values of `driver` that it serves."""

    @abstractmethod
    def measurements(self, device: Device) -> frozenset[str]:
        """What the device's driver can give."""

    @abstractmethod
    def protocol(self, device: Device) -> str | None:
        """Devices of one protocol can share a link. None for one that needs the link alone."""

    @abstractmethod
    def build(self, devices: Sequence[Device], link: Link) -> Mapping[str, Poller | Tracer]:
        """The drivers of all its devices on one link, by device name."""

    def line_defaults(self, device: Device) -> Mapping[str, Any]:
        """The `baud`, `parity` and `stopbits` that the device ships with, where known."""
        return {}

    def warnings(self, device: Device) -> list[str]:
        """What looks wrong in the device's block, but stops nothing."""
        return []
