"""Brings a record into line with this release and with the site file's names, before any use."""

from agent.daemon.results import checkpoints
from agent.site import Site
from agent.storage import decisions
from agent.storage.history.renaming import follow_renames
from agent.storage.notes import monitor_state
from agent.storage.record import Record


def bring_up_to_date(record: Record, site: Site, now_s: float) -> None:
    with record.transaction():
        _accept_as_requested(record, now_s)
        if new_names := follow_renames(record, site):
            checkpoints.rename_units(record, new_names)
            monitor_state.request_rebuild(record, "a device was renamed")


def _accept_as_requested(record: Record, now_s: float) -> None:
    """Release 0.1 queued an acceptance until the agent took it up."""
    if requests := record.note("accept"):
        for alert in record.alerts(open_only=True):
            if alert.id in requests and decisions.can_be_accepted(alert):
                decisions.decide(record, "accept", alert.id, now_s)
        record.set_note("accept", [])
