"""The agent's own state, as the daemon last noted it in the record."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Literal

from agent.storage.notes.monitor_state import load_state, pack_state, save_state
from agent.storage.record import Record

DeliveryState = Literal["off", "ok", "retrying", "misconfigured"]


@dataclass
class DeviceStatus:
    """`last_ok_s` outlives a restart. `is_polled` is false from then until the first poll ends."""

    last_ok_s: float | None = None
    error: str | None = None
    is_polled: bool = True


@dataclass
class DeliveryStatus:
    """Of one output. `off` means that the site lacks it. `detail` names the trouble and its cure.

    `expired_points` were older than the destination keeps, which is no fault.
    """

    state: DeliveryState = "off"
    detail: str = ""
    backlog_points: int = 0
    rejected_points: int = 0
    last_ok_s: float | None = None
    expired_points: int = 0


@dataclass
class AgentStatus:
    """`outputs` is by section of the site file. `delivery` is InfluxDB's status."""

    time_s: float = 0.0
    devices: dict[str, DeviceStatus] = field(default_factory=dict)
    delivery: DeliveryStatus = field(default_factory=DeliveryStatus)
    clock_trusted: bool = True
    storage_error: str | None = None
    outputs: dict[str, DeliveryStatus] = field(default_factory=dict)

    def save(self, record: Record) -> None:
        """Packed, it is rewritten within one page. As a note it would take seven each time."""
        with record.transaction():
            save_state(record, "agent", pack_state({"status": asdict(self)}))

    @classmethod
    def load(cls, record: Record) -> AgentStatus:
        # Formats 1 and 2 kept it as a note.
        noted = load_state(record, "agent").get("status") or record.note("status")
        if noted is None:
            return cls()
        noted["devices"] = {name: DeviceStatus(**d) for name, d in noted["devices"].items()}
        noted["delivery"] = DeliveryStatus(**noted["delivery"])
        noted["outputs"] = {k: DeliveryStatus(**o) for k, o in noted.get("outputs", {}).items()}
        return cls(**noted)
