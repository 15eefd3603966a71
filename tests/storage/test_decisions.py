import pytest

from agent.errors import InputError
from agent.readings import Alert
from agent.storage.decisions import decide, decisions, snoozed_until, undo
from agent.storage.record import Record

LOSS = Alert("underperformance", "roof", "soiling", 100, 200, "roof makes 9 % less.")
FAULT = Alert("device", "roof", "reported_fault", 100, 130, "roof reports: fan.")


@pytest.fixture
def record(tmp_path):
    with Record(tmp_path, create=True) as record:
        record.save_alerts([LOSS, FAULT])
        yield record


def test_accepting_closes_the_alert_and_undoing_opens_it_again(record):
    decision = decide(record, "accept", LOSS.id, 300)
    assert (record.alert(LOSS.id).end_s, record.alert(LOSS.id).closed_as) == (300, "accepted")
    assert decisions(record) == [decision]
    assert (decision.kind, decision.unit, decision.cause) == ("underperformance", "roof", "soiling")

    undo(record, decision.id, 400)
    assert record.alert(LOSS.id) == LOSS
    assert decisions(record) == []
    with pytest.raises(InputError, match="has been undone"):
        undo(record, decision.id, 500)


def test_the_latest_snooze_holds_until_its_time(record):
    decide(record, "snooze", LOSS.id, 300, until_s=9000)
    shorter = decide(record, "snooze", LOSS.id, 310, until_s=1000)
    assert snoozed_until(record, 999) == {LOSS.id: 1000}
    assert snoozed_until(record, 1000) == {}
    undo(record, shorter.id, 320)
    assert snoozed_until(record, 1000) == {LOSS.id: 9000}


@pytest.mark.parametrize(
    ("action", "alert_id", "options", "reason"),
    [
        ("accept", "nothing", {}, "no alert"),
        ("accept", FAULT.id, {}, "no level to accept"),
        ("snooze", LOSS.id, {"until_s": 299}, "in the future"),
        ("snooze", LOSS.id, {"until_s": float("nan")}, "in the future"),
        ("note", LOSS.id, {"text": " \n"}, "empty"),
        ("note", LOSS.id, {"text": "x" * 1001}, "too long"),
    ],
)
def test_a_refused_decision_changes_nothing(record, action, alert_id, options, reason):
    with pytest.raises(InputError, match=reason):
        decide(record, action, alert_id, 300, **options)
    assert decisions(record) == []
    assert len(record.alerts(open_only=True)) == 2
