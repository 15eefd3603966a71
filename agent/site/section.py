"""What the sections of a site file share: strictness, names, paths and secrets."""

import os
import re
from pathlib import Path
from typing import Annotated, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SecretStr,
    ValidationInfo,
    field_validator,
)

from agent.errors import InputError
from agent.module_table import find_module


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, hide_input_in_errors=True
    )

    @field_validator("*", mode="before")
    @classmethod
    def _true_is_no_number(cls, value: object, info: ValidationInfo) -> object:
        annotation = cls.model_fields[info.field_name or ""].annotation
        if isinstance(value, bool) and bool not in (annotation, *get_args(annotation)):
            raise ValueError("it cannot be true or false")
        return value


def check_name(name: str) -> str:
    # InfluxDB cannot store these in a tag.
    if not name.strip() or re.search(r"[\\\x00-\x1f\x7f-\x9f]", name):
        raise InputError("a name cannot be empty, or hold a backslash or a control character")
    return name


def _beside_site_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path.expanduser()


def _from_north(azimuth: object) -> object:
    if isinstance(azimuth, int | float) and azimuth < 0:
        raise ValueError("count it clockwise from north: east is 90, south 180 and west 270")
    return azimuth


Name = Annotated[str, AfterValidator(check_name)]
SitePath = Annotated[Path, AfterValidator(_beside_site_file)]
ModuleName = Annotated[str, AfterValidator(lambda name: find_module(name).name)]
Tilt = Annotated[float, Field(ge=0, le=90)]
Azimuth = Annotated[float, Field(ge=0, le=360), BeforeValidator(_from_north)]


def find_secret(name: str, given: SecretStr | None, file: Path | None) -> str | None:
    """The secret called `name`, such as influxdb_password, from the first place that has it.

    The places: $PVAGENT_<NAME>, the file that the site file names, the systemd credential
    <name>, and the site file itself.
    """
    if from_environment := os.environ.get(f"PVAGENT_{name.upper()}"):
        return from_environment
    credentials = os.environ.get("CREDENTIALS_DIRECTORY")
    # systemd needs a file for each credential, so an empty one stands for none.
    if file is None and credentials and _has_content(Path(credentials) / name):
        file = Path(credentials) / name
    if file is None:
        return given.get_secret_value() if given else None
    try:
        return file.read_text(encoding="utf-8-sig").strip()
    except (OSError, UnicodeError) as error:
        reason = error.strerror if isinstance(error, OSError) else "it is not UTF-8 text"
        raise InputError(f"Cannot read the {name.replace('_', ' ')} in {file}: {reason}.") from None


def _has_content(file: Path) -> bool:
    return file.is_file() and bool(file.read_bytes().strip())
