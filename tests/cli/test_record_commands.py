"""alerts, export, resend and backup."""

import csv
import io
import shutil

import pytest

from agent.readings import Alert, Reading
from agent.storage.notes import cursors
from agent.storage.record import Record
from tests.support.sites import NOON_S, influx_section, make_site, powers


@pytest.fixture
def site_file(tmp_path, record):
    make_site(tmp_path)
    return tmp_path / "site.toml"


def test_export_gives_local_times_and_empty_cells_and_keeps_text_as_text(
    pvagent, site_file, record
):
    fields = {"ac_power_w": -5, "fault": '=HYPERLINK("x"), "y"'}
    record.append([Reading("inverter", "@roof", NOON_S, fields)])
    (row,) = csv.DictReader(io.StringIO(pvagent("export", "-c", site_file).out))
    assert row["time"] == "2026-06-21T12:00:00+08:00"
    assert (row["device"], row["fault"]) == ("'@roof", '\'=HYPERLINK("x"), "y"')
    assert (row["ac_power_w"], row["energy_total_wh"]) == ("-5.0", "")


def test_export_takes_whole_local_days(pvagent, site_file, record, tmp_path):
    record.append(powers(72, step_s=3600) + powers(72, step_s=3600, device="b"))
    day = ("--since", "2026-06-22", "--until", "2026-06-22", "--device", "b")
    rows = pvagent("export", "-c", site_file, *day, "--json").json_lines
    assert [row["ac_power_w"] for row in rows] == list(range(12, 36))
    assert (
        pvagent("export", "-c", site_file, *day, "--out", tmp_path / "a.csv", "--json").json["rows"]
        == 24
    )


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (("export", "invertr"), "Did you mean 'inverter'?"),
        (("export", "--device", "inverter1"), "Did you mean 'inverter-1'?"),
        (("export", "--since", "21/06/2026"), "Write it as 2026-06-21"),
        (("resend",), "no [influxdb] section"),
        (("alerts", "accept", "nothing"), "No open alert"),
    ],
)
def test_wrong_usage_is_explained(pvagent, site_file, record, arguments, expected):
    record.append(powers(1, device="inverter-1"))
    outcome = pvagent(*arguments, "-c", site_file)
    assert outcome.status == 2 and expected in outcome.err


def test_alerts_are_listed_in_local_time(pvagent, site_file, record):
    closed = Alert("outage", "a", "outage", NOON_S, NOON_S + 600, "Off.", NOON_S + 3600, 4.2)
    record.save_alerts([closed, Alert("sensor", "s", "stuck", NOON_S + 1, NOON_S + 1, "Stuck.")])
    first, second = pvagent("alerts", "-c", site_file, "--json").json["alerts"]
    assert (first["raised"], first["end"]) == (
        "2026-06-21T12:10:00+08:00",
        "2026-06-21T13:00:00+08:00",
    )
    assert pvagent("alerts", "-c", site_file, "--open", "--json").json["alerts"] == [second]
    assert "4.2 kWh lost" in pvagent("alerts", "-c", site_file).out


def test_accept_closes_a_lasting_loss_for_good(pvagent, demo_run, tmp_path):
    state = shutil.copytree(demo_run.state, tmp_path / "copy")
    accepted = pvagent("alerts", "accept", "inverter-2", "--state", state, "--json").json
    assert accepted["cause"] == "lost_string" and accepted["end"]
    still_open = pvagent("alerts", "--open", "--state", state, "--json").json["alerts"]
    assert "inverter-2" not in [alert["unit"] for alert in still_open]


def test_resend_refills_an_emptied_influxdb(pvagent, tmp_path, record, influxd):
    make_site(tmp_path, influx_section(influxd.url))
    record.append(powers(12_000, step_s=30))
    cursors.set_delivered_id(record, record.last_id())
    influxd.query("DROP DATABASE pv")
    site = ("-c", tmp_path / "site.toml", "--json")
    # Four days of 2880 readings reach from noon on the 21st to noon on the 25th.
    assert pvagent("resend", *site, "--since", "2026-06-25T12:00").json["points"] == 480
    assert pvagent("resend", *site).json == {"points": 12_000, "rejected": 0, "queued": False}
    assert influxd.query("SELECT count(ac_power_w) FROM inverter")[0]["count"] == 12_000


def test_a_backup_opens_as_a_record(pvagent, site_file, record, tmp_path):
    record.append(powers(5))
    (tmp_path / "backups").mkdir()
    written = pvagent("backup", tmp_path / "backups", "-c", site_file, "--json").json["file"]
    shutil.move(written, tmp_path / "backups" / "record.sqlite")
    with Record(tmp_path / "backups") as restored:
        assert list(restored.readings("inverter")) == list(record.readings("inverter"))
