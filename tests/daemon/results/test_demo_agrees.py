"""The demo's live results, a rebuild of its record, and `analyze` on its export are one."""

import shutil

import pytest

from agent.daemon.results.alerts import YIELD_KINDS
from agent.storage.record import Record


def results(state):
    with Record(state) as record:
        return (
            list(record.readings("daily")),
            record.alerts(with_parts=True),
            record.alert_events(0),
        )


def test_a_rebuild_changes_nothing(demo_run, pvagent, tmp_path):
    state = shutil.copytree(demo_run.state, tmp_path / "copy")
    live = results(state)
    assert pvagent("rebuild", "--state", state, "--json").json["days"] == len(live[0]) > 40
    assert results(state) == live


def test_analyze_finds_the_same_alerts_in_the_export(demo_run, pvagent, tmp_path):
    assert pvagent("export", "all", "--state", demo_run.state, "--out", tmp_path).status == 0
    found = pvagent("analyze", tmp_path, "-c", demo_run.state / "site.toml", "--json").json[
        "alerts"
    ]
    live = [alert for alert in demo_run.json["alerts"] if alert["kind"] in YIELD_KINDS]

    def outline(alerts):
        keys = ("start", "kind", "unit", "cause", "raised", "end")
        return sorted([*(alert[key] for key in keys), alert["lost_kwh"] or 0] for alert in alerts)

    assert len(live) >= 4
    assert [each[:-1] for each in outline(found)] == [each[:-1] for each in outline(live)]
    assert [each[-1] for each in outline(found)] == pytest.approx(
        [each[-1] for each in outline(live)], rel=0.001
    )
