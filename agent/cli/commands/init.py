"""`pvagent init`: a site file to start from."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from agent.errors import InputError

_TEMPLATE = """\
# A pvagent site. Only [site] is required; remove the # before the lines that you need.
# `pvagent setup` fills it in by asking, `pvagent check` validates it, and `pvagent run` uses it.
# Keep each secret in a file of its own that other users cannot read (chmod 600).

[site]
name = {name}
# Degrees north and east; south and west are negative. They decide when it is day.
latitude = {latitude}
longitude = {longitude}
timezone = {timezone}
# poll_interval_s = 10
# export_limit_kw = 0                 # if the grid connection may take only so much

# Readings are kept here first, whether or not there is an InfluxDB.
# [storage]
# directory = "state"                 # relative to this file

# Where alerts are sent: Apprise URLs, one a line. `pvagent check --notify` sends a test.
# [notifications]
# urls_file = "notification_urls"

# The status page, opened to phones on your network. Any address but loopback needs a password.
# [web]
# listen = "0.0.0.0:8080"             # default: 127.0.0.1:8080, this computer alone
# password_file = "web_password"

# Irradiance and forecasts from the internet, for a plant without a sensor. Sends the place.
# [weather]
# source = "open-meteo"               # free for non-commercial use

# Puts a price on each loss.
# [tariff]
# currency = "EUR"
# import_per_kwh = 0.30
# export_per_kwh = 0.08

# For Home Assistant, which then finds the plant by itself.
# [mqtt]
# url = "mqtt://127.0.0.1:1883"

# For InfluxDB 2, 3 and Cloud, give org, bucket and token in place of the database.
# [influxdb]
# url = "http://127.0.0.1:8086"
# database = "pv"

# One block per device. `pvagent scan ADDRESS` prints them, and `pvagent devices` lists the drivers.
# [[device]]
# name = "inverter-1"
# driver = "sunspec"
# address = "tcp://inverter.local:502"
# unit = 1
# ac_kw = 10                          # the inverter's rating, in kW

# [[device]]
# name = "sensor-1"
# driver = "kipp-zonen-smp"
# address = "rtu:///dev/ttyUSB0?baud=19200&parity=E"   # a name in /dev/serial/by-id/ is safer
# tilt = 0                            # leave out if it is in the plane of the array

# One block per roof face. Tilt and azimuth are learned if you leave them out.
# [[array]]
# name = "south"
# inverter = "inverter-1"
# sensor = "sensor-1"                 # optional
# dc_kw = 10.2                        # the sum of the modules' ratings, in kW
# tilt = 20                           # degrees from horizontal
# azimuth = 180                       # clockwise from north; 180 is south
"""


def command(
    path: Annotated[Path, typer.Argument(metavar="[FILE]", help="The file to write.")] = Path(
        "site.toml"
    ),
    name: Annotated[str, typer.Option(help="The site's name.")] = "my-site",
    latitude: Annotated[float | None, typer.Option(min=-90, max=90, help="Degrees north.")] = None,
    longitude: Annotated[
        float | None, typer.Option(min=-180, max=180, help="Degrees east.")
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(help="Such as Asia/Taipei; default: that of the place.")
    ] = None,
) -> None:
    """Write a commented site file to start from."""
    from agent.site import parse_site
    from agent.site.plausibility.place import likely_timezone, place_warnings, system_timezone

    path = path / "site.toml" if path.is_dir() else path
    if path.exists():
        raise InputError(f"{path} exists already. Name another file, or remove it.")
    if not path.parent.is_dir():
        raise InputError(f"There is no folder {path.parent}. Create it first.")
    if sys.stdin.isatty():
        latitude = _asked("Latitude, in degrees north", latitude)
        longitude = _asked("Longitude, in degrees east", longitude)
    point = None if latitude is None or longitude is None else (latitude, longitude)
    text = _TEMPLATE.format(
        name=json.dumps(name, ensure_ascii=False),
        latitude=_coordinate(latitude),
        longitude=_coordinate(longitude),
        timezone=json.dumps(timezone or (likely_timezone(point) if point else system_timezone())),
    )
    site = parse_site(text, path.parent)
    path.write_text(text, encoding="utf-8")
    for warning in place_warnings(site.site) if point else ():
        print(f"Warning: {warning}")
    print(f"Wrote {path}, with the time zone {site.site.timezone}. Next:")
    if point is None:
        print("  Set its latitude and longitude.")
    print("  pvagent scan ADDRESS    finds your devices, and prints their blocks")
    print(f"  pvagent check -c {path}")


def _asked(question: str, given: float | None) -> float:
    return float(typer.prompt(question, type=float)) if given is None else given


def _coordinate(degrees: float | None) -> str:
    return "0.0" if degrees is None else repr(degrees)
