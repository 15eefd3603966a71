"""Every file that Grafana needs, by its path under Grafana's configuration folder."""

import json
import re
from pathlib import Path

import yaml

from agent.errors import InputError
from agent.outputs.influxdb.grafana import energy, fleet, health, site, strings
from agent.outputs.influxdb.grafana.panels import Json
from agent.outputs.influxdb.grafana.rules import DATA_SOURCE_UID, rule_groups
from agent.site.sections.influxdb import InfluxSection

DASHBOARDS = {
    "site": site.dashboard,
    "energy": energy.dashboard,
    "strings": strings.dashboard,
    "fleet": fleet.dashboard,
    "agent": health.dashboard,
}
LOCAL_INFLUXDB = InfluxSection.model_validate({"url": "http://127.0.0.1:8086", "database": "pv"})

_DASHBOARD_FOLDER = "dashboards/pvagent"
_CERTIFICATE = re.compile(r"-----BEGIN CERTIFICATE-----.+?-----END CERTIFICATE-----", re.DOTALL)


def grafana_files(influxdb: InfluxSection, installed_at: Path) -> dict[str, str]:
    """`installed_at` is the folder in which Grafana will see these files."""
    provider = {
        "name": "pvagent",
        "folder": "pvagent",
        "type": "file",
        "options": {"path": _literal(str(installed_at / _DASHBOARD_FOLDER))},
    }
    provisioning = {
        "datasources": {"apiVersion": 1, "datasources": [_data_source(influxdb)]},
        "dashboards": {"apiVersion": 1, "providers": [provider]},
        "alerting": rule_groups(),
    }
    return {
        **{
            f"provisioning/{kind}/pvagent.yaml": "# Written by `pvagent grafana`.\n"
            + yaml.safe_dump(document, sort_keys=False, width=100)
            for kind, document in provisioning.items()
        },
        **{
            f"{_DASHBOARD_FOLDER}/{name}.json": json.dumps(build(), indent=2) + "\n"
            for name, build in DASHBOARDS.items()
        },
    }


def secret_variable(influxdb: InfluxSection) -> str | None:
    """The environment variable from which Grafana is to read its secret, if it needs one."""
    if influxdb.username:
        return "PVAGENT_INFLUXDB_PASSWORD"
    if influxdb.bucket or influxdb.token_file or influxdb.find_token():
        return "PVAGENT_INFLUXDB_TOKEN"
    return None


def _data_source(influxdb: InfluxSection) -> Json:
    # A bucket called DATABASE/POLICY is queried as DATABASE.
    database = influxdb.database or str(influxdb.bucket).partition("/")[0]
    source: Json = {
        "name": "pvagent",
        "uid": DATA_SOURCE_UID,
        "type": "influxdb",
        "access": "proxy",
        "url": _literal(influxdb.url),
    }
    settings: Json = {"version": "InfluxQL", "dbName": _literal(database), "timeInterval": "1m"}
    secrets: Json = {}
    variable = secret_variable(influxdb)
    if influxdb.username:
        source["user"], secrets["password"] = _literal(influxdb.username), f"${variable}"
    elif variable:
        settings["httpHeaderName1"] = "Authorization"
        secrets["httpHeaderValue1"] = f"Token ${variable}"
    if influxdb.ca_file:
        settings["tlsAuthWithCACert"], secrets["tlsCACert"] = True, _certificates(influxdb.ca_file)
    return {**source, "jsonData": settings, **({"secureJsonData": secrets} if secrets else {})}


def _certificates(path: Path) -> str:
    """Only the certificates, in case the file holds a private key too."""
    text = path.read_text("latin-1") if path.is_file() else ""
    if certificates := _CERTIFICATE.findall(text):
        return "\n".join(certificates) + "\n"
    raise InputError(f"[influxdb] ca_file: there is no PEM certificate in {path}. Check the path.")


def _literal(text: str) -> str:
    """Grafana expands $NAME in provisioning files."""
    return text.replace("$", "$$")
