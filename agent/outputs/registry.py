"""The table of outputs, and those of a site at work."""

import time
from pkgutil import resolve_name
from typing import Self

from agent.outputs.output import Output, OutputThread
from agent.site import Site
from agent.storage.notes.status import DeliveryStatus

# By its section of the site file. An output is imported only where the site has that section.
OUTPUTS = {
    "influxdb": "agent.outputs.influxdb.delivery:Delivery",
    "mqtt": "agent.outputs.mqtt.publisher:Publisher",
    "notifications": "agent.outputs.notifications.notifier:Notifier",
}

_LAST_TRY_S = 4


def site_outputs(site: Site) -> dict[str, type[Output]]:
    return {name: resolve_name(path) for name, path in OUTPUTS.items() if getattr(site, name)}


def check_outputs(site: Site) -> list[str]:
    """Raises InputError for a wrong setting, and returns warnings. It contacts nothing."""
    return [warning for kind in site_outputs(site).values() for warning in kind.check(site)]


class Outputs:
    """A context manager that runs each of the site's outputs in a thread."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._threads: dict[str, OutputThread] = {}

    def __enter__(self) -> Self:
        try:
            for name, kind in site_outputs(self._site).items():
                self._threads[name] = OutputThread(kind, self._site)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        deadline = time.monotonic() + _LAST_TRY_S
        for thread in self._threads.values():
            thread.ask_to_stop()
        for thread in self._threads.values():
            thread.join(deadline)

    def statuses(self) -> dict[str, DeliveryStatus]:
        """By the name of each output."""
        return {name: thread.output.status for name, thread in self._threads.items()}

    def wake(self) -> None:
        """Call after each commit."""
        for thread in self._threads.values():
            thread.wake()

    def raise_corruption(self) -> None:
        """Passes on what an output ran into, since only the agent can replace the record."""
        for thread in self._threads.values():
            if thread.corruption:
                raise thread.corruption
