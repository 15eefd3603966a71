"""The [forecast] section."""

from enum import StrEnum
from typing import Annotated, Self

from pydantic import Field, model_validator

from agent.site.section import Section, SitePath

KAO_MODEL = "kao-2009"

Factor = Annotated[float, Field(gt=0, le=1)]


class EfficiencySource(StrEnum):
    DESIGN = "design"
    LOSSES = "losses"
    MODEL = "model"
    HISTORY = "history"


class LossFactors(Section):
    """The share that each loss leaves. The defaults are the middle of Cui 2016's ranges."""

    mismatch: Factor = Field(0.965, description="Left after mismatch; usually 0.95 to 0.98")
    shading: Factor = Field(0.965, description="Left after shading; usually 0.95 to 0.98")
    soiling: Factor = Field(0.97, description="Left after soiling; usually 0.96 to 0.98")
    heat_and_ageing: Factor = Field(0.98, description="Left after both; usually 0.97 to 0.99")
    inverter: Factor = Field(0.9775, description="Left after the inverter; usually 0.97 to 0.985")
    cables: Factor = Field(0.975, description="Left after the cables; usually 0.97 to 0.98")
    transformer: Factor = Field(0.9775, description="Usually 0.97 to 0.985; 1 if there is none")
    availability: Factor = Field(0.965, description="Left after downtime; usually 0.95 to 0.98")


class ForecastSection(Section):
    irradiation: SitePath | None = Field(
        None,
        description="Monthly or daily irradiation; default: the weather service, or the record",
    )
    weather: SitePath | None = Field(
        None,
        description="A weather file, for the seasons of the efficiency, and for the "
        "irradiation while the history is under two years",
    )
    efficiency: EfficiencySource | None = Field(
        None,
        description="design (each array's performance_ratio, else the losses), losses, model or "
        "history; default: model if one is named, else design",
    )
    model: SitePath | None = Field(
        None, description=f"A file from `pvagent efficiency train`, or {KAO_MODEL}"
    )
    seasonal: bool = Field(
        True, description="Let the efficiency follow the seasons' heat and light around its mean"
    )
    losses: LossFactors = Field(
        LossFactors.model_validate({}), description="The chain of loss factors"
    )

    @model_validator(mode="after")
    def _has_its_model(self) -> Self:
        if self.efficiency is EfficiencySource.MODEL and self.model is None:
            raise ValueError('efficiency = "model" needs the key model, which names its file')
        return self

    @property
    def names_no_file(self) -> bool:
        """Whether the sunshine is left to the weather service, or else to the record."""
        return self.irradiation is None and self.weather is None

    @property
    def efficiency_source(self) -> EfficiencySource:
        return self.efficiency or (
            EfficiencySource.MODEL if self.model else EfficiencySource.DESIGN
        )
