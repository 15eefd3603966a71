from typing import TYPE_CHECKING, Annotated

import typer

from agent.cli.printing.terminal import (
    JsonOption,
    OptionalSiteOption,
    note,
    print_json,
    progress_bar,
)
from agent.cli.state import StateOption, find_site, parse_time
from agent.errors import InputError

if TYPE_CHECKING:
    from agent.site import Site
    from agent.storage.record import Record


def command(
    config: OptionalSiteOption = None,
    state: StateOption = None,
    since: Annotated[
        str | None, typer.Option(metavar="DATE", help="Only what was stored from then on.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Send the record to InfluxDB again, to refill a lost or new database."""
    from agent.outputs.influxdb.sent_results import SentResults
    from agent.storage.notes import cursors
    from agent.storage.record import Record
    from agent.storage.upkeep.lock import is_running, lock_state

    site = find_site(config, state)
    if site.influxdb is None:
        raise InputError("The site file has no [influxdb] section. Add one to say where to send.")
    directory = site.storage.directory
    with Record(directory) as record:
        with record.transaction():
            cursors.rewind_delivery(record, parse_time(since, site.zone))
            SentResults(record).forget_revisions(cursors.delivered_id(record))
        points, rejected = cursors.backlog_points(record), 0
        if by_agent := is_running(directory):
            message = f"The running agent now sends up to {points:,} points again."
        else:
            with lock_state(directory):
                points, rejected = deliver_backlog(site, record)
            message = f"Sent {points:,} points." + (
                f" {rejected:,} were refused." if rejected else ""
            )
    if as_json:
        print_json({"points": points, "rejected": rejected, "queued": by_agent})
    else:
        print(message)


def deliver_backlog(site: "Site", record: "Record") -> tuple[int, int]:
    """With a progress bar. Gives the points stored and the points refused."""
    from contextlib import closing
    from dataclasses import replace

    from agent.outputs.influxdb.delivery import Delivery
    from agent.storage.notes.status import AgentStatus

    delivery = Delivery(site, record)
    total, before = delivery.backlog_points(), replace(delivery.status)
    with closing(delivery), progress_bar() as progress:
        task = progress.add_task("Delivering to InfluxDB", total=total)
        delivery.drain(lambda left: progress.update(task, completed=total - left))
    replace(AgentStatus.load(record), delivery=delivery.status).save(record)
    if expired := delivery.status.expired_points - before.expired_points:
        note(f"{expired:,} points are older than InfluxDB's retention period.")
    rejected = delivery.status.rejected_points - before.rejected_points
    return delivery.stored_points, rejected + expired
