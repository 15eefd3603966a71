"""The `pvagent` command: finds the subcommand, and turns errors into exit statuses."""

import io
import os
import sqlite3
import sys
from importlib import import_module
from importlib.metadata import version
from typing import Annotated, NoReturn

import typer

from agent.errors import PvagentError

# Each is a module of `commands` with a function `command`, or a Typer `app` of subcommands.
COMMANDS = {
    "Try it": ("demo", "simulate", "analyze", "fit"),
    "Set up": ("setup", "init", "scan", "read", "devices", "check", "grafana"),
    "Operate": (
        "run",
        "status",
        "alerts",
        "report",
        "import",
        "export",
        "rebuild",
        "resend",
        "backup",
    ),
    "Look ahead": ("forecast", "efficiency", "plan"),
}
_MODULES = {"import": "import_history"}


def _show_version(asked: bool) -> None:
    if asked:
        print(f"pvagent {version('pvagent')}")
        raise typer.Exit


def _root(
    _version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Tells you the same day that an inverter is losing energy, why, and how much."""


def _build_app(wanted: str | None) -> typer.Typer:
    """Only the wanted command is imported, if there is one."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode="markdown",
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    panels = {name: panel for panel, names in COMMANDS.items() for name in names}
    for name in [wanted] if wanted in panels else panels:
        module = import_module(f"agent.cli.commands.{_MODULES.get(name, name)}")
        if hasattr(module, "app"):
            app.add_typer(module.app, name=name, rich_help_panel=panels[name])
        else:
            app.command(name, rich_help_panel=panels[name])(module.command)
    return app


def main(arguments: list[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    # Our arrays are small: idle BLAS threads only cost memory and CPU.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name in a script that the terminal's encoding lacks must not end the command.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        _build_app(arguments[0] if arguments else None)(arguments, prog_name="pvagent")
    except PvagentError as error:
        _fail(str(error), error.exit_status)
    except OSError as error:
        _fail(f"{error.filename or 'The system says'}: {error.strerror or error}.", 1)
    except sqlite3.Error as error:
        _fail(
            f"Cannot use the record: {error}. Check the state folder's owner and free space. "
            "If the record is corrupt, `pvagent run` moves it aside and saves what it can.",
            1,
        )


def _fail(message: str, status: int) -> NoReturn:
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(status)
