"""A site's devices on their schedule."""

import time
from functools import partial
from typing import Protocol

from agent.daemon.clock.trust import Clock
from agent.daemon.polling.slots import Schedule
from agent.daemon.polling.workers import Inbox, LinkWorker, PolledDevice
from agent.drivers.registry import connect
from agent.site import Site

# A poll may be abandoned, but a tracer must get to switch its output off. systemd waits 45 s.
_STOP_PATIENCE_S, _TRACER_STOP_PATIENCE_S = 2, 30


class SweepGate(Protocol):
    def may_sweep(self, name: str, now_s: float, /) -> bool:
        """Whether the light suits a sweep of this tracer now."""


class PollScheduler:
    def __init__(self, site: Site, clock: Clock, inbox: Inbox) -> None:
        self._clock = clock
        self._workers = [
            LinkWorker(link, drivers, inbox) for link, drivers in connect(site.devices)
        ]
        self._worker_of = {name: worker for worker in self._workers for name in worker.devices}
        self.devices: dict[str, PolledDevice] = {
            device.name: self._worker_of[device.name].devices[device.name]
            for device in site.devices
        }
        self._schedule = Schedule(clock)
        self._sweeps_due: set[str] = set()
        for device in site.devices:
            if self.devices[device.name].is_tracer:
                self._sweeps_due.add(device.name)
                self._schedule.every(
                    device.sweep_interval_s, partial(self._sweep_is_due, device.name)
                )
            else:
                submit = partial(self._worker_of[device.name].submit, device.name)
                self._schedule.every(site.poll_interval_s(device), submit)

    @property
    def missed_slots(self) -> int:
        return self._schedule.missed_slots + sum(worker.missed_slots for worker in self._workers)

    @property
    def is_making_progress(self) -> bool:
        """Whether polls start and finish, whether or not the devices answer."""
        return self._schedule.is_ticking and not any(worker.is_stuck for worker in self._workers)

    def start(self) -> None:
        for worker in self._workers:
            worker.start()
        self._schedule.start()

    def realign(self) -> None:
        self._schedule.realign()

    def start_sweeps(self, curves: SweepGate | None) -> None:
        """A sweep that is due waits, until its next slot at most, for enough steady sun."""
        scale = self._clock.scale
        now_s = int(self._clock.now(scale))
        for name in tuple(self._sweeps_due):
            if curves and curves.may_sweep(name, now_s):
                self._sweeps_due.discard(name)
                self._worker_of[name].submit(name, now_s, scale.shifted_s)

    def stop(self) -> None:
        self._schedule.stop()
        for worker in self._workers:
            worker.ask_to_stop()
        asked_at = time.monotonic()
        for worker in self._workers:
            has_tracer = any(device.is_tracer for device in worker.devices.values())
            worker.join(asked_at + (_TRACER_STOP_PATIENCE_S if has_tracer else _STOP_PATIENCE_S))

    def close(self) -> None:
        """For a scheduler whose devices were polled directly; a started one is stopped instead."""
        for worker in self._workers:
            worker.link.close()

    def _sweep_is_due(self, name: str, *_: float) -> None:
        self._sweeps_due.add(name)
