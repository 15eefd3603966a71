"""What flows through the agent: readings, I-V curves, alerts and the operator's decisions.

Every time is in seconds since 1970, UTC.
"""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from typing import Any, Literal

from agent.quantities import Value

AlertKind = Literal[
    "outage", "underperformance", "sensor", "communication", "device", "curve", "agent"
]
ClosedAs = Literal["recovered", "accepted", "withdrawn", "unwatched"]
"""The fault is over; the operator took it as normal; the facts do not bear it out; or its
device has left the site file."""


@dataclass(frozen=True, slots=True)
class Reading:
    """One point of a measurement in the table of quantities. Missing values are left out.

    `device` is empty for a point about the whole site.
    """

    measurement: str
    device: str
    time_s: float
    fields: Mapping[str, Value]
    tags: Mapping[str, str] = field(default_factory=dict)

    def number(self, name: str) -> float | None:
        value = self.fields.get(name)
        return None if value is None or isinstance(value, str) else float(value)


@dataclass(frozen=True, slots=True)
class IVCurve:
    """One sweep, with generated current positive, and the tracer's own sensors if it has any."""

    device: str
    time_s: float
    voltage_v: Sequence[float]
    current_a: Sequence[float]
    irradiance_w_m2: float | None = None
    module_temperature_c: float | None = None

    def to_reading(self) -> Reading:
        fields: dict[str, Value] = {
            "voltages_v": ",".join(f"{value:.7g}" for value in self.voltage_v),
            "currents_a": ",".join(f"{value:.7g}" for value in self.current_a),
        }
        if self.irradiance_w_m2 is not None:
            fields["irradiance_w_m2"] = self.irradiance_w_m2
        if self.module_temperature_c is not None:
            fields["module_temperature_c"] = self.module_temperature_c
        return Reading("iv_sweep", self.device, self.time_s, fields)

    @classmethod
    def from_reading(cls, reading: Reading) -> IVCurve:
        def numbers(name: str) -> list[float]:
            return [float(text) for text in str(reading.fields[name]).split(",") if text]

        return cls(
            reading.device,
            reading.time_s,
            numbers("voltages_v"),
            numbers("currents_a"),
            reading.number("irradiance_w_m2"),
            reading.number("module_temperature_c"),
        )


@dataclass(frozen=True, slots=True)
class Alert:
    """One event. Update it with `dataclasses.replace`, which keeps its id.

    `lost_kwh` is None where no loss can be put on it. `advice` says what to check.
    `lost_money` is in the tariff's currency. `part_of` is the id of another alert that tells of
    the same event, and is shown in this one's place.
    """

    kind: AlertKind
    unit: str
    cause: str
    start_s: float
    raised_s: float
    message: str
    end_s: float | None = None
    lost_kwh: float | None = None
    advice: str = ""
    id: str = ""
    closed_as: ClosedAs | None = None
    lost_money: float | None = None
    part_of: str | None = None

    def __post_init__(self) -> None:
        if self.end_s is None:
            object.__setattr__(self, "closed_as", None)
        elif self.closed_as is None:
            # Release 0.1 stored no reason, and told of an acceptance in the message.
            is_accepted = self.message.endswith("Accepted as it is.")
            object.__setattr__(self, "closed_as", "accepted" if is_accepted else "recovered")
        if not self.id:
            identity = f"{self.kind}/{self.unit}/{self.cause}/{self.raised_s:.3f}"
            object.__setattr__(self, "id", hashlib.sha256(identity.encode()).hexdigest()[:10])

    @property
    def is_open(self) -> bool:
        return self.end_s is None

    def to_json(self, zone: tzinfo | None = UTC) -> dict[str, Any]:
        """The alert as every command prints it."""
        return {
            "id": self.id,
            "kind": self.kind,
            "unit": self.unit,
            "cause": self.cause,
            "start": iso_time(self.start_s, zone),
            "raised": iso_time(self.raised_s, zone),
            "end": None if self.end_s is None else iso_time(self.end_s, zone),
            "lost_kwh": None if self.lost_kwh is None else round(self.lost_kwh, 3),
            "message": self.message,
            "advice": self.advice,
            "closed_as": self.closed_as,
            "lost_money": None if self.lost_money is None else round(self.lost_money, 2),
            "part_of": self.part_of,
        }


@dataclass(frozen=True, slots=True)
class Decision:
    """What the operator decided about an alert. It is a fact, like a reading.

    It names the alert's kind, unit and cause as well as its id, so that it still applies when
    the alerts are computed again. `until_s` ends a snooze. The record gives it its `id`.
    """

    time_s: float
    action: Literal["accept", "snooze", "note"]
    alert_id: str
    kind: AlertKind
    unit: str
    cause: str
    until_s: float | None = None
    text: str = ""
    id: int = 0

    def to_json(self, zone: tzinfo | None = UTC) -> dict[str, Any]:
        return {
            "id": self.id,
            "time": iso_time(self.time_s, zone),
            "action": self.action,
            "until": None if self.until_s is None else iso_time(self.until_s, zone),
            "text": self.text,
        }


def is_fault(alert: Alert) -> bool:
    """Whether energy is being lost, rather than something needing a look."""
    return alert.kind in ("outage", "underperformance") or bool(alert.lost_kwh)


def iso_time(time_s: float, zone: tzinfo | None = UTC) -> str:
    """ISO 8601 in a zone. With None it has no offset, for files whose zone is unknown."""
    moment = datetime.fromtimestamp(time_s, zone or UTC)
    return (moment if zone else moment.replace(tzinfo=None)).isoformat(timespec="seconds")
