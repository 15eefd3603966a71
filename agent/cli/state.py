"""How a command finds a site and its record."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from agent.errors import InputError

if TYPE_CHECKING:
    from agent.site import Site

_DEFAULT_SITE_FILES = (Path("site.toml"), Path("/etc/pvagent/site.toml"))

StateOption = Annotated[
    Path | None,
    typer.Option(
        "--state", metavar="DIR", help="A state folder, such as the demo's, in place of -c."
    ),
]


def default_site_file() -> Path | None:
    return next((path for path in _DEFAULT_SITE_FILES if path.exists()), None)


def find_site(config: Path | None, state: Path | None = None) -> "Site":
    """The site that -c names, else site.toml in the --state folder, here, or in /etc/pvagent."""
    from agent.site import load_site

    path = config or (state / "site.toml" if state else default_site_file())
    if path is None or not (config or path.exists()):
        raise InputError(f"There is no site.toml in {state or 'this folder'}. Name one with -c.")
    site = load_site(path)
    if state is None:
        return site
    return site.model_copy(update={"storage": site.storage.model_copy(update={"directory": state})})


@contextmanager
def keeping_the_owner(directory: Path) -> Iterator[None]:
    """What root creates in the service's state folder is handed to the service's user."""
    before = set(directory.rglob("*"))
    try:
        yield
    finally:
        if os.geteuid() == 0 and directory.is_dir():
            owner = directory.stat()
            for path in set(directory.rglob("*")) - before:
                with suppress(FileNotFoundError):
                    os.chown(path, owner.st_uid, owner.st_gid, follow_symlinks=False)


def parse_time(text: str | None, zone: tzinfo, *, end_of_day: bool = False) -> float | None:
    """An option's date or time, local to the site unless it has an offset."""
    if text is None:
        return None
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(
            f"'{text}' is not a date. Write it as 2026-06-21 or 2026-06-21T14:30."
        ) from None
    if end_of_day and len(text) <= len("2026-06-21"):
        moment += timedelta(days=1)
    return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()
