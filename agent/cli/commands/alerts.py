import time
from typing import TYPE_CHECKING, Annotated

import typer

from agent.cli.printing.terminal import JsonOption, OptionalSiteOption, print_alerts, print_json
from agent.cli.state import StateOption, find_site, parse_time
from agent.errors import InputError, PvagentError
from agent.readings import Alert

if TYPE_CHECKING:
    from agent.site import Site
    from agent.storage.record import Record

app = typer.Typer()

_AGENT_PATIENCE_S = 30


@app.callback(invoke_without_command=True)
def list_alerts(
    context: typer.Context,
    config: OptionalSiteOption = None,
    state: StateOption = None,
    open_only: Annotated[bool, typer.Option("--open", help="Only the open ones.")] = False,
    since: Annotated[
        str | None, typer.Option(metavar="DATE", help="Leave out those that ended before.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """List the alerts, or accept a lasting loss as the new normal."""
    if context.invoked_subcommand:
        context.obj = (config, state)
        return
    from agent.storage.record import Record

    site = find_site(config, state)
    with Record(site.storage.directory) as record:
        alerts = record.alerts(open_only=open_only, since_s=parse_time(since, site.zone))
    if as_json:
        print_json({"alerts": [alert.to_json(site.zone) for alert in alerts]})
    elif alerts:
        print_alerts(alerts, site.zone)
    else:
        print("No open alerts." if open_only else "No alerts.")


@app.command()
def accept(
    context: typer.Context,
    alert: Annotated[str, typer.Argument(help="An open alert's id, or its device's name.")],
    config: OptionalSiteOption = None,
    state: StateOption = None,
    as_json: JsonOption = False,
) -> None:
    """Close an alert, and take the present level as normal from now on."""
    from agent.storage.record import Record

    site = find_site(config or context.obj[0], state or context.obj[1])
    with Record(site.storage.directory) as record:
        chosen = _find_open(record.alerts(open_only=True), alert)
        _request_and_wait(site, record, chosen.id)
        outcome = next(each for each in record.alerts() if each.id == chosen.id)
    if outcome.is_open:
        raise InputError(
            f"This {outcome.kind} alert has no level to accept. It closes when its cause is gone."
        )
    if as_json:
        print_json(outcome.to_json(site.zone))
    else:
        print(f"Accepted: the present level of {outcome.unit} is normal from now on.")


def _find_open(alerts: list[Alert], wanted: str) -> Alert:
    matches = [alert for alert in alerts if wanted in (alert.id, alert.unit)]
    if len(matches) == 1:
        return matches[0]
    listed = ", ".join(f"{each.id} ({each.unit}, {each.kind})" for each in matches or alerts)
    if matches:
        raise InputError(f"'{wanted}' has several open alerts. Name one: {listed}.")
    raise InputError(f"No open alert is called '{wanted}'. Open now: {listed or 'none'}.")


def _request_and_wait(site: "Site", record: "Record", alert_id: str) -> None:
    """The monitors' state belongs to whoever holds the lock: the running agent, or else us."""
    from agent.storage import monitor_state
    from agent.storage.lock import is_running, lock_state

    monitor_state.request_acceptance(record, alert_id)
    deadline = time.monotonic() + _AGENT_PATIENCE_S
    while alert_id in monitor_state.acceptance_requests(record):
        if not is_running(record.directory):
            from agent.daemon.monitors import SiteMonitors

            with lock_state(record.directory):
                SiteMonitors(site, record).apply_acceptances(time.time())
        elif time.monotonic() > deadline:
            raise PvagentError("The agent is busy. The request stays queued: see `pvagent alerts`.")
        else:
            time.sleep(0.2)
