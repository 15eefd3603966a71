"""The whole site file, and the rules between its sections."""

from collections import Counter
from pathlib import Path
from typing import Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from pydantic import Field, ValidationInfo, field_validator, model_validator

from agent.errors import suggestion
from agent.site.devices.device import Device
from agent.site.section import Name, Section, SitePath
from agent.site.sections.array import Array
from agent.site.sections.forecast import ForecastSection
from agent.site.sections.influxdb import InfluxSection
from agent.site.sections.monitor import MonitorSection
from agent.site.sections.mqtt import MqttSection
from agent.site.sections.tariff import TariffSection
from agent.site.sections.weather import WeatherSection
from agent.site.sections.web import NotificationsSection, WebSection


class SiteSection(Section):
    name: Name = Field(description="The `site` tag in InfluxDB")
    latitude: float = Field(ge=-90, le=90, description="Degrees north")
    longitude: float = Field(ge=-180, le=180, description="Degrees east")
    timezone: str = Field(description="Such as Asia/Taipei; it sets where days begin")
    altitude_m: float = Field(0, ge=-500, le=9000, description="Height above sea level")
    poll_interval_s: float = Field(10, ge=1, description="Time between polls")
    export_limit_kw: float | None = Field(
        None, ge=0, description="The most that may be fed in at the grid connection"
    )

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            hint = suggestion(name, available_timezones()) or " Write it like Asia/Taipei."
            raise ValueError(f"'{name}' is not a time zone.{hint}") from None
        return name


class StorageSection(Section):
    directory: SitePath = Field(
        Path("state"), validate_default=True, description="The state folder, relative to this file"
    )
    max_size_mb: float = Field(2000, ge=10, description="The record stays under this size")
    raw_days: float = Field(60, gt=0, description="Older readings age into 15-minute means")
    commit_interval_s: float = Field(
        4, ge=1, le=900, description="A power cut loses at most this much of the readings"
    )


class Site(Section):
    site: SiteSection
    storage: StorageSection = Field({}, validate_default=True)
    influxdb: InfluxSection | None = None
    mqtt: MqttSection | None = None
    weather: WeatherSection | None = None
    tariff: TariffSection | None = None
    web: WebSection = WebSection.model_validate({})
    notifications: NotificationsSection = NotificationsSection.model_validate({})
    monitor: MonitorSection = MonitorSection.model_validate({})
    forecast: ForecastSection | None = None
    devices: tuple[Device, ...] = Field((), alias="device")
    arrays: tuple[Array, ...] = Field((), alias="array")

    @field_validator("arrays")
    @classmethod
    def _assume_planes(cls, arrays: tuple[Array, ...], info: ValidationInfo) -> tuple[Array, ...]:
        place = info.data.get("site")
        return tuple(array.at_latitude(place.latitude) for array in arrays) if place else arrays

    @model_validator(mode="after")
    def _each_history_has_one_heir(self) -> Self:
        heirs: dict[str, str] = {}
        for device in self.devices:
            if device.formerly is None:
                continue
            where = f"[[device]] '{device.name}' formerly"
            if any(device.formerly == other.name for other in self.devices):
                raise ValueError(
                    f"{where}: a [[device]] is still named '{device.formerly}'. "
                    "Give a name that is no longer in use, or remove the key."
                )
            if heirs.setdefault(device.formerly, device.name) != device.name:
                raise ValueError(
                    f"{where}: '{heirs[device.formerly]}' already takes over the history of "
                    f"'{device.formerly}'. Remove the key from one of them."
                )
        return self

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        device_names = [device.name for device in self.devices]
        for block, names in (("device", device_names), ("array", [a.name for a in self.arrays])):
            for name, count in Counter(names).items():
                if count > 1:
                    raise ValueError(f"{count} [[{block}]] blocks are named '{name}'. Rename one.")
        references = [
            *((f"[[array]] '{a.name}' inverter", a.inverter) for a in self.arrays),
            *((f"[[array]] '{a.name}' sensor", a.sensor) for a in self.arrays),
            *((f"[[device]] '{d.name}' sensor", d.sensor) for d in self.devices),
        ]
        # With no device at all, the names are those of a logger export's columns.
        for where, target in references if self.devices else ():
            if target is not None and target not in device_names:
                hint = suggestion(target, device_names)
                raise ValueError(f"{where}: no [[device]] is named '{target}'.{hint}")
        return self

    @property
    def name(self) -> str:
        return self.site.name

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.site.timezone)

    def poll_interval_s(self, device: Device) -> float:
        return device.poll_interval_s or self.site.poll_interval_s

    def plane_of(self, device: Device) -> tuple[float, float]:
        """Tilt and azimuth of a sensor or a swept module.

        What the device leaves out comes from the first array that names it as its sensor, else
        from the site's first array, else it lies flat.
        """
        array = next(iter([a for a in self.arrays if a.sensor == device.name] or self.arrays), None)
        tilt, azimuth = (array.tilt, array.azimuth) if array else (0.0, 180.0)
        return (
            tilt if device.tilt is None else device.tilt,
            azimuth if device.azimuth is None else device.azimuth,
        )
