"""What programs can rely on, as one line for each name and type.

It uses nothing that release 0.1 lacks, so that the release itself wrote `0.1/interface.txt`.
"""

import io
import json
import lzma
import shutil
import urllib.request
from contextlib import chdir, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from unittest.mock import patch

import pvlib
import typer

import agent
from agent.cli.main import _build_app, main
from agent.quantities import QUANTITIES, TAGS
from agent.simulator.plant import Plant
from agent.simulator.served import serve
from agent.site import Site, load_site, parse_site
from agent.storage.record import Record
from agent.web.server import AgentStatus, StatusServer  # Both are there in the release too.

RELEASE = Path(__file__).parent / "0.1"
NOON_S = 1_748_797_200  # 2025-06-01, at the simulated plant
# Their keys are names of causes or of a file's columns.
KEYED_BY_DATA = ("losses_kwh", "importances")
TRIP = "inverter_trip:inverter-1,after=179h,for=4h"
COMMANDS = """
status --state demo
alerts --state demo
alerts accept inverter-2 --state demo
report --state demo --out report.html
export --state demo
export daily --state demo
export --state demo --out rows.csv
backup copy.sqlite --state demo
check -c demo/site.toml
devices
devices sunspec
grafana --out grafana
simulate --duration 0
simulate --csv plant.csv --start 2025-06-01 --duration 9d --poll-interval 900 --fault {trip}
analyze plant.csv
fit curve.csv --cells 60 --temperature 25 --irradiance 1000
forecast irradiation history.csv
forecast yield -c demo/site.toml --weather year.csv
efficiency train table.csv --target y --out model.json --generations 2 --runs 1
efficiency predict released-model.json table.csv
plan tilt -c demo/site.toml --weather year.csv
plan size profile.csv
demo --exit --days 1 --end 2025-06-01T18:00
read {inverter}
scan {inverter} --units 1
"""


def interface(folder):
    lines = {f"python {name}" for name in agent.__all__}
    lines |= set(_options(typer.main.get_command(_build_app(None)), "pvagent"))
    schema = Site.model_json_schema()
    lines |= set(_site_keys(schema, schema["$defs"], ""))
    for measurement, fields in QUANTITIES.items():
        lines |= {f"influxdb {measurement} tag {tag}" for tag in TAGS.get(measurement, ())}
        lines |= {f"influxdb {measurement} {n}: {q.type.__name__}" for n, q in fields.items()}
    with chdir(folder), serve(Plant(NOON_S)) as served:
        served.set_time(NOON_S)
        address = parse_site(served.site_text(), folder).devices[0].address
        with patch("time.time", return_value=_write_inputs(folder)):
            lines |= set(_routes(load_site(folder / "demo/site.toml")))
            for command in COMMANDS.strip().splitlines():
                for document in _documents(command.format(inverter=address, trip=TRIP)):
                    lines |= set(_keys(document, f"json {command.split(' -')[0]} "))
    return lines


def _options(command, name):
    yield f"command {name}"
    for position, parameter in enumerate(command.params):
        is_option = parameter.opts[0].startswith("-")
        flags = [*parameter.opts, *parameter.secondary_opts] if is_option else [f"#{position + 1}"]
        takes = "flag" if getattr(parameter, "is_flag", False) else "value"
        yield from (f"command {name} {flag}: {takes}" for flag in flags)
    for word, subcommand in getattr(command, "commands", {}).items():
        yield from _options(subcommand, f"{name} {word}")


def _site_keys(schema, definitions, path):
    if "$ref" in schema:
        schema = definitions[schema["$ref"].rpartition("/")[2]]
    for inner in [*schema.get("anyOf", ()), *filter(None, [schema.get("items")])]:
        yield from _site_keys(inner, definitions, path)
    for key, inner in schema.get("properties", {}).items():
        yield f"site {path}{key}"
        yield from _site_keys(inner, definitions, f"{path}{key}.")


def _routes(site):
    site = site.model_copy(update={"web": site.web.model_copy(update={"listen": "127.0.0.1:0"})})
    with Record(site.storage.directory) as record:
        status = AgentStatus.load(record)
    server = StatusServer(site, lambda: status, lambda: True)
    server.start()
    try:
        for route in ("/", "/healthz", "/status.json"):
            with urllib.request.urlopen(server.url.rstrip("/") + route) as reply:
                yield f"route {route}: {reply.headers.get_content_type()}"
                if route.endswith(".json"):
                    yield from _keys(json.load(reply), f"json {route} ")
    finally:
        server.stop()


def _documents(command):
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err), suppress(SystemExit):
        main([*command.split(), "--json"])
    assert out.getvalue(), f"{command}: {err.getvalue()}"
    return map(json.loads, out.getvalue().splitlines())


def _keys(value, path):
    """A null says that the key is there, and nothing of its type."""
    yield path
    if value is not None:
        yield f"{path}: {'number' if type(value) in (int, float) else type(value).__name__}"
    if isinstance(value, list):
        for item in value:
            yield from _keys(item, f"{path}[]")
    elif isinstance(value, dict) and not path.endswith(KEYED_BY_DATA):
        for key, item in value.items():
            yield from _keys(item, f"{path}.{key}")


def _write_inputs(folder):
    """Returns the time at which the demo's record ends."""
    (folder / "demo").mkdir()
    packed = (RELEASE / "record.sqlite.xz").read_bytes()
    (folder / "demo/record.sqlite").write_bytes(lzma.decompress(packed))
    shutil.copy(RELEASE / "site.toml", folder / "demo")
    shutil.copy(RELEASE / "model.json", folder / "released-model.json")
    shutil.copy(Path(pvlib.__file__).parent / "data/723170TYA.CSV", folder / "year.csv")
    volts = [0.4 * n for n in range(97)]
    amperes = pvlib.pvsystem.i_from_v(volts, 9, 1e-10, 0.3, 400, 1.54)
    hours = [
        f"2021-01-0{1 + n // 24} {n % 24:02}:00,{0.5 * (9 <= n % 24 < 15)},100" for n in range(48)
    ]
    months = [
        f"{2015 + n // 12}-{n % 12 + 1:02},{180 - 20 * abs(n % 12 - 6) + n % 7}" for n in range(72)
    ]
    rows = [
        f"{100 + 7 * n},{1 + n % 5 / 10},mono,{(100 + 7 * n) / (10 + n % 5)}" for n in range(40)
    ]
    for name, lines in {
        "curve": ["voltage,current", *(f"{v},{i}" for v, i in zip(volts, amperes, strict=True))],
        "profile": ["time,pv_w_per_wp,load_w", *hours],
        "history": ["month,ghi_kwh_m2", *months],
        "table": ["watts,area,cell,y", *rows],
    }.items():
        (folder / f"{name}.csv").write_text("\n".join(lines))
    with Record(folder / "demo") as record:
        return max(reading.time_s for reading in record.latest("inverter"))
