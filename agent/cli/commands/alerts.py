import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from agent.cli.printing.terminal import (
    JsonOption,
    OptionalSiteOption,
    local_time,
    print_alerts,
    print_json,
)
from agent.cli.state import StateOption, find_site, parse_time
from agent.errors import InputError
from agent.readings import Alert, Decision

if TYPE_CHECKING:
    from agent.site import Site
    from agent.storage.record import Record

app = typer.Typer()

AlertArgument = Annotated[
    str, typer.Argument(metavar="ALERT", help="An alert's id, or the name of a device with one.")
]
_SECONDS_IN = {"h": 3600, "d": 86_400, "w": 7 * 86_400}


@app.callback(invoke_without_command=True)
def list_alerts(
    context: typer.Context,
    config: OptionalSiteOption = None,
    state: StateOption = None,
    open_only: Annotated[bool, typer.Option("--open", help="Only the open ones.")] = False,
    since: Annotated[
        str | None, typer.Option(metavar="DATE", help="Leave out those that ended before.")
    ] = None,
    with_parts: Annotated[
        bool, typer.Option("--all", help="Also those that are part of another, such as a trip.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """List the alerts; or accept one, snooze it, add a note, or undo that."""
    if context.invoked_subcommand:
        context.obj = (config, state)
        return
    from agent.storage.decisions import decisions
    from agent.storage.record import Record

    site = find_site(config, state)
    with Record(site.storage.directory) as record:
        since_s = parse_time(since, site.zone)
        alerts = record.alerts(open_only=open_only, since_s=since_s, with_parts=with_parts)
        standing = decisions(record)
    if as_json:
        print_json({"alerts": [_to_json(alert, standing, site) for alert in alerts]})
        return
    for alert in alerts:
        print_alerts([alert], site.zone, site.tariff.currency if site.tariff else None)
        for decision in standing:
            if decision.alert_id == alert.id:
                print(f"  {local_time(decision.time_s, site.zone)}: {_in_words(decision, site)}")
    if not alerts:
        print("No open alerts." if open_only else "No alerts.")


@app.command()
def accept(
    context: typer.Context,
    alert: AlertArgument,
    config: OptionalSiteOption = None,
    state: StateOption = None,
    as_json: JsonOption = False,
) -> None:
    """Close an alert, and take the present level as normal from now on."""
    from agent.storage.decisions import decide

    with _opened(context, config, state) as (site, record):
        chosen = _find(record, alert, open_only=True)
        decide(record, "accept", chosen.id, time.time())
        done = f"Accepted: the present level of {chosen.unit} is normal from now on."
        _tell(site, record, chosen.id, as_json, f"{done}\n{_undo_hint(chosen)}")


@app.command()
def snooze(
    context: typer.Context,
    alert: AlertArgument,
    until: Annotated[
        str,
        typer.Option(
            "--until", "--for", metavar="WHEN", help="A date, or a span such as 12h, 3d or 2w."
        ),
    ] = "1w",
    config: OptionalSiteOption = None,
    state: StateOption = None,
    as_json: JsonOption = False,
) -> None:
    """Send nothing about an alert for a while. It stays open, and its loss is still counted."""
    from agent.storage.decisions import decide

    with _opened(context, config, state) as (site, record):
        chosen, now_s = _find(record, alert, open_only=True), time.time()
        until_s = _end_of_snooze_s(until, now_s, site)
        decide(record, "snooze", chosen.id, now_s, until_s=until_s)
        done = f"Snoozed until {local_time(until_s, site.zone)}. If it is open then, you are told."
        _tell(site, record, chosen.id, as_json, f"{done}\n{_undo_hint(chosen)}")


@app.command()
def note(
    context: typer.Context,
    alert: AlertArgument,
    text: Annotated[list[str], typer.Argument(help="What you found or did.")],
    config: OptionalSiteOption = None,
    state: StateOption = None,
    as_json: JsonOption = False,
) -> None:
    """Add a note to an alert, open or closed."""
    from agent.storage.decisions import decide

    with _opened(context, config, state) as (site, record):
        chosen = _find(record, alert, open_only=False)
        decide(record, "note", chosen.id, time.time(), text=" ".join(text))
        _tell(site, record, chosen.id, as_json, f"Noted on alert {chosen.id} of {chosen.unit}.")


@app.command()
def undo(
    context: typer.Context,
    alert: Annotated[
        str | None,
        typer.Argument(metavar="[ALERT]", help="An alert's id, or a device's name. Default: any."),
    ] = None,
    config: OptionalSiteOption = None,
    state: StateOption = None,
    as_json: JsonOption = False,
) -> None:
    """Take back the last acceptance, snooze or note."""
    from agent.storage import decisions

    with _opened(context, config, state) as (site, record):
        made = [d for d in decisions.decisions(record) if alert in (None, d.alert_id, d.unit)]
        if not made:
            about = f" about '{alert}'" if alert else ""
            raise InputError(f"There is no decision{about} to undo. `pvagent alerts` lists them.")
        undone = decisions.undo(record, made[-1].id, time.time())
        done = f"Undone on alert {undone.alert_id} of {undone.unit}: {_in_words(undone, site)}"
        if undone.action == "accept":
            done += "\nThe alert is open again, and the agent counts what was lost meanwhile."
        _tell(site, record, undone.alert_id, as_json, done)


@contextmanager
def _opened(
    context: typer.Context, config: Path | None, state: Path | None
) -> Iterator[tuple["Site", "Record"]]:
    from agent.storage.record import Record

    site = find_site(config or context.obj[0], state or context.obj[1])
    with Record(site.storage.directory, durable=True) as record:
        yield site, record


def _find(record: "Record", wanted: str, *, open_only: bool) -> Alert:
    """By its id, or as a device's only open alert. A trip stands for the outage it is part of."""
    found = record.alert(wanted)
    if found and found.part_of:
        found = record.alert(found.part_of)
    if found and (found.is_open or not open_only):
        return found
    alerts = record.alerts(open_only=True)
    matches = [alert for alert in alerts if alert.unit == wanted]
    if len(matches) == 1:
        return matches[0]
    listed = ", ".join(f"{each.id} ({each.unit}, {each.kind})" for each in matches or alerts)
    if matches:
        raise InputError(f"'{wanted}' has several open alerts. Name one: {listed}.")
    raise InputError(f"No open alert is called '{wanted}'. Open now: {listed or 'none'}.")


def _end_of_snooze_s(text: str, now_s: float, site: "Site") -> float | None:
    if span := re.fullmatch(r"(\d{1,6}(?:\.\d+)?) ?([hdw])", text):
        return now_s + float(span[1]) * _SECONDS_IN[span[2]]
    try:
        return parse_time(text, site.zone)
    except InputError:
        raise InputError(
            f"'{text}' is neither a date nor a span. Write it as 2026-06-21, 12h, 3d or 2w."
        ) from None


def _tell(site: "Site", record: "Record", alert_id: str, as_json: bool, words: str) -> None:
    from agent.storage.decisions import decisions

    if as_json:
        alert = record.alert(alert_id)
        print_json(alert and _to_json(alert, decisions(record), site))
    else:
        print(words)


def _to_json(alert: Alert, standing: list[Decision], site: "Site") -> dict[str, Any]:
    own = [each.to_json(site.zone) for each in standing if each.alert_id == alert.id]
    return alert.to_json(site.zone) | {"decisions": own}


def _in_words(decision: Decision, site: "Site") -> str:
    if decision.action == "snooze":
        return f"snoozed until {local_time(decision.until_s, site.zone)}."
    return "accepted as normal." if decision.action == "accept" else f'noted "{decision.text}"'


def _undo_hint(alert: Alert) -> str:
    return f"To take that back: pvagent alerts undo {alert.id}"
