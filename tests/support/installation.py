"""A simulated plant with its site file and record, run through the agent in simulated time."""

import shutil
from dataclasses import replace
from datetime import UTC, datetime

from agent.daemon.clock.trust import Clock, TimeSources
from agent.daemon.polling.workers import Inbox
from agent.daemon.recorder import Recorder
from agent.simulator.direct import polls
from agent.simulator.layout import Face, Input, Inverter, Sensor
from agent.simulator.plant import Plant
from agent.simulator.site_file import site_text
from agent.simulator.weather import Climate
from agent.site import load_site
from agent.storage.record import Record

DAY_S, STEP_S = 86_400, 900
START_S = datetime(2025, 5, 1, 4, tzinfo=UTC).timestamp()  # Midnight at the plant.
SOUTH = Face("south", 25, 180, "sun")
PARTS = (
    Inverter("east", 10_000, (Input(SOUTH, 1, 18), Input(SOUTH, 1, 18))),
    Inverter("west", 10_000, (Input(replace(SOUTH, name="shed"), 2, 10),) * 2),
    Sensor("sun", "imt-si-rs485", SOUTH),
)


def at(day, hour=0.0):
    return START_S + day * DAY_S + hour * 3600


class Installation:
    """Each `run` is a start of the agent. It polls from where the last one stopped."""

    def __init__(self, folder, faults=(), now_s=START_S, step_s=STEP_S):
        self.folder, self.faults, self.now_s, self.step_s = folder, faults, now_s, step_s
        self.site_file, self.names = folder / "site.toml", {}
        self.plant = Plant(START_S, faults, parts=PARTS, climate=Climate("clear"))
        if not self.site_file.exists():
            folder.mkdir(exist_ok=True)
            addresses = {part.name: f"tcp://127.0.0.1:{n + 1}" for n, part in enumerate(PARTS)}
            self.site_file.write_text(site_text(self.plant, addresses, poll_interval_s=step_s))
            Record(self.site.storage.directory, create=True).close()

    @property
    def site(self):
        return load_site(self.site_file)

    def copy(self, folder):
        shutil.copytree(self.folder, folder)
        copy = Installation(folder, self.faults, self.now_s, self.step_s)
        copy.plant = self.plant
        return copy

    def edit(self, old, new):
        text = self.site_file.read_text()
        assert old in text, text
        self.site_file.write_text(text.replace(old, new))

    def record(self):
        return Record(self.site.storage.directory)

    def run(self, until_s=None, final=True, may_fail=False, clock_error=lambda _: 0):
        """Without a time, it only starts, does what is due, and stops."""
        site, inbox = self.site, Inbox()
        present = {device.name for device in site.devices}

        def wall_s():
            return self.now_s + clock_error(self.now_s)

        clock = Clock(TimeSources(wall_s, lambda: self.now_s - START_S, sync_age_s=lambda: 0))
        with self.record() as record:
            recorder = Recorder(site, record, clock)

            def commit():
                recorder.commit(inbox)
                while recorder.has_more_to_do:
                    recorder.commit(inbox)
                assert may_fail or not recorder.storage_error

            commit()
            first_s, end_s = self.now_s + self.step_s, (until_s or self.now_s) + 1
            for time_s, readings in polls(self.plant, first_s, end_s, self.step_s):
                if clock_error(time_s) != clock_error(self.now_s):
                    commit()
                self.now_s = time_s
                clock.check()
                named = (
                    replace(r, device=self.names.get(r.device, r.device), time_s=wall_s())
                    for r in readings
                )
                inbox.put([r for r in named if r.device in present], clock.scale.shifted_s)
                if time_s % (8 * 3600) == 0:
                    commit()
            commit()
            if final:
                recorder.commit(inbox, final=True)
            causes = [alert.cause for alert in record.alerts()]
            assert may_fail or not (
                "monitor_failed" in causes or recorder.monitors.failures.unreported
            )
        return self

    def alerts(self, **options):
        with self.record() as record:
            return record.alerts(**options)

    def announced(self):
        with self.record() as record:
            return [(e.event, e.alert.id, e.alert.closed_as) for e in record.alert_events(0)]

    def days(self, device=None):
        with self.record() as record:
            return list(record.readings("daily", device))

    def energy_kwh(self, device=None):
        return sum(day.fields["measured_kwh"] for day in self.days(device))

    def dump(self):
        with self.record() as record:
            return list(record.db.iterdump())
