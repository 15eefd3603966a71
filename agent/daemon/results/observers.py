"""The live monitors as a group: resumed, fed and saved, so that one that fails stops no other."""

import logging
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

from agent.monitor.observer import Findings, Observer
from agent.readings import Reading
from agent.storage.notes import monitor_state
from agent.storage.record import DamagedRow, Record

log = logging.getLogger(__name__)

Kind = TypeVar("Kind", bound=Observer)


class Failures:
    """The monitors that raised an exception. Logging goes on, and so do the other monitors."""

    def __init__(self) -> None:
        self.unreported: set[str] = set()
        self._logged: set[str] = set()

    def note(self, name: str) -> None:
        """Call while the exception is being handled."""
        self.unreported.add(name)
        if name not in self._logged:
            self._logged.add(name)
            log.exception("The %s monitor failed. Readings are still stored.", name)


def resume(record: Record, name: str, make: Callable[[], Kind]) -> Kind:
    """A monitor at its saved state, or a new one if that cannot be read."""
    observer = make()
    try:
        if state := monitor_state.load_state(record, name):
            observer.restore(state)
    except (DamagedRow, ValueError, LookupError, TypeError, AttributeError) as error:
        log.warning(
            "The %s monitor's checkpoint cannot be read (%r). It is rebuilt from the record.",
            *(name, error),
        )
        return make()
    return observer


def observe_all(
    observers: Mapping[str, Observer], readings: Sequence[Reading], now_s: float, failures: Failures
) -> Findings:
    findings = Findings()
    for name, observer in observers.items():
        try:
            findings.extend(observer.observe(readings, now_s))
        except Exception:
            failures.note(name)
    return findings


def save_all(record: Record, observers: Mapping[str, Observer], failures: Failures) -> None:
    for name, observer in observers.items():
        try:
            parts = monitor_state.pack_state(observer.state())
        except Exception:
            failures.note(name)
        else:
            monitor_state.save_state(record, name, parts)
