"""The [weather] section."""

import os
from typing import Literal
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, field_validator

from agent.errors import InputError
from agent.site.section import Section, SitePath, find_secret

OPEN_METEO: Literal["open-meteo"] = "open-meteo"
ATTRIBUTION = "Weather data by Open-Meteo.com (CC BY 4.0)"
ATTRIBUTION_URL = "https://open-meteo.com/"
TERMS = "Free use of Open-Meteo is non-commercial only; a business needs a key or its own server."

_URL_VARIABLE = "PVAGENT_WEATHER_URL"


class WeatherSection(Section):
    source: Literal["open-meteo"] = Field(
        description="The weather service; free for non-commercial use only"
    )
    url: str | None = Field(None, description="A server that stands for every host of the service")
    api_key: SecretStr | None = Field(None, description="For a paid plan")
    api_key_file: SitePath | None = Field(None, description="A file that holds the key")

    @field_validator("url")
    @classmethod
    def _is_http(cls, url: str | None) -> str | None:
        return None if url is None else _checked_url(url)

    def find_url(self) -> str | None:
        """The site file's, else $PVAGENT_WEATHER_URL. None stands for the public service."""
        if self.url or not (url := os.environ.get(_URL_VARIABLE)):
            return self.url
        try:
            return _checked_url(url)
        except ValueError as error:
            raise InputError(f"${_URL_VARIABLE}: {error}.") from None

    def find_api_key(self) -> str | None:
        return find_secret("weather_api_key", self.api_key, self.api_key_file)

    def credit(self) -> str:
        """What must be shown with the data."""
        is_free = not (self.find_url() or self.find_api_key())
        return f"{ATTRIBUTION}, {ATTRIBUTION_URL}" + (f"\n{TERMS}" if is_free else "")


def _checked_url(url: str) -> str:
    # The value is never quoted back, since it may hold a key.
    try:
        parts = urlsplit(url)
        is_valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_valid = False
    if not is_valid or not url.isascii() or not url.isprintable() or " " in url:
        raise ValueError("write it as http://HOST:PORT or https://HOST")
    if "@" in parts.netloc or parts.query or parts.fragment:
        raise ValueError("give the server alone, and a key as api_key")
    return url.rstrip("/").removesuffix("/v1/forecast").removesuffix("/v1")
