"""`pvagent setup`: from a device's address to a checked site file."""

import stat
import sys
import tempfile
from contextlib import redirect_stdout, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from agent.cli.printing.site import print_site
from agent.cli.printing.terminal import JsonOption, OptionalSiteOption, print_json
from agent.cli.state import default_site_file
from agent.errors import PvagentError

if TYPE_CHECKING:
    from agent.cli.setup.dialogue import Dialogue
    from agent.cli.setup.draft import Draft
    from agent.cli.setup.session import Session

_SERVICE_FILE = Path("/etc/pvagent/site.toml")
_NO_ANSWERS = {"config", "yes", "test", "as_json"}

_PLACE, _DEVICES = "The place", "Devices: repeat an option for each, in their order"
_MODULES = "Modules: repeat an option for each inverter or face, in their order"
_SERVICES, _OUTPUTS = "Services", "Outputs"

One = str | None
Each = list[str] | None


def _answer(panel: str, metavar: str, text: str, *flags: str) -> Any:
    return typer.Option(*flags, metavar=metavar, help=text, rich_help_panel=panel)


def _switch(flags: str, text: str) -> Any:
    return typer.Option(flags, help=text, rich_help_panel=_SERVICES, show_default=False)


def command(
    context: typer.Context,
    config: OptionalSiteOption = None,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Ask nothing.")] = False,
    test: Annotated[
        bool, typer.Option(help="Try each service, and a device whose driver is named.")
    ] = True,
    as_json: JsonOption = False,
    name: Annotated[One, _answer(_PLACE, "NAME", "The plant's name.", "--name")] = None,
    latitude: Annotated[One, _answer(_PLACE, "DEGREES", "North.")] = None,
    longitude: Annotated[One, _answer(_PLACE, "DEGREES", "East.")] = None,
    timezone: Annotated[One, _answer(_PLACE, "ZONE", "Default: that of the place.")] = None,
    address: Annotated[Each, _answer(_DEVICES, "WHERE", "A host, a port or an address.")] = None,
    driver: Annotated[Each, _answer(_DEVICES, "NAME", "Default: `scan`, which finds it.")] = None,
    units: Annotated[Each, _answer(_DEVICES, "LIST", "Unit ids, such as 1-3.")] = None,
    set_: Annotated[
        Each, _answer(_DEVICES, "KEY=VALUE", "A further key, for the first address.", "--set")
    ] = None,
    device_name: Annotated[Each, _answer(_DEVICES, "NAME", "`none` leaves it out.")] = None,
    device_username: Annotated[Each, _answer(_DEVICES, "NAME", "For its login.")] = None,
    device_password_file: Annotated[Each, _answer(_DEVICES, "FILE", "For its login.")] = None,
    device_token_file: Annotated[Each, _answer(_DEVICES, "FILE", "For its login.")] = None,
    sensor_tilt: Annotated[Each, _answer(_DEVICES, "DEGREES", "0 if level.")] = None,
    sensor_azimuth: Annotated[Each, _answer(_DEVICES, "DIRECTION", "Such as SW.")] = None,
    rename: Annotated[One, _answer(_DEVICES, "NAME", "A device to rename.")] = None,
    to: Annotated[One, _answer(_DEVICES, "NAME", "Its new name.")] = None,
    remove: Annotated[One, _answer(_DEVICES, "NAME", "A device to remove.")] = None,
    inverter: Annotated[Each, _answer(_MODULES, "NAME", "Whose modules to change.")] = None,
    ac_kw: Annotated[Each, _answer(_MODULES, "KW", "The inverter's rating.")] = None,
    faces: Annotated[Each, _answer(_MODULES, "N", "Roof faces on it; default: 1.")] = None,
    dc_kw: Annotated[Each, _answer(_MODULES, "KW", "Such as 9.8 or 24x410.")] = None,
    tilt: Annotated[Each, _answer(_MODULES, "DEGREES", "`none` has it learned.")] = None,
    azimuth: Annotated[Each, _answer(_MODULES, "DIRECTION", "Such as SW or 225.")] = None,
    inputs: Annotated[Each, _answer(_MODULES, "LIST", "DC inputs, such as 1,2.")] = None,
    export_limit_kw: Annotated[One, _answer(_SERVICES, "KW", "At the grid connection.")] = None,
    weather: Annotated[bool | None, _switch("--weather/--no-weather", "Open-Meteo.")] = None,
    weather_url: Annotated[One, _answer(_SERVICES, "URL", "A server of your own.")] = None,
    weather_key_file: Annotated[One, _answer(_SERVICES, "FILE", "For a paid plan.")] = None,
    notify: Annotated[Each, _answer(_SERVICES, "URL", "An Apprise URL, or `ntfy`.")] = None,
    notify_file: Annotated[One, _answer(_SERVICES, "FILE", "URLs that hold secrets.")] = None,
    summary: Annotated[One, _answer(_SERVICES, "WHEN", "`weekly` or `monthly`.")] = None,
    open_page: Annotated[
        bool | None, _switch("--open-page/--close-page", "To phones on your network.")
    ] = None,
    page_password_file: Annotated[One, _answer(_SERVICES, "FILE", "Default: made up.")] = None,
    currency: Annotated[One, _answer(_SERVICES, "CODE", "Such as EUR.")] = None,
    import_price: Annotated[One, _answer(_SERVICES, "PRICE", "Of a kWh bought.")] = None,
    export_price: Annotated[One, _answer(_SERVICES, "PRICE", "Of a kWh fed in.")] = None,
    history: Annotated[Each, _answer(_SERVICES, "PATH", "A logger's export to import.")] = None,
    history_device: Annotated[One, _answer(_SERVICES, "NAME", "Whose it is.")] = None,
    influxdb: Annotated[One, _answer(_OUTPUTS, "URL", "The server.")] = None,
    influxdb_database: Annotated[One, _answer(_OUTPUTS, "NAME", "For 1.x; default: pv.")] = None,
    influxdb_username: Annotated[One, _answer(_OUTPUTS, "NAME", "For 1.x.")] = None,
    influxdb_password_file: Annotated[One, _answer(_OUTPUTS, "FILE", "For 1.x.")] = None,
    influxdb_bucket: Annotated[One, _answer(_OUTPUTS, "NAME", "For 2, 3 and Cloud.")] = None,
    influxdb_org: Annotated[One, _answer(_OUTPUTS, "NAME", "For 2 and Cloud.")] = None,
    influxdb_token_file: Annotated[One, _answer(_OUTPUTS, "FILE", "For 2, 3 and Cloud.")] = None,
    mqtt: Annotated[One, _answer(_OUTPUTS, "URL", "The broker.")] = None,
    mqtt_username: Annotated[One, _answer(_OUTPUTS, "NAME", "For its login.")] = None,
    mqtt_password_file: Annotated[One, _answer(_OUTPUTS, "FILE", "For its login.")] = None,
) -> None:
    """Ask about the plant, find its devices, and write a checked site file.

    Run it again to change the file; your comments stay. Each option answers a question, and the
    answer `none` clears a setting. Secrets are copied to files that other users cannot read.
    """
    from agent.cli.setup.dialogue import Dialogue
    from agent.cli.setup.draft import Draft
    from agent.cli.setup.session import Session

    is_interactive = sys.stdin.isatty() and not (yes or as_json)
    dialogue = Dialogue(_answers(context.params), is_interactive, test)
    path = config or default_site_file() or Path("site.toml")
    path = path / "site.toml" if path.is_dir() else path
    with redirect_stdout(sys.stderr if as_json else sys.stdout):
        with tempfile.TemporaryDirectory() as staging:
            draft = Draft(path, Path(staging))
            session = Session(dialogue, draft)
            _converse(session, dialogue, draft)
            warnings = _save(draft)
        status = _import(session, path, is_interactive) if session.history else 0
        _print_next_steps(path)
    if status:
        raise typer.Exit(status)
    if as_json:
        print_json({"site_file": str(path), "changed": draft.is_changed, "warnings": warnings})


def _answers(parameters: dict[str, Any]) -> dict[str, list[str]]:
    answers = {}
    for name, value in parameters.items():
        if isinstance(value, bool):
            value = "yes" if value else "no"
        if name not in _NO_ANSWERS and value is not None:
            answers[name.strip("_").replace("_", "-")] = (
                [value] if isinstance(value, str) else value
            )
    return answers


def _converse(session: "Session", dialogue: "Dialogue", draft: "Draft") -> None:
    from agent.cli.setup.place import is_placed

    if dialogue.is_interactive:
        import readline  # noqa: F401  (its import gives input() the arrow keys)

    dialogue.explain(
        f"This sets up {draft.path}. Enter takes the answer in [brackets], or skips a question "
        "without one. The answer 'none' clears a setting, and Ctrl-C stops."
    )
    try:
        session.run()
    except (KeyboardInterrupt, EOFError):
        print()
        with suppress(KeyboardInterrupt, EOFError):
            is_worth_saving = dialogue.is_interactive and draft.is_changed and is_placed(draft)
            if is_worth_saving and dialogue.confirm("Save the finished steps?", True):
                return
        raise PvagentError("Stopped. Nothing was changed.") from None


def _save(draft: "Draft") -> list[str]:
    """Returns the warnings about what was saved."""
    from agent.daemon.health.checks import check_site
    from agent.site import load_site
    from agent.site.plausibility.secrets import exposed_files, secret_warnings

    warnings = check_site(draft.site())
    print()
    if draft.is_changed:
        draft.save()
    site = load_site(draft.path)
    if draft.is_changed and draft.path in exposed_files(site, draft.path):
        draft.path.chmod(stat.S_IMODE(draft.path.stat().st_mode) & ~stat.S_IRWXO)
        print(f"{draft.path} holds a secret, so it is now closed to other users.")
    warnings += secret_warnings(site, draft.path)
    print_site(site, warnings)
    print(f"Saved {draft.path}." if draft.is_changed else f"Nothing was changed in {draft.path}.")
    return warnings


def _import(session: "Session", path: Path, is_interactive: bool) -> int:
    """Runs `pvagent import`, whose questions end in a command line of its own to paste.

    Returns its exit status; at a terminal that is 0, since the plant is set up all the same.
    """
    from agent.cli.main import main

    arguments = ["import", *map(str, session.history), "-c", str(path), "--yes"]
    arguments += ["--device", session.history_device] if session.history_device else []
    print()
    try:
        main(arguments)
    except SystemExit as stop:
        if stop.code:
            print("The history was not imported. `pvagent import` can do that at any time.")
            return 0 if is_interactive else int(stop.code)
    return 0


def _print_next_steps(path: Path) -> None:
    from shlex import quote

    from agent.cli.setup.services import page_address
    from agent.site import load_site

    start = f"pvagent run -c {quote(str(path))}"
    if path.resolve() == _SERVICE_FILE:
        start = "sudo systemctl restart pvagent"
    print(f"\nTo start the agent with it:  {start}")
    print(f"Its page is then at:         {page_address(load_site(path))}")
