"""The monitors' checkpoints and position in the record, and requests for a rebuild."""

import json
import secrets
import zlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple, Self

from agent.storage.record import DamagedRow, Record


def load_state(record: Record, monitor: str) -> dict[str, Any]:
    rows = record.db.execute("SELECT part, packed FROM monitor_state WHERE monitor = ?", (monitor,))
    try:
        return {part: json.loads(zlib.decompress(packed)) for part, packed in rows}
    except (zlib.error, ValueError, TypeError) as error:
        raise DamagedRow(f"the state of the {monitor} monitor cannot be decoded: {error}") from None


def pack_state(state: Mapping[str, Any]) -> dict[str, bytes]:
    return {
        part: zlib.compress(json.dumps(document, separators=(",", ":")).encode(), 1)
        for part, document in state.items()
    }


def save_state(record: Record, monitor: str, parts: Mapping[str, bytes]) -> None:
    """Parts that are as they were cost no write."""
    for part, packed in parts.items():
        record.db.execute(
            "INSERT INTO monitor_state VALUES (?1, ?2, ?3) "
            "ON CONFLICT (monitor, part) DO UPDATE SET packed = ?3 WHERE packed != ?3",
            (monitor, part, packed),
        )
    record.db.execute(
        "DELETE FROM monitor_state WHERE monitor = ? "
        "AND part NOT IN (SELECT value FROM json_each(?))",
        (monitor, json.dumps(list(parts))),
    )


@dataclass
class Position:
    """How far into the record the monitors have come, as row ids."""

    saved_id: int = 0
    """The live monitors' saved state takes in the rows up to this."""
    seen_id: int = 0
    seen_s: float = 0
    yield_id: int = 0
    """The last row that a live yield monitor saw. What follows from later ones is news."""
    performance_s: float | None = None
    """The time of the last `performance` reading."""

    @classmethod
    def load(cls, record: Record) -> Self:
        noted = record.note("monitors", {})
        # Release 0.1 had one position for all monitors.
        return cls(**{"yield_id": max(noted.get("saved_id", 0), noted.get("seen_id", 0))} | noted)

    def save(self, record: Record) -> None:
        record.set_note("monitors", asdict(self))


class RebuildRequest(NamedTuple):
    token: str = ""
    reason: str = ""


def request_rebuild(record: Record, reason: str = "the facts have changed") -> RebuildRequest:
    """Have the agent compute days and alerts again, now or when it next runs.

    `reason` ends the log's sentence "Computing days and alerts again, because ...".
    """
    request = RebuildRequest(secrets.token_hex(6), reason)
    record.set_note("rebuild_request", request)
    return request


def rebuild_request(record: Record) -> RebuildRequest:
    """The last request, served or not."""
    return RebuildRequest(*record.note("rebuild_request", ()))


def withdraw_request(record: Record, request: RebuildRequest, earlier: RebuildRequest) -> None:
    """Unless it has been served, or another has followed it."""
    with record.transaction():
        status = RebuildStatus.load(record)
        is_served = status.request == request.token and status.outcome
        if rebuild_request(record) == request and not is_served:
            record.set_note("rebuild_request", earlier)


@dataclass
class RebuildStatus:
    """How far the running agent has come with the request whose token is `request`."""

    site: str = ""
    """The fingerprint of the site file that the agent was started with."""
    request: str = ""
    share_done: float = 0
    outcome: dict[str, Any] | None = None
    error: str | None = None

    @classmethod
    def load(cls, record: Record) -> Self:
        return cls(**record.note("rebuild_status", {}))

    def save(self, record: Record) -> None:
        record.set_note("rebuild_status", asdict(self))
