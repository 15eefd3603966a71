"""`--weather open-meteo` for the commands that look ahead."""

from pathlib import Path
from typing import TYPE_CHECKING

from agent.cli.printing.terminal import note, progress_bar
from agent.errors import InputError
from agent.site.sections.weather import OPEN_METEO

if TYPE_CHECKING:
    from agent.drivers.weather.climate import Climate
    from agent.site import Site

Place = tuple[float, float]

WEATHER_HELP = (
    f"A TMY3, EPW, PVGIS, NSRDB or SolarAnywhere file, or `{OPEN_METEO}` to ask that service."
)


def is_service(weather: Path | None) -> bool:
    return weather == Path(OPEN_METEO)


def find_place(
    latitude: float | None, longitude: float | None, site: "Site | None"
) -> Place | None:
    if latitude is not None and longitude is not None:
        return latitude, longitude
    if latitude is not None or longitude is not None:
        raise InputError("--latitude and --longitude go together. Give both.")
    return (site.site.latitude, site.site.longitude) if site else None


def download_climate(site: "Site | None", place: Place | None) -> "Climate":
    """Shows the attribution."""
    from agent.drivers.weather.cache import WeatherCache
    from agent.drivers.weather.climate import fetch_climate
    from agent.drivers.weather.open_meteo import OpenMeteo

    if place is None:
        raise InputError(
            f"--weather {OPEN_METEO} needs a place. Give --latitude and --longitude, or -c SITE."
        )
    with progress_bar() as progress:
        progress.add_task("Getting ten years of weather", total=None)
        climate = fetch_climate(WeatherCache(OpenMeteo.at(site.weather if site else None, *place)))
    note(climate.origin)
    return climate
