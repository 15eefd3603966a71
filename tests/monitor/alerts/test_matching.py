from agent.monitor.alerts.matching import match
from agent.readings import Alert

DAY_S = 86_400


def loss(name, first_day, last_day=None, unit="roof", cause="soiling", closed_as=None):
    start_s, end_s = first_day * DAY_S, last_day and last_day * DAY_S
    return Alert(
        "underperformance", unit, cause, start_s, start_s, "", end_s, id=name, closed_as=closed_as
    )


def test_an_overlap_on_one_unit_is_the_same_alert_whatever_its_cause():
    stored = [loss("a", 1, 5), loss("b", 10, 12), loss("c", 20, 22, unit="shed")]
    rebuilt = [loss("x", 2, 6, cause="shade"), loss("y", 13, 15), loss("z", 20, 22)]
    assert match(rebuilt, stored, {}) == {"x": "a"}


def test_of_an_open_alert_split_in_two_the_open_part_keeps_the_id():
    assert match([loss("a", 1, 9), loss("y", 10)], [loss("a", 1)], {}) == {"y": "a"}


def test_of_two_alerts_merged_the_longer_keeps_its_id_unless_the_other_had_it():
    stored = [loss("a", 1, 2), loss("b", 3, 9)]
    assert match([loss("x", 1, 9)], stored, {}) == {"x": "b"}
    assert match([loss("x", 1, 9)], stored, {"x": "a"}) == {"x": "a"}


def test_what_begins_just_after_an_acceptance_is_a_new_alert():
    soon = [loss("x", 5.01)]
    assert match(soon, [loss("a", 1, 5, closed_as="accepted")], {}) == {}
    assert match(soon, [loss("a", 1, 5)], {}) == {"x": "a"}
