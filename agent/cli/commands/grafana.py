"""pvagent grafana"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from agent.cli.printing.terminal import JsonOption, OptionalSiteOption, note, print_json
from agent.cli.state import StateOption, default_site_file, find_site
from agent.errors import InputError

if TYPE_CHECKING:
    from agent.site.sections.influxdb import InfluxSection


def command(
    out: Annotated[Path, typer.Option("--out", "-o", metavar="DIR", help="Such as /etc/grafana.")],
    config: OptionalSiteOption = None,
    state: StateOption = None,
    installed_at: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where Grafana will see the files, if not at --out."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Write Grafana's data source, dashboards and alert rules."""
    from agent.outputs.influxdb.grafana.provisioning import (
        LOCAL_INFLUXDB,
        grafana_files,
        secret_variable,
    )

    if out.exists() and not out.is_dir():
        raise InputError(f"--out: {out} is a file. Name a folder.")
    influxdb = _site_influxdb(config, state)
    if influxdb is None:
        influxdb = LOCAL_INFLUXDB
        note(
            f"No site file names an [influxdb], so the data source is database "
            f"'{influxdb.database}' at {influxdb.url}. Name a site file that does with -c."
        )
    if policy := influxdb.retention_policy:
        note(f"The dashboards read the default retention policy, so make it {policy}.")
    if "/" in (bucket := influxdb.bucket or ""):
        database, _, policy = bucket.partition("/")
        note(
            f"The dashboards read the default retention policy of {database}, so make it {policy}. "
            f"On 2.x: influx v1 dbrp create --db {database} --rp {policy} --bucket-id ID --default"
        )
    files = grafana_files(influxdb, (installed_at or out).absolute())
    for name, text in files.items():
        (out / name).parent.mkdir(parents=True, exist_ok=True)
        (out / name).write_text(text, encoding="utf-8")

    paths, variable = [str(out / name) for name in files], secret_variable(influxdb)
    if as_json:
        print_json({"files": paths, "secret_variable": variable})
        return
    print("Wrote", *paths, sep="\n  ")
    if variable:
        print(f"They hold no secret: set {variable} in Grafana's environment.")
    print("Restart Grafana to load them.")


def _site_influxdb(config: Path | None, state: Path | None) -> "InfluxSection | None":
    if config is None and state is None and default_site_file() is None:
        return None
    return find_site(config, state).influxdb
