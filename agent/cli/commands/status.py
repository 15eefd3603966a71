"""pvagent status"""

import time
from typing import TYPE_CHECKING

from agent import wording
from agent.cli.printing.terminal import (
    JsonOption,
    OptionalSiteOption,
    print_alerts,
    print_json,
    print_table,
)
from agent.cli.state import StateOption, find_site

if TYPE_CHECKING:
    from agent.web.energy import Energy
    from agent.web.summary import Summary


def command(
    config: OptionalSiteOption = None, state: StateOption = None, as_json: JsonOption = False
) -> None:
    """Say whether the plant is all right, and if not, what is wrong."""
    from agent.storage.lock import is_running
    from agent.storage.record import Record
    from agent.storage.status import AgentStatus
    from agent.web.summary import AgentState, summarise

    site = find_site(config, state)
    with Record(site.storage.directory) as record:
        agent: AgentState = "running" if is_running(record.directory) else "stopped"
        summary = summarise(site, record, AgentStatus.load(record), time.time(), agent)
    if as_json:
        print_json(summary.to_json())
    else:
        _print_summary(summary)


def _print_summary(summary: "Summary") -> None:
    print(f"{summary.site.name}: {summary.verdict.headline}.\n{summary.verdict.detail}\n")
    if summary.open_alerts:
        print_alerts(summary.open_alerts, summary.site.zone)
        print()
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
                summary.state_of(device),
                summary.ago(device.last_ok_s) if device.last_ok_s else None,
                "; ".join(filter(None, (device.summary, device.trouble))),
            )
            for device in summary.devices
        ]
        print_table(("Device", "State", "Last answer", "Now"), rows)
    print(f"InfluxDB       {summary.delivery_text}")
    print(f"Notifications  {summary.notifications_text}")
    print(f"Local record   {summary.record_text}")


def _energy_row(span: str, total: "Energy") -> list[str | None]:
    amounts_kwh = (total.measured_kwh, total.expected_kwh, total.lost_kwh)
    return [span, *(None if kwh is None else wording.tenths(kwh) for kwh in amounts_kwh)]
