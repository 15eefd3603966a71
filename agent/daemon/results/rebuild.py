"""A rebuild on behalf of a command, done by the running agent if there is one."""

import time
from collections.abc import Callable
from math import inf

from agent.daemon.results.alerts import AlertStore
from agent.daemon.results.checkpoints import site_fingerprint
from agent.daemon.results.edits import bring_up_to_date
from agent.daemon.results.replay import Outcome, Replay
from agent.errors import PvagentError
from agent.site import Site
from agent.storage.history.facts import polled_span_s
from agent.storage.notes import cursors, monitor_state
from agent.storage.notes.monitor_state import RebuildStatus
from agent.storage.record import Record
from agent.storage.upkeep.lock import is_running, lock_state

_AGENT_ANSWERS_WITHIN_S = 120

Progress = Callable[[float], None]
"""Is told the share of the work that is done."""


def rebuild(site: Site, record: Record, on_progress: Progress = lambda _: None) -> Outcome:
    """Compute days, alerts and the model again. If it is interrupted, nothing has changed."""
    if is_running(record.directory) and (outcome := _ask_the_agent(site, record, on_progress)):
        return outcome
    with lock_state(record.directory), record.transaction():
        now_s, alerts = time.time(), AlertStore(site, record)
        bring_up_to_date(record, site, now_s)
        alerts.follow_site_file(now_s)
        until_id = cursors.released_id(record)
        unseen_s = polled_span_s(record, monitor_state.Position.load(record).yield_id, until_id)
        replay = Replay(site, record, now_s, until_id)
        try:
            while replay.step(until_id):
                on_progress(replay.share_done)
            return replay.store(alerts, now_s, unseen_s[0] if unseen_s else inf)[0]
        finally:
            replay.close()


def _ask_the_agent(site: Site, record: Record, on_progress: Progress) -> Outcome | None:
    """None if the agent stopped meanwhile."""
    earlier = monitor_state.rebuild_request(record)
    request = monitor_state.request_rebuild(record, "`pvagent rebuild` asked for it")
    status, heard_at = RebuildStatus.load(record), time.monotonic()
    earlier_status = status
    try:
        while is_running(record.directory):
            if (latest := RebuildStatus.load(record)) != status:
                status, heard_at = latest, time.monotonic()
            # A later request, from whomever, serves as well.
            if status.request not in (earlier.token, earlier_status.request):
                if status.site != site_fingerprint(site):
                    raise PvagentError(
                        "The agent is running with an earlier version of the site file. Restart "
                        "it, and it computes days and alerts again by itself."
                    )
                if status.error:
                    raise PvagentError(f"The agent failed to rebuild: {status.error}. See its log.")
                if status.outcome:
                    return Outcome(**status.outcome)
                on_progress(status.share_done)
            if time.monotonic() - heard_at > _AGENT_ANSWERS_WITHIN_S:
                raise PvagentError(
                    "The agent does not take up the rebuild. It may be waiting for the clock to "
                    "be set: see `pvagent status`."
                )
            time.sleep(0.2)
    except BaseException:
        monitor_state.withdraw_request(record, request, earlier)
        raise
    return None
