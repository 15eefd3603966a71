"""The demo's site file, in a state folder that is safe to fill."""

import json
import os
import socket
from pathlib import Path
from urllib.parse import unquote, urlsplit

from agent.errors import InputError
from agent.simulator.served import ServedPlant
from agent.site import Site, load_site
from agent.storage.record import FILE_NAME

_HEADING = "# Written by `pvagent demo`. Its devices answer only while the demo runs.\n"
_DEFAULT_PORT = 8080
_WEATHER_FILE = "demo-typical-year.csv"


def clear_folder(folder: Path) -> None:
    """Removes an earlier demo's record, and refuses to touch any other."""
    site_file, record_files = folder / "site.toml", list(folder.glob(f"{FILE_NAME}*"))
    is_demos = site_file.is_file() and site_file.read_bytes().startswith(_HEADING.encode())
    if not is_demos and (record_files or site_file.exists()):
        raise InputError(
            f"{folder} holds a site file or a record that is not the demo's. Name another folder."
        )
    for file in record_files:
        file.unlink()


def write_site(
    folder: Path,
    served: ServedPlant,
    intervals_s: tuple[float, float],
    listen: str | None,
    influxdb_url: str | None,
) -> Site:
    """`intervals_s` are those of polls and of sweeps."""
    poll_interval_s, sweep_interval_s = intervals_s
    text = served.site_text(
        poll_interval_s=poll_interval_s, sweep_interval_s=sweep_interval_s, state_directory=Path()
    )
    text += _section("web", listen=listen or f"127.0.0.1:{_page_port()}")
    text += _section("tariff", currency="USD", import_per_kwh=0.30, export_per_kwh=0.08)
    served.plant.climate.write_file(folder / _WEATHER_FILE)
    text += _section("forecast", weather=_WEATHER_FILE)
    if influxdb_url:
        text += _influxdb_section(influxdb_url)
    path = folder / "site.toml"
    path.write_text(_HEADING + text, encoding="utf-8")
    return load_site(path)


def _section(name: str, **keys: str | float | None) -> str:
    lines = (f"{k} = {json.dumps(v, ensure_ascii=False)}\n" for k, v in keys.items() if v)
    return f"\n[{name}]\n{''.join(lines)}"


def _influxdb_section(url: str) -> str:
    try:
        parts = urlsplit(url)
    except ValueError:
        parts = urlsplit("")
    if parts.scheme not in ("http", "https"):
        raise InputError("Write --influxdb as http://HOST:PORT or http://USER:PASSWORD@HOST:PORT.")
    if parts.password:
        # Through the environment, so that it is not written to the site file.
        os.environ["PVAGENT_INFLUXDB_PASSWORD"] = unquote(parts.password)
    url = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
    return _section("influxdb", url=url, database="pv", username=unquote(parts.username or ""))


def _page_port() -> int:
    """The usual port if it is free, else any."""
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", _DEFAULT_PORT))
        except OSError:
            return 0
    return _DEFAULT_PORT
