"""The [mqtt] section."""

from pydantic import Field

from agent.site.section import Section


class MqttSection(Section):
    url: str = Field(description="The broker, such as mqtt://127.0.0.1:1883")
