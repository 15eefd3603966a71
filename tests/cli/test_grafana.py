import json
from pathlib import Path

import pytest
import yaml

from tests.support.logged_site import make_site

SHIPPED = Path(__file__).parents[2] / "config" / "grafana"


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def texts(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_text() for path in files}


def provisioned(kind):
    return yaml.safe_load(Path(f"out/provisioning/{kind}/pvagent.yaml").read_text())


@pytest.fixture
def data_source(pvagent, tmp_path):
    def write(keys):
        make_site(tmp_path, f'[influxdb]\nurl = "https://db.example:8086"\n{keys}')
        assert pvagent("grafana", "--out", "out", "-c", "site.toml").status == 0
        assert "hunter2" not in "".join(texts("out").values())
        (source,) = provisioned("datasources")["datasources"]
        return source

    return write


def test_a_bucket_with_a_policy_gets_the_command_that_makes_it_the_default(pvagent, tmp_path):
    make_site(tmp_path, '[influxdb]\nurl = "https://db.example"\nbucket = "pv/month"')
    outcome = pvagent("grafana", "--out", "out", "-c", "site.toml")
    assert "influx v1 dbrp create --db pv --rp month --bucket-id ID --default" in " ".join(
        outcome.err.split()
    )


def test_the_shipped_files_are_current(pvagent):
    outcome = pvagent("grafana", "--out", "out", "--installed-at", "/etc/grafana")
    assert "database 'pv' at http://127.0.0.1:8086" in outcome.err
    cure = "run: pvagent grafana --out config/grafana --installed-at /etc/grafana"
    assert texts("out") == texts(SHIPPED), cure


def test_the_provider_points_at_the_dashboards_and_the_rules_at_the_data_source(pvagent):
    assert len(pvagent("grafana", "--out", "out", "--json").json["files"]) == 8
    folder = Path(provisioned("dashboards")["providers"][0]["options"]["path"])
    assert folder.is_absolute()
    assert len({json.loads(path.read_text())["uid"] for path in folder.iterdir()}) == 5
    uid = provisioned("datasources")["datasources"][0]["uid"]
    rules = provisioned("alerting")["groups"][0]["rules"]
    assert [rule["data"][0]["datasourceUid"] for rule in rules] == [uid, uid]


def test_version_one_gets_a_user_and_its_password_from_the_environment(data_source):
    source = data_source('database = "pv$1"\nusername = "no"\npassword = "hunter2"')
    assert (source["url"], source["user"]) == ("https://db.example:8086", "no")
    assert source["jsonData"]["dbName"] == "pv$$1"
    assert source["secureJsonData"] == {"password": "$PVAGENT_INFLUXDB_PASSWORD"}


def test_a_bucket_gets_a_token_header(data_source):
    source = data_source('org = "o"\nbucket = "solar"\ntoken = "hunter2"')
    assert source["jsonData"]["dbName"] == "solar"
    assert source["jsonData"]["httpHeaderName1"] == "Authorization"
    assert source["secureJsonData"] == {"httpHeaderValue1": "Token $PVAGENT_INFLUXDB_TOKEN"}


def test_a_ca_file_gives_its_certificates_but_not_a_key(data_source):
    certificate = "-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n"
    Path("ca.pem").write_text(f"-----BEGIN KEY-----\nhunter2\n-----END KEY-----\n{certificate}")
    source = data_source('database = "pv"\nca_file = "ca.pem"')
    assert source["secureJsonData"] == {"tlsCACert": certificate}


def test_out_must_be_a_folder(pvagent):
    Path("out").write_text("mine")
    assert pvagent("grafana", "--out", "out").status == 2
    assert Path("out").read_text() == "mine"
