from typing import TYPE_CHECKING, Annotated

import typer

from agent.cli.printing.terminal import (
    JsonOption,
    OptionalSiteOption,
    note,
    print_json,
    print_table,
)
from agent.cli.state import find_site

if TYPE_CHECKING:
    from agent.site import Site


def command(
    config: OptionalSiteOption = None,
    notify: Annotated[bool, typer.Option("--notify", help="Also send a test message.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Validate a site file, with its profiles and secrets. No device is contacted."""
    from agent.daemon.health.checks import check_site
    from agent.outputs.notifications.notifier import send_test_message

    site = find_site(config)
    warnings = check_site(site)
    if notify:
        note(f"Sent a test message to {send_test_message(site)} address(es).")
    if as_json:
        counts = {"devices": len(site.devices), "arrays": len(site.arrays)}
        print_json({"valid": True, "site": site.name, **counts, "warnings": warnings})
        return
    _print_plant(site)
    for warning in warnings:
        print(f"Warning: {warning}")
    print(f"The site file of {site.name} is valid. Its state folder is {site.storage.directory}.")


def _print_plant(site: "Site") -> None:
    if site.devices:
        rows = ((d.name, d.driver, d.address, d.unit) for d in site.devices)
        print_table(("Device", "Driver", "Address", "Unit"), rows)
    if site.arrays:
        print_table(
            ("Array", "kWp", "Tilt", "Azimuth", "Inverter", "Sensor"),
            (
                (
                    a.name,
                    f"{a.rated_dc_w / 1000:.2f}",
                    f"{a.tilt:g}",
                    f"{a.azimuth:g}",
                    a.inverter,
                    a.sensor,
                )
                for a in site.arrays
            ),
        )
