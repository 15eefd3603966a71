"""An [[array]] block: one roof face."""

from typing import Any, Self

from pydantic import Field, model_validator

from agent.module_table import find_module
from agent.site.section import Azimuth, ModuleName, Name, Section, Tilt

TYPICAL_GAMMA_PER_K = -0.004
# Roofs are pitched 30 degrees or so; nearer the equator, modules are set at about the latitude.
_USUAL_TILT_DEG = 30.0
_LEAST_USUAL_TILT_DEG = 10.0  # so that rain runs off


class Array(Section):
    name: Name = Field(description="The face's name")
    inverter: Name | None = Field(None, description="The device that it feeds")
    sensor: Name | None = Field(None, description="The device that measures its irradiance")
    inputs: tuple[int, ...] = Field((), description="The inverter's DC inputs that it feeds")
    dc_kw: float | None = Field(None, gt=0, description="Rating at standard test conditions")
    module: ModuleName | None = Field(None, description="A name in the CEC table")
    modules: int | None = Field(None, ge=1, description="Number of modules")
    area_m2: float | None = Field(None, gt=0, description="Module area")
    efficiency: float | None = Field(None, gt=0, le=0.5, description="As a fraction, such as 0.2")
    tilt: Tilt = Field(
        default_factory=lambda: _USUAL_TILT_DEG,
        description="Degrees from horizontal; default: learned",
    )
    azimuth: Azimuth = Field(
        default_factory=lambda: 180.0,
        description="Degrees clockwise from north, so 180 is south; default: learned",
    )
    performance_ratio: float | None = Field(None, gt=0, le=1.2, description="As designed")
    temperature_coefficient_per_k: float | None = Field(
        None, ge=-0.01, le=0, description="Of power, as a fraction; default: the module's or -0.004"
    )
    specifications: dict[str, float | str] = Field(
        {}, description='Inputs of an efficiency model, such as { type = "mono", transformer = 1 }'
    )

    def __hash__(self) -> int:
        return hash(self.name)

    @model_validator(mode="before")
    @classmethod
    def _flat_faces_any_way(cls, keys: Any) -> Any:
        return {"azimuth": 180} | keys if isinstance(keys, dict) and keys.get("tilt") == 0 else keys

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        if not (self.dc_kw or (self.module and self.modules) or (self.area_m2 and self.efficiency)):
            raise ValueError("give dc_kw, or module with modules, or area_m2 with efficiency")
        return self

    @property
    def plane(self) -> tuple[float, float] | None:
        """Tilt and azimuth in degrees, or None unless the site file gives both.

        Where it does not, `tilt` and `azimuth` are only a first guess: see `at_latitude`.
        """
        return (self.tilt, self.azimuth) if {"tilt", "azimuth"} <= self.model_fields_set else None

    def at_latitude(self, latitude: float) -> Self:
        """This array, with a usual roof facing the equator in place of the angles left out."""
        usual = {
            "tilt": float(round(min(max(abs(latitude), _LEAST_USUAL_TILT_DEG), _USUAL_TILT_DEG))),
            "azimuth": 180.0 if latitude >= 0 else 0.0,
        }
        assumed = {key: value for key, value in usual.items() if key not in self.model_fields_set}
        return self.model_construct(set(self.model_fields_set), **(dict(self) | assumed))

    @property
    def rated_dc_w(self) -> float:
        """Power at 1000 W/m2 and 25 C, which is area x efficiency x 1000 W/m2."""
        if self.dc_kw:
            return self.dc_kw * 1000
        if self.module and self.modules:
            return find_module(self.module).power_w * self.modules
        assert self.area_m2 and self.efficiency
        return self.area_m2 * self.efficiency * 1000

    @property
    def total_area_m2(self) -> float | None:
        """Of all its modules; None if only the rating is known."""
        if self.area_m2:
            return self.area_m2
        if self.module:
            module = find_module(self.module)
            return module.area_m2 * (self.modules or self.rated_dc_w / module.power_w)
        return self.rated_dc_w / 1000 / self.efficiency if self.efficiency else None

    @property
    def gamma_per_k(self) -> float:
        if self.temperature_coefficient_per_k is not None:
            return self.temperature_coefficient_per_k
        return find_module(self.module).gamma_power_per_k if self.module else TYPICAL_GAMMA_PER_K
