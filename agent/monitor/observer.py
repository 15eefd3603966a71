"""What every monitor looks like from outside."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from agent.readings import Alert, Reading

History = Callable[[str, str | None, float | None, float | None], Iterable[Reading]]
"""The record's readings, by measurement, device, start and end."""


@dataclass
class Findings:
    """New readings, and the alerts that opened, changed or closed.

    A reading with the series and time of an earlier one updates it.
    """

    readings: list[Reading] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)

    def extend(self, other: "Findings") -> None:
        self.readings.extend(other.readings)
        self.alerts.extend(other.alerts)


class Observer(Protocol):
    """A causal monitor: it has no clock and does no I/O."""

    def observe(self, readings: Sequence[Reading], now_s: float) -> Findings:
        """Take the record's next readings, of every measurement, in the order stored.

        A batch may be empty or span days, and no result may depend on where batches are cut.
        A slow link's readings arrive some seconds after others of the same slot. After a clock
        step, time may jump either way.
        """

    def state(self) -> Mapping[str, Any]:
        """All that must survive a restart, as named JSON parts. Only changed parts are written."""

    def restore(self, state: Mapping[str, Any]) -> None:
        """Resume from `state()`, which may name devices that are gone. Raises if it is unreadable.

        Open alerts are no part of it: the record has them, and the constructor is given them.
        """
