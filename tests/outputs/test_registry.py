import subprocess
import sys

import pytest

from agent.daemon.clock.trust import Clock
from agent.daemon.health.report import Health
from agent.daemon.polling.scheduler import PollScheduler
from agent.daemon.polling.workers import Inbox
from agent.daemon.recorder import Recorder
from agent.outputs import registry
from agent.outputs.output import Output
from agent.storage.notes import cursors
from agent.storage.notes.status import DeliveryStatus
from tests.support.influxd import wait_until
from tests.support.machine_clock import Machine
from tests.support.sites import NOON_S, make_site, powers

LIBRARIES = """
import sys
from pathlib import Path
from agent.outputs.registry import Outputs
from agent.site import load_site
with Outputs(load_site(Path(sys.argv[1]))):
    print(*sys.modules.keys() & {"apprise", "influxdb_client", "numpy", "paho"})
"""


@pytest.mark.parametrize(
    ("section", "loaded"), [("", ""), ('[mqtt]\nurl = "mqtt://127.0.0.1:9"', "paho")]
)
def test_a_library_is_loaded_only_where_the_site_uses_it(tmp_path, record, section, loaded):
    make_site(tmp_path, section)
    command = [sys.executable, "-c", LIBRARIES, tmp_path / "site.toml"]
    assert subprocess.check_output(command, text=True).strip() == loaded


def test_a_new_output_is_a_class_and_a_line_and_resumes_where_it_stopped(
    tmp_path, record, monkeypatch
):
    sent = []

    class Copier(Output):
        title = "a list"

        def __init__(self, site, record):
            super().__init__(site, record)
            self.cursor = cursors.Cursor(record, "delivered_id/copier")

        @classmethod
        def check(cls, site):
            return []

        def step(self):
            for row in self.record.rows_after(self.cursor.position(), self.record.last_id(), 9):
                sent.append(row[0])
                self.cursor.advance(row[0])

        def close(self):
            self.cursor.save()

    monkeypatch.setattr(registry, "Copier", Copier, raising=False)
    monkeypatch.setitem(registry.OUTPUTS, "site", "agent.outputs.registry:Copier")
    for _ in range(2):
        record.append(powers(2))
        with registry.Outputs(make_site(tmp_path)):
            wait_until(lambda: len(sent) == record.last_id())
    assert sent == [1, 2, 3, 4]
    # Retention goes by the slowest cursor.
    cursors.set_delivered_id(record, 9)
    assert cursors.delivered_id(record) == 4


def test_a_broker_that_refuses_the_login_for_long_raises_an_alert_of_its_own(tmp_path, record):
    site, machine, inbox = make_site(tmp_path), Machine(NOON_S), Inbox()
    clock = Clock(machine.sources)
    recorder = Recorder(site, record, clock)
    health = Health(PollScheduler(site, clock, inbox), clock, inbox)
    causes = []
    for mqtt in (*[DeliveryStatus("misconfigured", "No.")] * 2, DeliveryStatus("ok", last_ok_s=1)):
        outputs = {"influxdb": DeliveryStatus("ok", last_ok_s=1), "mqtt": mqtt}
        recorder.commit(inbox, health.review(recorder, outputs, final=False))
        causes.append([alert.cause for alert in record.alerts(open_only=True)])
        machine.true_s += 601
    assert causes == [[], ["delivery_mqtt"], []]
