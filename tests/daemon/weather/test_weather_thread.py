import subprocess
import sys
import threading

import numpy as np

from agent.site import load_site
from agent.storage.record import Record
from tests.support.daemon import ANY_PORT, agent_thread, plant_at_noon
from tests.support.influxd import wait_until
from tests.support.open_meteo import OpenMeteoServer


def test_polls_go_on_while_the_service_hangs_and_its_weather_follows(tmp_path):
    released = threading.Event()
    with OpenMeteoServer() as server, plant_at_noon() as served:
        server.fault = lambda *_: released.wait(60) and None
        text = served.site_text(poll_interval_s=1) + ANY_PORT + server.section
        (tmp_path / "site.toml").write_text(text)
        with agent_thread(load_site(tmp_path / "site.toml")), Record(tmp_path / "state") as record:
            wait_until(lambda: server.requests)
            asked_s = server.requests[0].time_s

            def polled_s():
                return [each.time_s for each in record.readings("inverter", "inverter-1", asked_s)]

            wait_until(lambda: len(polled_s()) >= 3)
            assert len(server.requests) == 1 and record.count("remote_weather") == 0
            assert np.diff(polled_s()).min() == 1
            released.set()
            wait_until(lambda: record.count("remote_weather") >= 7 * 24)
            assert record.alerts() == []


def test_the_thread_loads_none_of_the_heavy_libraries():
    code = "import sys, agent.daemon.weather.thread; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"pandas", "pvlib", "scipy"} & set(loaded)
