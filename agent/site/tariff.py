"""The [tariff] section."""

from pydantic import Field

from agent.site.section import Section


class TariffSection(Section):
    currency: str = Field(min_length=1, max_length=8, description="Such as EUR")
    import_per_kwh: float = Field(0, ge=0, description="The price of energy from the grid")
    export_per_kwh: float = Field(0, description="What the grid pays for energy fed in")
