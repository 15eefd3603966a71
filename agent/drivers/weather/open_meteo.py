"""A client of Open-Meteo (https://open-meteo.com/en/docs), for hourly series at one place."""

import json
import time
import urllib.request
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from http.client import HTTPException
from typing import Any, NamedTuple
from urllib.error import HTTPError
from urllib.parse import quote_plus, urlencode

import numpy as np

from agent.drivers.weather.hours import DAY_S, HOUR_S, WeatherHours, without_false_zeros
from agent.errors import PvagentError
from agent.estimators.solar.geometry import Floats
from agent.quantities import QUANTITIES
from agent.site import Site
from agent.site.sections.weather import OPEN_METEO, WeatherSection

_TIMEOUT_S, _LONGEST_REPLY_S = 30, 120
_LARGEST_REPLY_BYTES = 8_000_000
_WAIT_AT_LIMIT_S, _LONGEST_RETRY_AFTER_S = 900, 6 * HOUR_S
# The service counts each 14 days of a request as one call, and allows 600 calls a minute.
_DAYS_A_CALL, _CALLS_A_MINUTE = 14, 300


class Variable(NamedTuple):
    """The service's name for a quantity, the range that can be true, and factors by unit."""

    name: str
    low: float
    high: float
    factors: Mapping[str, float] = {}


def _stored(quantity: str, name: str, factors: Mapping[str, float] | None = None) -> Variable:
    limits = QUANTITIES["remote_weather"][quantity]
    return Variable(name, limits.low, limits.high, factors or {})


VARIABLES = {
    "ghi_w_m2": _stored("ghi_w_m2", "shortwave_radiation"),
    "air_temperature_c": _stored("air_temperature_c", "temperature_2m"),
    "precipitation_mm": _stored("precipitation_mm", "precipitation"),
    "snowfall_cm": _stored("snowfall_cm", "snowfall"),
    "snow_depth_m": _stored("snow_depth_m", "snow_depth"),
    "dni_w_m2": Variable("direct_normal_irradiance", 0, 1500),
    "dhi_w_m2": Variable("diffuse_radiation", 0, 1500),
    "wind_speed_m_s": Variable("wind_speed_10m", 0, 90, {"km/h": 1 / 3.6}),
}


@dataclass(frozen=True)
class Product:
    """One kind of request. `suffix` follows each variable's name."""

    host: str
    path: str
    quantities: tuple[str, ...]
    model: str = ""
    suffix: str = ""


_FACTS = tuple(QUANTITIES["remote_weather"])
_SKY = ("ghi_w_m2", "dni_w_m2", "dhi_w_m2", "air_temperature_c", "wind_speed_m_s")

FORECAST = Product("api", "/v1/forecast", _FACTS)
ARCHIVE = Product("archive-api", "/v1/archive", _FACTS)
CLIMATE = Product("archive-api", "/v1/archive", _SKY)
SATELLITE = Product("satellite-api", "/v1/archive", ("ghi_w_m2",), "satellite_radiation_seamless")
DAY_AHEAD = Product(
    "previous-runs-api", "/v1/forecast", ("ghi_w_m2", "air_temperature_c"), suffix="_previous_day1"
)


class WeatherError(PvagentError):
    """The service gave nothing usable. The message never holds the key."""

    def __init__(self, message: str, retry_after_s: float = 0) -> None:
        super().__init__(message)
        self.retry_after_s = retry_after_s


class WeatherRefusedError(WeatherError):
    """Asking again will not help: there is no such data for this place, or for this key."""


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirect, as a captive portal's, would carry the key to a host that nobody named."""

    def redirect_request(self, *_: object, **__: object) -> None:
        return None


@dataclass
class OpenMeteo:
    """`sleep` serves the pacing of long downloads; it may raise to end one."""

    settings: WeatherSection
    latitude: float
    longitude: float
    now: Callable[[], float] = time.time
    sleep: Callable[[float], None] = time.sleep
    _calls: list[tuple[float, float]] = field(default_factory=list)

    def __post_init__(self) -> None:
        # About a kilometre: enough for the weather, and not enough to find the house.
        self.latitude, self.longitude = round(self.latitude, 2), round(self.longitude, 2)
        self.url = self.settings.find_url()

    @classmethod
    def at(cls, settings: WeatherSection | None, latitude: float, longitude: float) -> "OpenMeteo":
        """Without settings, for a command that was given `--weather open-meteo`."""
        settings = settings or WeatherSection.model_validate({"source": OPEN_METEO})
        return cls(settings, latitude, longitude)

    @classmethod
    def of_site(cls, site: Site) -> "OpenMeteo":
        return cls.at(site.weather, site.site.latitude, site.site.longitude)

    def fetch(self, product: Product, first_s: float, last_s: float) -> WeatherHours:
        """The hours that end on the UTC days from that of `first_s` to that of `last_s`."""
        names = {each: VARIABLES[each].name + product.suffix for each in product.quantities}
        query = {
            "latitude": f"{self.latitude:.2f}",
            "longitude": f"{self.longitude:.2f}",
            "hourly": ",".join(names.values()),
            "start_date": _date(first_s),
            "end_date": _date(last_s),
            # A named zone would get today's offset all year.
            "timezone": "GMT",
            "timeformat": "unixtime",
            "wind_speed_unit": "ms",
            **({"models": product.model} if product.model else {}),
        }
        self._pace(max(1, (last_s - first_s) / DAY_S / _DAYS_A_CALL))
        server, body = self._get(product, query)
        try:
            hours = _parse(json.loads(body), names)
        except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError):
            raise WeatherError(
                f"The reply of {server} is cut short or is no weather. Try again later; if it "
                "goes on, check the url in [weather], and that no proxy or login page answers."
            ) from None
        return without_false_zeros(hours, self.latitude, self.longitude)

    def _pace(self, calls: float) -> None:
        now_s = self.now()
        self._calls = [each for each in self._calls if 0 <= now_s - each[0] < 60]
        if self._calls and sum(count for _, count in self._calls) + calls > _CALLS_A_MINUTE:
            self.sleep(self._calls[-1][0] + 60 - now_s)
            self._calls = []
        self._calls.append((self.now(), calls))

    def _get(self, product: Product, query: dict[str, str]) -> tuple[str, bytes]:
        # Read each time, so that a corrected key file needs no restart.
        key = self.settings.find_api_key()
        server = self.url or f"https://{'customer-' if key else ''}{product.host}.open-meteo.com"
        parameters = urlencode(query | ({"apikey": key} if key else {}), safe=",")
        request = urllib.request.Request(
            f"{server}{product.path}?{parameters}", headers={"User-Agent": "pvagent"}
        )
        opener = urllib.request.build_opener(_NoRedirects)
        try:
            try:
                with opener.open(request, timeout=_TIMEOUT_S) as reply:
                    return server, _read(reply)
            except HTTPError as error:
                with error:
                    raise _refusal(server, error, key) from None
        except (OSError, HTTPException, ValueError) as error:
            cause = getattr(error, "reason", error)
            reason = "timed out" if isinstance(cause, TimeoutError) else type(cause).__name__
            raise WeatherError(
                f"{server} does not answer ({getattr(cause, 'strerror', None) or reason}). "
                f"Check the network{' and the url' if self.url else ''}, or try again later."
            ) from None


def probe(site: Site) -> str:
    """What the service has for the site, in words. Raises WeatherError if it has nothing."""
    service = OpenMeteo.of_site(site)
    span_s = service.now() - DAY_S, service.now()
    if np.isnan(service.fetch(FORECAST, *span_s).ghi_w_m2).all():
        raise WeatherError("Open-Meteo has no irradiance for this place. Check the coordinates.")
    try:
        has_satellite = bool((service.fetch(SATELLITE, *span_s).ghi_w_m2 > 0).any())
    except WeatherError:
        has_satellite = False
    source = "a satellite" if has_satellite else "a weather model, as no satellite gives it"
    return f"Open-Meteo answers, with irradiance from {source}."


def _date(time_s: float) -> str:
    return datetime.fromtimestamp(time_s, UTC).date().isoformat()


def _read(reply: Any) -> bytes:
    """The socket's timeout is for each read, and would let a trickle go on for ever."""
    deadline, body = time.monotonic() + _LONGEST_REPLY_S, bytearray()
    while len(body) < _LARGEST_REPLY_BYTES and (part := reply.read1(65_536)):
        if time.monotonic() > deadline:
            raise TimeoutError
        body += part
    return bytes(body)


def _refusal(server: str, error: HTTPError, key: str | None) -> WeatherError:
    try:
        reason = str(json.loads(_read(error))["reason"])
    except (ValueError, LookupError, TypeError):
        reason = ""
    for form in (key, quote_plus(key)) if key else ():
        reason = reason.replace(form, "***")
    reason = "".join(filter(str.isprintable, reason))[:200].rstrip(".")
    answer = f"{server} answered {error.code}{f' ({reason})' if reason else ''}."
    if error.code in (408, 429) or error.code >= 500:
        asked = error.headers.get("Retry-After", "")
        wait_s = min(float(asked), _LONGEST_RETRY_AFTER_S) if asked.isdecimal() else 0
        wait_s = wait_s or (_WAIT_AT_LIMIT_S if error.code == 429 else 0)
        cure = "Too many requests come from this address" if error.code == 429 else "It is busy"
        return WeatherError(f"{answer} {cure}: try again later.", wait_s)
    if error.code not in (400, 401, 402, 403):
        return WeatherError(f"{answer} Check the url in [weather], and that no login page answers.")
    if "no data" in reason.lower():
        return WeatherRefusedError(answer)
    cure = "the key, and that its plan has this data" if key else "the coordinates and the dates"
    return WeatherRefusedError(f"{answer} Check {cure}.")


def _parse(document: Any, names: Mapping[str, str]) -> WeatherHours:
    hourly, units = document["hourly"], document.get("hourly_units", {})
    end_s = _times_s(hourly["time"], document.get("utc_offset_seconds", 0))
    columns = {}
    for quantity, name in names.items():
        variable = VARIABLES[quantity]
        values = np.array(hourly.get(name, [None] * len(end_s)), dtype=np.float64)
        if values.shape != end_s.shape:
            raise ValueError(name)
        values *= variable.factors.get(units.get(name), 1)
        is_possible = (values >= variable.low) & (values <= variable.high)
        columns[quantity] = np.where(is_possible, values, np.nan)
    return WeatherHours(end_s, columns)


def _times_s(stamps: list[Any], utc_offset_s: float) -> Floats:
    """Unix time is UTC. Text is at the one offset that the reply states, whatever the season."""
    if stamps and isinstance(stamps[0], str):
        end_s = np.array(stamps, dtype="datetime64[s]").astype(np.float64) - utc_offset_s
    else:
        end_s = np.array(stamps, dtype=np.float64)
    if end_s.ndim != 1 or not np.isfinite(end_s).all() or (np.diff(end_s) <= 0).any():
        raise ValueError("time")
    return end_s
