"""`pvagent forecast power`."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from agent import wording
from agent.cli.printing.terminal import JsonOption, OptionalSiteOption, PlotOption, note, print_json
from agent.cli.state import StateOption, find_site
from agent.errors import InputError
from agent.plots.canvas import check_plot_path
from agent.site.sections.weather import TERMS

if TYPE_CHECKING:
    from agent.site import Site
    from agent.storage.notes.power_forecast import PowerForecast
    from agent.storage.record import Record


def command(
    config: OptionalSiteOption = None,
    state: StateOption = None,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> None:
    """Forecast today's and tomorrow's power by the hour, with 80 % intervals."""
    check_plot_path(plot)
    site = find_site(config, state)
    if site.weather is None:
        raise InputError(
            "This needs a weather forecast. Add a [weather] section with "
            f'source = "open-meteo" to the site file. {TERMS}'
        )
    from agent.cli.printing.forecast_power import power_document, print_power
    from agent.storage.notes.power_forecast import recent_skill

    now_s = time.time()
    with _record_or_empty(site.storage.directory) as record:
        forecast, skill = _newest(site, record, now_s), recent_skill(record, now_s)
    today = datetime.fromtimestamp(now_s, site.zone).date()
    if plot:
        from agent.plots.forecast import plot_power

        plot_power(forecast, site, plot)
    if as_json:
        print_json(power_document(forecast, skill, today, site.zone))
    else:
        print_power(forecast, skill, today, site.zone)
    for remark in (*forecast.notes, site.weather.credit()):
        note(remark)


@contextmanager
def _record_or_empty(directory: Path) -> Iterator[Record]:
    from agent.storage.record import FILE_NAME, Record

    if (directory / FILE_NAME).exists():
        with Record(directory) as record:
            yield record
    else:
        with TemporaryDirectory() as scratch, Record(Path(scratch), create=True) as record:
            yield record


def _newest(site: Site, record: Record, now_s: float) -> PowerForecast:
    """The agent's if it is current, else a new one, else the agent's last."""
    from agent.daemon.weather.plant_model import plant_model
    from agent.drivers.weather.cache import WeatherCache
    from agent.drivers.weather.open_meteo import OpenMeteo, WeatherError
    from agent.forecasting.power.forecaster import PowerForecaster, current_forecast
    from agent.storage.notes.power_forecast import latest_forecast

    if current := current_forecast(site, record, now_s):
        return current
    try:
        cache = WeatherCache(OpenMeteo.of_site(site))
        return PowerForecaster(site, record, cache, plant_model).forecast()
    except WeatherError as error:
        if (last := latest_forecast(record, now_s)) is None:
            raise
        age = f"This is the forecast of {wording.moment(last.issued_s, site.zone)}. {error}"
        return replace(last, notes=[*last.notes, age])
