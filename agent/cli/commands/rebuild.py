import logging
from typing import TYPE_CHECKING, Any

from agent.cli.printing.terminal import (
    JsonOption,
    OptionalSiteOption,
    local_time,
    print_alerts,
    print_json,
    progress_bar,
)
from agent.cli.process import start_logging
from agent.cli.state import StateOption, find_site, keeping_the_owner
from agent.readings import iso_time

if TYPE_CHECKING:
    from agent.site import Site
    from agent.storage.record import Record


def command(
    config: OptionalSiteOption = None, state: StateOption = None, as_json: JsonOption = False
) -> None:
    """Compute days, alerts and the learned model again from the record's readings.

    It is safe while the agent runs, and changes nothing if it is interrupted.
    """
    from agent.storage.record import Record

    site = find_site(config, state)
    directory = site.storage.directory
    with keeping_the_owner(directory), Record(directory, durable=True) as record:
        document = rebuild_and_tell(site, record, quietly=as_json)
    if as_json:
        print_json(document)


def rebuild_and_tell(site: "Site", record: "Record", *, quietly: bool) -> dict[str, Any]:
    """Rebuild behind a progress bar, and say what changed. Returns the same for JSON."""
    from agent.daemon.results.rebuild import rebuild

    start_logging(logging.WARNING)
    with progress_bar() as progress:
        task = progress.add_task("Computing days and alerts", total=1)
        outcome = rebuild(site, record, lambda share: progress.update(task, completed=share))
    kept_s, open_alerts = outcome.kept_before_s, record.alerts(open_only=True)
    if not quietly:
        if outcome.days:
            print(f"Inverter days computed: {outcome.days:,} ({outcome.days_changed:,} changed).")
        else:
            print("The record has no readings from which to compute a day.")
        if outcome.alerts or outcome.alerts_withdrawn:
            print(
                f"Alerts found: {outcome.alerts:,} ({outcome.alerts_new:,} new). "
                f"Withdrawn: {outcome.alerts_withdrawn:,}. `pvagent alerts` lists them."
            )
        if kept_s is not None:
            day = (local_time(kept_s, site.zone) or "")[:10]
            print(f"Days before {day} stay as they were, since older readings have aged out.")
        if open_alerts:
            print("\nOpen now:")
            print_alerts(open_alerts, site.zone, site.tariff.currency if site.tariff else None)
    return {
        "days": outcome.days,
        "days_changed": outcome.days_changed,
        "alerts": outcome.alerts,
        "alerts_new": outcome.alerts_new,
        "alerts_withdrawn": outcome.alerts_withdrawn,
        "alerts_open": len(open_alerts),
        "kept_before": None if kept_s is None else iso_time(kept_s, site.zone),
    }
