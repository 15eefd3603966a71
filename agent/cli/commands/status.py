"""pvagent status"""

import time
from typing import TYPE_CHECKING

from agent import wording
from agent.cli.printing.terminal import (
    JsonOption,
    OptionalSiteOption,
    local_time,
    print_alerts,
    print_json,
    print_table,
)
from agent.cli.state import StateOption, find_site

if TYPE_CHECKING:
    from agent.web.data.energy import Energy
    from agent.web.views.summary import Summary


def command(
    config: OptionalSiteOption = None, state: StateOption = None, as_json: JsonOption = False
) -> None:
    """Say whether the plant is all right, and if not, what is wrong."""
    from agent.storage.notes.status import AgentStatus
    from agent.storage.record import Record
    from agent.storage.upkeep.lock import is_running
    from agent.web.views.summary import AgentState, summarise

    site = find_site(config, state)
    with Record(site.storage.directory) as record:
        agent: AgentState = "running" if is_running(record.directory) else "stopped"
        summary = summarise(site, record, AgentStatus.load(record), time.time(), agent)
    if as_json:
        print_json(summary.to_json())
    else:
        _print_summary(summary)


def _print_summary(summary: "Summary") -> None:
    from agent.site.sections.weather import ATTRIBUTION, ATTRIBUTION_URL

    print(f"{summary.site.name}: {summary.verdict.headline}.\n{summary.verdict.detail}")
    print(*summary.judged_text, "", sep="\n")
    for view in summary.alert_views:
        print_alerts([view.alert], summary.site.zone, view.currency)
        until_s = view.snoozed_until_s
        snooze = f"Snoozed until {local_time(until_s, summary.site.zone)}." if until_s else ""
        for line in filter(None, (*view.further_messages, view.if_left, snooze)):
            print(f"  {line}")
        print()
    if flows := summary.flows_text:
        print(f"Now: {flows}.\n")
    print_table(
        ("Energy, kWh", "Made", "Expected", "Lost"),
        [
            _energy_row("Today", summary.today),
            _energy_row(f"{summary.date:%B}", summary.month),
            _energy_row(f"Last {len(summary.days)} days", summary.recent),
        ],
    )
    if summary.devices:
        rows = [
            (
                device.name,
                device.state_given(summary.open_alerts),
                summary.ago(device.last_ok_s) if device.last_ok_s else None,
                "; ".join(filter(None, (device.summary, device.trouble))),
            )
            for device in summary.devices
        ]
        print_table(("Device", "State", "Last answer", "Now"), rows)
    for service in summary.services:
        print(f"{service.name:<15}{service.text}")
    if summary.site.weather:
        print(f"\n{ATTRIBUTION}, {ATTRIBUTION_URL}")


def _energy_row(span: str, total: "Energy") -> list[str | None]:
    amounts_kwh = (total.measured_kwh, total.stated_expected_kwh, total.lost_kwh)
    return [span, *(None if kwh is None else wording.tenths(kwh) for kwh in amounts_kwh)]
