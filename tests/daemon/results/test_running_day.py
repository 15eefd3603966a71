from itertools import pairwise

import pytest

from agent.daemon.clock.trust import Clock, TimeSources
from agent.daemon.polling.workers import Inbox
from agent.daemon.recorder import Recorder
from agent.simulator.direct import polls
from tests.support.installation import START_S, Installation, at


@pytest.mark.parametrize(("commit_s", "every_s"), [(4, 60), (60, 900)])
def test_the_running_day_is_stored_now_and_then_and_at_a_stop(tmp_path, commit_s, every_s):
    plant, inbox, now_s = Installation(tmp_path, step_s=60), Inbox(), at(0, 12)
    plant.edit("[site]", f"storage = {{commit_interval_s = {commit_s}}}\n[site]")
    clock = Clock(TimeSources(lambda: now_s, lambda: now_s - START_S, sync_age_s=lambda: 0))
    changed_at_s, made_kwh = [], plant.energy_kwh()
    with plant.record() as record:
        recorder = Recorder(plant.site, record, clock)
        recorder.commit(inbox)
        for now_s, readings in polls(plant.plant, at(0, 12), at(0, 12) + 35 * 60, 60):
            inbox.put(readings)
            recorder.commit(inbox)
            if plant.energy_kwh() > made_kwh:
                changed_at_s.append(now_s)
                made_kwh = plant.energy_kwh()
        recorder.commit(inbox, final=True)
    assert {later - earlier for earlier, later in pairwise(changed_at_s)} == {every_s}
    assert (plant.energy_kwh() > made_kwh) == (every_s > 60)


def test_the_running_day_waits_for_a_poll_to_share_its_write(tmp_path):
    plant, inbox, now_s = Installation(tmp_path, step_s=60), Inbox(), at(0, 12)
    clock = Clock(TimeSources(lambda: now_s, lambda: now_s - START_S, sync_age_s=lambda: 0))
    with plant.record() as record:
        recorder = Recorder(plant.site, record, clock)
        recorder.commit(inbox)
        stored_with = set()
        for polled_s, readings in polls(plant.plant, at(0, 12), at(0, 12) + 20 * 60, 60):
            # Each poll is stored a little sooner, so that the day falls due between two.
            late_s = 50 - (polled_s - at(0, 12)) / 60
            for now_s, new in ((polled_s + late_s, readings), (polled_s + 55, [])):
                made_kwh = plant.energy_kwh()
                inbox.put(new)
                recorder.commit(inbox)
                if plant.energy_kwh() > made_kwh and now_s > at(0, 12) + 240:
                    stored_with.add("a poll" if new else "nothing")
    assert stored_with == {"a poll"}
