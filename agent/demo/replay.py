"""The agent's own drivers, monitors and record, stepped through simulated time."""

from collections.abc import Callable
from contextlib import closing

from agent.daemon.clock.trust import Clock, TimeSources
from agent.daemon.health.report import Health
from agent.daemon.polling.scheduler import PollScheduler
from agent.daemon.polling.workers import Inbox
from agent.daemon.recorder import Recorder
from agent.site import Site
from agent.storage.record import Record

_COMMIT_INTERVAL_S = 1800


def replay(
    site: Site,
    record: Record,
    span_s: tuple[float, float],
    set_time: Callable[[float], None],
) -> None:
    """`set_time` is called before each slot, and must move the devices to it."""
    start_s, end_s = map(int, span_s)
    now_s = start_s
    clock = Clock(TimeSources(lambda: now_s, lambda: now_s - start_s, sync_age_s=lambda: 0))
    inbox = Inbox()
    with closing(PollScheduler(site, clock, inbox)) as scheduler:
        recorder, health = Recorder(site, record, clock), Health(scheduler, clock, inbox)
        pollers = [device for device in scheduler.devices.values() if not device.is_tracer]
        tracers = [device for device in site.devices if scheduler.devices[device.name].is_tracer]

        def commit(final: bool = False) -> None:
            recorder.commit(inbox, health.review(recorder, {}, final), final=final)
            while recorder.has_more_to_do:
                recorder.commit(inbox)

        for now_s in range(start_s, end_s + 1, int(site.site.poll_interval_s)):
            set_time(now_s)
            for device in pollers:
                inbox.put(device.poll(now_s))
            if (now_s - start_s) % _COMMIT_INTERVAL_S == 0 and now_s < end_s:
                commit()
                for tracer in tracers:
                    curves = recorder.monitors.curves
                    if curves and curves.may_sweep(tracer.name, now_s):
                        inbox.put(scheduler.devices[tracer.name].poll(now_s))
        # Twice, since the forecast reads what the yield monitor has just found.
        recorder.commit(inbox)
        commit(final=True)
