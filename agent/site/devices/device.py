"""A [[device]] block."""

import re
from collections.abc import Hashable
from typing import Annotated

from pydantic import AfterValidator, Field, ValidationInfo, field_validator

from agent.site.devices.address import Address, parse_address
from agent.site.devices.instrument import InstrumentKeys
from agent.site.devices.modbus import ModbusKeys
from agent.site.devices.sweep import SweepKeys
from agent.site.devices.web import WebDeviceKeys
from agent.site.section import Azimuth, Name, Tilt, find_secret


def _check_address(text: str) -> str:
    parse_address(text)
    return text


def is_profile_path(driver: str) -> bool:
    return driver.endswith((".toml", ".json")) or "/" in driver


class Device(InstrumentKeys, SweepKeys, WebDeviceKeys, ModbusKeys):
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
        is_path = is_profile_path(driver)
        return str(info.context["folder"] / driver) if is_path and info.context else driver

    @property
    def parsed_address(self) -> Address:
        return parse_address(self.address)

    @property
    def identity(self) -> Hashable:
        """Equal for two blocks that read the same thing in the same way."""
        choice = (self.unit, self.channel, self.serial, self.string)
        return self.parsed_address.endpoint, self.driver, *choice, str((self.entities, self.values))

    def find_token(self) -> str | None:
        return find_secret(self._secret_name("token"), self.token, self.token_file)

    def find_password(self) -> str | None:
        return find_secret(self._secret_name("password"), self.password, self.password_file)

    def _secret_name(self, kind: str) -> str:
        return f"device_{re.sub(r'[^a-z0-9]+', '_', self.name.lower())}_{kind}"
