"""The [monitor] section."""

from pydantic import Field

from agent.site.section import Section


class MonitorSection(Section):
    silence_s: float = Field(600, ge=1, description="Failed polls for this long raise an alert")
