"""The keys of a [[device]] that is read through its web interface."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, SecretStr

from agent.site.section import Section, SitePath


def _digits_as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


_Text = Annotated[str, BeforeValidator(_digits_as_text)]
_Secret = Annotated[SecretStr, BeforeValidator(_digits_as_text)]


class WebDeviceKeys(Section):
    token: _Secret | None = Field(None, description="A web device's bearer token")
    token_file: SitePath | None = Field(None, description="A file that holds the token")
    username: _Text | None = Field(None, description="For its login; default: the driver's")
    password: _Secret | None = Field(None, description="For its login")
    password_file: SitePath | None = Field(None, description="A file that holds the password")
    self_signed: bool = Field(False, description="Accept this device's https certificate unchecked")
    role: Literal["inverter", "meter"] | None = Field(
        None, description="`inverter` or `meter`: what a Shelly or Tasmota measures"
    )
    channel: int | None = Field(None, ge=0, le=63, description="Which of its channels, from 0")
    serial: _Text | None = Field(
        None, pattern=r"^[A-Za-z0-9]+$", description="Which inverter behind an OpenDTU"
    )
    max_age_s: float | None = Field(
        None, gt=0, description="An older value is not stored; default: the driver's"
    )
    entities: dict[str, str | tuple[str, ...]] = Field(
        default_factory=dict, description="The Home Assistant entity of each quantity"
    )
    values: dict[str, Any] = Field(
        default_factory=dict, description="Paths that replace those of a web profile"
    )
