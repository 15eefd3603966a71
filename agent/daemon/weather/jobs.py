"""What the agent asks of the weather service, and when."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field

from agent.daemon.weather.facts import MODEL_SOURCE, SATELLITE_SOURCE, WeatherFacts
from agent.daemon.weather.plant_model import plant_model
from agent.drivers.backoff import Backoff
from agent.drivers.weather.cache import WeatherCache, climate_months
from agent.drivers.weather.hours import DAY_S, HOUR_S
from agent.drivers.weather.open_meteo import CLIMATE, OpenMeteo, WeatherError, WeatherRefusedError
from agent.errors import PvagentError
from agent.forecasting.power.forecaster import PowerForecaster
from agent.site import Site
from agent.storage.notes.remote_weather import note_service_error
from agent.storage.record import Record

log = logging.getLogger(__name__)


@dataclass
class _Job:
    """Rests for `period_s` after a success, and for six hours after a refusal."""

    subject: str
    run: Callable[[], None]
    period_s: float
    error: str | None = None
    done_s: float | None = None
    rest_s: float = 0
    retry: Backoff = field(default_factory=lambda: Backoff(0.5, 300, HOUR_S))

    def is_due(self, now_s: float) -> bool:
        is_resting = self.done_s is not None and 0 <= now_s - self.done_s < self.rest_s
        return not is_resting and not self.retry.is_waiting(now_s)


class WeatherJobs:
    """One job's failure holds up no other, unless the service asks all to wait."""

    def __init__(self, site: Site, record: Record, service: OpenMeteo) -> None:
        self._record, self._service = record, service
        self._cache = WeatherCache.of_agent(site, service)
        facts = WeatherFacts(site, record, self._cache)
        forecaster = PowerForecaster(site, record, self._cache, plant_model)
        self._model = _Job("weather", lambda: facts.fetch_recent(MODEL_SOURCE), HOUR_S / 2)
        # The history comes first: the monthly forecast looks for it when hours arrive.
        climate = [_Job("ten years of sunshine", self._fetch_climate, DAY_S)]
        self._jobs = [
            *(climate if site.forecast and site.forecast.names_no_file else []),
            self._model,
            _Job("satellite irradiance", lambda: facts.fetch_recent(SATELLITE_SOURCE), HOUR_S / 2),
            _Job("power forecast", forecaster.keep_current, 300),
            _Job("weather for past days", facts.fetch_history, 6 * HOUR_S),
        ]
        self._pause_s = (0.0, 0.0)

    def run_due(self) -> None:
        for job in self._jobs:
            now_s = self._service.now()
            if job.is_due(now_s) and not self._pause_s[0] <= now_s < self._pause_s[1]:
                self._run(job, now_s)

    def _run(self, job: _Job, now_s: float) -> None:
        earlier_error, job.error = job.error, None
        try:
            job.run()
        except WeatherRefusedError as error:
            job.error, job.done_s, job.rest_s = str(error), now_s, 6 * HOUR_S
        except Exception as error:
            job.error = str(error) or repr(error)
            job.retry.failed(now_s)
            if isinstance(error, WeatherError):
                self._pause_s = now_s, now_s + error.retry_after_s
            elif not isinstance(error, PvagentError) and job.error != earlier_error:
                log.exception("The job for %s failed.", job.subject)
        else:
            job.done_s, job.rest_s = now_s, job.period_s
            job.retry.succeeded()
        if job.error and not earlier_error:
            level = logging.WARNING if job is self._model else logging.INFO
            log.log(level, "No %s for now. %s", job.subject, job.error)
        elif earlier_error and not job.error:
            log.info("Got %s again.", job.subject)
        if job is self._model:
            note_service_error(self._record, job.error)

    def _fetch_climate(self) -> None:
        for _ in self._cache.months(CLIMATE, climate_months(self._service.now())):
            pass
