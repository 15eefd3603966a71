"""The daemon's recorder, monitors and weather facts, stepped through simulated time."""

from contextlib import suppress

import numpy as np

from agent.daemon.clock.trust import Clock, TimeSources
from agent.daemon.polling.workers import Inbox
from agent.daemon.recorder import Recorder
from agent.daemon.weather.facts import WeatherFacts
from agent.drivers.weather.cache import WeatherCache
from agent.drivers.weather.open_meteo import WeatherError
from agent.readings import Reading


def replay_with_service(site, record, server, device, time_s, power_w, step_s):
    """Runs on for two days after the last reading. Returns every alert that was ever opened."""
    now_s = time_s[0]
    clock = Clock(TimeSources(lambda: now_s, lambda: now_s - time_s[0], sync_age_s=lambda: 0))
    cache, inbox, opened = WeatherCache.of_agent(site), Inbox(), []
    server.now = cache.service.now = clock.now
    recorder, facts = Recorder(site, record, clock), WeatherFacts(site, record, cache)
    while now_s < time_s[-1] + 2 * 86400:
        due = slice(*np.searchsorted(time_s, [now_s, now_s + step_s]))
        rows = zip(time_s[due], power_w[due], strict=True)
        now_s += step_s
        inbox.put([Reading("inverter", device, t, {"ac_power_w": w}) for t, w in rows])
        with suppress(WeatherError):
            facts.fetch_recent("model")
        events = recorder.commit(inbox)
        while recorder.has_more_to_do:
            events += recorder.commit(inbox)
        opened += [event.alert for event in events if event.event == "opened"]
    return opened
