"""Records a faulty simulated week while being killed again and again.

Run as a program, so that it can fork a fresh recorder in milliseconds: FOLDER KILLS.
"""

import os
import random
import signal
import sys
import time
from pathlib import Path

from agent.daemon.clock.trust import Clock, TimeSources
from agent.daemon.polling.workers import Inbox
from agent.daemon.recorder import Recorder
from agent.simulator.direct import polls, site_of
from agent.simulator.faults import Fault
from agent.simulator.plant import Plant
from agent.simulator.weather import Climate
from agent.storage.record import Record

START_S, DAY_S, HOUR_S, STEP_S = 1_780_290_000, 86_400, 3600, 600  # 2026-06-01, local midnight
FAULTS = [
    *(
        Fault(
            kind, device, START_S + day * DAY_S + 10 * HOUR_S, START_S + day * DAY_S + 14 * HOUR_S
        )
        for day in range(1, 5)
        for kind, device in (("inverter_trip", "inverter-1"), ("link_dropped", "meter"))
    ),
    Fault("string_open", "inverter-2", START_S + 3 * DAY_S),
]


def record_slots(site, folder, slots, report):
    """Goes on after the last slot in the record, and reports each slot once it is committed."""
    with Record(folder, create=True, durable=True) as record:
        done = record.count("weather") // 2
        now_s = slots[max(done - 1, 0)][0]
        clock = Clock(TimeSources(lambda: now_s, lambda: now_s - START_S, lambda: 0))
        recorder, inbox = Recorder(site, record, clock), Inbox()
        recorder.commit(inbox)
        for index in range(done, len(slots)):
            now_s, readings = slots[index]
            inbox.put(readings)
            recorder.commit(inbox)
            report(index + 1)


def kill_at_random(site, folder, slots, target, rng):
    """Returns the last slot that the victim reported as committed."""
    reader, writer = os.pipe()
    if not (victim := os.fork()):
        record_slots(site, folder, slots, lambda done: os.write(writer, b"%d\n" % done))
        time.sleep(60)
        os._exit(1)
    os.close(writer)
    reported = 0
    with os.fdopen(reader) as reports:
        # One victim in five dies while it starts up.
        while reported < target and rng.random() > 0.2 * (reported == 0):
            reported = int(reports.readline())
        time.sleep(rng.uniform(0, 0.003))
        os.kill(victim, signal.SIGKILL)
        assert os.waitpid(victim, 0)[1] == signal.SIGKILL
        return max([reported, *map(int, reports)])


def main(folder, kills):
    plant = Plant(START_S, FAULTS, climate=Climate("clear"))
    site = site_of(plant, poll_interval_s=STEP_S)
    slots = list(polls(plant, START_S, START_S + 7 * DAY_S, STEP_S))
    record_slots(site, folder / "calm", slots, lambda _: None)
    rng = random.Random(0)
    for kill in range(kills):
        target = int(0.7 * len(slots) * (kill + 1) / kills)
        reported = kill_at_random(site, folder / "killed", slots, target, rng)
        with Record(folder / "killed", create=True) as record:
            assert record.count("weather") // 2 >= reported, "a committed reading was lost"
    record_slots(site, folder / "killed", slots, lambda _: None)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
