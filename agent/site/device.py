"""A [[device]] block."""

from typing import Annotated

from pydantic import AfterValidator, Field, ValidationInfo, field_validator

from agent.site.address import Address, parse_address
from agent.site.instrument import InstrumentKeys
from agent.site.modbus import ModbusKeys
from agent.site.section import Azimuth, Name, Tilt
from agent.site.sweep import SweepKeys


def _check_address(text: str) -> str:
    parse_address(text)
    return text


class Device(InstrumentKeys, SweepKeys, ModbusKeys):
    name: Name = Field(description="The `device` tag in InfluxDB")
    formerly: Name | None = Field(None, description="Its earlier name, whose history it takes over")
    driver: str = Field(description="A driver's name, or the path of a profile")
    address: Annotated[str, AfterValidator(_check_address)] = Field(description="Its link")
    poll_interval_s: float | None = Field(None, ge=1, description="Default: the site's")
    ac_kw: float | None = Field(None, gt=0, description="An inverter's AC rating")
    tilt: Tilt | None = Field(
        None, description="Of a sensor or a swept module, in degrees; default: its array's"
    )
    azimuth: Azimuth | None = Field(None, description="Of a sensor or a swept module; 180 is south")

    @field_validator("driver")
    @classmethod
    def _profile_beside_site_file(cls, driver: str, info: ValidationInfo) -> str:
        is_path = driver.endswith(".toml") or "/" in driver
        return str(info.context["folder"] / driver) if is_path and info.context else driver

    @property
    def parsed_address(self) -> Address:
        return parse_address(self.address)
