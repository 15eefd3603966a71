"""The thread that talks to the weather service, so that no poll or commit ever waits for it."""

import logging
import threading
from typing import Self

from agent.daemon.clock.trust import Clock
from agent.daemon.weather.jobs import WeatherJobs
from agent.drivers.weather.open_meteo import OpenMeteo
from agent.site import Site
from agent.storage.record import Record

log = logging.getLogger(__name__)

_TICK_S, _PAUSE_AFTER_ERROR_S = 1, 600
_LAST_WAIT_S = 2


class _Stopped(BaseException):
    """Ends a download between two of its requests."""


class WeatherThread:
    """A context manager. A wrong url or an unreadable key file is refused at once."""

    def __init__(self, site: Site, clock: Clock) -> None:
        self._site, self._clock = site, clock
        self._stopping = threading.Event()
        self._service = OpenMeteo.of_site(site)
        self._service.now, self._service.sleep = clock.now, self._sleep
        log.info("%s", self._service.settings.credit().replace("\n", " "))
        self._service.settings.find_api_key()
        self._thread = threading.Thread(target=self._work, name="weather", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        """A request that hangs is left behind. What it would have brought is fetched next time."""
        self._stopping.set()
        self._thread.join(_LAST_WAIT_S)

    def _sleep(self, wait_s: float) -> None:
        if self._stopping.wait(wait_s):
            raise _Stopped

    def _work(self) -> None:
        while not self._stopping.is_set():
            try:
                with Record(self._site.storage.directory) as record:
                    jobs = WeatherJobs(self._site, record, self._service)
                    while True:
                        if self._clock.is_trusted:
                            jobs.run_due()
                        self._sleep(_TICK_S)
            except _Stopped:
                return
            except Exception as error:
                log.error("The weather cannot be stored: %r. It will be fetched later.", error)
                self._stopping.wait(_PAUSE_AFTER_ERROR_S)
