"""`pvagent check`: is this site file right?"""

from typing import Annotated

import typer

from agent.cli.printing.site import print_site
from agent.cli.printing.terminal import JsonOption, OptionalSiteOption, note, print_json
from agent.cli.state import default_site_file, find_site
from agent.wording import counted


def command(
    config: OptionalSiteOption = None,
    notify: Annotated[bool, typer.Option("--notify", help="Also send a test message.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Validate a site file, and warn of likely slips in it. No device is contacted."""
    from agent.daemon.health.checks import check_site
    from agent.outputs.notifications.notifier import send_test_message
    from agent.site.plausibility.secrets import secret_warnings

    site, path = find_site(config), config or default_site_file()
    assert path
    warnings = [*check_site(site), *secret_warnings(site, path)]
    if notify:
        note(f"Sent a test message to {send_test_message(site)} address(es).")
    if as_json:
        counts = {"devices": len(site.devices), "arrays": len(site.arrays)}
        print_json({"valid": True, "site": site.name, **counts, "warnings": warnings})
        return
    print_site(site, warnings)
    doubt = f", but see the {counted(len(warnings), 'warning')} above" if warnings else ""
    print(f"The site file of {site.name} is valid{doubt}.")
    print(f"Its state folder is {site.storage.directory}.")
