"""The [weather] section."""

from typing import Literal

from pydantic import Field

from agent.site.section import Section


class WeatherSection(Section):
    source: Literal["open-meteo"] = Field(description="The weather service")
    url: str | None = Field(None, description="A server that stands for every host of the service")
