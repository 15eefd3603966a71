"""The yield monitor's checkpoints: the latest, and older ones for when facts have aged out."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from math import inf
from typing import Any

from agent.monitor.yields import YieldMonitor, fingerprint
from agent.readings import Decision
from agent.site import Site
from agent.storage.history.facts import first_fact_s
from agent.storage.notes import monitor_state
from agent.storage.record import DamagedRow, Record

LATEST = "yield"
MOST_OLDER = 8
LEAST_SPACING_S = 7 * 86_400
UNREADABLE = (ValueError, DamagedRow)


@dataclass
class Provenance:
    """What the latest checkpoint and the stored results were computed from."""

    site: str = ""
    request: str = ""
    """The last request for a rebuild that was served."""
    acceptances: list[int] = field(default_factory=list)
    """The ids of the decisions that the checkpoint has taken in."""
    resume_s: float | None = None
    """Facts from this time on are not in the checkpoint. None while no day is finished."""
    skipped_from_s: float | None = None
    """Facts from this time on lay in the future, and were left out."""
    stored_ids: dict[str, str] = field(default_factory=dict)
    """The ids under which the monitor's alerts are stored, where they differ from its own."""

    @classmethod
    def load(cls, record: Record) -> "Provenance":
        try:
            return cls(**record.note("yield_provenance", {}))
        except TypeError:
            return cls()

    def save(self, record: Record) -> None:
        record.set_note("yield_provenance", asdict(self))


def site_fingerprint(site: Site) -> str:
    """It changes with every edit of the site file that needs a rebuild."""
    return json.dumps([fingerprint(site), sorted(device.name for device in site.devices)])


def acceptances_before(decisions: Sequence[Decision], time_s: float | None) -> list[int]:
    return [d.id for d in decisions if d.action == "accept" and d.time_s < (time_s or -inf)]


def resume_s_of(monitor: YieldMonitor) -> float | None:
    return monitor.resume_s if monitor.resume_s > -inf else None


def restored(site: Site, record: Record, name: str = LATEST) -> YieldMonitor:
    """A monitor in quick mode, at a checkpoint. Raises one of UNREADABLE."""
    monitor = YieldMonitor(site, live=False)
    monitor.restore(monitor_state.load_state(record, name))
    return monitor


def older_times_s(record: Record) -> list[int]:
    rows = record.db.execute(
        "SELECT DISTINCT monitor FROM monitor_state WHERE monitor GLOB ?", (f"{LATEST}/*",)
    )
    return sorted(int(name.partition("/")[2]) for (name,) in rows)


def older_name(resume_s: float) -> str:
    return f"{LATEST}/{resume_s:.0f}"


def best_starts(record: Record, facts_whole_from_s: float) -> Iterator[str]:
    """Names of checkpoints: first those from which the most can be computed again."""
    times_s = older_times_s(record)
    yield from (older_name(time_s) for time_s in times_s if time_s >= facts_whole_from_s)
    yield LATEST
    yield from (older_name(time_s) for time_s in reversed(times_s) if time_s < facts_whole_from_s)


def save_latest(record: Record, state: Mapping[str, Any], resume_s: float | None) -> None:
    """Now and then a copy is kept, and the copies are thinned to an even spread."""
    parts = monitor_state.pack_state(state)
    monitor_state.save_state(record, LATEST, parts)
    times_s = older_times_s(record)
    if resume_s is None or (times_s and resume_s - times_s[-1] < LEAST_SPACING_S):
        return
    monitor_state.save_state(record, older_name(resume_s), parts)
    times_s.append(round(resume_s))
    if len(times_s) > MOST_OLDER:
        # The one whose going leaves the smallest gap; or the oldest, once its facts are gone.
        index = min(range(1, len(times_s) - 1), key=lambda i: times_s[i + 1] - times_s[i - 1])
        if times_s[0] < (first_fact_s(record) or inf):
            index = 0
        monitor_state.save_state(record, older_name(times_s[index]), {})


def rename_units(record: Record, new_names: Mapping[str, str]) -> None:
    """Carry `formerly` into the checkpoints, which stand in for facts that have aged out."""
    for name in (LATEST, *map(older_name, older_times_s(record))):
        try:
            state = YieldMonitor.renamed(monitor_state.load_state(record, name), new_names)
        except UNREADABLE:
            continue  # It is reported when it is needed.
        monitor_state.save_state(record, name, monitor_state.pack_state(state))
