"""The keys of a [[device]] that say when a tracer sweeps, and what it is wired to."""

from typing import Self

from pydantic import Field, model_validator

from agent.site.section import ModuleName, Name, Section


class Datasheet(Section):
    isc_a: float = Field(gt=0, description="Short-circuit current at standard test conditions")
    voc_v: float = Field(gt=0, description="Open-circuit voltage")
    imp_a: float = Field(gt=0, description="Current at maximum power")
    vmp_v: float = Field(gt=0, description="Voltage at maximum power")
    isc_percent_per_k: float = Field(
        0.05, ge=-0.05, le=0.2, description="Temperature coefficient of Isc"
    )
    voc_percent_per_k: float = Field(
        -0.32, ge=-0.6, le=-0.1, description="Temperature coefficient of Voc"
    )

    @model_validator(mode="after")
    def _is_a_curve(self) -> Self:
        if not (0.5 < self.imp_a / self.isc_a < 1 and 0.5 < self.vmp_v / self.voc_v < 1):
            raise ValueError("imp_a must be a little below isc_a, and vmp_v a little below voc_v")
        return self


class SweepKeys(Section):
    sweep_interval_s: float = Field(900, ge=1, description="Time between a tracer's sweeps")
    min_irradiance_w_m2: float = Field(
        400, ge=0, description="No sweep in less light; 0 sweeps in any light, steady or not"
    )
    sensor: Name | None = Field(
        None, description="The device that measures the tracer's light; default: the nearest plane"
    )
    module: ModuleName | None = Field(None, description="The swept module's name in the CEC table")
    datasheet: Datasheet | None = Field(
        None, description="One swept module's figures, in place of its CEC entry"
    )
    modules: int = Field(1, ge=1, description="Swept modules in series")
    cells: int | None = Field(
        None, ge=1, description="Cells in series in one swept module; default: its CEC entry's"
    )
